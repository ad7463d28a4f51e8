"""The cycles of made-up series: of any length and shape, and those of the real calendar."""

import numpy as np
from numpy.random import Generator

from metarec.offline.simulator.paths import autoregressive, log_uniform
from metarec.series.calendar import DAY, Dates, weekday_of
from metarec.series.holidays import EASTER_SUNDAY, days_since
from metarec.series.recurrences import NEVER, occasions_of
from metarec.series.series import Array, Mask

FINEST = 384
"""The most points in one cycle's shape."""


def cycle(rng: Generator, length: int, period: float, steady: bool = False) -> Array:
    """A pattern about 1 in size. Unless `steady`, it may swell, or turn slowly into another."""
    size = min(max(round(period), 2), FINEST)
    places = np.arange(length) / period % 1 * size
    first, second = (
        np.interp(places, np.arange(size), _shape(rng, size), period=size) for _ in range(2)
    )
    if steady or rng.random() < 0.5:
        return first
    speed = log_uniform(rng, 0.005, 0.12) / period / np.sqrt(2 * period)
    turn, swell = (speed * autoregressive(rng, length, 1 - 0.3 / period).cumsum() for _ in range(2))
    return (first * np.cos(turn) + second * np.sin(turn)) * (1 + 0.7 * np.tanh(swell))


def _shape(rng: Generator, size: int) -> Array:
    """One cycle: a wave, a smooth or jagged pattern, a saw, or a stretch that stands out."""
    phase, sort = (np.arange(size) / size + rng.random()) % 1, rng.random()
    harmonics = np.arange(1, size // 2 + 1) ** -rng.uniform(0.3 if size < 30 else 0.8, 2.2)
    shape = np.fft.irfft(
        np.append(0, rng.normal(size=(len(harmonics), 2)) @ [1, 1j] * harmonics), size
    )
    shape /= shape.std()
    if sort < 0.15:
        return np.sqrt(2) * np.sin(2 * np.pi * phase)
    if sort < 0.19:
        return 3 * phase[:: rng.choice([1, -1])] - 1.5
    if sort < 0.45:
        width = max(log_uniform(rng, 0.02, 0.5), 1 / size)
        stretch = (phase < width) * (1 if rng.random() < 0.7 else 0.3 + phase / width)
        return rng.choice([1, 1, 1, -1]) * rng.uniform(2, 4) * stretch + rng.random() ** 2 * shape
    return shape


def own_cycle(rng: Generator, length: int, season: float) -> Array:
    """One that is not the calendar's: a job's, a tide's, or an event's every few seasons."""
    period = log_uniform(rng, 2.5, max(length / 3.5, 3))
    if 7 * season < length and rng.random() < 0.35:
        period = rng.choice([2, 2, 3, 4]) * season
    return cycle(rng, length, round(period) if rng.random() < 0.6 else period)


def open_steps(rng: Generator, length: int, period: float) -> Mask:
    """False for the part of each cycle in which a business is shut."""
    phase = (np.arange(length) / period + rng.random()) % 1
    return phase >= max(rng.uniform(0.1, 0.75), 1 / period)


def weekends(rng: Generator, dates: Dates, pattern: Array, period: float) -> Array:
    """The `pattern`, of this period, with a level and a shape of their own at weekends."""
    other = rng.uniform(0.2, 1) * pattern + rng.normal(-0.2, 0.4)
    other += rng.uniform(0, 0.6) * pattern.std() * cycle(rng, len(dates), period)
    return np.where(weekday_of(dates.astype("datetime64[D]")) >= 5, other, pattern)


def occasions(rng: Generator, dates: Dates) -> Array:
    """Days that stand out again and again, such as pay days and feasts, as means over each step."""
    first = dates[0].astype("datetime64[D]")
    at, step = (dates - first) // DAY, max((dates[1] - dates[0]) // DAY, 1)
    days = first + np.arange(at[-1] + step + 1) * DAY
    flags = [days_since([EASTER_SUNDAY], days)[0] == rng.integers(-10, 2)] * (rng.random() < 0.5)
    if step > 7:  # the number of each weekday in a month varies
        flags.append(weekday_of(days) == rng.integers(7))
    else:
        ways = occasions_of(days)
        for way in (ways[0], *ways[rng.integers(len(ways), size=rng.integers(3))]):
            if (way != NEVER).any():
                flags.append(way == rng.choice(way[way != NEVER]))
    effects = np.zeros(len(days))
    for flagged in flags:
        longest = min(0.2 / (flagged.mean() + 1e-9), 30)
        lasts = round(log_uniform(rng, 1, max(longest, 1))) if rng.random() < 0.5 else 1
        course = np.linspace(1, rng.choice([1, 0.2]), lasts)
        size = rng.choice([1, 1, -1]) * log_uniform(rng, 0.15, 1.6) * (1 + (step > 7))
        effects += size * np.convolve(flagged, course)[: len(days)]
    sums = np.append(0, effects.cumsum())
    return (sums[at + step] - sums[at]) / step
