"""Rolling backtests in two parts: the search chooses on the earlier, and the later check it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metarec.series.measures import error, naive_scales
from metarec.series.repair import fill_gaps
from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Series

FEWEST_VALUES = 16
"""A shorter series cannot spare values for both parts."""
CHOOSING, CHECKING, CHECKING_DRIVERS = 10, 8, 26
"""Cut-offs for one series. Drivers get more, since a holiday or a promotion may be rare."""
MOST_FOLDS = CHOOSING + CHECKING_DRIVERS
FEWEST_FOLDS = 3
CHOOSING_SHARE = 0.55


@dataclass(frozen=True, eq=False)
class Folds:
    ends: NDArray[np.int_]
    """(folds, series), the cut-offs, earliest first."""
    truth: Array
    """(folds, series, horizon). NaN for gaps, and for steps past the end of this part."""
    scales: tuple[Array, Array]
    """Each (series,)."""
    metric: str

    def __len__(self) -> int:
        return len(self.ends)

    def errors(self, forecasts: Array) -> Array:
        """(..., folds, series), of forecasts (..., folds, series, horizon)."""
        return error(self.metric, forecasts, self.truth, self.scales)

    def loss(self, forecasts: Array) -> float:
        errors = self.errors(forecasts)
        return float(np.nanmean(errors)) if np.isfinite(errors).any() else np.nan

    def latest(self, count: int) -> "Folds":
        return Folds(self.ends[-count:], self.truth[-count:], self.scales, self.metric)

    @property
    def distinct_share(self) -> float:
        """Of the steps scored. Below 1, the folds overlap and are worth fewer than their number."""
        horizon, known = self.truth.shape[2], np.isfinite(self.truth)
        steps = self.ends[:, :, None] + np.arange(horizon)
        distinct = sum(len(np.unique(steps[:, at][known[:, at]])) for at in range(steps.shape[1]))
        return distinct / max(int(known.sum()), 1)


def split(
    everyone: Sequence[Series], horizon: int, metric: str, drivers: bool, most_fits: float = np.inf
) -> tuple[Folds, Folds]:
    """The folds to choose on, and those to check on. No true value is in both.

    They get fewer cut-offs where all the series' together would exceed `most_fits`.
    """
    counts = CHOOSING, CHECKING_DRIVERS if drivers else CHECKING
    # More series give more evidence, so each needs fewer cut-offs.
    thinning = max(1.0, len(everyone) / 3, len(everyone) * sum(counts) / most_fits)
    choosing, checking = (max(FEWEST_FOLDS, round(count / thinning)) for count in counts)
    starts, middles, stops = [], [], [len(one) for one in everyone]
    for length in stops:
        spare = length // 2
        first_part = min(choosing * horizon, round(CHOOSING_SHARE * spare))
        middles.append(length - min(checking * horizon, spare - first_part))
        starts.append(middles[-1] - first_part)
    scales = np.array([_scales(one, end) for one, end in zip(everyone, middles, strict=True)])

    def part(count: int, firsts: Sequence[int], lasts: Sequence[int]) -> Folds:
        room = np.subtract(lasts, firsts)
        count = min(count, int(room.min()))
        # A short part has overlapping folds, of which the last are cut short.
        reach = np.maximum(room - np.minimum(horizon, (room + 1) // 2), count - 1)
        ends = firsts + np.linspace(0, reach, count).round().astype(int)
        truth = np.full((*ends.shape, horizon), np.nan)
        for (fold, at), end in np.ndenumerate(ends):
            values = everyone[at].values[end : lasts[at]][:horizon]
            truth[fold, at, : len(values)] = values
        return Folds(ends, truth, (scales[:, 0], scales[:, 1]), metric)

    return part(choosing, starts, middles), part(checking, middles, stops)


def _scales(series: Series, end: int) -> tuple[float, float]:
    values, seasons = series.values[:end], seasons_of(series, end)
    size = np.abs(values[np.isfinite(values)]).max(initial=0)
    if not size:
        return 1.0, 1.0
    absolute, squared = naive_scales(fill_gaps(values / size, 1), seasons[0] if seasons else 1)
    return absolute * size, squared * size
