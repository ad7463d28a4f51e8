"""`tune`: search further than the recommender, within a budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

import metadb
from metarec.checks import check, check_count
from metarec.engine.cutoffs import default_horizon
from metarec.engine.options import LEVELS, Bounds, Exog, Families, Level, Options, Season, Spans
from metarec.engine.run import Answer
from metarec.io.dataset import Dataset
from metarec.io.limits import RowCheck, any_rows, check_forecast
from metarec.io.read_options import Data
from metarec.learners.recommender import AUTO
from metarec.notices import Notice, counted
from metarec.online.calls import Model, options_of, read
from metarec.online.display import as_html, as_text
from metarec.online.frames import answers_frame, finished
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import database_errors
from metarec.series.covariates import steps_ahead
from metarec.series.series import Series
from metarec.tuning.clock import Clock
from metarec.tuning.ensemble import Verdict
from metarec.tuning.model import TunedModel, completed, recent_parts, tuned_model
from metarec.tuning.pipeline import RECOMMENDER
from metarec.tuning.search import SearchOptions
from metarec.tuning.session import SAMPLE, TuningRun
from metarec.tuning.space import template_of
from metarec.tuning.trials import Bench

SECONDS_PER_SERIES, SECONDS_PER_ROW = 8e-5, 2e-5
"""Kept for putting a large answer together and printing it."""
LARGEST_SEED = 2**32 - 1
COLUMNS = ["model", "template", "weight", "loss", "checked_loss", "fit_seconds", "stage", "status"]
LEADERS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Tuned:
    forecast: pd.DataFrame
    """A frame like that of `metarec.forecast`."""
    model: TunedModel
    leaderboard: pd.DataFrame
    """A row for each pipeline tried. Losses are multiples of the recommender's: `loss` on the
    backtests that the search chose on, and `checked_loss` on the later ones."""
    improved: bool
    """Whether anything took the place of the recommender's forecast."""
    summary: str
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        if self.leaderboard.empty:
            return f"<Tuned: {self.summary}>"
        return as_text(self.summary, leaders(self.leaderboard), self.notices)

    def _repr_html_(self) -> str:
        return as_html(self.summary, leaders(self.leaderboard), self.notices)


def tune(
    data: Data,
    horizon: int | None = None,
    level: Level = LEVELS,
    *,
    budget: float = 60,
    exog: Exog = None,
    future: Data | None = None,
    holidays: str | None = None,
    ignore: Spans = None,
    bounds: Bounds = None,
    db: str | PathLike[str] | None = None,
    trials: int | None = None,
    seed: int = 0,
    season: Season = None,
    metric: str = "mase",
    only: Families = None,
    models: int | None = None,
    model: str | Model | None = None,
    learner: str = AUTO,
    recommender: str | PathLike[str] | None = None,
    joint: bool = False,
    progress: Progress = silent,
    **reading: object,
) -> Tuned:
    """Search within a time budget for a model that improves on `forecast`.

    Ctrl-C returns the best so far.

    Args:
        data: A path, a list or array, a pandas or polars Series, or a long or wide frame.
        horizon: The steps ahead. By default, as far as covariates are known, or by the frequency.
        level: The coverages of the prediction intervals, in percent. None for no intervals.
        budget: Seconds for the whole call.
        exog: The columns of covariates. Last rows with an empty target hold their future.
        future: A file or frame with the covariates' future, like statsforecast's `X_df`.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        ignore: The start and end of a span that will not recur, or a list of such pairs.
        bounds: The lowest and highest possible value. Either may be None.
        db: A meta-database, whose most similar series give the search a prior.
        trials: Stop after this many pipelines.
        seed: Seeds the search.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to search. Boosting is then left out.
        models: The most models in the blend, by default 12. With 1, the one that is recommended.
        model: Start from this model, and tune only its method.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        joint: Treat the series as one multivariate data set, which gets one choice.
        progress: A function of (stage, done, total).
        reading: The options of `read`, such as `time`, `target` and `id`.

    Returns:
        The forecast, the tuned model, and a leaderboard of the trials.

    Examples:
        >>> tuned = metarec.tune("sales.csv", horizon=12, trials=2, only="theta")
        >>> tuned.model.save("tuned.json")
    """
    clock, settings = Clock.of(budget), SearchOptions(seed, trials, db)
    tuned, answers, dataset = run(data, options_of(locals()), clock, settings)
    return replace(tuned, forecast=finished(tuned.forecast, answers, dataset))


def run(
    data: Data,
    options: Options,
    clock: Clock,
    settings: SearchOptions,
    seconds_per_row: float = SECONDS_PER_ROW,
    check_rows: RowCheck = any_rows,
) -> tuple[Tuned, list[Answer], Dataset]:
    """`tune` with the options gathered, and its forecast as a pandas frame."""
    _check(settings)
    dataset = read(data, options)
    first, count = dataset.series[0], len(dataset.series)
    horizon, notices = _horizon(options.horizon, dataset.series)
    check_forecast(dataset.series, horizon, check_rows)
    named = [covariate.name for covariate in first.covariates]
    if unused := [name for name in dataset.other_columns if name not in named]:
        template = "The search does not use {columns:names}. Name covariates with {--exog}."
        notices.append(Notice("unused_columns", template, columns=unused))

    options = replace(options, horizon=horizon)
    clock = clock.closing(count * (SECONDS_PER_SERIES + horizon * seconds_per_row))
    session = TuningRun(recent_parts(dataset, options), options, clock, settings, notices=notices)
    session.run()

    verdict, bench = session.verdict, session.bench
    weights = verdict.ensemble.weights
    improved = list(weights) != [RECOMMENDER]
    searched = bench is not None and not all(p.is_recommender for p in bench.trials)
    tried_covariates = bench is not None and any(t.pipeline.drivers for t in bench.complete)
    if not searched and session.ran_out:
        beyond = " beyond the covariates" * improved
        template = "A budget of {budget:g} s is too small to search" + beyond + "."
        notices.append(Notice("small_budget", template, budget=clock.budget))
    elif tried_covariates and not any(p.drivers or p.takes_covariates(options) for p in weights):
        template = "The covariates did not help in the backtests, so they were not used."
        notices.append(Notice("covariates_unused", template))
    model = tuned_model(verdict.ensemble, options, first)
    answers = completed(dataset.series, session.results, options, bench is not None)
    frame = answers_frame(dataset, answers, options)
    frame.attrs["notices"] += notices
    board, words = leaderboard(bench, verdict), summary(bench, verdict, model)
    tuned = Tuned(frame, model, board, improved, words, tuple(frame.attrs["notices"]))
    return tuned, answers, dataset


def leaders(board: pd.DataFrame) -> pd.DataFrame:
    """The top of a leaderboard, and the members of the ensemble."""
    shown = (board.status == "complete") & ((board.weight > 0) | (board.index < LEADERS))
    return board.loc[shown, ["weight", "loss", "checked_loss", "model"]]


def leaderboard(bench: Bench | None, verdict: Verdict) -> pd.DataFrame:
    """Complete trials first, then by loss."""
    if bench is None:
        return pd.DataFrame(columns=COLUMNS)

    def checked(forecasts: Any) -> float:
        return np.nan if forecasts is None else bench.checking.loss(forecasts)

    standing = checked(getattr(bench.trials.get(RECOMMENDER), "checking", None)) or np.nan
    rows = [
        (
            trial.pipeline.name,
            template_of(own) if (own := trial.pipeline.candidate) else trial.pipeline.family,
            verdict.ensemble.weights.get(trial.pipeline, 0.0),
            trial.loss if np.isfinite(trial.loss) else np.nan,
            checked(trial.checking) / standing,
            trial.seconds,
            trial.stage,
            trial.stopped or "complete",
        )
        for trial in sorted(bench.trials.values(), key=lambda one: (not one.final, one.loss))
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def summary(bench: Bench | None, verdict: Verdict, model: TunedModel) -> str:
    tried = 0 if bench is None else len(bench.trials) - 1
    if bench is None or tried < 1:
        return "There was no search, so the forecast is the recommender's."
    search = f"After {counted(tried, 'pipeline')}"
    if list(verdict.ensemble.weights) == [RECOMMENDER]:
        return (
            f"{search}, the search found nothing better than the recommender's forecast on "
            "backtests that it did not choose on, so that forecast stands."
        )
    backtests = counted(bench.checking.ends.size, "backtest")
    return (
        f"{search}, the {bench.checking.metric.upper()} is {1 - verdict.loss:.0%} below the "
        f"recommender's on {backtests} that the search did not choose on. The model is {model}."
    )


def _check(settings: SearchOptions) -> None:
    check_count("trials", settings.trials or 0, 0)
    check_count("seed", settings.seed, 0)
    check("seed", settings.seed, settings.seed <= LARGEST_SEED, f"one up to {LARGEST_SEED}")
    if settings.db is not None:
        with database_errors():
            metadb.Database.open(settings.db)


def _horizon(given: int | None, everyone: Sequence[Series]) -> tuple[int, list[Notice]]:
    """One for all series: the given one, else as far as the covariates go, else the usual one."""
    if given is not None:
        return given, []
    some = everyone[:: len(everyone) // SAMPLE + 1]
    if known := min(max((steps_ahead(one, c) for c in one.covariates), default=0) for one in some):
        template = "The horizon is the {steps:count step} that the covariates cover."
        return known, [Notice("horizon_from_covariates", template, steps=known)]
    return max(map(default_horizon, some)), []
