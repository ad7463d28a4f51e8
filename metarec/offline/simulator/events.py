"""What can befall a series, real or made up, and the ways in which one is recorded."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from metarec.offline.simulator.paths import log_uniform
from metarec.series.series import Array


@dataclass(frozen=True)
class Moment:
    """Where a series will be cut. An event teaches most where it could mislead that forecast."""

    end: int
    horizon: int
    periods: tuple[float, ...]

    def before(self, rng: Generator, length: int) -> int:
        """A position that is mostly in the past, and often in the recent one."""
        if rng.random() < 0.1:
            return int(rng.integers(length))
        return self.end - int(log_uniform(rng, 1, max(self.end, 2)))


def _since(values: Array, moment: Moment, rng: Generator) -> Array:
    return np.maximum(np.arange(len(values)) - moment.before(rng, len(values)) + 1.0, 0)


def _ramp(values: Array, moment: Moment, rng: Generator) -> Array:
    steps = 1 if rng.random() < 0.65 else log_uniform(rng, 1, 2 + moment.end / 10)
    return np.minimum(_since(values, moment, rng) / steps, 1)


def _launch(values: Array, moment: Moment, rng: Generator) -> Array:
    return values * _ramp(values, moment, rng)


def _end(values: Array, moment: Moment, rng: Generator) -> Array:
    return values * (1 - _ramp(values, moment, rng))


def _shift(values: Array, moment: Moment, rng: Generator) -> Array:
    return values * (1 + _ramp(values, moment, rng) * np.expm1(rng.normal(0, 0.5)))


def _turn(values: Array, moment: Moment, rng: Generator) -> Array:
    """It takes off, or begins to fade."""
    since = _since(values, moment, rng)
    change = rng.choice([1, -1]) * log_uniform(rng, 0.3, 5)
    return values * np.exp(change * since / max(since[-1], 3 * moment.horizon))


def _shock(values: Array, moment: Moment, rng: Generator) -> Array:
    """It passes. Most fall in the last cycles, on the part of the season that comes next."""
    start, lasts = moment.before(rng, len(values)), log_uniform(rng, 1, 3 + moment.end / 8)
    cycles = [period for period in moment.periods if 4 <= period < moment.end]
    if cycles and rng.random() < 0.75:
        period, ahead = max(cycles), min(moment.horizon, max(cycles))
        lasts = np.clip(ahead * log_uniform(rng, 0.1, 1.5), 1, 0.4 * period)
        start = round(moment.end - period + rng.uniform(-lasts / 2, min(ahead, period - lasts - 1)))
    into = (np.arange(len(values)) - start + 0.5) / lasts
    courses = [into < 1, into < 1, np.sin(np.pi * into.clip(0, 1)), np.exp(-2 * into.clip(0))]
    depth = -rng.uniform(0.2, 1) if rng.random() < 0.65 else log_uniform(rng, 0.25, 4)
    return values * (1 + depth * (into > 0) * courses[rng.integers(len(courses))])


def _outages(values: Array, moment: Moment, rng: Generator) -> Array:
    """Spells of zeros, or of low values. One is often under way at the cut-off."""
    usual, out = log_uniform(rng, 1.5, 2 + moment.end / 14), np.zeros(len(values), bool)
    for number in range(1 if rng.random() < 0.25 else rng.integers(2, 8)):
        lasts = max(round(usual * rng.uniform(0.4, 1.6)), 1)
        start = int(rng.integers(len(values)))
        if number == 0 and rng.random() < 0.7:
            start = max(moment.end - 1 - int(rng.integers(lasts)), 0)
        out[start : start + lasts] = True
    return values * np.where(out, 0 if rng.random() < 0.8 else rng.uniform(0, 0.6), 1)


def _spikes(values: Array, moment: Moment, rng: Generator) -> Array:
    sizes = log_uniform(rng, 0.5, 60) * rng.lognormal(0, rng.uniform(0, 0.7), len(values))
    return values * (1 + sizes * (rng.random(len(values)) < log_uniform(rng, 0.005, 0.15)))


def _ceiling(values: Array, moment: Moment, rng: Generator) -> Array:
    return np.minimum(values, np.nanquantile(values, rng.uniform(0.4, 0.97)))


EVENTS: dict[str, tuple[Callable[[Array, Moment, Generator], Array], float]] = {
    "launch": (_launch, 1.5),
    "end": (_end, 2),
    "shift": (_shift, 1.5),
    "turn": (_turn, 1),
    "shock": (_shock, 9),
    "outages": (_outages, 2),
    "spikes": (_spikes, 1),
    "ceiling": (_ceiling, 0.5),
}
"""Each gives the values after it, and has a weight in the draw."""


def _counts(values: Array, rng: Generator) -> Array:
    """From intermittent demand to hundreds a step, and more or less lumpy."""
    rates = np.abs(values) / (np.abs(values).mean() + 1e-9) * log_uniform(rng, 0.05, 100)
    if rng.random() < 0.6:
        shape = log_uniform(rng, 0.3, 20)
        rates *= rng.gamma(shape, 1 / shape, len(values))
    return rng.poisson(rates).astype(float)


def running_total(values: Array, rng: Generator) -> Array:
    total = np.nancumsum(np.abs(values)) + 0 * values
    return total + (rng.random() < 0.3) * log_uniform(rng, 0.1, 10) * np.nanmax(total)


def _rounded(values: Array, rng: Generator) -> Array:
    unit = (values.std() + 1e-9) * log_uniform(rng, 0.1, 1.5)
    return np.round(values / unit) * unit


def _held(values: Array, rng: Generator) -> Array:
    """As a price list or a stock count, it changes only now and then."""
    changes = rng.random(len(values)) < log_uniform(rng, 0.03, 0.5)
    return values[np.maximum.accumulate(np.arange(len(values)) * changes)]


def _moving_mean(values: Array, rng: Generator) -> Array:
    span = int(rng.integers(2, 13))
    return np.convolve(np.pad(values, (span - 1, 0), "edge"), np.full(span, 1 / span), "valid")


def _through_zero(values: Array, rng: Generator) -> Array:
    return values - rng.uniform(values.min(), values.max())


RECORDINGS: dict[str, tuple[Callable[[Array, Generator], Array], float]] = {
    "counts": (_counts, 6),
    "running-total": (running_total, 4),
    "rounded": (_rounded, 0.6),
    "held": (_held, 0.6),
    "moving-mean": (_moving_mean, 0.6),
    "through-zero": (_through_zero, 3),
}
"""Likewise."""
