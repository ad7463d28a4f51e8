"""Plain rules for where the answer is clear without learning, or must not be left to it."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metarec.features.fast_tier import FastResults
from metarec.learners.meta_features import MetaFeatures
from metarec.models.candidate import Candidate
from metarec.models.tags import Tag
from metarec.series.series import Array, Mask
from metarec.series.window import Batch, Trait, Window

FEW_VALUES = 5
FOR_A_CONSTANT = ("naive",)
FOR_FEW_VALUES = ("naive", "mean", "drift", "ses", "theta:trend_weight=0.5")
EARNED = 0.6
"""A forecast may outrun the past if its backtests erred less than this share of the typical."""
DECISIVE = 0.5
"""Covariates that cut the best backtest error to this share are not to be left out."""


class Rule(IntEnum):
    """Why a candidate was ruled out, in the order in which the rules apply."""

    NONE = 0
    CONSTANT = 1
    FEW_VALUES = 2
    MEAN_RATE = 3
    RUNAWAY = 4
    COVARIATES = 5


def rule_out(
    possible: Mask,
    batch: Batch,
    features: MetaFeatures,
    fast: FastResults,
    mean_rate: Mask,
    candidates: Sequence[Candidate | None],
) -> NDArray[np.int8]:
    """(windows, candidates), the first `Rule` against each of the `possible` candidates.

    The windows of `mean_rate` are to get the mean of their intermittent demand.
    """
    windows, allowed = batch.windows, possible.copy()
    rules = np.full(possible.shape, Rule.NONE, np.int8)
    backtested, count = features.backtested, features.backtest_mase.shape[1]

    def narrow(rule: Rule, rows: Mask, kept: Any) -> None:
        """A rule that would leave no backtested candidate is not applied."""
        kept = batch.all(allowed & kept)
        dropped = (rows & (kept[:, :count] & backtested).any(axis=1))[:, None] & allowed & ~kept
        rules[dropped], allowed[dropped] = rule, False

    borrowing = np.zeros_like(possible)  # other series say most of one that has shown nothing yet
    if (few := batch.all([len(window.history) <= FEW_VALUES for window in windows])).any():
        borrowing[few] = [one is not None and Tag.ALIGNED in one.tags for one in candidates]
    if (rows := batch.all([window.is_constant for window in windows])).any():
        narrow(Rule.CONSTANT, rows, borrowing | [str(one) in FOR_A_CONSTANT for one in candidates])
    if few.any():
        narrow(Rule.FEW_VALUES, few, borrowing | [str(one) in FOR_FEW_VALUES for one in candidates])
    if (rows := batch.all(mean_rate)).any():
        barred = {Tag.MEDIAN, Tag.TREND}  # a trend through mostly zeros sinks to zero too
        narrow(Rule.MEAN_RATE, rows, [not c or c.tags.isdisjoint(barred) for c in candidates])
    sane = ~backtested | (features.backtest_mase < EARNED * features.typical_error[:, None])
    sane |= features.by_column(plausible(windows, features.by_place(fast.forecasts)))
    kept = np.pad(sane, [(0, 0), (0, len(candidates) - count)], constant_values=True)
    narrow(Rule.RUNAWAY, np.ones(len(batch), bool), kept)
    if (rows := batch.all([Trait.COVARIATES in window.traits for window in windows])).any():
        aware = np.array([one is not None and Tag.COVARIATES in one.tags for one in candidates])
        errors = np.where(backtested & sane, features.backtest_mase, np.inf)
        best, blind = (
            errors[:, own].min(axis=1, initial=np.inf) for own in (aware[:count], ~aware[:count])
        )
        narrow(Rule.COVARIATES, rows & batch.all(best < DECISIVE * blind), aware)
        # Those that were backtested aim at the median, so a mean rate needs others to be fitted.
        aware &= [one is not None and one.is_fast for one in candidates]
        rows &= batch.all(np.isfinite(best)) & (rules == Rule.MEAN_RATE).any(axis=1)
        rules[(rows & (allowed & aware).any(axis=1))[:, None] & allowed & ~aware] = Rule.COVARIATES
    return rules


def plausible(windows: Sequence[Window], forecasts: Array) -> Mask:
    """(windows, candidates): whether a forecast moves at most a few times as fast as the past."""
    last = np.array([[window.history[-1]] for window in windows])
    limit = np.array([[np.ptp(w.history) * (1 + 3 * w.horizon / len(w.history))] for w in windows])
    return (np.abs(forecasts - last[:, :, None]) <= limit[:, :, None] + 1e-9).all(axis=2)
