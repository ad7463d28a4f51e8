"""`tune`: search further than the recommender, within a budget."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import default_horizon
from metarec.engine.intervals import random_walk_reaches
from metarec.engine.options import (
    LEVELS,
    Bounds,
    Directions,
    Exog,
    Families,
    FoundationModel,
    Level,
    Options,
    Season,
    Spans,
)
from metarec.engine.run import Answer, Forecast
from metarec.io.dataset import Dataset
from metarec.io.limits import RowCheck, any_rows, check_forecast
from metarec.io.read_options import Data
from metarec.learners.recommender import AUTO
from metarec.models.tags import Tag
from metarec.notices import Notice, counted
from metarec.online.calls import Model, options_of, read
from metarec.online.display import as_html, as_text
from metarec.online.frames import answers_frame, finished
from metarec.runtime.progress import Progress, silent
from metarec.series.covariates import steps_ahead
from metarec.series.metrics import naive_scales
from metarec.series.series import Series
from metarec.series.window import LONG_HISTORY, usual_bounds
from metarec.tuning.clock import Clock
from metarec.tuning.ensemble import Gain, Verdict
from metarec.tuning.model import Members, TunedModel, recommenders_share, tuned_model
from metarec.tuning.search import PARTS, STAGES, WARM_STARTS, SearchOptions
from metarec.tuning.session import SAMPLE, TuningRun
from metarec.tuning.space import template_of
from metarec.tuning.trials import Bench

SECONDS_PER_SERIES, SECONDS_PER_ROW = 8e-5, 2e-5
"""Kept for putting a large answer together and printing it."""
COLUMNS = ["model", "template", "weight", "loss", "checked_loss", "fit_seconds", "stage", "status"]
LEADERS = 5
LAST_VALUE = Notice("last_value", "The forecast is the last value.")


@dataclass(frozen=True, eq=False, repr=False)
class Tuned:
    forecast: pd.DataFrame
    """A frame like that of `metarec.forecast`."""
    model: TunedModel
    leaderboard: pd.DataFrame
    """A row for each candidate tried. Losses are multiples of the recommender's: `loss` on the
    backtests that the search chose on, and `checked_loss` on the later ones, for the ensemble."""
    improved: bool
    """Whether anything took the place of the recommender's forecast."""
    gain: Gain | None
    """The best ensemble's `estimate`, `low` and `high`, kept or not. None if none was checked."""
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
    direction: Directions = None,
    holidays: str | None = None,
    ignore: Spans = None,
    bounds: Bounds = None,
    db: str | PathLike[str] | None = None,
    trials: int | None = None,
    seed: int = 0,
    parts: str | Iterable[str] | None = None,
    season: Season = None,
    metric: str = "mase",
    only: Families = None,
    models: int | None = None,
    model: str | Model | None = None,
    learner: str = AUTO,
    recommender: str | PathLike[str] | None = None,
    joint: bool = False,
    alone: bool = False,
    foundation: bool = False,
    foundation_model: FoundationModel = None,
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
        direction: The only way that a covariate can move the series, as `{"price": "down"}`.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        ignore: The start and end of a span that will not recur, or a list of such pairs.
        bounds: The lowest and highest possible value. Either may be None.
        db: A meta-database, whose most similar series give the search a prior.
        trials: Stop after this many candidates.
        seed: Seeds the search.
        parts: Which of "boosting", "warm-starts", "t-daub" and "halving" the search uses.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to search.
        models: The most models in the blend, by default 12. With 1, the one that is recommended.
        model: Start from this model, and tune only its method.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        joint: Treat the series as one multivariate data set, which gets one choice.
        alone: Use no other series of the data for each one.
        foundation: Download a foundation model, and let it join where it is worth its time.
        foundation_model: A hub name or a folder, to run in place of Chronos-2.
        progress: A function of (stage, done, total).
        reading: The options of `read`, such as `time`, `target` and `id`.

    Returns:
        The forecast, the tuned model, and a leaderboard of the trials.

    Examples:
        >>> tuned = metarec.tune("sales.csv", horizon=12, trials=2, only="theta")
        >>> tuned.model.save("tuned.json")
    """
    clock, settings = Clock.of(budget), SearchOptions.of(seed, trials, db, parts)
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
    dataset = read(data, options)
    everyone, first = dataset.series, dataset.series[0]
    horizon, notices = _horizon(options.horizon, everyone)
    check_forecast(everyone, horizon, check_rows)
    named = [covariate.name for covariate in first.covariates]
    if unused := [name for name in dataset.other_columns if name not in named]:
        template = "The search does not use {columns:names}. Name covariates with {--exog}."
        notices.append(Notice("unused_columns", template, columns=unused))

    options = replace(options, horizon=horizon)
    clock = clock.closing(len(everyone) * (SECONDS_PER_SERIES + horizon * seconds_per_row))
    session = TuningRun(everyone, options, clock, settings)
    session.run()

    notices += [*session.notices, *_shortfalls(session, settings, clock)]
    if first.has_covariates and not _uses_covariates(session.members, options):
        template = "The covariates were not used: no model that takes them did clearly better."
        notices.append(Notice("covariates_unused", template))
    answers = list(session.results)
    for at in (at for at, answer in enumerate(session.results) if answer.forecast is None):
        forecast = _last_value(everyone[at], horizon, options.levels)
        answers[at] = Answer((*answers[at].notices, LAST_VALUE), None, forecast)
    frame = answers_frame(dataset, answers, options, notices)
    model, verdict = tuned_model(session.members, options, first), session.verdict
    board, words = leaderboard(session.bench, verdict), summary(session.bench, verdict, model)
    said = tuple(frame.attrs["notices"])
    tuned = Tuned(frame, model, board, verdict.improved, verdict.gain, words, said)
    return tuned, answers, dataset


def leaders(board: pd.DataFrame) -> pd.DataFrame:
    """The top of a leaderboard, and those that were checked."""
    shown = board.checked_loss.notna() | ((board.status == "complete") & (board.index < LEADERS))
    return board.loc[shown, ["weight", "loss", "checked_loss", "model"]]


def leaderboard(bench: Bench | None, verdict: Verdict) -> pd.DataFrame:
    """Complete trials first, then by loss."""
    if bench is None:
        return pd.DataFrame(columns=COLUMNS)
    weights = verdict.weights if verdict.improved else {bench.standing: 1.0}
    checked = {bench.standing: 1.0, **verdict.losses}
    stopped = [trial for trial in bench.trials.values() if trial.outcome.failure]
    rows = [
        (
            trial.name,
            template_of(trial.candidate) if trial.candidate else trial.name,
            weights.get(trial, 0.0),
            trial.loss if np.isfinite(trial.loss) else np.nan,
            checked.get(trial, np.nan),
            trial.outcome.pace,
            trial.stage,
            trial.outcome.failure or "complete",
        )
        for trial in (*bench.complete, *sorted(stopped, key=lambda trial: trial.loss))
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def summary(bench: Bench | None, verdict: Verdict, model: TunedModel) -> str:
    if bench is None or not bench.trials:
        return "There was no search, so the forecast is the recommender's."
    after = f"After {counted(len(bench.trials), 'candidate')}"
    saved = (
        f"{verdict.gain} of the recommender's {bench.options.metric.upper()} "
        "on later backtests, which the search did not see"
    )
    if verdict.improved:
        return f"{after}, the tuned model saved {saved}. It is {model}."
    found = f"{after}, the search found nothing better than the recommender's forecast"
    if verdict.gain:
        return f"{found}, which stands. Its best ensemble saved {saved}. That is no clear gain."
    unchecked = " Its best ensemble could not be checked." * bool(verdict.weights)
    return f"{found}, which stands.{unchecked}"


def _last_value(series: Series, horizon: int, levels: Sequence[float]) -> Forecast:
    """Where there is no time even to cut a window. It has the intervals of a random walk."""
    known = series.values[np.isfinite(series.values)][-LONG_HISTORY:]
    reaches = random_walk_reaches(naive_scales(known, 1)[1], np.arange(1, horizon + 1), levels)
    moves = np.column_stack([np.zeros(horizon), *(s * one for one in reaches for s in (-1, 1))])
    bounds = series.bounds or usual_bounds(series.values)
    return Forecast((known[-1] + moves).clip(*bounds), {"naive": 1.0}, "naive")


def _shortfalls(session: TuningRun, settings: SearchOptions, clock: Clock) -> Iterator[Notice]:
    """What was asked for, and left undone."""
    bench, tried = session.bench, len(session.bench.trials) if session.bench else 0
    # If there is no bench for any other reason than time, the session has said so.
    out_of_time = not bench.clock.left if bench else not session.notices
    if out_of_time and not tried:
        yield Notice(
            "small_budget", "A budget of {budget:g} s is too small to search.", budget=clock.budget
        )
    elif out_of_time and tried < (settings.trials or 0):
        template = "The time ran out after {tried} of the {--trials}. Raise {--budget} for more."
        yield Notice("fewer_trials", template, tried=tried)
    stages = {trial.stage for trial in bench.trials.values()} if bench else set()
    wanted = (settings.parts or frozenset()) | ({WARM_STARTS} if settings.db else set())
    if idle := [part for part in PARTS if part in wanted and STAGES[part].isdisjoint(stages)]:
        template = "The search made no use of {parts:join}: it ended first, or they do not apply."
        yield Notice("parts_unused", template, parts=idle)
    if session.members and (count := len(session.results) - session.refitted):
        template = (
            "There was no time to refit {count:,} of the series, which keep the "
            "recommender's forecast. Save the tuned model and apply it to get them all."
        )
        yield Notice("not_refitted", template, count=count)


def _uses_covariates(members: Members, options: Options) -> bool:
    wanted = [one for one, asked in zip(options.candidates, options.wanted, strict=True) if asked]
    in_play = [member for member, _ in members]
    if recommenders_share(members):
        in_play += filter(None, [options.model] if options.model else wanted)
    return any(Tag.COVARIATES in one.tags for one in in_play)


def _horizon(given: int | None, everyone: Sequence[Series]) -> tuple[int, list[Notice]]:
    """One for all series: the given one, else as far as the covariates go, else the usual one."""
    if given is not None:
        return given, []
    some = everyone[:: len(everyone) // SAMPLE + 1]
    if known := min(max((steps_ahead(one, c) for c in one.covariates), default=0) for one in some):
        template = "The horizon is the {steps:count step} that the covariates cover."
        return known, [Notice("horizon_from_covariates", template, steps=known)]
    return max(map(default_horizon, some)), []
