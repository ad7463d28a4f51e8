"""A panel: the related series of a file, from which a model can learn."""

import heapq
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from metarec.series.calendar import Calendar
from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Integers, Series
from metarec.series.window import Window, cut, reach

MOST_SERIES = 500
"""A larger file is learned from a sample, so that time stays linear and memory bounded."""
CYCLES, NARROWEST = 4, 48
"""The values in a table of series: so many of their longest cycle, and at least so many."""


@dataclass(frozen=True)
class Aligned:
    """Series that end together, as one table in their own units."""

    values: Array
    """(series, time). A gap repeats the value before it, and the first value pads a row."""
    lengths: Integers
    ids: list[str]
    keys: list[tuple[tuple[str, object], ...]]
    seasons: tuple[int, ...]

    @classmethod
    def of(cls, windows: Sequence[Window]) -> "Aligned":
        return cls.of_rows([window.history for window in windows], windows, windows[0].seasons)

    @classmethod
    def of_rows(
        cls, rows: Sequence[Array], owners: Sequence[Series | Window], seasons: tuple[int, ...]
    ) -> "Aligned":
        table = np.full((len(rows), max(map(len, rows), default=1)), np.nan)
        for line, row in zip(table, rows, strict=True):
            line[len(line) - len(row) :] = row
        known, places = np.isfinite(table), np.arange(table.shape[1])
        first = known.argmax(axis=1)
        latest = np.maximum.accumulate(np.where(known, places, first[:, None]), axis=1)
        ids, keys = [one.id for one in owners], [one.keys for one in owners]
        return cls(np.take_along_axis(table, latest, 1), len(places) - first, ids, keys, seasons)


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

    def as_of(
        self,
        cutoff: object,
        frequency: str | None,
        horizon: int,
        most: int | None = None,
        then: Callable[[Series, Window], Window] = lambda series, window: window,
    ) -> list[Window]:
        """Its series of that frequency, each with only its values up to this date or position."""
        windows: list[Window] = []
        for series, end, _ in self._ends(cutoff, frequency):
            latest = series.values[max(end - reach(series, horizon), 0) : end]
            if np.isfinite(latest).any() and len(windows) != most:
                missing = int(np.isfinite(latest)[::-1].argmax())
                windows.append(then(series, cut(series, horizon, end - missing)))
        return windows

    def aligned(self, cutoff: object, frequency: str | None) -> Aligned:
        """Likewise, of those that have a value just then."""
        found = [
            (series, end)
            for series, end, exact in self._ends(cutoff, frequency)
            if exact and np.isfinite(series.values[end - 1])
        ]
        seasons = seasons_of(*found[0])[:2] if found else ()
        width = max(CYCLES * max(seasons, default=1), NARROWEST)
        return Aligned.of_rows(
            [one.values[max(end - width, 0) : end] for one, end in found],
            [one for one, _ in found],
            seasons,
        )

    def _ends(self, cutoff: object, frequency: str | None) -> Iterator[tuple[Series, int, bool]]:
        """The position after the cut-off in each series, and whether it has a step just then."""
        places: dict[Calendar, tuple[int, bool]] = {}
        for series in self.series:
            if (calendar := series.calendar).frequency == frequency:
                if calendar not in places:
                    end = int((stamps := self._stamps[calendar]).searchsorted(cutoff, side="right"))
                    places[calendar] = end, end > 0 and stamps[end - 1] == cutoff
                end, exact = places[calendar]
                yield series, min(end, len(series)), exact and end <= len(series)

    @cached_property
    def _stamps(self) -> dict[Calendar, pd.Index]:
        longest = {series.calendar: len(series) for series in sorted(self.series, key=len)}
        return {calendar: calendar.stamps(0, length) for calendar, length in longest.items()}
