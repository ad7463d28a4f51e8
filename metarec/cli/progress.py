"""Progress on standard error: a bar on a terminal, a line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from metarec.io.text import safe_text
from metarec.runtime.progress import Progress

BAR_AFTER_SECONDS = 0.7
"""Quicker work shows nothing, and never pays for importing rich."""
SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def show_progress() -> Iterator[Progress]:
    display = _Bar() if sys.stderr.isatty() else _Lines()
    try:
        yield display
    finally:
        if isinstance(display, _Bar) and display.bar is not None:
            display.bar.stop()


class _Lines:
    def __init__(self) -> None:
        self.last = time.monotonic()

    def __call__(self, stage: str, done: float, total: float) -> None:
        if time.monotonic() - self.last >= SECONDS_BETWEEN_LINES:
            self.last = time.monotonic()
            share = f": {min(done / total, 1):.0%}" if total else ""
            print(safe_text(stage) + share, file=sys.stderr, flush=True)


class _Bar:
    def __init__(self) -> None:
        self.began = time.monotonic()
        self.bar: Any = None
        self.done = 0.0

    def __call__(self, stage: str, done: float, total: float) -> None:
        if self.bar is None:
            if time.monotonic() - self.began < BAR_AFTER_SECONDS:
                return
            self._start()
        if done < self.done:  # a new stage, whose pace is its own
            self.bar.reset(self.task)
        self.done = done
        self.bar.update(self.task, description=safe_text(stage), completed=done, total=total)

    def _start(self) -> None:
        from rich import console, progress

        self.bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self.task = self.bar.add_task("")
        self.bar.start()
