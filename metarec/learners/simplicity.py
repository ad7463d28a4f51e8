"""The simplest model that is as good.

A predicted lead that is smaller than the learner's own error is no reason to prefer a model. So
backtested candidates within a tolerance of the best are tied, and the simplest is recommended.
"""

import numpy as np

from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.examples import of_choice
from metarec.series.series import Array, Integers, Mask

TOLERANCES = np.arange(0, 0.041, 0.002)
MOST_COST = 0.005
"""The tolerance is the widest that raises the loss on held-out series by less than this."""
PLAIN_LEEWAY = 1.5
"""A plain method is tied from this many tolerances."""
_APART = np.float32(1e-6)


def tied_with_best(predicted: Array, backtested: Mask, tolerance: float | Array) -> Mask:
    """(windows, candidates), of logs of losses that are infinite where they cannot be used."""
    best = predicted.min(axis=1, keepdims=True)
    return np.isfinite(predicted) & (predicted <= best + tolerance * backtested)


def simplest(predicted: Array, tied: Mask, complexities: Integers) -> Integers:
    """(windows,). Of equally simple ones, the best."""
    return np.where(tied, complexities + predicted / 100, np.inf).argmin(axis=1)


def simplest_as_good(
    predicted: Array, backtested: Mask, tolerance: float, index: CandidateIndex
) -> Integers:
    tied = tied_with_best(predicted, backtested, tolerance * np.where(index.plain, PLAIN_LEEWAY, 1))
    return simplest(predicted, tied, index.complexities)


def with_first(predicted: Array, choice: Integers) -> Array:
    """Each row's choice comes first. It and those ahead of it share their mean loss."""
    ahead = (predicted <= of_choice(predicted, choice)[:, None]) & np.isfinite(predicted)
    own = np.where(ahead, predicted, 0)
    mean = own.sum(axis=1, keepdims=True) / np.maximum(ahead.sum(axis=1, keepdims=True), 1)
    ranked = np.where(ahead, mean + 1e-3 * (own - mean), predicted).astype(predicted.dtype)
    rows = np.flatnonzero(ahead.sum(axis=1) > 1)
    ranked[rows, choice[rows]] = ranked[rows].min(axis=1) - _APART
    return ranked


def learn_tolerance(
    predicted: Array, backtested: Mask, index: CandidateIndex, losses: Array, weights: Array
) -> float:
    """From held-out windows, their realised `losses` (windows, candidates) and their weights."""
    choices = (simplest_as_good(predicted, backtested, one, index) for one in TOLERANCES)
    costs = np.array([weights @ np.nan_to_num(of_choice(losses, choice)) for choice in choices])
    cheap = np.maximum.accumulate(costs) <= costs[0] * (1 + MOST_COST)
    return round(float(TOLERANCES[cheap][-1]), 3)
