"""Growth and decay curves: floor + size * shape(place + rate * time), by weighted least squares.

A grid of rates and places gives the start, which Levenberg-Marquardt refines. Each curve is fitted
with a floor and without, and those two and a straight line are averaged by BIC.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.histories import Histories
from metarec.models.representations import DESEASON_RATIO, DESEASON_SHRUNK, INCREMENTS, RAW
from metarec.models.tags import Tag, declared
from metarec.series.series import Array

MEMORY, REFINEMENTS = 360, 5
RATES = np.geomspace(0.005, 0.9, 25)
PLACES = (-5.0, -2.5, -1.2, 0.0, 1.2, 2.5, 4.0, 6.0, 9.0, 13.0)
"""How far along its curve the last value lies. The middle is at 0."""
NOISE_POWERS = np.array([0, 0.5, 1])
"""Noise grows with the level to one of these: not at all, as in counts, or in proportion."""
FURTHEST = 25.0
"""Along a curve. It keeps exponentials finite."""


def _exponential(along: Array) -> tuple[Array, Array]:
    heights = np.exp(along)
    return heights, heights


def _logistic(along: Array) -> tuple[Array, Array]:
    heights = 1 / (1 + np.exp(-along))
    return heights, heights * (1 - heights)


def _gompertz(along: Array) -> tuple[Array, Array]:
    left = np.exp(-np.maximum(along, -4))
    heights = np.exp(-left)
    return heights, heights * left


SHAPES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "logistic": _logistic,
    "exponential": _exponential,
    "gompertz": _gompertz,
}
"""Each gives its heights and its slopes."""


@dataclass(frozen=True)
class Curves:
    """Each array is (rows, 1)."""

    shape: str
    rate: Array
    place: Array
    floor: Array
    size: Array
    misfit: Array
    """The weighted mean of the squared misses."""

    def at(self, time: Array) -> Array:
        """(rows, times), where the last value is at time 0."""
        return self.floor + self.size * _shaped(self.shape, self.rate, self.place, time)[0]


@declared("curve", "Growth curve", Tag.TREND)
def curve(past: Histories, horizon: int, *, shape: str) -> Array:
    """An exponential can also die away to a floor, or close in on a ceiling."""
    past, count = past.tail(MEMORY), len(past)
    weights, powers = noise_weights(past)
    start = rough_curves(past, weights, shape)
    found = _refined(start, np.tile(past.values, (2, 1)), np.tile(weights, (2, 1)))
    time, lengths = np.arange(1.0 - past.width, horizon + 1), past.lengths[:, None]
    known, weighted = time[: past.width], weights * past.values
    means = [weights @ known, weights @ known**2, weighted @ known]
    means += [weighted.sum(axis=1), np.vecdot(weighted, past.values)]
    level, slope, misfit = _solved([one[:, None] for one in means], np.ones(1))
    paths = np.vstack([found.at(time), level + slope * time]).reshape(3, count, -1)
    misfits = np.vstack([found.misfit, misfit]).reshape(3, count, 1)
    terms = np.array([3, 2, 2] if shape == "exponential" else [4, 3, 2])[:, None, None]
    criteria = lengths * np.log(misfits + 1e-18) + terms * np.log(lengths)
    shares = np.exp((criteria.min(axis=0) - criteria) / 2)
    fitted, ahead = np.hsplit((shares * paths).sum(axis=0) / shares.sum(axis=0), [past.width])
    # The last miss fades as the misses have, and keeps in step with the level as the noise does.
    misses = past.values - fitted
    lasting = _lasting(misses * np.sqrt(weights)) ** np.arange(1, horizon + 1)
    growth = (np.abs(ahead) / (np.abs(fitted[:, -1:]) + 1e-9)).clip(max=20) ** powers
    return ahead + misses[:, -1:] * lasting * growth


def noise_weights(past: Histories) -> tuple[Array, Array]:
    """Weights (rows, time) that sum to 1, and the likeliest power (rows, 1) of the level."""
    values = np.pad(past.values, [(0, 0), (1, 1)], "edge")
    sides = values[:, 2:] + values[:, :-2]
    levels = (np.abs(sides) + np.abs(past.values)) / 3
    has_zeros = past.values.min(axis=1, keepdims=True) <= 0
    logs = np.log(levels + np.where(has_zeros, 0.1, 1e-4) * past.mean(levels) + 1e-9)
    bends = np.abs(sides - 2 * past.values)
    misfits = [
        np.log(past.mean(bends * np.exp(-power * logs)) + 1e-12) + power * past.mean(logs)
        for power in NOISE_POWERS
    ]
    powers = NOISE_POWERS[np.round(misfits, 9).argmin(axis=0)]
    weights = np.exp(-2 * powers * logs) * past.observed
    return weights / weights.sum(axis=1, keepdims=True), powers


def rough_curves(past: Histories, weights: Array, shape: str) -> Curves:
    """The best of the grid for each row with a floor, and then for each row without."""
    rates, places, heights, squares = _grid(shape)
    heights, squares = heights[-past.width :], squares[-past.width :]
    weighted = weights * past.values
    sums = [weights @ heights, weights @ squares, weighted @ heights]
    sums += [one.sum(axis=1, keepdims=True) for one in (weighted, weighted * past.values)]
    floors, sizes, misfits = (
        part.reshape(-1, len(rates)) for part in _solved(sums, np.array([[[1]], [[0]]]))
    )
    best = misfits.argmin(axis=1)[:, None]
    chosen = (np.take_along_axis(part, best, 1) for part in (floors, sizes, misfits))
    return Curves(shape, rates[best], places[best], *chosen)


@cache
def _grid(shape: str) -> tuple[Array, Array, Array, Array]:
    """Rates and places (curves,), and the heights and their squares (time, curves)."""
    starts = (0.0,) if shape == "exponential" else PLACES
    rates = RATES if shape == "gompertz" else np.append(RATES[::2], -RATES[::2])  # it is lopsided
    rates, places = (part.ravel() for part in np.meshgrid(rates, starts))
    heights = _shaped(shape, rates, places, np.arange(1.0 - MEMORY, 1)[:, None])[0]
    return rates, places, heights, heights**2


def _shaped(shape: str, rate: Array, place: Array, time: Array) -> tuple[Array, Array]:
    return SHAPES[shape]((place + rate * time).clip(-FURTHEST, FURTHEST))


def _solved(means: Sequence[Array], has_floor: Array) -> tuple[Array, Array, Array]:
    """The floor, the size and the misfit, from weighted means of a shape and of the values."""
    heights, squares, products, mean, power = means
    covariance = products - has_floor * heights * mean
    size = covariance / (squares * (1 + 1e-9) - has_floor * heights**2 + 1e-30)
    misfit = np.maximum(power - has_floor * mean**2 - size * covariance, 0)
    return has_floor * (mean - size * heights), size, misfit


def _refined(curves: Curves, values: Array, weights: Array) -> Curves:
    """The floor and the size are solved for afresh after each step of the rate and the place."""
    time, weighted = np.arange(1.0 - values.shape[1], 1), weights * values
    has_floor, damping = np.repeat([[1], [0]], len(values) // 2, axis=0), np.full(len(values), 1e-6)
    own = [part.sum(axis=1, keepdims=True) for part in (weighted, weighted * values)]
    terms, roots = np.empty((len(values), 5, len(time))), np.sqrt(weights)
    terms[:, 2] = has_floor * roots
    for _ in range(REFINEMENTS):
        heights, slopes = _shaped(curves.shape, curves.rate, curves.place, time)
        terms[:, 1] = curves.size * slopes * roots
        terms[:, 0], terms[:, 3] = terms[:, 1] * time, heights * roots
        terms[:, 4] = (values - curves.floor) * roots - curves.size * terms[:, 3]
        terms[:, 1] *= curves.shape != "exponential"  # its place is just another size
        sums = terms[:, :4] @ terms.transpose(0, 2, 1)
        sums[:, range(4), range(4)] *= 1 + damping[:, None]
        step = np.linalg.solve(sums[:, :, :4] + 1e-30 * np.eye(4), sums[:, :, 4:])
        rate = curves.rate + step[:, 0].clip(-0.6 * abs(curves.rate), 0.6 * abs(curves.rate))
        place = curves.place + step[:, 1].clip(-2, 2)
        heights = _shaped(curves.shape, rate, place, time)[0]
        pairs = (weights, heights), (weights * heights, heights), (weighted, heights)
        means = [np.vecdot(*pair)[:, None] for pair in pairs]
        tried = rate, place, *_solved(means + own, has_floor)
        better, before = tried[-1] < curves.misfit, list(vars(curves).values())[1:]
        curves = Curves(curves.shape, *np.where(better, tried, before))
        damping *= np.where(better[:, 0], 0.3, 100)
    return curves


def _lasting(misses: Array) -> Array:
    """(rows, 1), their autocorrelation, or none if it is negative."""
    found = np.vecdot(misses[:, 1:], misses[:, :-1]) / (np.vecdot(misses, misses) + 1e-30)
    return found.clip(0, 1)[:, None]


FAMILY = Family(
    "curve",
    "Growth or decay along an exponential or an S-curve",
    [
        *grid(curve, shape=list(SHAPES), representation=[RAW, DESEASON_RATIO]),
        *grid(curve, shape=["logistic"], representation=[DESEASON_SHRUNK, INCREMENTS]),
    ],
    seconds=FAST,
)
