"""Additive exponential smoothing, fitted by running a grid of settings side by side.

The settings' forecasts are averaged by their likelihood. Unlike taking the best, that changes
smoothly with the data, and a coarse grid is enough.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metarec.models.histories import Histories
from metarec.series.series import Array

OPENING = 10
"""The first trend is the average change over this many values."""
MOST_EVIDENCE = 100
"""However long the history, it counts as this many values, so no one setting takes all."""


@dataclass(frozen=True)
class Settings:
    """Parallel arrays (settings,), in the error-correction form of Hyndman et al. (2008)."""

    alpha: Array
    beta: Array
    damping: Array
    gamma: Array

    @classmethod
    def grid(
        cls,
        alpha: Sequence[float],
        beta: Sequence[float] = (0,),
        damping: Sequence[float] = (0,),
        gamma: Sequence[float] = (0,),
    ) -> "Settings":
        """`beta` is given as a share of alpha, and `gamma` of 1 - alpha. Damping 0 is no trend."""
        a, b, d, g = np.array(list(itertools.product(alpha, beta, damping, gamma)), float).T
        return cls(a, a * b, d, (1 - a) * g)


@dataclass(frozen=True)
class Fit:
    """The final states, less the last value, as (settings, rows), and each setting's weight."""

    settings: Settings
    weights: Array
    level: Array
    trend: Array
    pattern: Array | None
    """(season, settings, rows), starting at the first step ahead."""

    def change(self, horizon: int) -> Array:
        """(rows, horizon), the forecast less the last value."""
        reach = np.cumsum(self.settings.damping[:, None] ** np.arange(1, horizon + 1), axis=1)
        change = (self.weights * self.level).sum(axis=0)[:, None]
        change = change + (self.weights * self.trend).T @ reach
        if self.pattern is not None:
            pattern = (self.pattern * self.weights).sum(axis=1).T
            change += pattern[:, np.arange(horizon) % len(self.pattern)]
        return change


def smooth(past: Histories, settings: Settings, season: int = 1) -> Fit:
    """Start at the first value with no seasonal pattern, and run every setting over every row."""
    # The recursion needs only the changes, which single precision holds well and runs faster.
    changes = np.diff(past.values, axis=1, prepend=past.values[:, :1])
    size = np.abs(changes).sum(axis=1) / past.lengths + 1e-300
    steps = np.ascontiguousarray((changes / size[:, None]).T, dtype=np.float32)
    shape = (len(settings.alpha), len(past))
    forget, beta, damping, gamma = (
        np.repeat(column[:, None].astype(np.float32), len(past), axis=1)
        for column in (1 - settings.alpha, settings.beta, settings.damping, settings.gamma)
    )
    trended, damped = settings.damping.any(), (settings.damping != 1).any()
    lag, trend, squares, scratch = np.zeros((4, *shape), np.float32)
    pattern = np.zeros((season, *shape), np.float32) if season > 1 else None
    openings = _openings(past, size) if trended else {}

    for time in range(1, past.width):
        lag += steps[time]  # the value less the level
        if trended:
            if time in openings:
                rows, pace = openings[time]
                trend[:, rows] = pace
            if damped:
                trend *= damping
            lag -= trend
        error = lag if pattern is None else lag - pattern[time % season]
        squares += np.multiply(error, error, out=scratch)
        if trended:
            trend += np.multiply(beta, error, out=scratch)
        if pattern is None:
            lag *= forget
        else:
            lag = pattern[time % season] + forget * error
            pattern[time % season] += np.multiply(gamma, error, out=scratch)

    misfit = np.log(squares + np.float32(1e-6))
    evidence = np.minimum(past.lengths, MOST_EVIDENCE) / 2
    weights = np.exp((misfit.min(axis=0) - misfit) * evidence)
    if pattern is not None:
        pattern = np.roll(pattern, -past.width, axis=0) * size
    return Fit(settings, weights / weights.sum(axis=0), -lag * size, trend * size, pattern)


def _openings(past: Histories, size: Array) -> dict[int, tuple[NDArray[np.int_], Array]]:
    """For each time at which rows have their second value: those rows, and their first trend."""
    start = past.width - past.lengths
    span = np.minimum(past.lengths - 1, OPENING)
    pace = (past.values[np.arange(len(past)), start + span] - past.values[:, 0]) / size
    pace /= np.maximum(span, 1)
    order = np.argsort(start, kind="stable")
    times, firsts = np.unique(start[order], return_index=True)
    groups = np.split(order, firsts[1:])
    return {int(time) + 1: (rows, pace[rows]) for time, rows in zip(times, groups, strict=True)}
