"""The trends and the noises of made-up series."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from metarec.series.series import Array


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def autoregressive(rng: Generator, length: int, memory: float) -> Array:
    return _filtered(rng.normal(size=length), memory)


def _filtered(shocks: Array, *weights: float) -> Array:
    from scipy.signal import lfilter

    return lfilter([1], [1, *np.negative(weights)], shocks)


def _sign(rng: Generator, rising: float) -> int:
    return 1 if rng.random() < rising else -1


def _on_a_floor(curve: Array, rng: Generator) -> Array:
    """Half of the curves start from nothing, or die away to it."""
    return curve / curve.max() + (log_uniform(rng, 0.003, 3) if rng.random() < 0.5 else 1e-4)


def _line(time: Array, rng: Generator) -> Array:
    return log_uniform(rng, 0.03, 10) + time[:: _sign(rng, 0.7)]


def _exponential(time: Array, rng: Generator) -> Array:
    curve = np.exp(_sign(rng, 0.55) * log_uniform(rng, 0.5, 10) * time)
    return _on_a_floor(curve, rng) if rng.random() < 0.35 else curve


def _s_curve(time: Array, rng: Generator) -> Array:
    """Richards' curve, which runs from Gompertz's through the logistic to later turns."""
    since, skew = log_uniform(rng, 4, 35) * (time - rng.uniform(0.05, 1.15)), 1.0
    if rng.random() < 0.5:
        skew = log_uniform(rng, 0.1, 3)
    curve = (1 + skew * np.exp(-since)) ** (-1 / skew)
    return _on_a_floor(curve if rng.random() < 0.8 else 1 - curve, rng)


def _approach(time: Array, rng: Generator) -> Array:
    return _on_a_floor(-np.expm1(-log_uniform(rng, 1, 12) * (time + 0.01)), rng)


def _power(time: Array, rng: Generator) -> Array:
    power = _sign(rng, 0.75) * log_uniform(rng, 0.2, 3)
    return _on_a_floor((time + log_uniform(rng, 0.01, 0.3)) ** power, rng)


def _hump(time: Array, rng: Generator) -> Array:
    """A life cycle, which rises and falls at rates of its own."""
    since = time - rng.uniform(0.03, 1)
    rise, fall = log_uniform(rng, 4, 50), log_uniform(rng, 2, 20)
    return _on_a_floor(1 / (np.exp(-rise * since) + np.exp(fall * since)), rng)


def _kinks(time: Array, rng: Generator) -> Array:
    turns = np.sort(rng.random(rng.integers(1, 4)))
    paces = rng.normal(0.3, 1, len(turns) + 1) * (rng.random(len(turns) + 1) < 0.75)
    return _from_paces(paces[turns.searchsorted(time)], rng)


def _bends(time: Array, rng: Generator) -> Array:
    memory = log_uniform(rng, 0.05, 2) * len(time)
    wander = autoregressive(rng, len(time), np.exp(-1 / memory)) / np.sqrt(memory)
    return _from_paces(rng.normal(0.4, 0.6) + wander, rng)


def _from_paces(paces: Array, rng: Generator) -> Array:
    path = paces.cumsum() / len(paces) * log_uniform(rng, 0.15, 4)
    return np.exp(path) if rng.random() < 0.5 else path - path.min() + log_uniform(rng, 0.05, 2)


TRENDS: dict[str, tuple[Callable[[Array, Generator], Array], float]] = {
    "line": (_line, 3),
    "exponential": (_exponential, 4),
    "s-curve": (_s_curve, 4),
    "approach": (_approach, 1),
    "power": (_power, 1),
    "hump": (_hump, 1.2),
    "kinks": (_kinks, 2),
    "bends": (_bends, 2.5),
}
"""Each gives positive levels at times from 0 to 1, and has a weight in the draw."""


def shocks(rng: Generator, length: int) -> Array:
    """Mostly normal, but some have heavy tails, and some calm and wild spells."""
    sort = rng.random()
    if sort < 0.1:
        return 0.7 * rng.standard_t(rng.uniform(2.5, 6), length)
    unrest = 0.15 * autoregressive(rng, length, 0.96) if sort < 0.2 else 0
    return rng.normal(size=length) * np.exp(unrest)


def _returning(shocks: Array, rng: Generator) -> Array:
    return _filtered(shocks, rng.uniform(0.3, 0.95) if rng.random() < 0.9 else -0.7 * rng.random())


def _blurred_walk(shocks: Array, rng: Generator) -> Array:
    return shocks + log_uniform(rng, 0.05, 1) * rng.normal(size=len(shocks)).cumsum()


def _layered(shocks: Array, rng: Generator) -> Array:
    """Swings on several time scales at once, as in weather and in load."""
    total, length = shocks * rng.random(), len(shocks)
    for memory in (log_uniform(rng, 1, 2 * length) for _ in range(rng.integers(1, 4))):
        path = autoregressive(rng, length, np.exp(-1 / memory)) / np.sqrt(memory)
        total += path * log_uniform(rng, 0.2, 4)
    return total


def _ringing(shocks: Array, rng: Generator) -> Array:
    """A cycle that keeps neither its size nor its phase."""
    lasting, period = rng.uniform(0.75, 0.99), log_uniform(rng, 4, 60)
    path = _filtered(shocks, 2 * lasting * np.cos(2 * np.pi / period), -(lasting**2))
    return 2 * path / path.std()


NOISES: dict[str, tuple[Callable[[Array, Generator], Array], float]] = {
    "white": (lambda shocks, rng: shocks, 7),
    "returning": (_returning, 3.5),
    "walk": (lambda shocks, rng: 0.6 * shocks.cumsum(), 3),
    "blurred-walk": (_blurred_walk, 2),
    "layered": (_layered, 3),
    "ringing": (_ringing, 0.8),
    "clean": (lambda shocks, rng: 0 * shocks, 0.5),
}
"""Each turns shocks into noise, and has a weight in the draw."""
