"""Trying pipelines on the backtests, within the budget, and keeping what came of each."""

import math
import pickle
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from metarec.engine.options import Options
from metarec.engine.run import Answer
from metarec.models.catalogue import families
from metarec.runtime.guard import COLD_MODULES, Guard, Reply
from metarec.series.series import Array, Integers, Series
from metarec.series.splitter import Folds, rolling_origins
from metarec.tuning.boosting import Trees
from metarec.tuning.clock import Clock
from metarec.tuning.pipeline import RECOMMENDER, Pipeline, as_of, forecast_with, forecast_with_trees

Value = TypeVar("Value")

FEWEST_VALUES = 16
"""A shorter series cannot spare values for both the choosing and the checking folds."""
CHOOSING, CHECKING, CHECKING_COVARIATES = 10, 8, 26
"""Cut-offs for one series. Covariates get more, since a holiday or a promotion may be rare."""
MOST_FOLDS, FEWEST_FOLDS = CHOOSING + CHECKING_COVARIATES, 3
CHOOSING_SHARE = 0.55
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


class Worker(Guard):
    """The one child that does all the fitting, so that the budget can always stop it."""

    def call(
        self, function: Callable[..., Value], *arguments: Any, timeout: float | None = None
    ) -> Reply[Value]:
        import cloudpickle

        return super().call(_unpacked, cloudpickle.dumps((function, arguments)), timeout=timeout)


@dataclass(frozen=True)
class Backtests:
    forecasts: Array
    """(folds, series, horizon), NaN where there is none."""
    seconds: float
    """For one series at one cut-off."""
    last: Sequence[Answer] = ()
    """Those at the last cut-off."""
    failure: str | None = None
    trees: Trees | None = None
    """Boosting's fit for the last cut-off."""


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
    final: Sequence[Answer] = ()
    """Refitted on all the data at once, so that the search can stop at any moment."""
    trees: Trees | None = None
    """Boosting's fit to all the data, which also serves the series outside the sample."""


@dataclass
class Bench:
    """The search sees only losses on the choosing folds."""

    series: Sequence[Series]
    choosing: Folds
    checking: Folds
    options: Options
    worker: Worker
    clock: Clock
    most_trials: int | None = None
    panel: Sequence[Series] = ()
    """What boosting learns from, of which `series` is a sample."""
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
        return (len(self.choosing) + len(self.checking) + 1) * len(self.series)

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
        lengths = [len(one) for one in self.series]
        later = self._run(pipeline, np.vstack([self.checking.ends, lengths]))
        trial = replace(trial, stopped=later.failure)
        if not later.failure:
            checking = self._filled(later.forecasts[:-1], "checking")
            trial = replace(trial, checking=checking, final=later.last, trees=later.trees)
        self.trials[pipeline] = trial
        return trial.loss

    def _is_promising(self, trial: Trial) -> bool:
        if trial.pipeline.is_recommender:  # the best use of covariates is always checked
            rivals = [t for t in self.complete if t.pipeline.drivers and t.pipeline.is_recommender]
            return all(trial.loss < rival.loss for rival in rivals)
        return trial.loss <= PROMISING * self.complete[0].loss

    def _run(self, pipeline: Pipeline, ends: Integers, values: int = 0) -> Backtests:
        searched = sum(not tried.is_recommender for tried in self.trials)
        new = not pipeline.is_recommender and pipeline not in self.trials
        if not self.clock.left or (new and searched == self.most_trials):
            raise Spent
        nothing = np.empty(0)
        if pipeline.family in self.given_up:
            return Backtests(nothing, math.nan, failure="its family was given up")
        self._report()
        limit = math.inf if pipeline.candidate is None else self.seconds_per_fit
        due = HANG * limit * ends.size + (1 if pipeline.family in self._loaded else IMPORT_SECONDS)
        own, timeout = pipeline.within(values) if values else pipeline, min(due, self.clock.left)
        arguments = own, self.series, own.options(self.options), ends
        if pipeline.boosting:
            answer = self.worker.call(boosted_backtest, *arguments, self.panel, timeout=timeout)
        else:
            answer = self.worker.call(backtest, *arguments, limit, timeout=timeout)
        if answer.value is not None:
            self._loaded.add(pipeline.family)
            return answer.value
        if answer.timed_out and timeout < due:
            raise Spent
        self._loaded.clear()
        self.given_up.add(pipeline.family)
        return Backtests(nothing, math.nan, failure=answer.failure)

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
        self.options.progress(stage, self.clock.spent, self.clock.budget)


def split(
    everyone: Sequence[Series], horizon: int, metric: str, most_fits: float = np.inf
) -> tuple[Folds, Folds]:
    """The folds to choose on, and the later ones to check on. No true value is in both.

    They get fewer cut-offs where all the series' together would exceed `most_fits`.
    """
    counts = CHOOSING, CHECKING_COVARIATES if everyone[0].has_covariates else CHECKING
    # More series give more evidence, so each needs fewer cut-offs.
    thinning = max(1.0, len(everyone) / 3, len(everyone) * sum(counts) / most_fits)
    choosing, checking = (max(FEWEST_FOLDS, round(count / thinning)) for count in counts)
    stops = np.array([len(one) for one in everyone])
    first_part = np.minimum(choosing * horizon, np.round(CHOOSING_SHARE * (stops // 2))).astype(int)
    middles = stops - np.minimum(checking * horizon, stops // 2 - first_part)

    def part(count: int, firsts: Integers, stops: Integers) -> Folds:
        count, ends = min(count, int((stops - firsts).min())), []
        for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
            # A short part has overlapping folds, of which the last are cut short.
            last = max(stop - min(horizon, (stop - first + 1) // 2), first + count - 1)
            ends.append(
                rolling_origins(first, last, (last - first) // max(count - 1, 1) or 1, count)
            )
        known = [one.between(0, stop) for one, stop in zip(everyone, stops, strict=True)]
        return Folds.of(known, np.transpose(ends), horizon, metric)

    return part(choosing, middles - first_part, middles), part(checking, middles, stops)


def backtest(
    pipeline: Pipeline, everyone: Sequence[Series], options: Options, ends: Integers, limit: float
) -> Backtests:
    """`ends` is (folds, series). It gives up once fits take longer than `limit` seconds each."""
    horizon = options.horizon or 1
    cells = [as_of(everyone[at], int(end), horizon) for (_, at), end in np.ndenumerate(ends)]
    size = len(everyone) if options.joint else len(cells) if pipeline.candidate is None else 1
    results, spent, timed = list[Answer](), 0.0, 0
    for start in range(0, len(cells), size):
        started, modules = time.perf_counter(), len(sys.modules)
        results += forecast_with(pipeline, cells[start : start + size], options)
        if len(sys.modules) - modules <= COLD_MODULES:
            spent, timed = spent + time.perf_counter() - started, timed + size
        if spent > limit * (timed + 2):  # the slack forgives one slow fit
            nothing = np.full((len(cells), horizon), np.nan)
            return Backtests(nothing, spent / timed, failure="too slow for this budget")
    return _gathered(results, ends, horizon, spent / max(timed, 1))


def boosted_backtest(
    pipeline: Pipeline,
    everyone: Sequence[Series],
    options: Options,
    ends: Integers,
    panel: Sequence[Series],
) -> Backtests:
    """As `backtest`, but one fit serves all the earlier cut-offs, and another the present.

    That fit goes without as many of every series' latest values as the earliest cut-off does.
    """
    assert pipeline.boosting is not None
    horizon, results, spent = options.horizon or 1, list[Answer](), 0.0
    held = np.array([len(one) for one in everyone]) - ends
    for folds in filter(np.any, (held.any(axis=1), ~held.any(axis=1))):
        most = int(held[folds].max())
        past = [one.between(0, len(one) - most) for one in panel if len(one) > most]
        trees, started = pipeline.boosting.fit(past, horizon, options.metric), time.perf_counter()
        cells = [everyone[at].between(0, int(end)) for (_, at), end in np.ndenumerate(ends[folds])]
        results += forecast_with_trees(pipeline, trees, cells)
        spent += time.perf_counter() - started
    return replace(_gathered(results, ends, horizon, spent / ends.size), trees=trees)


def _gathered(results: Sequence[Answer], ends: Integers, horizon: int, seconds: float) -> Backtests:
    forecasts = np.full((len(results), horizon), np.nan)
    for row, answer in zip(forecasts, results, strict=True):
        if answer.forecast is not None:
            row[:] = answer.forecast.values[:, 0]
    failures = [one.notices[-1] for one in results if one.forecast is None]
    failed = 2 * len(failures) > len(results)
    failure = failures[-1].fields.get("cause", failures[-1]) if failed else None
    last = results[-ends.shape[1] :]
    return Backtests(forecasts.reshape(*ends.shape, -1), seconds, last, failure)


def _unpacked(packed: bytes) -> Any:
    families()  # imports the files of $METAREC_FAMILIES, to which the call may refer
    function, arguments = pickle.loads(packed)
    return function(*arguments)


def _standing_in(forecasts: Array, recommended: Array) -> Array:
    """Both are then missing in the same places, so that their errors can be compared."""
    return np.where(np.isnan(forecasts + recommended), recommended, forecasts)
