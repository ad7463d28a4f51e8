"""`forecast`: the recommended models' forecasts with intervals, for one series or many."""

from typing import Any

from metarec.engine.options import (
    LEVELS,
    PATIENCE,
    Bounds,
    Exog,
    Families,
    Level,
    Season,
    Spans,
)
from metarec.learners.recommender import AUTO
from metarec.learners.storage import RecommenderSource
from metarec.online.calls import Model, options_of, read
from metarec.online.frames import finished, forecast_all
from metarec.online.lazy import forecast_lazily, is_dask
from metarec.runtime.progress import Progress, silent


def forecast(
    data: Any,
    horizon: int | None = None,
    level: Level = LEVELS,
    *,
    season: Season = None,
    exog: Exog = None,
    future: Any = None,
    holidays: str | None = None,
    ignore: Spans = None,
    bounds: Bounds = None,
    fit: int | None = None,
    metric: str = "mase",
    only: Families = None,
    models: int | None = None,
    model: str | Model | None = None,
    patience: float = PATIENCE,
    learner: str = AUTO,
    recommender: RecommenderSource = None,
    joint: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **reading: Any,
) -> Any:
    """Forecast one series or a long or wide frame of many, with a blend of the best few models.

    The result has `unique_id`, `ds`, `forecast`, `lo-` and `hi-` for each level, and `model`. Its
    `attrs` list the `notices`, and the `weights` of each series' members. `models=1` uses just the
    recommended model, and `model` the one named. `patience` is the seconds per series that you
    would wait for each 1% of expected gain from a library model. The other options are those of
    `recommend` and `read`.
    """
    options = options_of(locals())
    if is_dask(data):
        return forecast_lazily(data, options)
    dataset = read(data, options)
    return finished(*forecast_all(dataset, options), dataset)
