"""`forecast`: the recommended models' forecasts with intervals, for one series or many."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import RowCheck, any_rows, check_forecast
from metarec.io.options import ReadOptions
from metarec.io.results import future_frame, hand_back
from metarec.learners.blend import MEMBERS
from metarec.learners.recommender import AUTO
from metarec.learners.storage import Source
from metarec.models import catalogue
from metarec.notices import group_notices, listing
from metarec.online.intervals import check_levels, column_names, with_bounds
from metarec.online.members import PATIENCE, Recipe, mixtures
from metarec.online.model import Model, season_for
from metarec.online.plotting import with_plot
from metarec.online.ranking import Ranked
from metarec.online.request import Request
from metarec.online.work import Cut, Done, Season, Spread, each_cut, horizon_for, read
from metarec.runtime.progress import Progress, silent
from metarec.series.series import Array
from metarec.series.window import Trait


@dataclass(frozen=True, slots=True)
class Path:
    """One series' forecast."""

    values: Array
    """(horizon, columns), named by `intervals.column_names`."""
    model: str


def forecast(
    data: Any,
    horizon: int | None = None,
    level: float | Iterable[float] | None = (80, 95),
    *,
    season: Season = None,
    metric: str = "mase",
    only: str | Iterable[str] | None = None,
    models: int | None = None,
    model: str | Model | None = None,
    patience: float = PATIENCE,
    learner: str = AUTO,
    recommender: Source = None,
    joint: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Any:
    """Forecast one series or a long or wide frame of many, with a blend of the best few models.

    The result has `unique_id`, `ds`, `forecast`, `lo-` and `hi-` for each level, and `model`, and
    lists its notices in `attrs["notices"]`. `models=1` uses just the recommended model, and
    `model` the one named. `patience` is the seconds per series that you would wait for each 1% of
    expected gain from a slow model. The other options are those of `recommend`.
    """
    request = Request.of(horizon, metric, only, learner, recommender, joint)
    recipe, levels = recipe_of(models, model, patience, request.only), check_levels(level)
    dataset = read(data, ReadOptions(season=season_for(season, model)), joint)
    frame = forecast_frame(dataset, request, recipe, levels, Spread(jobs, scheduler, progress))
    return with_plot(hand_back(frame, dataset), dataset)


def recipe_of(
    models: int | None = None,
    model: str | Model | None = None,
    patience: float = PATIENCE,
    only: Iterable[str] | None = None,
) -> Recipe:
    if models is not None and (not isinstance(models, Integral) or models < 1):
        raise MetarecError(f"The number of models is {models!r}. Give a whole number from 1.")
    if not isinstance(patience, Real) or not 0 <= patience < math.inf:
        raise MetarecError(f"The patience is {patience!r}. Give a number of seconds from 0.")
    if model is not None and (models not in (None, 1) or only is not None):
        raise MetarecError(
            "--model leaves nothing to choose. Leave it out, or --models and --only."
        )
    named = None if model is None else catalogue.find(str(model))
    return Recipe(int(models or MEMBERS), named, float(patience))


def forecast_frame(
    dataset: Dataset,
    request: Request,
    recipe: Recipe,
    levels: Sequence[float],
    spread: Spread,
    check_rows: RowCheck = any_rows,
) -> pd.DataFrame:
    """Series that cannot be forecast are named in the notices, unless there is no other."""
    everyone = dataset.series
    check_forecast(everyone, [horizon_for(one, request) for one in everyone], check_rows)
    cuts, task = [Cut.whole(series) for series in everyone], partial(paths, recipe, levels)
    results = list(each_cut(task, cuts, request, spread, "Forecasting", len(everyone)))
    pairs = list(zip(everyone, results, strict=True))
    found = [(series, done.result) for series, done in pairs if done.result is not None]
    if not found:
        raise MetarecError(results[0].notices[-1])
    horizons = [len(path.values) for _, path in found]
    frame = future_frame([series for series, _ in found], horizons)
    frame[column_names(levels)] = np.concatenate([path.values for _, path in found])
    frame["model"] = np.array([path.model for _, path in found], object).repeat(horizons)
    notices = group_notices((s.id, (*s.notices, *done.notices)) for s, done in pairs)
    frame.attrs["notices"] = [*dataset.notices, *_unused_columns(dataset), *notices]
    return frame


def paths(
    recipe: Recipe, levels: Sequence[float], ranked: Ranked, request: Request
) -> list[Done[Path]]:
    """The task that forecasts ranked windows."""
    found, blank = mixtures(ranked, request, recipe), np.zeros(ranked.windows[0].horizon)
    forecasts = np.array([blank if one.forecast is None else one.forecast for one in found])
    tables, results = with_bounds(ranked, request, forecasts, levels), list[Done[Path]]()
    for window, own, mixture, table in zip(
        ranked.windows, ranked.notices, found, tables, strict=True
    ):
        notices = (*own, *mixture.notices)
        if mixture.forecast is None:
            results.append(Done(None, notices))
            continue
        if Trait.POSITIVE in window.traits and mixture.forecast.min() == 0:
            notices += ("The series has never crossed zero, so the forecast stops there.",)
        results.append(Done(Path(table, mixture.label), notices))
    return results


def _unused_columns(dataset: Dataset) -> list[str]:
    if not dataset.other_columns:
        return []
    return [
        f"The forecast does not use {listing(dataset.other_columns)}. "
        "To use other columns as drivers, run `metarec tune` with --exog."
    ]
