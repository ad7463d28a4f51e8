"""Outliers that may come again: no model sees them, but they belong to the mean and the tails."""

from collections.abc import Iterator, Sequence

import numpy as np

from metarec.engine.options import Options
from metarec.series.series import Array
from metarec.series.window import Window

RECURRING = 3
"""So many outliers on one side are no accident, and will come again."""
SEASONAL_CHANCE = 0.2
"""That an outlier is the season, where its time has come round only once."""


def with_outliers(tables: Array, windows: Sequence[Window], options: Options) -> Array:
    """`tables` is (windows, horizon, `options.columns`) in each window's unit, and is changed."""
    for table, window in zip(tables, windows, strict=True):
        for sizes, chances in _expected(window) if window.outliers else ():
            if (certain := chances == 1).any():
                table[certain] = np.maximum(table[certain] + np.median(sizes), window.floor)
                continue
            rising, centre = sizes[0] > 0, table[:, 0].copy()
            if options.metric == "rmsse":
                table[:, 0] = np.maximum(centre + chances * sizes.mean(), window.floor)
            outermost = np.maximum if rising else np.minimum
            bounds = table[:, 2 if rising == (window.unit > 0) else 1 :: 2].T
            for bound, level in zip(bounds, options.levels, strict=True):
                beyond = ((100 - level) / 200 / (chances + 1e-12)).clip(max=1)  # of the outliers
                reach = centre + np.quantile(sizes, 1 - beyond if rising else beyond)
                reach = np.where(beyond < 1, np.maximum(reach, window.floor), table[:, 0])
                bound[:] = outermost(bound, outermost(reach, table[:, 0]))
    return tables


def _expected(window: Window) -> Iterator[tuple[Array, Array]]:
    """For each sort that may come: how far out those so far lay, and its chance at each step."""
    places, sizes = np.array(window.outliers).T
    steps, period = window.end + np.arange(window.horizon), round(window.periods.short)
    for side in (sizes > 0, sizes < 0):
        gaps, latest = np.diff(places[side]), places[side].max(initial=-np.inf)
        if side.sum() >= RECURRING and gaps.max() == gaps.min() >= window.end - latest:
            yield sizes[side], 1.0 * ((steps - latest) % gaps[0] == 0)  # a cycle of their own
        elif side.sum() >= RECURRING:
            yield sizes[side], np.full(len(steps), side.sum() / window.observed.sum())
        elif period:
            unmatched = (places + period >= window.end) & (
                places - period < window.end - len(window.history)
            )
            for at in np.flatnonzero(side & unmatched):
                yield sizes[[at]], SEASONAL_CHANCE * ((steps - places[at]) % period == 0)
