"""A panel: the related series of a file, from which a model can learn."""

import heapq
import uuid
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from metarec.series.series import Series
from metarec.series.window import Window, cut, reach

MOST_SERIES = 500
"""A larger file is learned from a sample, so that time stays linear and memory bounded."""


@dataclass(frozen=True)
class Panel:
    """It equals only its own copies in other processes, which can so reuse what was fitted."""

    series: tuple[Series, ...] = field(compare=False)
    key: uuid.UUID = field(default_factory=uuid.uuid4)

    @classmethod
    def of(cls, everyone: Iterable[Series]) -> "Panel":
        """The sample goes by the ids alone, and so not by the order of a file's rows."""
        longest = {series.id: series for series in sorted(everyone, key=len)}
        ids = heapq.nsmallest(MOST_SERIES, longest, lambda id: (zlib.crc32(id.encode()), id))
        return cls(tuple(longest[id] for id in ids))

    def as_of(self, cutoff: object, frequency: str | None, horizon: int) -> list[Window]:
        """Its series of that frequency, each with only its values up to this date or position."""
        windows = []
        for series in (one for one in self.series if one.calendar.frequency == frequency):
            end = int(series.calendar.stamps(0, len(series)).searchsorted(cutoff, side="right"))
            latest = series.values[max(end - reach(series, horizon), 0) : end]
            if np.isfinite(latest).any():
                missing = int(np.isfinite(latest)[::-1].argmax())
                windows.append(cut(series, horizon, end - missing))
        return windows
