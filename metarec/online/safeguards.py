"""Plain rules for where the answer is clear without learning, or must not be left to it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from metarec.learners.evidence import MEAN_BACKTEST, Evidence, unsquash
from metarec.online.request import Request
from metarec.series.series import Array
from metarec.series.window import Trait, Window

FEW_VALUES = 5
SIMPLE = ("naive", "mean", "drift", "ses", "theta:trend_weight=0.5")
AIM_AT_MEDIAN = ("median", "network", "naive", "/log", "/boxcox")
"""Parts of candidates' names."""
EXACT = 1e-5
"""A backtest MASE below this is a formula found, not a good guess."""
CLEAN = 0.04
"""In a long history, an error this small a share of the poorer candidates' is no luck either."""
CLOSE = 2.0
"""On such a series, only candidates within this factor of the best backtest are kept."""


def apply(
    predicted: Array,
    windows: Sequence[Window],
    evidence: Evidence,
    forecasts: Array,
    request: Request,
) -> Array:
    """`predicted` (windows, candidates), with infinity for the candidates that are ruled out."""
    fast, names = forecasts.shape[1], np.array(request.recommender.roster.names)
    allowed = np.isfinite(predicted)

    def narrow(rows: Sequence[bool] | NDArray[np.bool_], kept: NDArray[np.bool_]) -> None:
        """A rule that would leave no fast candidate is not applied."""
        rows, kept = np.array(rows), allowed & kept
        if request.joint:
            rows, kept = rows & rows.all(), np.broadcast_to(kept.all(axis=0), kept.shape)
        rows &= kept[:, :fast].any(axis=1)
        allowed[rows] = kept[rows]

    narrow([is_constant(window) for window in windows], names == "naive")
    narrow([len(window.history) <= FEW_VALUES for window in windows], np.isin(names, SIMPLE))
    if request.metric == "rmsse":
        narrow([Trait.SPARSE in window.traits for window in windows], _aims_at_mean(request))
    clean, proven = _proven(windows, evidence)
    slow = [(0, 0), (0, len(names) - fast)]
    narrow(clean, np.pad(proven, slow))
    narrow(~clean, np.pad(plausible(windows, forecasts), slow, constant_values=True))
    return np.where(allowed, predicted, np.inf)


def is_constant(window: Window) -> bool:
    return bool(np.ptp(window.history) == 0)


def plausible(windows: Sequence[Window], forecasts: Array) -> NDArray[np.bool_]:
    """(windows, candidates): whether a forecast moves at most a few times as fast as the past."""
    last = np.array([[window.history[-1]] for window in windows])
    limit = np.array([[np.ptp(w.history) * (1 + 3 * w.horizon / len(w.history))] for w in windows])
    return np.maximum(forecasts.max(axis=2) - last, last - forecasts.min(axis=2)) <= limit + 1e-9


def _aims_at_mean(request: Request) -> NDArray[np.bool_]:
    """(candidates,). On sparse demand the others forecast near zero, whatever the rate is."""
    names = request.recommender.roster.names
    return np.array([not any(word in name for word in AIM_AT_MEDIAN) for name in names])


def _proven(
    windows: Sequence[Window], evidence: Evidence
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which windows are clean signals, and the fast candidates whose backtests fit them."""
    errors = np.exp(unsquash(evidence.marks[:, :, MEAN_BACKTEST])) * evidence.typical_error[:, None]
    ordered = np.sort(np.where(evidence.surveyed, errors, np.inf), axis=1)
    best = ordered[:, 0]
    poor = ordered[np.arange(len(windows)), (0.85 * evidence.surveyed.sum(axis=1)).astype(int)]
    long = np.array([Trait.LONG in window.traits for window in windows])
    # A run of zeros is matched exactly by chance.
    dense = np.array([window.history[-3:].any() for window in windows])
    clean = dense & ((best < EXACT) | (long & (best < CLEAN * poor)))
    return clean, evidence.surveyed & (errors <= CLOSE * best[:, None])
