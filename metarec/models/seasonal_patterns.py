"""Estimating a seasonal pattern: take out a moving average, then average what is left by phase."""

from functools import lru_cache

import numpy as np

from metarec.models.histories import Histories
from metarec.series.arrays import known_median
from metarec.series.series import Array

MEDIAN_CYCLES = 9
HARMONICS_AT_ONCE = 256
"""A table of all against all would take gigabytes for a year of quarter-hours."""


def seasonal_pattern(
    past: Histories, season: int, horizon: int, *, decay: float = 1.0, shrink: bool = False
) -> Array:
    """(rows, time + horizon), additive and centred on zero.

    With `decay` below 1 a cycle counts less the further away it is, so the pattern can move. With
    `shrink`, each harmonic keeps only the share of its power that noise does not explain.
    """
    rest, inner = past.shared(_detrended, season)
    # Near the ends the trend is a guess. A fixed pattern uses it only where it has nothing else.
    at_ends = 1e-9 if decay == 1 else 0.5
    weights = by_cycle(np.where(inner, 1.0, at_ends) * past.observed, season)
    table = by_cycle(rest, season)
    cycles = np.arange(table.shape[1])
    kernel = decay ** np.abs(cycles[:, None] - cycles)
    pattern = kernel @ (table * weights) / (kernel @ weights + 1e-300)
    pattern -= pattern.mean(axis=2, keepdims=True)
    if shrink:
        share = _signal_share(table, weights * kernel[-1][:, None], pattern[:, -1])
        pattern = np.fft.irfft(np.fft.rfft(pattern) * share[:, None], season)
    pattern *= (past.lengths > season + 1)[:, None, None]
    future = pattern[:, -1][:, np.arange(horizon) % season]
    return np.concatenate([pattern.reshape(len(past), -1)[:, -past.width :], future], axis=1)


def median_pattern(past: Histories, season: int, horizon: int) -> Array:
    """(rows, time + horizon): by phase, the median distance from a cycle's own median."""
    recent = past.tail(MEDIAN_CYCLES * season)
    table = by_cycle(np.where(recent.observed, recent.values, np.nan), season, np.nan)
    slope = known_median((table[:, 1:] - table[:, :-1]).reshape(len(past), -1)) / season
    table = table - np.nan_to_num(slope)[:, None, None] * np.arange(season)
    pattern = known_median((table - known_median(table)[:, :, None]).transpose(0, 2, 1))
    pattern = np.nan_to_num(pattern) * (past.lengths > season + 1)[:, None]
    return pattern[:, np.arange(-past.width, horizon) % season]


def by_cycle(values: Array, season: int, fill: float = 0.0) -> Array:
    """(rows, time) as (rows, cycles, season), with the last cycle ending on the last value."""
    rows, width = values.shape
    table = np.full((rows, -(-width // season) * season), fill)
    table[:, -width:] = values
    return table.reshape(rows, -1, season)


def _detrended(past: Histories, season: int) -> tuple[Array, Array]:
    """The values less their centred moving average, and where that average was whole."""
    half, width = season // 2, past.width
    if width <= 2 * half:
        return np.zeros_like(past.values), np.zeros_like(past.observed)
    values = past.values - past.last
    sums = np.concatenate([np.zeros((len(past), 1)), values.cumsum(axis=1)], axis=1)
    average = (sums[:, season:] - sums[:, :-season]) / season
    if season % 2 == 0:
        average = (average[:, 1:] + average[:, :-1]) / 2
    # Beyond its first and last whole average, the trend goes on at the slope of the nearest cycle.
    rows, last = np.arange(len(past))[:, None], average.shape[1] - 1
    first = np.minimum(width - past.lengths, last)[:, None]
    run = np.minimum(season, last - first)
    opening = (average[rows, first + run] - average[rows, first]) / np.maximum(run, half)
    closing = (average[:, -1:] - average[rows, last - run]) / np.maximum(run, half)
    wanted = np.arange(width) - half
    nearest = np.minimum(np.maximum(wanted, first), last)
    beyond = wanted - nearest
    trend = average[rows, nearest] + beyond * np.where(beyond < 0, opening, closing)
    return values - trend, beyond == 0


def _signal_share(table: Array, weights: Array, pattern: Array) -> Array:
    """(rows, harmonics), a Wiener filter, with the noise judged by how much the cycles differ."""
    total = np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    shares = weights / total
    cycles = 1 / np.maximum((shares**2).sum(axis=1).mean(axis=1, keepdims=True), 1e-9)
    scatter = np.abs(np.fft.rfft((table - pattern[:, None]) * np.sqrt(shares))) ** 2
    power = np.abs(np.fft.rfft(pattern)) ** 2
    noise = scatter.sum(axis=1) / np.maximum(cycles - 1, 0.25)
    if cycles.min() < 2:  # those cannot differ much, so the typical harmonic is noise as well
        noise += np.clip(2 - cycles, 0, 1) * known_median(power)[:, None]
    count, own, pooled = power.shape[1], np.empty_like(power), np.empty_like(power)
    for first in range(0, count, HARMONICS_AT_ONCE):
        some = slice(first, first + HARMONICS_AT_ONCE)
        nearby = _neighbours(count, first)
        around = noise @ nearby
        own[:, some] = around / np.maximum(power[:, some], 1e-30)
        pooled[:, some] = around / np.maximum(power @ nearby, 1e-30)
    return np.clip(1 - np.minimum(pooled, 4 * own), 0, 1)


@lru_cache(maxsize=4)
def _neighbours(count: int, first: int) -> Array:
    """(harmonics, some of them): a high one alone is a poor witness, so others join it."""
    harmonics = np.arange(count)
    some = harmonics[first : first + HARMONICS_AT_ONCE]
    nearby = np.exp(-0.5 * ((harmonics[:, None] - some) / (0.4 + 0.08 * some)) ** 2)
    return nearby / nearby.sum(axis=0)
