"""Keeps other libraries' warnings, log lines and prints away from the user.

Warning filters, logging and standard output belong to the whole process, whose other threads must
still be heard. So none is switched off. While any thread is quiet, each has a hook that asks which
thread is speaking.
"""

import logging
import re
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

ANYTHING, NOTHING = re.compile(""), re.compile("(?!)")
UNHEARD = logging.NOTSET - 1
"""A level that no handler passes."""


class _OwnPattern(threading.local):
    """In a warning filter's place for a pattern, it makes the filter one thread's own.

    `match` must not be Python code, during which another thread could free the list of filters
    that the interpreter is going through.
    """

    match, pattern = NOTHING.match, NOTHING.pattern

    def __reduce__(self) -> tuple[Any, ...]:
        """scikit-learn sends the filters to its worker processes."""
        return re.compile, (NOTHING.pattern,)


class _Thread(threading.local):
    def __init__(self) -> None:
        self.depth = 0
        self.patterns: dict[re.Pattern[str], _OwnPattern] = {}

    def own(self, pattern: re.Pattern[str]) -> _OwnPattern:
        if pattern not in self.patterns:
            own = self.patterns[pattern] = _OwnPattern()
            vars(own).update(match=pattern.match, pattern=pattern.pattern)
        return self.patterns[pattern]

    def drop_filters(self) -> None:
        for one in list(warnings.filters):
            if one[1] in self.patterns.values():
                with suppress(ValueError):
                    warnings.filters.remove(one)  # type: ignore[attr-defined]
        while self.patterns:  # another thread's catch_warnings may yet put a copy back
            vars(self.patterns.popitem()[1]).clear()


class _Hook:
    """Stands in for a function: as `when_quiet` in a quiet thread, and unchanged in the others."""

    def __init__(self, usual: Any, when_quiet: Callable[..., Any]) -> None:
        self.usual, self.when_quiet = usual, when_quiet

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if _thread.depth:
            return self.when_quiet(self.usual, *args, **kwargs)
        return self.usual(*args, **kwargs)


class _Output:
    """Stands in for standard output."""

    def __init__(self, usual: Any) -> None:
        self.usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self.usual, name)

    def __iter__(self) -> Iterator[str]:
        """Without this, pandas does not take it for a file."""
        return iter(self.usual)

    def write(self, text: str) -> int:
        return len(text) if _thread.depth else self.usual.write(text)

    def writelines(self, lines: Iterable[str]) -> None:
        if not _thread.depth:
            self.usual.writelines(lines)


_thread, _lock, _hooks, _holders = _Thread(), threading.Lock(), ExitStack(), 0
_outputs: deque[_Output] = deque(maxlen=8)
"""Kept alive, as a `print` under way in another thread holds no reference to its stream."""


@contextmanager
def quiet() -> Iterator[None]:
    """Drop this thread's warnings, log lines and prints inside the block, and no other thread's.

    Standard error stays open, because progress bars draw there while models run.
    """
    with _hooked(), np.errstate(all="ignore"):
        try:
            _thread.depth += 1
            ignore = ("ignore", _thread.own(ANYTHING), Warning, None, 0)
            if warnings.filters[:1] != [ignore]:
                warnings.filters.insert(0, ignore)  # type: ignore[attr-defined]
            yield
        finally:
            _thread.depth -= 1
            if not _thread.depth:
                _thread.drop_filters()


@contextmanager
def _hooked() -> Iterator[None]:
    """The first thread in sets the hooks, and the last one out takes them away."""
    global _holders
    with _lock:
        if not _holders:
            _set_hooks()
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _hooks.close()


def _set_hooks() -> None:
    # Libraries set filters as they are imported and as they fit, some of them ahead of ours.
    for name, when_quiet in (
        ("_add_filter", _add_own_filter),
        ("resetwarnings", _do_nothing),
        ("showwarning", _do_nothing),
    ):
        _swap(
            partial(getattr, warnings, name),
            partial(setattr, warnings, name),
            partial(_Hook, when_quiet=when_quiet),
        )
    records = partial(_Hook, when_quiet=_unheard_record)
    _swap(logging.getLogRecordFactory, logging.setLogRecordFactory, records)
    if sys.stdout is not None:
        _swap(lambda: sys.stdout, partial(setattr, sys, "stdout"), _output_for)


def _swap(get: Callable[[], Any], put: Callable[[Any], None], wrap: Callable[[Any], Any]) -> None:
    """Other threads may save and restore the same place, so a hook can be found there or gone."""
    found = get()
    hook = found if isinstance(found, _Hook | _Output) else wrap(found)
    put(hook)

    @_hooks.callback
    def restore() -> None:
        if get() is hook:
            put(hook.usual)


def _output_for(stream: Any) -> _Output:
    if not _outputs or _outputs[-1].usual is not stream:
        _outputs.append(_Output(stream))
    return _outputs[-1]


def _add_own_filter(
    add: Callable[..., None], action: str, pattern: Any, *rest: Any, **how: Any
) -> None:
    add(action, _thread.own(pattern or ANYTHING), *rest, **how)


def _unheard_record(make: Callable[..., Any], *args: Any, **kwargs: Any) -> logging.LogRecord:
    record: logging.LogRecord = make(*args, **kwargs)
    record.levelno = UNHEARD
    return record


def _do_nothing(*args: Any, **kwargs: Any) -> None:
    pass
