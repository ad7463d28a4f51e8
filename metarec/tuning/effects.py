"""What the covariates add to a series, by regression.

A trend, the seasons and an autoregression of the errors are fitted alongside, or any covariate that
drifts would seem to matter. Regressors are chosen by forward selection on BIC.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metarec.series.covariates import regressors
from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Series

SPAN = 4000
"""Effects are learned from this many values, so that rare events recur."""
ROUNDS = 3
"""The effects and the errors' autoregression are estimated in turn, and settle quickly."""
LAGS = 7
HARMONICS = (12, 4)
"""The most for the first season and for the second."""
VALUES_PER_TERM = 6
CONTINUOUS = 10
"""A covariate with more distinct values than this may have a curved effect, as temperature does."""
OUTLYING = 6.0
"""In deviations. Rows that the regression misses by more are left out of its next round."""
NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Effect:
    columns: Array
    """(time + horizon, chosen), the terms that matter."""
    total: Array
    """(time + horizon,), their joint effect, which averages zero over the past."""


def effect_on(values: Array, series: Series, horizon: int) -> Effect | None:
    """`values` (time,) is the series' own or their logarithms. None if no covariate matters."""
    seasons, length = seasons_of(series), len(values)
    given = regressors(series, 0, length, horizon)
    lags = _lags(given.past, horizon, seasons)
    terms = np.hstack([given.known, _squares(given.known, length), lags])
    terms = terms[:, np.ptp(terms[:length], axis=0) > 0]
    terms = (terms - terms[:length].mean(axis=0)) / terms[:length].std(axis=0)
    recent = values[-SPAN:] / (np.nanmax(np.abs(values), initial=0) or 1)
    if not terms.size or np.isfinite(recent).sum() < 2 * VALUES_PER_TERM:
        return None
    chosen, weights = _regress(recent, terms[length - len(recent) : length], seasons)
    if not chosen:
        return None
    return Effect(terms[:, chosen], terms[:, chosen] @ weights * np.nanmax(np.abs(values)))


def _squares(known: Array, length: int) -> Array:
    """They are not extrapolated, since a parabola soon runs away."""
    continuous = known[:, [len(np.unique(column)) > CONTINUOUS for column in known[:length].T]]
    past = continuous[:length]
    return (continuous.clip(past.min(axis=0), past.max(axis=0)) - past.mean(axis=0)) ** 2


def _lags(past: Array, horizon: int, seasons: tuple[int, ...]) -> Array:
    """Where a lag reaches past the cut-off, the covariate is taken to drift back to its mean."""
    length, season = len(past), seasons[0] if seasons else 1
    centred = past - past.mean(axis=0)
    memory = (centred[1:] * centred[:-1]).sum(axis=0) / ((centred**2).sum(axis=0) + NEGLIGIBLE)
    whole = np.vstack([centred, centred[-1] * memory ** np.arange(1, horizon + 1)[:, None]])
    lags = {*range(1, LAGS + 1), horizon, season, -(-horizon // season) * season}
    steps = np.arange(length + horizon)
    return np.hstack([whole[np.maximum(steps - lag, 0)] for lag in sorted(lags)])


def _regress(values: Array, terms: Array, seasons: tuple[int, ...]) -> tuple[list[int], Array]:
    background = _background(len(values), seasons)
    lags = sorted({1, 2, *(s for s in seasons[:1] if VALUES_PER_TERM * s <= len(values))})
    table, start = np.column_stack([values, terms]), lags[-1]
    chosen: list[int] = []
    weights: Array = np.empty(0)
    for _ in range(ROUNDS):
        errors = _less_background(table[:, 0] - terms[:, chosen] @ weights, background)
        if chosen:
            outlying = np.abs(errors) > OUTLYING * np.nanstd(errors) + NEGLIGIBLE
            table[outlying, 0] = errors[outlying] = np.nan
        earlier = np.column_stack([errors[start - lag : -lag] for lag in lags])
        whole = np.isfinite(earlier).all(axis=1) & np.isfinite(errors[start:])
        memory = np.linalg.lstsq(earlier[whole], errors[start:][whole])[0]
        fresh = table[start:] - sum(
            share * table[start - lag : -lag] for lag, share in zip(lags, memory, strict=True)
        )
        fresh = _less_background(fresh[whole], background[start:][whole])
        chosen = _forward(fresh[:, 0], fresh[:, 1:], background.shape[1] + len(lags))
        weights = np.linalg.lstsq(fresh[:, 1:][:, chosen], fresh[:, 0])[0]
    return chosen, weights


def _background(length: int, seasons: tuple[int, ...]) -> Array:
    """(length, terms): a level, a trend, and waves for each season that recurs."""
    steps = np.arange(length)
    columns = [np.ones(length), steps / length]
    for season, most in zip(seasons, HARMONICS, strict=False):
        count = min(season // 2, most, length // (2 * VALUES_PER_TERM))
        for harmonic in range(1, count + 1 if length >= 1.5 * season else 0):
            angle = 2 * np.pi * harmonic * (steps % season) / season
            columns += [np.cos(angle), np.sin(angle)]
    return np.column_stack(columns)


def _less_background(values: Array, background: Array) -> Array:
    """`values` is (time,), with gaps, or (time, columns) without."""
    rows: NDArray[np.bool_] | slice = np.isfinite(values) if values.ndim == 1 else slice(None)
    return values - background @ np.linalg.lstsq(background[rows], values[rows])[0]


def _forward(target: Array, terms: Array, fitted: int) -> list[int]:
    """Forward selection by BIC, made stricter for the number of terms on offer."""
    rows, offered = terms.shape
    chosen: list[int] = []
    while len(chosen) < rows // VALUES_PER_TERM and target @ target > NEGLIGIBLE**2 * rows:
        sizes = (terms**2).sum(axis=0)
        gains = (target @ terms) ** 2 / np.where(sizes > NEGLIGIBLE * rows, sizes, np.inf)
        best = int(gains.argmax())
        freedom = rows - fitted - len(chosen) - 1
        luck = np.log(rows) + 2 * np.log(offered)
        if freedom < 1 or gains[best] * freedom <= luck * max(target @ target - gains[best], 0):
            break
        chosen.append(best)
        unit = terms[:, best] / np.sqrt(sizes[best])
        target, terms = target - unit * (unit @ target), terms - np.outer(unit, unit @ terms)
    return chosen
