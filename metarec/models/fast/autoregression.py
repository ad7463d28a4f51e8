"""Autoregression: each value as a weighted sum of earlier ones, fitted by ridge regression."""

from collections.abc import Sequence

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.fast.forms import ALL, MAIN, PLAIN, WITH_EFFECTS
from metarec.models.histories import Histories
from metarec.models.representations import DESEASON_RECENT, DESEASON_SHRUNK, LOG
from metarec.models.tags import Tag, declared
from metarec.series.series import Array
from metarec.series.window import Trait

PRIOR_VALUES = 3.0
"""The penalty is that of this many values in which the lags told nothing, times the share of the
variance that a free fit leaves over. An exact recurrence is therefore not shrunk at all."""
MEMORY, VALUES_PER_LAG = 360, 8
"""A fit uses this many of the latest values, and up to twice as many again if its lags are long."""
LARGEST_MOVE = 3.0
"""An unstable fit is held within this many times the range of what it was fitted on."""


@declared("ar", "Autoregression")
def ar(past: Histories, horizon: int, *, order: int) -> Array:
    """On the values, so that forecasts return to the mean."""
    return _regress(past, horizon, range(1, order + 1))


@declared("ar_on_changes", "Autoregression on differences", Tag.TREND)
def ar_on_changes(past: Histories, horizon: int, *, order: int) -> Array:
    return _on_differences(past, horizon, range(1, order + 1), lag=1)


@declared("seasonal_ar", "Seasonal autoregression")
def seasonal_ar(past: Histories, horizon: int, *, differences: str) -> Array:
    """With lags around the seasons. `differences` is "none", "step" or "season"."""
    short, long = past.season, round(past.seasons[-1] / past.season) * past.season
    lags = {1, 2, 3, short - 1, short, short + 1, 2 * short, 2 * short + 1}
    if short in (5, 7):
        lags |= {*range(1, short), 3 * short, 4 * short}
    elif long > short:
        lags |= {3 * short, long - short, long - short + 1, long, long + 1, 2 * long, 2 * long + 1}
    lags.discard(0)
    if differences == "none":
        return _regress(past, horizon, sorted(lags))
    return _on_differences(past, horizon, sorted(lags), lag=1 if differences == "step" else short)


def _on_differences(past: Histories, horizon: int, lags: Sequence[int], lag: int) -> Array:
    before = past.values[:, np.maximum(np.arange(past.width) - lag, 0)]
    changes = past.values - before
    differenced = Histories(changes, np.maximum(past.lengths - lag, 1))
    ahead = _regress(differenced, horizon, lags) * (past.lengths > lag)[:, None]
    path = np.concatenate([past.values[:, np.maximum(np.arange(-lag, 0), -past.width)], ahead], 1)
    for start in range(lag, lag + horizon, lag):
        stop = min(start + lag, lag + horizon)
        path[:, start:stop] += path[:, start - lag : stop - lag]
    return path[:, lag:]


def _regress(past: Histories, horizon: int, lags: Sequence[int]) -> Array:
    """Values before the start count as the mean, so that short rows can use long lags."""
    reach = max(lags)
    past = past.tail(MEMORY + min(VALUES_PER_LAG * reach, 2 * MEMORY))
    centre, width = past.mean(), past.width
    path = np.zeros((len(past), reach + width + horizon))
    path[:, reach : reach + width] = values = (past.values - centre) * past.observed
    # A value is a target only once its short lags exist.
    lead = np.minimum(min(len(lags), 4), past.lengths // 3)
    usable = np.arange(width) >= (width - past.lengths + lead)[:, None]
    table = np.empty((len(past), len(lags) + 2, width))
    for column, lag in enumerate([0, *lags]):
        np.multiply(path[:, reach - lag : reach - lag + width], usable, out=table[:, column])
    table[:, -1] = usable
    products = table @ table.transpose(0, 2, 1)
    weights = _ridge(products, usable.sum(axis=1))
    slopes, constant = weights[:, :-1], weights[:, -1]

    limit = LARGEST_MOVE * np.abs(values).max(axis=1)
    path, slopes, back = np.ascontiguousarray(path.T), np.asfortranarray(slopes), np.array(lags)
    floor, times = -limit, np.arange(reach + width, len(path))
    for step, earlier in zip(path[reach + width :], times[:, None] - back, strict=True):
        np.add(np.vecdot(path.take(earlier, axis=0).T, slopes), constant, out=step)
        np.minimum(np.maximum(step, floor, out=step), limit, out=step)
    return centre + path[reach + width :].T


def _ridge(products: Array, counts: Array) -> Array:
    """`products` is (rows, terms, terms) with the target first and the constant last."""
    total, cross, gram = products[:, 0, 0], products[:, 1:, :1], products[:, 1:, 1:]
    terms = gram.shape[1]
    least = 1e-9 * products.diagonal(axis1=1, axis2=2)[:, :-1].max(axis=1) + 1e-30
    penalised = np.diag([1.0] * (terms - 1) + [0.0])

    def solve(penalty: Array) -> Array:
        return np.linalg.solve(gram + penalty[:, None, None] * penalised, cross)[:, :, 0]

    left_over = total - (solve(least) * cross[:, :, 0]).sum(axis=1)
    noise = np.where(counts > terms + 1, left_over / np.maximum(counts - terms, 1), total)
    return solve(PRIOR_VALUES * terms**0.5 * np.maximum(noise, 0) + least)


FAMILY = Family(
    "autoregression",
    "A weighted sum of earlier values",
    [
        *grid(ar, order=[3], representation=ALL),
        *grid(ar_on_changes, order=[2], representation=MAIN),
        *grid(
            seasonal_ar,
            differences=["none", "step", "season"],
            representation=PLAIN,
            needs=[Trait.SEASON],
        ),
        *grid(
            seasonal_ar,
            differences=["none"],
            representation=[DESEASON_SHRUNK, LOG / DESEASON_RECENT],
            needs=[Trait.SEASON],
        ),
        *grid(ar, order=[16], representation=PLAIN, needs=[Trait.LONG]),
        *grid(ar, order=[1]),
        *grid(ar, order=[3], representation=WITH_EFFECTS),
    ],
    seconds=FAST,
    usual="ar:order=3",
)
