"""`tune`: search further than the recommender, within a budget, with drivers."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import Any

import metadb
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import RowCheck, any_rows, check_forecast, check_horizon
from metarec.io.options import Column, ReadOptions, several
from metarec.io.results import hand_back
from metarec.learners.recommender import AUTO
from metarec.notices import counted, listing
from metarec.online.intervals import check_levels
from metarec.online.plotting import with_plot
from metarec.online.work import Season, horizon_for
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import database_errors
from metarec.tuning.answers import frame_of
from metarec.tuning.clock import Clock
from metarec.tuning.drivers import Drivers
from metarec.tuning.fitting import Advice
from metarec.tuning.model import TunedModel
from metarec.tuning.options import Choosing
from metarec.tuning.pipeline import RECOMMENDER
from metarec.tuning.result import Tuned, leaderboard, summary
from metarec.tuning.search import Tactics
from metarec.tuning.session import SAMPLE, Session

SECONDS_PER_SERIES, SECONDS_PER_ROW = 8e-5, 2e-5
"""Kept for putting a large answer together and printing it."""
LARGEST_SEED = 2**32 - 1


def tune(
    data: Any,
    horizon: int | None = None,
    level: float | Iterable[float] | None = (80, 95),
    *,
    budget: float = 60,
    exog: Column | Sequence[Column] | None = None,
    holidays: str | None = None,
    db: str | PathLike[str] | None = None,
    trials: int | None = None,
    seed: int = 0,
    season: Season = None,
    metric: str = "mase",
    only: str | Iterable[str] | None = None,
    models: int | None = None,
    model: object = None,
    learner: str = AUTO,
    recommender: str | PathLike[str] | None = None,
    joint: bool = False,
    progress: Progress = silent,
) -> Tuned:
    """Search for `budget` seconds, or for at most `trials` pipelines, to improve on `forecast`.

    `exog` names the columns that are drivers. Rows at the end with drivers but no target are their
    known future. `holidays` is a country's code, and `db` a meta-database to take priors from.
    The other options are those of `forecast`. Ctrl-C returns the best so far.
    """
    clock = Clock.of(budget)
    named = None if model is None else str(model)
    choosing = Choosing(metric, several(only) or None, models, named, learner, recommender, joint)
    reading, drivers = ReadOptions(season=season), Drivers(several(exog), holidays)
    tactics = Tactics(seed, trials, db)
    tuned, dataset = run(data, reading, horizon, level, drivers, choosing, clock, tactics, progress)
    return replace(tuned, forecast=with_plot(hand_back(tuned.forecast, dataset), dataset))


def run(
    data: Any,
    reading: ReadOptions,
    horizon: int | None,
    level: float | Iterable[float] | None,
    drivers: Drivers,
    choosing: Choosing,
    clock: Clock,
    tactics: Tactics,
    progress: Progress = silent,
    seconds_per_row: float = SECONDS_PER_ROW,
    check_rows: RowCheck = any_rows,
) -> tuple[Tuned, Dataset]:
    """`tune` with the options gathered, and its forecast as a pandas frame."""
    check_horizon(horizon)
    _check(tactics)
    advice = choosing.advice(check_levels(level))
    dataset = drivers.read(data, reading, choosing.joint)
    drivers, count = drivers.named(dataset), len(dataset.series)
    horizon, notices = _horizon(horizon, dataset, drivers, advice)
    check_forecast(dataset.series, horizon, check_rows)
    if unused := [name for name in dataset.other_columns if name not in drivers.columns]:
        notices.append(f"The search does not use {listing(unused)}. Name drivers with --exog.")

    clock = clock.closing(count * (SECONDS_PER_SERIES + horizon * seconds_per_row))
    session = Session(dataset, horizon, drivers, advice, clock, tactics, progress, notices=notices)
    session.run()

    verdict, bench = session.verdict, session.bench
    weights = verdict.ensemble.weights
    improved = list(weights) != [RECOMMENDER]
    searched = bench is not None and any(p.candidate is not None for p in bench.trials)
    tried_drivers = bench is not None and any(t.pipeline.drivers for t in bench.complete)
    if not searched and session.ran_out:
        beyond = " beyond the drivers" if improved else ""
        notices.append(f"A budget of {clock.budget:g} s is too small to search{beyond}.")
    elif tried_drivers and not any(pipeline.drivers for pipeline in weights):
        notices.append("The drivers did not help in the backtests, so they were not used.")
    model = TunedModel(verdict.ensemble, horizon, reading.seasons, drivers, choosing)
    frame = frame_of(dataset, session.results, horizon, advice.levels)
    frame.attrs["notices"] += notices
    board, words = leaderboard(bench, verdict), summary(bench, verdict, model)
    return Tuned(frame, model, board, improved, words, tuple(frame.attrs["notices"])), dataset


def _check(tactics: Tactics) -> None:
    trials, seed = tactics.trials, tactics.seed
    if trials is not None and (not isinstance(trials, Integral) or trials < 0):
        raise MetarecError(f"The number of trials is {trials!r}. Give a whole number from 0.")
    if not isinstance(seed, Integral) or not 0 <= seed <= LARGEST_SEED:
        raise MetarecError(f"The seed is {seed!r}. Give a whole number from 0 to {LARGEST_SEED}.")
    if tactics.db is not None:
        with database_errors():
            metadb.Database.open(tactics.db)


def _horizon(
    given: int | None, dataset: Dataset, drivers: Drivers, advice: Advice
) -> tuple[int, list[str]]:
    """One for all series: the given one, else as far as the drivers go, else the usual one."""
    if given is not None:
        return int(given), []
    some = dataset.series[:: len(dataset.series) // SAMPLE + 1]
    if known := drivers.steps_known(dataset, some):
        return known, [f"The horizon is the {counted(known, 'step')} that the drivers cover."]
    return max(horizon_for(series, advice.request) for series in some), []
