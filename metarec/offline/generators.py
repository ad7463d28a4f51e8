"""Synthetic series, for what real collections lack.

They have several seasons at once, sparse counts, level shifts and changes of regime.
"""

import numpy as np
import pandas as pd
from numpy.random import Generator

from metarec.series.calendar import Calendar
from metarec.series.seasons import calendar_seasons
from metarec.series.series import Array, Series

_GRIDS = {
    "yearly": ("YS", 20, 80),
    "quarterly": ("QS", 24, 160),
    "monthly": ("MS", 48, 300),
    "weekly": ("W-SUN", 90, 600),
    "daily": ("D", 120, 1400),
    "hourly": ("h", 400, 1700),
    "subhourly": ("30min", 700, 1800),
}
"""Each kind's frequency, and its shortest and longest length."""
SPARSE_SHARE, REGIME_SHARE = 0.12, 0.08


def generate(kind: str, rng: Generator, id: str) -> Series:
    """A random series of one of `series.seasons.KINDS`. Those of kind "other" have no dates."""
    if kind not in _GRIDS:
        return Series(id, _signal(rng, int(log_uniform(rng, 60, 2000))))
    frequency, shortest, longest = _GRIDS[kind]
    length = int(log_uniform(rng, shortest, longest))
    seasons = calendar_seasons(frequency)
    values = _structural(rng, length, seasons)
    if rng.random() < REGIME_SHARE:
        change = int(rng.uniform(0.3, 0.9) * length)
        other = _structural(rng, length, seasons if rng.random() < 0.5 else ())
        values[change:] = other[change:] * np.median(values[:change]) / np.median(other)
    if rng.random() < SPARSE_SHARE and kind not in ("yearly", "quarterly"):
        values = lumpy_counts(rng, values)
    start = pd.date_range(f"{rng.integers(1950, 2010)}-01-01", periods=7, freq=frequency)
    return Series(id, values, Calendar(frequency, start[rng.integers(7)]))


def textbook(rng: Generator, id: str) -> Series:
    """Noise, a random walk, a line, a wave or an AR(1). Real data is rarely so plain."""
    frequency = [None, None, None, "MS", "MS", "D"][rng.integers(6)]
    time = np.arange(int(log_uniform(rng, 40, 500)))
    noise, season = rng.normal(size=len(time)), 7 if frequency == "D" else 12
    line = time * log_uniform(rng, 3, 300) / len(time) * rng.choice([1, 1, 1, -1])
    wave = np.sin(2 * np.pi * time / season + rng.uniform(0, 7)) * log_uniform(rng, 2, 30)
    sorts = [noise, noise.cumsum(), line + noise, wave + noise, line + wave + noise]
    sorts.append((noise + log_uniform(rng, 0.1, 1) * rng.choice([1, 1, -1])).cumsum())
    sorts.append(autoregressive(rng, len(time), rng.uniform(0.4, 0.92)))
    values = sorts[rng.choice(len(sorts), p=[0.18, 0.18, 0.14, 0.12, 0.08, 0.14, 0.16])]
    level = rng.choice([0, 1, 1]) * (log_uniform(rng, 2, 200) - values.min())
    start = None if frequency is None else pd.Timestamp(int(rng.integers(1960, 2000)), 1, 1)
    return Series(id, level + values, Calendar(frequency, start))


def _structural(rng: Generator, length: int, seasons: tuple[int, ...]) -> Array:
    """Positive values: a level, seasons and noise, added together or multiplied."""
    noise = log_uniform(rng, 0.002, 0.3)
    cycle = seasons[0] if seasons else 1
    wander = noise * log_uniform(rng, 0.03, 3) / np.sqrt(cycle)
    level = autoregressive(rng, length, rng.choice([1, 1, 1 - 0.2 / cycle])) * wander
    if rng.random() < 0.6:
        pace = rng.normal(0.3, 1) + autoregressive(rng, length, 1 - 0.1 / cycle) * rng.uniform(
            0, 0.3
        )
        level += pace.cumsum() * log_uniform(rng, 0.05, 1.2) / length
    for _ in range(rng.poisson(0.4)):
        level[rng.integers(length) :] += rng.normal(0, 3 * noise)
    level /= max(1, np.ptp(level) / 2.5)

    pattern: Array = np.zeros(length)
    if seasons and rng.random() < 0.9:
        pattern = random_season(rng, length, cycle) * log_uniform(rng, 0.03, 0.6)
    if len(seasons) > 1 and rng.random() < 0.75:
        if seasons[1] == 7 * cycle:  # the days of the week differ in level and in shape
            weekend = (np.arange(length) // cycle + rng.integers(7)) % 7 < 2
            pattern *= 1 - weekend * rng.uniform(0, 0.7)
            pattern += weekend * (
                rng.normal(-0.1, 0.15) + random_season(rng, length, cycle) * pattern.std() / 2
            )
        pattern += random_season(rng, length, seasons[1]) * log_uniform(rng, 0.01, 0.2)

    rest = autoregressive(rng, length, rng.choice([0, rng.uniform(0, 0.95)])) * noise / 2
    rest += (rng.random(length) < rng.choice([0, 0.02])) * rng.normal(noise, 4 * noise, length)
    total = level + pattern + rest
    return 100 * (np.exp(total) if rng.random() < 0.5 else total - min(total.min(), 0) + 0.5)


def random_season(rng: Generator, length: int, season: int) -> Array:
    """A pattern of unit spread, smooth or jagged, which may turn slowly into another."""
    harmonics = np.arange(1, season // 2 + 1) ** -rng.uniform(0.3 if season < 30 else 0.8, 2.2)
    spectra = rng.normal(size=(2, len(harmonics), 2)) @ [1, 1j] * harmonics
    shapes = np.fft.irfft(np.pad(spectra, [(0, 0), (1, 0)]), season)
    first, second = (shapes / shapes.std(axis=1, keepdims=True))[:, np.arange(length) % season]
    speed = rng.choice([0, log_uniform(rng, 0.005, 0.12)]) / season
    turn, swell = (autoregressive(rng, length, 1 - 0.3 / season).cumsum() for _ in range(2))
    turn, swell = (path * speed / np.sqrt(2 * season) for path in (turn, swell))
    return (first * np.cos(turn) + second * np.sin(turn)) * (1 + 0.7 * np.tanh(swell))


def lumpy_counts(rng: Generator, values: Array) -> Array:
    """Lumpy demand at a low rate that follows the values, and that may die out."""
    rate = values / values.mean() * log_uniform(rng, 0.05, 4)
    if rng.random() < 0.3:
        rate *= np.exp(-np.linspace(0, rng.uniform(0, 3), len(values)))
    shape = log_uniform(rng, 0.3, 20)
    return rng.poisson(rate * rng.gamma(shape, 1 / shape, len(values))).astype(float)


def _signal(rng: Generator, length: int) -> Array:
    """What an instrument or a formula gives: a curve, waves and noise, any of them absent."""
    time = np.arange(length)
    share = time / length
    curves = [0 * share, share, np.exp(rng.uniform(-8, 8) * share), np.log1p(time), share**2]
    curve = curves[rng.integers(len(curves))]
    values = curve / (np.ptp(curve) or 1) * rng.normal(0, 3)
    for _ in range(rng.choice(3, p=[0.4, 0.4, 0.2])):
        period = log_uniform(rng, 5, length / 5)
        wave = np.sin(2 * np.pi * time / rng.choice([period, round(period)]) + rng.uniform(0, 7))
        values += rng.uniform(0.3, 1) * [wave, wave, np.sign(wave), wave * share][rng.integers(4)]
    noise = autoregressive(rng, length, rng.choice([0, 0, 1, rng.uniform(-0.5, 1)]))
    clean = np.ptp(values) > 0 and rng.random() < 0.35
    return values + (0 if clean else noise * log_uniform(rng, 0.002, 2)) + rng.choice([0, 20])


def autoregressive(rng: Generator, length: int, memory: float) -> Array:
    from scipy.signal import lfilter

    return lfilter([1], [1, -memory], rng.normal(size=length))


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
