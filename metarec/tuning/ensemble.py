"""Ensemble selection over the trials, and the check that decides whether it is used."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from metarec.series.series import Array, Integers, Mask
from metarec.series.splitter import Folds
from metarec.tuning.backtests import Backtests
from metarec.tuning.trials import Trial

PICKS, ANCHOR_PICKS = 10, 4
"""The recommender learned from far more than a few backtests can show, so it keeps a share."""
OUTCLASSED = 0.6
"""It loses that share to an ensemble with less than this times its error."""
POOL = 30
"""More trials to pick from would mostly fit the noise of the backtests."""
LEAST_GAIN = 0.01
CONFIDENCE = 0.9
FEWEST_SPANS = 3
"""Errors within a horizon go together, so a span of dates is a horizon long if there are enough."""


@dataclass(frozen=True)
class Gain:
    """The share of the recommender's error that was saved, and the ends of its 90% interval."""

    estimate: float
    low: float
    high: float

    @property
    def is_clear(self) -> bool:
        return self.low > 0 and self.estimate >= LEAST_GAIN

    def __str__(self) -> str:
        return f"{self.estimate:.0%} ({CONFIDENCE:.0%} interval: {self.low:.0%} to {self.high:.0%})"


@dataclass(frozen=True)
class Verdict:
    weights: Mapping[Trial, float] = field(default_factory=dict)
    """Of the ensemble that was chosen. Empty if that is just the recommender."""
    losses: Mapping[Trial, float] = field(default_factory=dict)
    """Of its members on the later backtests, as multiples of the recommender's."""
    gain: Gain | None = None
    """None if it was not checked."""

    @property
    def improved(self) -> bool:
        return self.gain is not None and self.gain.is_clear


def choose(
    trials: Sequence[Trial], folds: Folds, allowed: Callable[[Sequence[Trial]], bool]
) -> dict[Trial, float]:
    """Weights, heaviest first. `trials` are complete, best first, and include the recommender's."""
    anchor = next(trial for trial in trials if trial.candidate is None)
    pool = list(dict.fromkeys([anchor, *trials[:POOL]]))
    picks = select(pool, folds, Counter(), allowed)
    outclassed = folds.loss(_mixed(picks)) < OUTCLASSED * folds.loss(anchor.forecasts)
    if not outclassed and allowed([anchor, picks.most_common()[0][0]]):
        picks = select(pool, folds, Counter({anchor: ANCHOR_PICKS}), allowed)
    return {trial: count / PICKS for trial, count in picks.most_common()}


def select(
    pool: Sequence[Trial],
    folds: Folds,
    start: Counter[Trial],
    allowed: Callable[[Sequence[Trial]], bool],
) -> Counter[Trial]:
    """Caruana's selection: add, with replacement, whichever trial lowers the error most."""
    picks = start.copy()
    while picks.total() < PICKS:
        options = (picks + Counter([trial]) for trial in pool)
        picks = min(
            (one for one in options if allowed(list(one))), key=lambda one: folds.loss(_mixed(one))
        )
    return picks


def gain_of(challenger: Array, holder: Array, tests: Backtests, sampled: float = 1) -> Gain | None:
    """Of forecasts (folds, series, horizon). The series are this `sampled` share of the file's.

    Series share their shocks, so it is dates that count as evidence, and not backtests. The
    jackknife leaves out one span of dates at a time, from all series at once. To that comes the
    doubt about the series that were not backtested.
    """
    folds, dates = tests.folds, tests.dates
    scored = np.isfinite(folds.truth + holder)

    def log_ratio(left_out: Mask) -> float:
        kept = replace(folds, truth=np.where(left_out, np.nan, folds.truth))
        # A backtest counts by the share of it that is kept, or leaving out a part would not show.
        shares = (scored & ~left_out).sum(axis=2) / np.maximum(scored.sum(axis=2), 1)
        ours, theirs = (np.nansum(shares * kept.errors(one)) for one in (challenger, holder))
        return float(np.log((ours + 1e-12) / (theirs + 1e-12)))

    def variance(groups: Integers) -> float:
        each = [log_ratio(groups == one) for one in np.unique(groups[scored])]
        return (len(each) - 1) * float(np.var(each))

    distinct = np.unique(dates[scored])
    if len(distinct) < 2:
        return None
    count = min(max(len(distinct) // tests.horizon, FEWEST_SPANS), len(distinct))
    doubt = variance(distinct.searchsorted(dates) * count // len(distinct))
    if sampled < 1 and scored.any(axis=(0, 2)).sum() > 1:
        doubt += (1 - sampled) * variance(np.indices(dates.shape)[1])
    reach = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * np.sqrt(doubt)
    return Gain(*(1 - np.exp(log_ratio(~scored) + np.array([0, reach, -reach]))).tolist())


def _mixed(picks: Mapping[Trial, float]) -> Array:
    return np.average([trial.forecasts for trial in picks], 0, list(picks.values()))
