"""Covariate effects that the series of a file share, and those whose direction the user knows.

One item's few price changes say little, so each series' slope is shrunk towards the panel's by as
much as its own doubt calls for. Such effects are taken out of a series before any model sees it,
and put back on the forecast, so that no model can turn them round.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from metarec.models.effects import SPAN, SPANS, TAILS, Filter, inflation
from metarec.series.arrays import known_median
from metarec.series.covariates import HOLIDAYS
from metarec.series.panel import Panel
from metarec.series.series import Array, Covariate, Series
from metarec.series.window import Trait, Window, cut

SAMPLE, FEWEST_SERIES = 80, 5
"""The series that a panel's effect is learned from, and how many must have seen it vary."""
FEWEST_VALUES = 8
FINE_KINDS = ("hourly", "subhourly")
"""These have values enough of their own, and effects that change with the time of day."""
CLEAR = 2.5
"""Standard errors, from which a panel's slope has a sign."""
FURTHEST, LARGEST = 3.0, 3.0
"""A number counts up to this factor outside its past range, and an effect up to this many logs."""


class Term(NamedTuple):
    name: str
    category: str
    in_logs: bool
    """Whether it is a positive number, such as a price, whose effect goes by its percentage."""


@dataclass(frozen=True)
class Prior:
    """What a panel says of one term's slope, in logs of the series."""

    mean: float
    variance: float
    sign: int
    """0 where the panel shows none."""


def without_shared_effects(
    series: Series, window: Window, panel: Panel | None, directions: Mapping[str, int]
) -> Window:
    """The window of the series less those effects, which it then holds.

    A positive number, or one with a direction, has no other effect. What else the rest do, such as
    a dip after a promotion, is left to the models.
    """
    if not series.covariates:
        return window
    in_logs, priors = window.unit > 0 and Trait.NONNEGATIVE in window.traits, {}
    if panel is not None and in_logs and window.kind not in FINE_KINDS:
        priors = _priors(panel, window.stamp(), window.frequency, window.horizon)
    if not (priors or directions):
        return window
    terms, columns = _terms(window)
    shared = np.array([one in priors or one.name in directions for one in terms], bool)
    if not shared.any():
        return window
    slopes = _slopes(window, terms, columns, in_logs, priors, directions)
    effect, length = slopes[shared] @ columns[shared], len(window.whole)
    effect = effect.clip(-LARGEST, LARGEST) if in_logs else effect * window.unit
    values, own = series.values[: window.end].astype(float), slice(window.end - length, None)
    values[own] = (
        values[own] * np.exp(-effect[:length]) if in_logs else values[own] - effect[:length]
    )
    settled = {one.name for one in terms if one.in_logs and one in priors} | {
        one.name for one in terms if one.name in directions
    }
    rest = series.between(0, window.end)
    left = tuple(_held(one, window.end) if one.name in settled else one for one in rest.covariates)
    found = cut(replace(rest, values=values, covariates=left), window.horizon)
    return replace(
        found, effect=effect, multiplies=in_logs, notices=window.notices, bounds=window.bounds
    )


def _held(covariate: Covariate, end: int) -> Covariate:
    """At its usual value throughout, which keeps its place among a model's inputs."""
    usual = known_median(covariate.values[:end])
    return replace(covariate, values=np.full(len(covariate.values), usual))


def _terms(window: Window) -> tuple[list[Term], Array]:
    """Those known in advance, and their columns (terms, time + horizon), 0 at the usual value."""
    given, length = window.covariates, len(window.whole)
    terms, columns = [], [np.empty((0, length + window.horizon))]
    for name, category, values in (
        zip(given.names, given.labels, given.known.T, strict=False) if given else ()
    ):
        if name != HOLIDAYS:
            low, high = values[:length].min(), values[:length].max()
            terms.append(
                Term(name, category, bool(low > 0 and not category and (low, high) != (1, 1)))
            )
            if terms[-1].in_logs:
                values = np.log(values.clip(low / FURTHEST, high * FURTHEST))
            elif high > low:
                values = values.clip(2 * low - high, 2 * high - low)
            columns.append(values[None] - np.median(values[:length]))
    return terms, np.vstack(columns)


def _evidence(window: Window, columns: Array, in_logs: bool) -> tuple[Array, Array]:
    """The precision (terms, terms) of the slopes in one series, and that times their estimates."""
    length = min(len(window.whole), SPANS.get(window.kind, SPAN))
    values, observed = window.whole[-length:], window.whole_observed[-length:]
    if observed.sum() < FEWEST_VALUES or not np.ptp(values):
        return np.zeros((len(columns),) * 2), np.zeros(len(columns))
    if in_logs:  # the offset shrinks each percentage, and the factor makes up for it
        offset = (values.min() <= 0) * 0.25 * values.mean()
        values = np.log(values + offset) * (1 + offset / values.mean())
    size = values.std()
    standard = ((values - values.mean()) / size).astype(np.float32)
    filtered, past = (
        Filter(window, standard, observed),
        columns[:, : len(window.whole)][:, -length:],
    )
    inputs = filtered(past, np.maximum.accumulate(np.arange(length) * observed))
    inputs *= np.ptp(past, axis=1, keepdims=True) > 0
    target, weights = size * filtered(standard[None])[0], filtered.usable
    for _ in range(2):
        gram, cross = (inputs * weights) @ inputs.T, (inputs * weights) @ target
        misses = target - np.linalg.solve(gram + _vague(gram), cross) @ inputs
        spread = (
            1.25 * np.abs(misses).sum() / max(filtered.usable.sum() - len(inputs), 1) + 1e-6 * size
        )
        weights = filtered.usable * (TAILS + 1) / (TAILS + (misses / spread) ** 2)
    noise = spread**2 * inflation(misses)
    return gram / noise, cross / noise


def _vague(precision: Array) -> Array:
    """Just enough of a prior to part terms that move together, as a column's categories do."""
    return np.diag(0.01 * np.diagonal(precision) + 1e-12)


def _estimates(precision: Array, weighted: Array) -> tuple[Array, Array]:
    """The slopes of one series by itself, and their variances."""
    inverse = np.linalg.inv(precision + _vague(precision))
    return inverse @ weighted, np.diagonal(inverse)


def _slopes(
    window: Window,
    terms: list[Term],
    columns: Array,
    in_logs: bool,
    priors: Mapping[Term, Prior],
    directions: Mapping[str, int],
) -> Array:
    """One without a prior keeps the share of its estimate that chance does not explain."""
    precision, weighted = _evidence(window, columns, in_logs)
    own, doubts = _estimates(precision, weighted)
    means, signs = np.zeros((2, len(terms)))
    variances = np.maximum(own**2 - doubts, 1e-3 * np.minimum(doubts, 1))
    for at, term in enumerate(terms):
        if prior := priors.get(term):
            means[at], variances[at], signs[at] = (
                prior.mean,
                prior.variance,
                prior.sign * term.in_logs,
            )
        if term.name in directions:
            signs[at] = directions[term.name] * np.sign(window.unit)
    slopes = np.linalg.solve(precision + np.diag(1 / variances), weighted + means / variances)
    return np.where(slopes * signs < 0, 0, slopes)


@lru_cache(maxsize=64)
def _priors(panel: Panel, cutoff: Any, frequency: str | None, horizon: int) -> dict[Term, Prior]:
    """A number has none if it moves the series one way when low and the other way when high."""
    found: dict[tuple[Term, int], list[tuple[float, float]]] = defaultdict(list)
    for window in panel.as_of(cutoff, frequency, horizon, SAMPLE):
        terms, columns = _terms(window)
        if terms and window.unit > 0 and Trait.NONNEGATIVE in window.traits:
            sides = np.vstack([np.minimum(columns, 0), np.maximum(columns, 0)])
            precision, weighted = _evidence(window, sides, in_logs=True)
            joined = np.tile(np.eye(len(terms)), 2)
            whole = _estimates(joined @ precision @ joined.T, joined @ weighted)
            estimates = np.hstack([whole, _estimates(precision, weighted)]).T
            keys = [(term, side) for side in (0, -1, 1) for term in terms]
            for key, (slope, variance) in zip(keys, estimates.tolist(), strict=True):
                found[key] += [(slope, variance)] * (variance < 1e9)
    pooled = {
        key: _pooled(*np.array(own).T) for key, own in found.items() if len(own) >= FEWEST_SERIES
    }
    bent = {
        term
        for (term, side), low in pooled.items()
        if side < 0 and (high := pooled.get((term, 1))) and low.sign * high.sign < 0
    }
    return {
        term: prior
        for (term, side), prior in pooled.items()
        if not side and term not in bent and (prior.sign or term.in_logs)
    }


def _pooled(slopes: Array, variances: Array) -> Prior:
    """A random-effects mean, in which no one series counts for more than three deviations."""
    mean, between = np.median(slopes), np.median(variances)
    for _ in range(20):
        weights = 1 / (variances + between)
        apart = (slopes - mean).clip(-3 / np.sqrt(weights), 3 / np.sqrt(weights))
        mean += weights @ apart / weights.sum()
        between = np.maximum(weights**2 @ (apart**2 - variances) / (weights @ weights), 0)
    doubt = 1 / weights.sum()
    sign = int(np.sign(mean)) * bool(mean**2 > CLEAR**2 * doubt)
    return Prior(float(mean**3 / (mean**2 + doubt)), float(between + doubt), sign)
