"""The budget: how much time is left."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from metarec.checks import check_seconds
from metarec.runtime.progress import Progress

SMALLEST_PROMISE = 10.0
"""Seconds. Under a smaller budget, the recommender may still take this long."""
MARGIN, MARGIN_SHARE = 0.3, 0.01
"""Seconds, and a share of the budget, kept for the answer and for the process to end."""
MOST_LOAD = 5.0
"""The most seconds that a busy machine is taken to need for one second of computation."""


def process_age() -> float:
    """Seconds since this program began, while it has done nothing but start up.

    That is about its CPU time. Linux knows the age of the process too, which counts the waits on
    a busy machine, but a shell can hand a long-lived process over to its last command.
    """
    computed = time.process_time()
    with suppress(OSError, AttributeError, ValueError, IndexError):
        ticks = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
        if age > 0:
            return min(age, MOST_LOAD * computed)
    return computed


@dataclass(frozen=True)
class Clock:
    budget: float
    started: float
    """By `time.monotonic`."""
    kept: float = 0.0
    """Seconds set aside for later work."""
    _made: tuple[float, float] = field(
        default_factory=lambda: (time.monotonic(), time.process_time())
    )

    @classmethod
    def of(cls, budget: float, started: float | None = None) -> "Clock":
        check_seconds("budget", budget)
        started = time.monotonic() if started is None else started
        return cls(float(budget), started, MARGIN_SHARE * budget)

    @property
    def spent(self) -> float:
        return time.monotonic() - self.started

    @property
    def left(self) -> float:
        return max(self.budget - self.kept - self.spent, 0.0)

    def show(self, progress: Progress, stage: str) -> None:
        progress(f"{stage}, {self.left:.0f} s left", self.spent, self.budget)

    def closing(self, seconds: float) -> "Clock":
        """With time kept for so much computation and for ending, at the pace seen so far."""
        waited, computed = time.monotonic() - self._made[0], time.process_time() - self._made[1]
        load = min(max(waited / max(computed, 0.1), 1.0), MOST_LOAD)
        return self.keeping(load * (seconds + MARGIN))

    def keeping(self, seconds: float) -> "Clock":
        """The same clock, running out so much sooner."""
        return replace(self, kept=self.kept + seconds)

    def lenient(self) -> "Clock":
        """The clock for work that is wanted however small the budget."""
        return replace(self, budget=max(self.budget, SMALLEST_PROMISE))
