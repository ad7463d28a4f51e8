"""The simplest model that is as good.

A predicted lead that is smaller than the learner's own error is no reason to prefer a model. So
candidates within a tolerance of the best are tied, and the simplest of them is recommended.
"""

import numpy as np

from metarec.learners.examples import of_choice
from metarec.series.series import Array, Integers

TOLERANCES = np.arange(0, 0.041, 0.002)
MOST_COST = 0.004
"""The tolerance is the widest that raises the loss on held-out series by less than this."""
_APART = np.float32(1e-6)


def simplest(predicted: Array, complexities: Integers, tolerance: float) -> Integers:
    """(windows,), of logs of losses (windows, candidates), infinite where they cannot be used."""
    with np.errstate(invalid="ignore"):
        behind = predicted - predicted.min(axis=1, keepdims=True)
        return np.where(behind <= tolerance, complexities + behind, np.inf).argmin(axis=1)


def with_ties(predicted: Array, complexities: Integers, tolerance: float) -> Array:
    """The simplest comes first. It and those ahead of it share their mean, so the order holds."""
    if not tolerance:
        return predicted
    choice = simplest(predicted, complexities, tolerance)
    tied = (predicted <= of_choice(predicted, choice)[:, None]) & np.isfinite(predicted)
    own = np.where(tied, predicted, 0)
    mean = own.sum(axis=1, keepdims=True) / np.maximum(tied.sum(axis=1, keepdims=True), 1)
    ranked = np.where(tied, mean + 1e-3 * (own - mean), predicted).astype(predicted.dtype)
    rows = np.flatnonzero(tied.sum(axis=1) > 1)
    ranked[rows, choice[rows]] = ranked[rows].min(axis=1) - _APART
    return ranked


def learn_tolerance(
    predicted: Array, complexities: Integers, losses: Array, weights: Array
) -> float:
    """From held-out windows, their realised `losses` (windows, candidates) and their weights."""
    choices = (simplest(predicted, complexities, tolerance) for tolerance in TOLERANCES)
    costs = np.array([weights @ np.nan_to_num(of_choice(losses, choice)) for choice in choices])
    return round(
        float(TOLERANCES[np.maximum.accumulate(costs) <= costs[0] * (1 + MOST_COST)][-1]), 3
    )
