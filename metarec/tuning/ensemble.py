"""Ensemble selection over the trials, and the check that decides whether it is used."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from metarec.engine.run import Answer, Forecast
from metarec.notices import Notice
from metarec.series.series import Array, Series
from metarec.series.splitter import Folds
from metarec.tuning.pipeline import RECOMMENDER, Pipeline, within_limits
from metarec.tuning.trials import Trial

PICKS, ANCHOR_PICKS = 10, 4
"""The recommender learned from far more than a few backtests can show, so it keeps a share."""
OUTCLASSED = 0.6
"""It loses that share to an ensemble with less than this times its error."""
POOL = 30
"""More trials to pick from would mostly fit the noise of the backtests."""
LEAST_GAIN = 0.01
SURE, SURE_OF_COVARIATES = 1.5, 0.9
"""The standard errors that a gain must reach. Covariates have passed a test of their own, and a
rare event that improves a single backtest scores about 1."""


@dataclass(frozen=True)
class Ensemble:
    weights: Mapping[Pipeline, float] = field(default_factory=lambda: {RECOMMENDER: 1.0})
    guide: Pipeline = RECOMMENDER
    """The recommender, with covariates or without, whose intervals are borrowed."""
    spread: float = 1.0
    """What their widths are multiplied by."""

    @property
    def pipelines(self) -> list[Pipeline]:
        """All that a forecast needs. The recommender stands in for a member that fails."""
        return list(dict.fromkeys([RECOMMENDER, self.guide, *self.weights]))

    def combine(self, answers: Mapping[Pipeline, Answer], series: Series) -> Answer:
        """One series' forecast, from the answer of each of the `pipelines`."""
        standing = answers[RECOMMENDER].forecast
        if standing is None or list(self.weights) == [RECOMMENDER]:
            return answers[RECOMMENDER]
        centre, notices = np.zeros(len(standing.values)), answers[self.guide].notices
        used, members = Counter[str](), Counter[str]()
        for pipeline, weight in self.weights.items():
            if (forecast := answers[pipeline].forecast) is None:
                template = "{model} failed, so the recommender stood in for it."
                notices += (Notice("member_failed", template, model=pipeline.name),)
                forecast = standing
            centre += weight * forecast.values[:, 0]
            used.update({forecast.model: weight})
            members.update({name: weight * share for name, share in forecast.weights.items()})
        guide = (answers[self.guide].forecast or standing).values
        table = within_limits(centre[:, None] + self.spread * (guide - guide[:, :1]), series)
        model = next(iter(used)) if len(used) == 1 else f"tuned ensemble of {len(used)}"
        return Answer(notices, None, Forecast(table, dict(members.most_common()), model))


@dataclass(frozen=True)
class Verdict:
    ensemble: Ensemble = field(default_factory=Ensemble)
    loss: float = 1.0
    """On the checking folds, as a multiple of the recommender's."""


def decide(
    trials: Sequence[Trial],
    choosing: Folds,
    checking: Folds,
    most: int,
    seconds: float,
    blind: bool = False,
) -> Verdict:
    """`trials` are complete and best first. The members number at most `most`, and one fit of
    them all takes at most `seconds`. A `blind` recommender takes no covariates by itself."""
    anchors = [trial for trial in trials if trial.pipeline.is_recommender]
    plain = next((trial for trial in anchors if trial.pipeline == RECOMMENDER), None)
    if plain is None:
        return Verdict()
    anchor = next((trial for trial in anchors if trial is not plain), plain)
    sure = SURE_OF_COVARIATES if blind else SURE
    if not is_better(checking, _checked({anchor: 1}), _checked({plain: 1}), sure):
        anchor = plain

    picks = select(trials[:POOL], choosing, Counter(), most, seconds)
    if most > 1 and not choosing.loss(_chosen(picks)) < OUTCLASSED * choosing.loss(
        _chosen({anchor: 1})
    ):
        pool = list(dict.fromkeys([anchor, *trials[:POOL]]))
        picks = select(pool, choosing, Counter({anchor: ANCHOR_PICKS}), most, seconds)
    if not is_better(checking, _checked(picks), _checked({anchor: 1}), SURE):
        picks = Counter({anchor: PICKS})

    own, guiding, standing = (
        checking.loss(_checked(members)) for members in (picks, {anchor: 1}, {plain: 1})
    )
    if set(picks) == {plain}:
        return Verdict()
    weights = {trial.pipeline: count / PICKS for trial, count in picks.most_common()}
    # A gain that had to pass a test is overstated, so only half of it narrows the intervals.
    spread = (1 + own / guiding) / 2 if guiding > 0 else 1.0
    return Verdict(Ensemble(weights, anchor.pipeline, spread), own / standing)


def select(
    pool: Sequence[Trial], folds: Folds, start: Counter[Trial], most: int, seconds: float
) -> Counter[Trial]:
    """Caruana's selection: add, with replacement, whichever trial lowers the error most."""
    picks = start.copy()
    while picks.total() < PICKS:
        free = seconds - sum(trial.seconds for trial in picks)
        allowed = [
            trial
            for trial in pool
            if trial in picks
            or (len(picks) < most and (trial.seconds <= free or trial.pipeline == RECOMMENDER))
        ]
        best = min(allowed or pool, key=lambda trial: folds.loss(_chosen(picks + Counter([trial]))))
        picks[best] += 1
    return picks


def is_better(folds: Folds, challenger: Array, holder: Array, sure: float) -> bool:
    """A paired test of two sets of forecasts (folds, series, horizon)."""
    held = folds.errors(holder)
    gains = held - folds.errors(challenger)
    known = np.isfinite(gains)
    if known.sum() < 2 or gains[known].mean() <= LEAST_GAIN * held[known].mean():
        return False
    # Series often share their shocks, so the gain must also hold from one cut-off to another.
    by_fold = np.where(known, gains, 0).sum(axis=1)[known.any(axis=1)]
    if gains.shape[1] > 1 and 2 * (by_fold < 0).sum() >= len(by_fold):
        return False
    standard_error = gains[known].std(ddof=1) / np.sqrt(known.sum() * folds.distinct_share)
    return bool(gains[known].mean() >= sure * standard_error)


def _chosen(picks: Mapping[Trial, int]) -> Array:
    return np.average(np.array([trial.choosing for trial in picks]), 0, list(picks.values()))


def _checked(picks: Mapping[Trial, int]) -> Array:
    return np.average(np.array([trial.checking for trial in picks]), 0, list(picks.values()))
