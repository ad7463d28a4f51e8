"""`forecast`: the recommended models' forecasts with intervals, for one series or many."""

from __future__ import annotations

import pandas as pd

from metarec.engine.options import (
    LEVELS,
    Bounds,
    Directions,
    Exog,
    Families,
    FoundationModel,
    Level,
    Season,
    Spans,
)
from metarec.errors import MetarecError
from metarec.io.read_options import Data
from metarec.learners.recommender import AUTO
from metarec.learners.storage import RecommenderSource
from metarec.online.calls import Model, options_of, read
from metarec.online.frames import as_attr, effects_frame, finished, forecast_all
from metarec.online.lazy import forecast_lazily, is_dask
from metarec.runtime.progress import Progress, silent


def forecast(
    data: Data,
    horizon: int | None = None,
    level: Level = LEVELS,
    *,
    season: Season = None,
    exog: Exog = None,
    future: Data | None = None,
    direction: Directions = None,
    holidays: str | None = None,
    ignore: Spans = None,
    bounds: Bounds = None,
    fit: int | None = None,
    metric: str = "mase",
    only: Families = None,
    models: int | None = None,
    model: str | Model | None = None,
    patience: float | None = None,
    learner: str = AUTO,
    recommender: RecommenderSource = None,
    joint: bool = False,
    alone: bool = False,
    foundation: bool = False,
    foundation_model: FoundationModel = None,
    choices: Data | None = None,
    cumulative: bool = False,
    reconcile: bool = False,
    effects: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **reading: object,
) -> pd.DataFrame:
    """Forecast one series or many, with a blend of the best few models for each.

    Args:
        data: A path, a list or array, a pandas or polars Series, or a long or wide frame. A Dask
            DataFrame must hold whole series in each partition.
        horizon: The steps ahead. By default, as far as covariates are known, or by the frequency.
        level: The coverages of the prediction intervals, in percent. None for no intervals.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        exog: The columns of covariates. Last rows with an empty target hold their future.
        future: A file or frame with the covariates' future, like statsforecast's `X_df`.
        direction: The only way that a covariate can move the series, as `{"price": "down"}`.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        ignore: The start and end of a span that will not recur, or a list of such pairs.
        bounds: The lowest and highest possible value. Either may be None.
        fit: Fit this many library models, the best families' defaults first, and rank by that too.
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to choose from, such as `["ets", "arima"]`.
        models: The most models in the blend, by default 12. With 1, the one that is recommended.
        model: Use this candidate, or this family's default, and choose nothing.
        patience: Seconds per series to spend on a slow model for each 1% of expected gain.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        joint: Treat the series as one multivariate data set, which gets one choice.
        alone: Use no other series of the data for each one.
        foundation: Download a foundation model, and let it join where it is worth its time.
        foundation_model: A hub name or a folder, to run in place of Chronos-2.
        choices: An earlier result of `recommend_many`, whose models then forecast their series.
        cumulative: Give the total from the first step to each, with intervals of its own.
        reconcile: Add the totals by each key column and overall, and make all agree.
        effects: Also try other values of each covariate, for `attrs["effects"]`.
        jobs: Processes. By default, all cores from 1,500 series up.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: A function of (stage, done, total).
        reading: The options of `read`, such as `time`, `target` and `id`.

    Returns:
        A row for each series and step: `unique_id`, `ds`, `forecast`, `lo-` and `hi-` for each
        level, `model`, and any key columns. Its `attrs` list the `notices`, the
        `series_notices` and the blend's `weights`.
        Polars in gives polars out, and a Dask DataFrame a lazy one.

    Examples:
        >>> result = metarec.forecast("sales.csv", horizon=12, level=80)
        >>> list(result.columns)
        ['unique_id', 'ds', 'forecast', 'lo-80', 'hi-80', 'model']
    """
    options = options_of(locals())
    if is_dask(data):
        if effects:
            template = "{--effects} takes a single table. Leave it out for a Dask frame."
            raise MetarecError("effects_in_parts", template)
        return forecast_lazily(data, options)
    dataset = read(data, options)
    table = effects_frame(dataset, options) if effects else None
    result = finished(*forecast_all(dataset, options))
    if table is not None:
        result.attrs["effects"] = as_attr(table.to_dict("records"), dataset)
    return result
