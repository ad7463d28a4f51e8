"""Trying pipelines on the backtests, within the budget, and keeping what came of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from metarec.online.forecast import Path
from metarec.online.work import Done
from metarec.runtime.progress import Progress, silent
from metarec.series.series import Array
from metarec.tuning.cases import Case
from metarec.tuning.clock import Clock
from metarec.tuning.fitting import Advice, Backtest, Fitter, backtest
from metarec.tuning.folds import Folds
from metarec.tuning.pipeline import RECOMMENDER, Pipeline
from metarec.tuning.worker import Worker

TRIAL_SHARE = 0.2
"""The most of the budget that one pipeline may take."""
HANG = 3.0
"""A call that takes this many times its due is stopped, at the cost of the child's imports."""
IMPORT_SECONDS = 12.0
"""Added to the time-out of a family's first call."""
PROMISING = 1.3
"""A pipeline with more than this times the lowest error is of no use even in an ensemble."""
SLICE_FOLDS = 0.3
"""The share of the folds on which a slice of the data is tried."""


class Spent(Exception):
    """The time or the trials have run out."""


@dataclass(frozen=True, eq=False)
class Trial:
    pipeline: Pipeline
    stage: str
    loss: float = math.inf
    """On the choosing folds, as a multiple of the recommender's."""
    seconds: float = math.nan
    """For one fit."""
    stopped: str | None = None
    """Why it was not run to the end."""
    choosing: Array | None = None
    """(folds, series, horizon). Where the pipeline fails, the recommender stands in."""
    checking: Array | None = None
    final: Sequence[Done[Path]] = ()
    """Refitted on all the data at once, so that the search can stop at any moment."""


@dataclass
class Bench:
    """The search sees only losses on the choosing folds."""

    cases: Sequence[Case]
    choosing: Folds
    checking: Folds
    advice: Advice
    worker: Worker
    clock: Clock
    most_trials: int | None = None
    progress: Progress = silent
    trials: dict[Pipeline, Trial] = field(default_factory=dict)
    given_up: set[str] = field(default_factory=set)
    """Families that hung or crashed."""
    _loaded: set[str] = field(default_factory=set)

    @property
    def complete(self) -> list[Trial]:
        """Best first."""
        return sorted((t for t in self.trials.values() if t.final), key=lambda trial: trial.loss)

    @property
    def fits(self) -> int:
        """In a whole trial."""
        return (len(self.choosing) + len(self.checking) + 1) * len(self.cases)

    @property
    def seconds_per_fit(self) -> float:
        return TRIAL_SHARE * self.clock.budget / self.fits

    def on_slice(self, pipeline: Pipeline, values: int, stage: str) -> float:
        """The relative loss on the latest `values` before each of a few cut-offs."""
        folds = self.choosing.latest(math.ceil(SLICE_FOLDS * len(self.choosing)))
        found = self._run(pipeline, folds.ends, values)
        loss = math.inf if found.failure else self._relative(folds, found.forecasts)
        stopped = found.failure or f"dropped after {values} values"
        self.trials[pipeline] = Trial(pipeline, stage, loss, found.seconds, stopped)
        return loss

    def in_full(self, pipeline: Pipeline, stage: str) -> float:
        """The relative loss on all choosing folds. A promising pipeline is then finished."""
        found = self._run(pipeline, self.choosing.ends)
        trial = Trial(pipeline, stage, math.inf, found.seconds, found.failure)
        if not found.failure:
            choosing = self._filled(found.forecasts, "choosing")
            loss = 1.0 if pipeline == RECOMMENDER else self._relative(self.choosing, choosing)
            trial = replace(trial, loss=loss, choosing=choosing, stopped="out of time")
        self.trials[pipeline] = trial
        if found.failure:
            return math.inf
        if not self._is_promising(trial):
            self.trials[pipeline] = replace(trial, stopped="not promising")
            return trial.loss
        lengths = [len(case) for case in self.cases]
        later = self._run(pipeline, np.vstack([self.checking.ends, lengths]))
        trial = replace(trial, stopped=later.failure)
        if not later.failure:
            checking = self._filled(later.forecasts[:-1], "checking")
            trial = replace(trial, checking=checking, final=later.last)
        self.trials[pipeline] = trial
        return trial.loss

    def _is_promising(self, trial: Trial) -> bool:
        if trial.pipeline.candidate is None:  # the best use of drivers is always checked
            rivals = [t for t in self.complete if t.pipeline.drivers and not t.pipeline.candidate]
            return all(trial.loss < rival.loss for rival in rivals)
        return trial.loss <= PROMISING * self.complete[0].loss

    def _run(self, pipeline: Pipeline, ends: NDArray[np.int_], values: int = 0) -> Backtest:
        searched = sum(tried.candidate is not None for tried in self.trials)
        new = pipeline.candidate is not None and pipeline not in self.trials
        if not self.clock.left or (new and searched == self.most_trials):
            raise Spent
        nothing = np.empty(0)
        if pipeline.family in self.given_up:
            return Backtest(nothing, math.nan, failure="its family was given up")
        self._report()
        limit = math.inf if pipeline.candidate is None else self.seconds_per_fit
        due = HANG * limit * ends.size + (1 if pipeline.family in self._loaded else IMPORT_SECONDS)
        fitter = Fitter.of(pipeline.within(values) if values else pipeline, self.advice)
        timeout = min(due, self.clock.left)
        answer = self.worker.call(backtest, fitter, self.cases, ends, limit, timeout=timeout)
        if answer.value is not None:
            self._loaded.add(pipeline.family)
            return answer.value
        if answer.timed_out and timeout < due:
            raise Spent
        self._loaded.clear()
        self.given_up.add(pipeline.family)
        return Backtest(nothing, math.nan, failure=answer.failure)

    def _filled(self, forecasts: Array, part: str) -> Array:
        standing = getattr(self.trials.get(RECOMMENDER), part, None)
        return forecasts if standing is None else _standing_in(forecasts, standing)

    def _relative(self, folds: Folds, forecasts: Array) -> float:
        standing = self.trials[RECOMMENDER].choosing
        assert standing is not None
        standing = standing[-len(folds) :]
        own, other = folds.loss(_standing_in(forecasts, standing)), folds.loss(standing)
        return own / other if other > 0 else 1.0 if own == other else math.inf

    def _report(self) -> None:
        stage = f"Searching, {self.clock.left:.0f} s left"
        if best := self.complete[:1]:
            stage += f", best so far {best[0].pipeline.family} ({best[0].loss:.2f})"
        self.progress(stage, self.clock.spent, self.clock.budget)


def _standing_in(forecasts: Array, recommended: Array) -> Array:
    """Both are then missing in the same places, so that their errors can be compared."""
    return np.where(np.isnan(forecasts + recommended), recommended, forecasts)
