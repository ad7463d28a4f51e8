"""What a pipeline forecasts from: a series up to a cut-off, and its drivers."""

from dataclasses import dataclass, replace

import numpy as np

from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Series
from metarec.series.window import reach

DRIVER_SPAN = 4000
"""The effects of drivers are learned from this many values, so that rare events recur."""


@dataclass(frozen=True, eq=False)
class Case:
    series: Series
    horizon: int
    known: Array
    """(time + horizon, k), the drivers that are known in advance."""
    lagged: Array
    """(time, j), those that are known only as far as the series itself."""
    notices: tuple[str, ...] = ()

    @classmethod
    def bare(cls, series: Series, horizon: int) -> "Case":
        length = len(series)
        return cls(series, horizon, np.empty((length + horizon, 0)), np.empty((length, 0)))

    def __len__(self) -> int:
        return len(self.series)

    @property
    def has_drivers(self) -> bool:
        return bool(self.known.size or self.lagged.size)

    def before(self, end: int) -> "Case":
        """The case as it stood at an earlier cut-off. Even its seasons come from the past alone."""
        first = first_needed(self.series, self.horizon, end)
        series = replace(
            self.series,
            values=self.series.values[first:end],
            calendar=self.series.calendar.shifted(first),
            seasons=seasons_of(self.series, end),
        )
        known, lagged = self.known[first : end + self.horizon], self.lagged[first:end]
        return replace(self, series=series, known=known, lagged=lagged)


def same_sign(table: Array, series: Series) -> Array:
    """A series that has never crossed zero is not forecast to cross it."""
    if np.nanmin(series.values) >= 0:
        return np.maximum(table, 0)
    return np.minimum(table, 0) if np.nanmax(series.values) <= 0 else table


def first_needed(series: Series, horizon: int, end: int) -> int:
    """No pipeline reads a value before this position."""
    return max(0, end - max(reach(series.seasons, horizon), DRIVER_SPAN))
