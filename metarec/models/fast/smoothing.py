"""Exponential smoothing without a season: simple, with Holt's trend, and with a damped one."""

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.fast.forms import ALL, MAIN, OF_TOTALS, WHEN_OPEN, WITH_EFFECTS, WITH_OWN_CYCLE
from metarec.models.fast.state_space import SmoothingFit, SmoothingGrid, smooth
from metarec.models.histories import Histories
from metarec.models.representations import DESEASON_MEDIAN, INCREMENTS, LOG
from metarec.models.tags import Tag, declared
from metarec.series.series import Array
from metarec.series.window import Trait

MEMORY = 150
"""Older values hardly move a smoothed level, and each one costs a step of the recursion."""
SIMPLE = SmoothingGrid.of(alpha=[0.04, 0.1, 0.18, 0.28, 0.4, 0.55, 0.72, 0.88, 1.0])
HOLT = SmoothingGrid.of(alpha=[0.1, 0.3, 0.6, 1.0], beta=[0.02, 0.1, 0.35], damping=[1])
DAMPED = SmoothingGrid.of(
    alpha=[0.08, 0.22, 0.45, 0.72, 1.0], beta=[0.08, 0.4], damping=[0.82, 0.96]
)


@declared("ses", "Simple exponential smoothing")
def ses(past: Histories, horizon: int, *, alpha: float | None = None) -> Array:
    if alpha is None:
        return past.last + past.shared(simple_fit).change(horizon)
    weights = alpha * (1 - alpha) ** np.arange(past.width)[::-1]
    weights[0] += 1 - weights.sum()
    return np.repeat((past.values @ weights)[:, None], horizon, axis=1)


@declared("holt", "Holt's linear trend", Tag.TREND)
def holt(past: Histories, horizon: int) -> Array:
    return past.last + smooth(past.tail(MEMORY), HOLT).change(horizon)


@declared("damped", "Damped trend", Tag.TREND)
def damped(past: Histories, horizon: int) -> Array:
    return past.last + smooth(past.tail(MEMORY), DAMPED).change(horizon)


@declared("aggregated", "Damped trend of block means", Tag.TREND)
def aggregated(past: Histories, horizon: int, *, block: int) -> Array:
    """Damped smoothing of the means of blocks of values, which sees past short-lived swings."""
    past = past.tail(min(max(past.width // block, 1), MEMORY) * block)
    means = past.values.reshape(len(past), -1, min(block, past.width)).mean(axis=2)
    blocks = Histories(means, np.maximum(past.lengths // block, 1)).with_values(means)
    blocks = blocks.with_values(np.where(past.lengths[:, None] < block, past.last, blocks.values))
    return np.repeat(damped(blocks, -(-horizon // block)), block, axis=1)[:, :horizon]


def simple_fit(past: Histories) -> SmoothingFit:
    return smooth(past.tail(MEMORY), SIMPLE)


FAMILY = Family(
    "smoothing",
    "Exponential smoothing of the level, with or without a trend",
    [
        *grid(damped, representation=ALL),
        *grid(ses, representation=ALL),
        *grid(ses, alpha=[0.05, 0.2], representation=ALL),
        *grid(holt, representation=MAIN),
        *grid(aggregated, block=[4], representation=MAIN),
        *grid(aggregated, block=[24], representation=MAIN, needs=[Trait.LONG]),
        *grid(ses, representation=[*WITH_EFFECTS, DESEASON_MEDIAN]),
        *grid(damped, representation=[LOG / DESEASON_MEDIAN]),
        *grid(ses, representation=[*OF_TOTALS, *WITH_OWN_CYCLE, *WHEN_OPEN]),
        *grid(damped, representation=[*OF_TOTALS, *WITH_OWN_CYCLE[:2]]),
        *grid(holt, representation=[INCREMENTS, INCREMENTS / LOG]),
    ],
    seconds=FAST,
    usual="damped",
)
