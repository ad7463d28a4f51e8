"""Rolling origins: where a series is cut to test forecasts, and what they are scored against."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metarec.series.metrics import error, naive_scales
from metarec.series.repair import fill_gaps
from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Integers, Series

SHORTEST_HISTORY = 4
"""Before a backtest's cut-off. With fewer values, it says nothing about the series as it is now."""
FIRST_WINDOW = 8
"""The fewest values behind the first of a series' successive windows."""


def rolling_origins(first: int, last: int, step: int, count: int | None = None) -> list[int]:
    """Up to `count` cut-offs, `step` apart, that end with `last` and begin no earlier than `first`.

    A cut-off is the position before which a history ends.
    """
    return list(range(last, first - 1, -step)[:count])[::-1]


def backtest_origins(series: Series, horizon: int, count: int, step: int | None) -> list[int]:
    """By default a horizon apart, or less if that keeps them in the later half of the series."""
    last = len(series) - horizon
    room = (last - len(series) // 2) // max(count - 1, 1)
    # Cut-offs too early to show the season would test other models than those now in use.
    cycles = 2 * min(seasons_of(series), default=1)
    first = max(SHORTEST_HISTORY, cycles if cycles <= last else 0)
    return rolling_origins(first, last, step or min(max(room, 1), horizon), count)


def successive_origins(length: int, horizon: int) -> list[int]:
    """A horizon apart and counted from the start, so that new values move none. Then the end."""
    return [*rolling_origins(FIRST_WINDOW, (length - 1) // horizon * horizon, horizon), length]


@dataclass(frozen=True, eq=False)
class Folds:
    """Cut-offs of some series, and what came after each."""

    ends: Integers
    """(folds, series), the cut-offs, earliest first."""
    truth: Array
    """(folds, series, horizon), NaN where there is no true value."""
    baseline: Array
    """The same, the seasonal naive forecasts, or naive ones where there is no season."""
    scales: Array
    """(2, folds, series), the denominators of MASE and RMSSE from each cut-off's whole past."""
    metric: str

    @classmethod
    def of(cls, everyone: Sequence[Series], ends: Integers, horizon: int, metric: str) -> "Folds":
        truth, baseline = np.full((2, *ends.shape, horizon), np.nan)
        scales = np.ones((2, *ends.shape))
        for (fold, at), end in np.ndenumerate(ends):
            values, season = everyone[at].values, min(seasons_of(everyone[at], int(end)), default=1)
            truth[fold, at, : len(values) - end] = values[end : end + horizon]
            if np.isfinite(past := values[:end]).any():
                past = past[np.isfinite(past).argmax() :]
                season = season if season <= len(past) else 1
                unit = float(np.nanmax(np.abs(past))) or 1.0  # dividing by it keeps squares finite
                filled = fill_gaps(past / unit, season)
                baseline[fold, at] = np.resize(filled[-season:], horizon) * unit
                scales[:, fold, at] = np.multiply(naive_scales(past / unit, season), unit)
        return cls(ends, truth, baseline, scales, metric)

    def __len__(self) -> int:
        return len(self.ends)

    def errors(self, forecasts: Array) -> Array:
        """(..., folds, series), of forecasts (..., folds, series, horizon)."""
        unit = self.scales[0][..., None]
        with np.errstate(over="ignore", invalid="ignore"):
            scales = 1.0, self.scales[1] / self.scales[0]
            return error(self.metric, forecasts / unit, self.truth / unit, scales)

    def loss(self, forecasts: Array) -> float:
        errors = self.errors(forecasts)
        return float(np.nanmean(errors)) if np.isfinite(errors).any() else np.nan

    def latest(self, count: int) -> "Folds":
        parts = (self.ends[-count:], self.truth[-count:], self.baseline[-count:])
        return Folds(*parts, self.scales[:, -count:], self.metric)
