"""Additive exponential smoothing, fitted by running a grid of settings side by side.

The settings' forecasts are averaged by their likelihood. Unlike taking the best, that changes
smoothly with the data, and a coarse grid is enough.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from metarec.models.histories import Histories
from metarec.series.series import Array

OPENING = 10
"""The first trend is the average change over this many values."""
MOST_EVIDENCE = 100
"""However long the history, it counts as this many values, so no one setting takes all."""
STRIDE = 12
"""Steps of the recursion taken in one matrix product. One at a time, Python would set the pace."""


@dataclass(frozen=True, eq=False)
class SmoothingGrid:
    """Parallel arrays (settings,), in the error-correction form of Hyndman et al. (2008)."""

    alpha: Array
    beta: Array
    damping: Array
    gamma: Array

    @classmethod
    def of(
        cls,
        alpha: Sequence[float],
        beta: Sequence[float] = (0,),
        damping: Sequence[float] = (0,),
        gamma: Sequence[float] = (0,),
    ) -> "SmoothingGrid":
        """`beta` is given as a share of alpha, and `gamma` of 1 - alpha. Damping 0 is no trend."""
        a, b, d, g = np.array(list(itertools.product(alpha, beta, damping, gamma)), float).T
        return cls(a, a * b, d, (1 - a) * g)


@dataclass(frozen=True)
class SmoothingFit:
    """The final states, less the last value, as (settings, rows), and each setting's weight."""

    settings: SmoothingGrid
    weights: Array
    level: Array
    trend: Array
    pattern: Array
    """(settings, season, rows), starting at the first step ahead."""

    def change(self, horizon: int) -> Array:
        """(rows, horizon), the forecast less the last value."""
        reach = np.cumsum(self.settings.damping[:, None] ** np.arange(1, horizon + 1), axis=1)
        change = (self.weights * self.level).sum(axis=0)[:, None]
        change = change + (self.weights * self.trend).T @ reach
        pattern = np.einsum("spr,sr->rp", self.pattern, self.weights)
        return change + pattern[:, np.arange(horizon) % pattern.shape[1]]


def smooth(past: Histories, settings: SmoothingGrid, season: int = 1) -> SmoothingFit:
    """Start at the first value with no seasonal pattern, and run every setting over every row."""
    # Within one season the pattern cannot answer to its own errors, so it is just another input.
    stride = STRIDE if season == 1 else min(season, STRIDE)
    shape = (len(settings.alpha), len(past))
    drive, size = _drive(past, stride, trended=bool(settings.damping.any()))
    given = 2 + drive.shape[1]
    whole = _leap(settings, stride)
    leap = whole[:, :, :given]
    if season > 1:
        leap = np.dstack([leap, whole[:, :, -stride:]])
    inputs = np.zeros((shape[0], leap.shape[2], shape[1]), np.float32)
    pattern = np.zeros((shape[0], season, shape[1]), np.float32)
    gamma, squares = settings.gamma[:, None, None].astype(np.float32), np.zeros(shape, np.float32)

    all_phases = np.arange(-len(drive) * stride, 0).reshape(-1, stride) % season
    for part, phases in zip(drive, all_phases, strict=True):
        inputs[:, 2:given] = part
        if season > 1:
            inputs[:, given:] = pattern[:, phases]
        outputs = leap @ inputs
        inputs[:, :2], errors = outputs[:, :2], outputs[:, 2:]
        squares += np.einsum("str,str->sr", errors, errors)
        if season > 1:
            pattern[:, phases] = inputs[:, given:] + gamma * errors

    misfit = np.log(squares + np.float32(1e-6))
    evidence = np.minimum(past.lengths, MOST_EVIDENCE) / 2
    weights = np.exp((misfit.min(axis=0) - misfit) * evidence)
    level, trend = -inputs[:, 0] * size, inputs[:, 1] * size
    return SmoothingFit(settings, weights / weights.sum(axis=0), level, trend, pattern * size)


@cache
def _leap(settings: SmoothingGrid, stride: int) -> Array:
    """(settings, outputs, inputs): `stride` steps of the recursion as one matrix.

    The recursion is linear, so running it on unit inputs finds that matrix. The inputs are the two
    states, then each step's change, push to the trend and seasonal effect. The outputs are the two
    states, then each step's error.
    """
    alpha, beta, damping = (c[:, None] for c in (settings.alpha, settings.beta, settings.damping))
    units = np.eye(2 + 3 * stride)
    lag, trend, errors = units[0], units[1], []  # the lag is the value less the level
    for change, push, effect in zip(*np.split(units[2:], 3), strict=True):
        trend = damping * (trend + push)
        error = lag + change - trend - effect
        lag, trend = effect + (1 - alpha) * error, trend + beta * error
        errors.append(error)
    return np.stack([lag, trend, *errors], axis=1).astype(np.float32)


def _drive(past: Histories, stride: int, trended: bool) -> tuple[Array, Array]:
    """Each stride's changes and then its pushes, as (strides, inputs, rows), and their unit.

    The recursion needs only the changes, which single precision holds well and runs faster. A row's
    only push is its first trend.
    """
    changes = past.values[:, 1:] - past.values[:, :-1]
    size = np.abs(changes).sum(axis=1) / past.lengths + 1e-300
    strides, rows = -(-past.width // stride), np.arange(len(past))
    drive = np.zeros((1 + trended, strides * stride, len(past)), np.float32)
    drive[0, drive.shape[1] - changes.shape[1] :] = changes.T / size
    if trended:
        span = np.minimum(past.lengths - 1, OPENING)
        rise = past.values[rows, span - past.lengths] - past.values[:, 0]
        drive[1, 1 - past.lengths, rows] = rise / size / np.maximum(span, 1)
    by_stride = drive.reshape(-1, strides, stride, len(past)).swapaxes(0, 1)
    return by_stride.reshape(strides, -1, len(past)), size
