"""Trying candidates on the backtests, within the budget, and keeping what came of each."""

import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from metarec.engine.options import Options
from metarec.models.candidate import Candidate
from metarec.models.catalogue import families
from metarec.runtime.guard import Guard, Reply
from metarec.series.panel import Panel
from metarec.series.series import Array
from metarec.tuning.backtests import Backtests, Outcome, backtest
from metarec.tuning.clock import Clock
from metarec.tuning.variants import on_latest

Value = TypeVar("Value")

TRIAL_SHARE = 0.2
"""The most of the budget that one candidate may take, with its check and its forecasts."""
IMPORT_SECONDS = 12.0
"""A trial that outlasts its share by this much has hung, and is not just loading a library."""
SLICE_FOLDS = 0.3
"""The share of the folds on which a slice of the data is tried."""


class Spent(Exception):
    """The time or the trials have run out."""


class Worker(Guard):
    """The one child that does all the fitting, so that the budget can always stop it."""

    def call(
        self, function: Callable[..., Value], *arguments: Any, timeout: float | None = None
    ) -> Reply[Value]:
        import cloudpickle

        return super().call(_unpacked, cloudpickle.dumps((function, arguments)), timeout=timeout)


@dataclass(frozen=True, eq=False)
class Trial:
    candidate: Candidate | None
    """None is the recommender, which chooses and blends afresh at every cut-off."""
    stage: str
    outcome: Outcome
    """Where the candidate has no forecast, the recommender's stands in."""
    loss: float
    """As a multiple of the recommender's."""

    @property
    def name(self) -> str:
        return self.candidate.name if self.candidate else "recommender"

    @property
    def forecasts(self) -> Array:
        assert self.outcome.forecasts is not None
        return self.outcome.forecasts


@dataclass
class Bench:
    """The search sees only losses on the `choosing` backtests."""

    choosing: Backtests
    standing: Trial
    """The recommender's."""
    options: Options
    panel: Panel
    worker: Worker
    clock: Clock
    later_fits: int
    """What a member has still to do after the search: its check, and each series' forecast."""
    most_trials: int | None = None
    trials: dict[str, Trial] = field(default_factory=dict)
    given_up: set[str] = field(default_factory=set)
    """Families that hung or crashed."""

    @property
    def complete(self) -> list[Trial]:
        """With the recommender's, and best first."""
        everyone = (self.standing, *self.trials.values())
        return sorted((t for t in everyone if not t.outcome.failure), key=lambda trial: trial.loss)

    @property
    def slowest_pace(self) -> float:
        return TRIAL_SHARE * self.clock.budget / (self.choosing.folds.ends.size + self.later_fits)

    def in_full(self, candidate: Candidate, stage: str) -> float:
        """Its relative loss, which is infinite if it fails."""
        if tried := self._completed(candidate):
            return tried.loss
        return self._try(candidate, None, self.choosing, stage)

    def on_slice(self, candidate: Candidate, values: int, stage: str) -> float:
        """The same on the latest `values` before each of a few cut-offs."""
        return self._try(candidate, values, self._few, stage)

    def run(
        self, candidate: Candidate, tests: Backtests, clock: Clock, slowest: float = math.inf
    ) -> Outcome:
        """In the worker. Raises Spent when this clock runs out."""
        if not clock.left:
            raise Spent
        if candidate.family in self.given_up:
            return Outcome(None, failure="its family was given up")
        due = TRIAL_SHARE * clock.budget + IMPORT_SECONDS
        timeout, panel = min(due, clock.left), self.panel if candidate.panel_step else None
        bound = self.options.bound(candidate)
        reply = self.worker.call(backtest, bound, tests, panel, slowest, timeout=timeout)
        if reply.value is not None:
            return reply.value
        if reply.timed_out and timeout < due:
            raise Spent
        self.given_up.add(candidate.family)
        return Outcome(None, failure=reply.failure)

    @cached_property
    def _few(self) -> Backtests:
        return self.choosing.latest(math.ceil(SLICE_FOLDS * len(self.choosing.folds)))

    def _completed(self, candidate: Candidate) -> Trial | None:
        tried = self.trials.get(candidate.name)
        return tried if tried and not tried.outcome.failure else None

    def _try(self, candidate: Candidate, values: int | None, tests: Backtests, stage: str) -> float:
        if candidate.name not in self.trials and len(self.trials) == self.most_trials:
            raise Spent
        best = self.complete[0]
        family = best.candidate.family if best.candidate else best.name
        self.clock.show(self.options.progress, f"Searching, best so far {family} ({best.loss:.2f})")
        outcome = self.run(on_latest(values, candidate), tests, self.clock, self.slowest_pace)
        loss = math.inf
        if outcome.forecasts is not None:
            standing = self.standing.forecasts[-len(tests.folds) :]
            forecasts = standing_in(outcome.forecasts, standing)
            loss = tests.folds.loss(forecasts) / (tests.folds.loss(standing) or math.nan)
            loss = loss if math.isfinite(loss) else math.inf
            dropped = f"dropped after {values} values" if values else None
            outcome = replace(outcome, forecasts=forecasts, failure=dropped)
        if not self._completed(candidate):
            self.trials[candidate.name] = Trial(candidate, stage, outcome, loss)
        return loss


def standing_in(forecasts: Array, recommended: Array) -> Array:
    """Both are then missing in the same places, so that their errors can be compared."""
    return np.where(np.isnan(forecasts + recommended), recommended, forecasts)


def _unpacked(packed: bytes) -> Any:
    families()  # imports the files of $METAREC_FAMILIES, to which the call may refer
    function, arguments = pickle.loads(packed)
    return function(*arguments)
