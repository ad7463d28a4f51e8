"""Guards that outlive one task, because a new child spends seconds on imports."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from metarec.runtime.guard import Guard

IDLE_SECONDS = 60
"""A cluster's workers outlive a build, and should get the children's memory back."""

_lock = threading.Lock()
_spare: dict[Guard, threading.Timer] = {}


@contextmanager
def borrowed_guard() -> Iterator[Guard]:
    """A guard that no other thread is using, with a warm child if there is one."""
    with _lock:
        guard = next(iter(_spare), None) or Guard()
        if guard in _spare:
            _spare.pop(guard).cancel()
    try:
        yield guard
    finally:
        timer = threading.Timer(IDLE_SECONDS, _retire, [guard])
        timer.daemon = True
        with _lock:
            _spare[guard] = timer
        timer.start()


def close_spare_guards() -> None:
    """End the children that this process keeps warm."""
    for guard in list(_spare):
        _retire(guard)


def _retire(guard: Guard) -> None:
    with _lock:
        timer = _spare.pop(guard, None)
    if timer is not None:
        timer.cancel()
        guard.close()
