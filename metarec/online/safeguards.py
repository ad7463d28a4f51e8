"""Plain rules for where the answer is clear without learning, or must not be left to it."""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from metarec.learners.evidence import MEAN_BACKTEST, Evidence, unsquash
from metarec.online.request import Request
from metarec.series.series import Array
from metarec.series.window import Trait, Window

Mask = NDArray[np.bool_]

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


class Rule(IntEnum):
    """Why a candidate was ruled out, in the order in which the rules apply."""

    NONE = 0
    CONSTANT = 1
    FEW_VALUES = 2
    MEAN_RATE = 3
    CLEAN_SIGNAL = 4
    RUNAWAY = 5


def rule_out(
    possible: Mask,
    windows: Sequence[Window],
    evidence: Evidence,
    forecasts: Array,
    request: Request,
) -> NDArray[np.int8]:
    """(windows, candidates), the first `Rule` against each of the `possible` candidates."""
    fast, allowed = forecasts.shape[1], possible.copy()
    rules = np.full(possible.shape, Rule.NONE, np.int8)

    def narrow(rule: Rule, where: Sequence[bool] | Mask, kept: Mask) -> None:
        """A rule that would leave no fast candidate is not applied."""
        rows = np.array(where)
        if not rows.any():
            return
        kept = allowed & kept
        if request.joint:
            rows, kept = rows & rows.all(), np.broadcast_to(kept.all(axis=0), kept.shape)
        rows &= kept[:, :fast].any(axis=1)
        dropped = rows[:, None] & allowed & ~kept
        rules[dropped], allowed[dropped] = rule, False

    naive, simple, aim_at_mean = _by_name(request.recommender.roster.names)
    narrow(Rule.CONSTANT, [is_constant(window) for window in windows], naive)
    narrow(Rule.FEW_VALUES, [len(window.history) <= FEW_VALUES for window in windows], simple)
    if request.metric == "rmsse":
        narrow(Rule.MEAN_RATE, [Trait.SPARSE in window.traits for window in windows], aim_at_mean)
    clean, proven = _proven(windows, evidence)
    slow = np.ones_like(possible[:, fast:])
    narrow(Rule.CLEAN_SIGNAL, clean, np.hstack([proven, ~slow]))
    narrow(Rule.RUNAWAY, ~clean, np.hstack([plausible(windows, forecasts), slow]))
    return rules


def backtest_errors(evidence: Evidence) -> Array:
    """(windows, fast candidates), the mean MASE in the short backtests, or NaN if none ran."""
    errors = np.exp(unsquash(evidence.marks[:, :, MEAN_BACKTEST])) * evidence.typical_error[:, None]
    return np.where(evidence.surveyed, errors, np.nan)


def is_constant(window: Window) -> bool:
    return bool(np.ptp(window.history) == 0)


def plausible(windows: Sequence[Window], forecasts: Array) -> Mask:
    """(windows, candidates): whether a forecast moves at most a few times as fast as the past."""
    last = np.array([[window.history[-1]] for window in windows])
    limit = np.array([[np.ptp(w.history) * (1 + 3 * w.horizon / len(w.history))] for w in windows])
    return np.maximum(forecasts.max(axis=2) - last, last - forecasts.min(axis=2)) <= limit + 1e-9


@lru_cache(maxsize=4)
def _by_name(names: tuple[str, ...]) -> tuple[Mask, Mask, Mask]:
    """Each (candidates,): the naive one, the simple ones, and those that aim at the mean.

    On sparse demand, those that aim at the median forecast near zero, whatever the rate is.
    """
    at_median = np.array([any(word in name for word in AIM_AT_MEDIAN) for name in names])
    return np.isin(names, "naive"), np.isin(names, SIMPLE), ~at_median


def _proven(windows: Sequence[Window], evidence: Evidence) -> tuple[Mask, Mask]:
    """Which windows are clean signals, and the fast candidates whose backtests fit them."""
    errors = backtest_errors(evidence)
    ordered = np.sort(np.where(evidence.surveyed, errors, np.inf), axis=1)
    best = ordered[:, 0]
    poor = ordered[np.arange(len(windows)), (0.85 * evidence.surveyed.sum(axis=1)).astype(int)]
    long = np.array([Trait.LONG in window.traits for window in windows])
    # A run of zeros is matched exactly by chance.
    dense = np.array([window.history[-3:].any() for window in windows])
    clean = dense & ((best < EXACT) | (long & (best < CLEAN * poor)))
    return clean, errors <= CLOSE * best[:, None]
