"""What the pretrained networks see. Their training script uses the same code.

The level and the average seasonal pattern are taken out first, and each step ahead is described
by its own phase in earlier cycles. So one network serves any season and any horizon.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metarec.models.histories import Histories
from metarec.models.seasonal_patterns import seasonal_pattern
from metarec.series.arrays import arcsinh
from metarec.series.series import Array

LATEST = 32
"""This many of the latest values are seen one by one, and older ones as means of blocks."""
BLOCK_EDGES = np.array([0, 2, 4, 8, 16, 32, 40, 48, 60, 72, 90, 110, 140, 180, 240, 320])
CYCLES = np.array([*range(1, 15), 21, 28])
"""In hourly data these reach the same hour of the last four weeks."""
KNOWN_SEASONS = np.array([4, 7, 12, 24, 52])
PATTERN_DECAY = 0.85
HIGHEST = 500.0
"""Beyond this many of its own moves above zero, a series' height says nothing more."""
SHORT_LAGS, LAG_SPAN = np.array([2, 4, 8, 16]), 64
"""Whether a series turns back shows in how far its values lie from those some steps before."""


@dataclass(frozen=True)
class Inputs:
    """A forecast is `base + scale * output`."""

    context: Array
    """(rows, context inputs)"""
    steps: Array
    """(rows, steps, step inputs)"""
    base: Array
    """(rows, steps)"""
    scale: Array
    """(rows, 1)"""


def plain_inputs(past: Histories, steps: NDArray[np.int_]) -> Inputs:
    """`steps` is (rows or 1, steps), counted from 1."""
    rest = _Rest(past.tail(int(BLOCK_EDGES[-1])))
    timing = np.broadcast_to(_timing(steps, 1), (len(past), steps.shape[1], 5))
    context = [rest.context(), _setting(past, rest), rest.moves_over(SHORT_LAGS, LAG_SPAN)]
    return Inputs(_squash(np.hstack(context)), _squash(timing), past.last + 0 * steps, rest.scale)


def seasonal_inputs(past: Histories, steps: NDArray[np.int_]) -> Inputs:
    season, rows = past.season, np.arange(len(past))[:, None]
    pattern = seasonal_pattern(past, season, season, decay=PATTERN_DECAY, shrink=True)
    cycle = pattern[:, past.width :]
    swing = np.abs(cycle).mean(axis=1, keepdims=True)
    rest = _Rest(past.with_values(past.values - pattern[:, : past.width]), least=0.01 * swing)
    steps = np.broadcast_to(steps, (len(past), steps.shape[1]))
    phase = (steps - 1) % season

    # Ages count back from the last value, which has age 0.
    same_phase = (season - 1 - phase)[:, :, None] + season * (CYCLES - 1)
    ages, near = same_phase[:, :, :3], max(season // 8, 1)
    cycle_means = rest.mean(season * (CYCLES - 1), season * CYCLES)
    around = rest.mean(same_phase - season // 2, same_phase + (season + 1) // 2)
    earlier = rest.at(same_phase)
    step_inputs = [
        earlier,
        (earlier - around)[:, :, :8],
        rest.at(ages + 1),
        rest.at(np.maximum(ages - 1, 0)),
        rest.mean(ages - near, ages + near + 1),
        cycle[rows[:, :, None], (phase[:, :, None] + np.arange(-1, 2)) % season]
        / rest.scale[:, None],
        (cycle[rows, phase] / (swing + rest.scale))[:, :, None],
        _timing(steps, season),
        _long_season(past, rest, steps),
        _median_of_latest(earlier),
        _median_of_latest(earlier - around),
    ]
    context = [
        rest.context(),
        cycle_means,
        rest.at(season * CYCLES[:8]),
        cycle[:, -2:] / rest.scale,
        cycle[:, -1:] / (swing + rest.scale),
        np.log(swing / rest.scale + 0.01),
        np.log(past.lengths / season)[:, None],
        _setting(past, rest),
        rest.moves_over(_seasonal_lags(past), min(max(8 * season, LAG_SPAN), 5 * LAG_SPAN)),
    ]
    return Inputs(
        _squash(np.concatenate(context, axis=1)),
        _squash(np.concatenate(step_inputs, axis=2)),
        rest.last + cycle[rows, phase],
        rest.scale,
    )


class _Rest:
    """A past less its last value, in multiples of how much it moves, looked up by age."""

    def __init__(self, past: Histories, least: Array | float = 0.0) -> None:
        recent = past.tail(2 * LATEST)
        self.moves = np.abs(np.diff(recent.values, axis=1)).sum(axis=1, keepdims=True)
        self.moves /= np.maximum(recent.lengths - 1, 1)[:, None]
        spread = past.mean(np.abs(past.values - past.mean()))
        self.scale = self.moves + 0.03 * spread + least + 1e-12
        self.past, self.last = past, past.last
        by_age = ((past.values - past.last) * past.observed / self.scale)[:, ::-1]
        self.values = np.concatenate([by_age, np.zeros((len(past), 1))], axis=1)
        self.sums = np.concatenate([np.zeros((len(past), 1)), by_age.cumsum(axis=1)], axis=1)

    def at(self, ages: NDArray[np.int_]) -> Array:
        """Zero where the past does not reach."""
        return self._take(self.values, np.minimum(ages, self.past.width))

    def mean(self, youngest: NDArray[np.int_], stop: NDArray[np.int_]) -> Array:
        lengths = self.past.lengths.reshape(-1, *[1] * max(youngest.ndim - 1, 1))
        youngest, stop = (np.minimum(np.maximum(age, 0), lengths) for age in (youngest, stop))
        total = self._take(self.sums, stop) - self._take(self.sums, youngest)
        return total / np.maximum(stop - youngest, 1)

    def moves_over(self, lags: NDArray[np.int_], span: int) -> Array:
        """(rows, lags), the log of the mean distance between values so far apart. 0 if unseen."""
        ages = np.arange(min(span, self.past.width))
        seen = ages < (self.past.lengths[:, None] - lags)[:, :, None]
        before = self.at((lags[:, None] + ages).ravel()).reshape(seen.shape)
        total = np.einsum("rlt,rlt->rl", np.abs(before - self.values[:, None, : len(ages)]), seen)
        return 3 * np.log((total + 1) / (seen.sum(axis=2) + 1))

    def context(self) -> Array:
        past, lengths = self.past, self.past.lengths[:, None]
        latest = self.at(np.arange(LATEST))
        changes = (latest[:, :-1] - latest[:, 1:]) * (np.arange(1, LATEST) < lengths)
        shape = [
            np.log(lengths) - 4,
            np.minimum(lengths, LATEST) / LATEST,
            self.moves / self.scale,
            (past.values.min(axis=1, keepdims=True) - past.last) / self.scale,
            (past.values.max(axis=1, keepdims=True) - past.last) / self.scale,
            (past.last - past.values[:, :1]) / self.scale / lengths * 3,
            (changes[:, 1:] * changes[:, :-1]).sum(axis=1, keepdims=True)
            / ((changes**2).sum(axis=1, keepdims=True) + 1e-3),
            (np.abs(changes) > 1e-6).sum(axis=1, keepdims=True) / np.minimum(lengths, LATEST),
        ]
        blocks = self.mean(BLOCK_EDGES[:-1], BLOCK_EDGES[1:])
        return np.concatenate([latest[:, 1:], changes, blocks, *shape], axis=1)

    @staticmethod
    def _take(table: Array, ages: NDArray[np.int_]) -> Array:
        if ages.ndim == 1:
            return table[:, ages]
        starts = np.arange(len(table)).reshape(-1, *[1] * (ages.ndim - 1)) * table.shape[1]
        return table.ravel()[starts + ages]


def _setting(past: Histories, rest: _Rest) -> Array:
    """The season, the height above zero, and levels that a few spikes do not move."""
    season = np.append(np.log(past.season) - 2.5, past.season == KNOWN_SEASONS)
    heights = np.hstack([past.last, past.mean(), past.values.min(axis=1, keepdims=True)])
    latest = rest.at(np.minimum(np.arange(LATEST), past.lengths[:, None] - 1))
    parts = [
        np.tile(season, (len(past), 1)),
        np.clip(np.log(rest.scale) + 3, -5, 5),
        np.clip(heights / rest.scale, -HIGHEST, HIGHEST) / 4,
        _median_of_latest(latest),
        np.sort(latest, axis=1)[:, LATEST // 4 :: LATEST // 4],  # the quartiles
    ]
    return np.hstack(parts)


def _median_of_latest(by_age: Array) -> Array:
    """Of the first seven along the last axis, which is kept."""
    return np.sort(by_age[..., :7])[..., 3:4]


def _seasonal_lags(past: Histories) -> NDArray[np.int_]:
    """Whole seasons beside lags that just miss them, which shows how much of each is left."""
    short = past.season
    long = round(past.seasons[-1] / short) * short
    wholes = short * np.array([1, 2, 4, 6, 7])
    return np.array([2, 4, short // 2, short + 1, *wholes, long, long + 3 * short])


def _long_season(past: Histories, rest: _Rest, steps: NDArray[np.int_]) -> Array:
    """What followed this point one and two long seasons ago, beside the level at that time."""
    if len(past.seasons) < 2:
        return np.zeros((*steps.shape, 8))
    short = past.season
    starts = round(past.seasons[-1] / short) * short * np.array([1, 2])
    ages = starts - ((steps - 1) % starts[0] + 1)[:, :, None]
    level = rest.mean(starts, starts + short)[:, None]
    seen = (past.lengths[:, None] >= starts + short)[:, None]
    smooth = rest.mean(ages - short // 2, ages + (short + 1) // 2)
    wide = rest.mean(ages - 2 * short, ages + 2 * short)
    parts = [rest.at(ages) - level, smooth - level, wide - level, np.ones(ages.shape)]
    return np.concatenate([part * seen for part in parts], axis=2)


def _timing(steps: NDArray[np.int_], season: int) -> Array:
    cycles = (steps - 1) // season
    parts = [np.log(steps), steps / 12, 2 / steps, np.log1p(cycles), (steps - 1) % season / season]
    return np.stack(parts, axis=2)


def _squash(inputs: Array) -> Array:
    """Nearly linear for ordinary values, and logarithmic for extreme ones."""
    return 1.5 * arcsinh(inputs.astype(np.float32) / 3)
