"""Telescope: split the series by STL, forecast its trend by ARIMA, and learn the rest from the
season and Fourier terms. A series without a cycle is left to ARIMA."""

import numpy as np

from metarec.models.candidate import Family, each_series, grid
from metarec.models.histories import History
from metarec.models.slow.parts import regressors
from metarec.models.slow.parts.decomposition import BoxCox, dominant_periods, main_period, stl
from metarec.models.slow.parts.fourier import fourier_terms
from metarec.models.slow.parts.inputs import usable_covariates
from metarec.models.slow.parts.recipe import LibraryModel, Recipe
from metarec.models.tags import Tag, declared
from metarec.series.series import Array

ARIMA = Recipe(LibraryModel("AutoARIMA", seasonal=False, max_p=3, max_q=3, nmodels=15), history=200)
REGRESSORS = {
    "xgboost": regressors.xgboost,
    "tree": regressors.tree,
    "forest": regressors.forest,
    "svr": regressors.svr,
    "network": regressors.network,
    "model_tree": regressors.ModelTree,
    "searched_tree": regressors.SearchedTree,
}


@declared("telescope", "Telescope", Tag.MACHINE_LEARNING, Tag.COVARIATES)
@each_series
def telescope(past: History, horizon: int, *, regressor: str, history: int = 1100) -> Array:
    values = past.values[-history:].astype(float)
    seasons = tuple(season for season in past.seasons if 2 * season <= len(values))
    periods = dominant_periods(values, seasons)
    period = main_period(periods, seasons)
    boxcox = BoxCox.by_guerrero(values, period)
    values = boxcox.apply(values)
    if period == 1:
        return boxcox.undo(ARIMA.forecast(values, horizon))

    parts = stl(values, period)
    detrended = values - parts.trend
    spread, length = detrended.std(), len(values) + horizon
    inputs = np.column_stack(
        [
            np.resize(parts.season[:period], length) / spread,
            *(fourier_terms(length, each) for each in periods),
            usable_covariates(past.drivers, len(values), horizon),
        ]
    )
    model = REGRESSORS[regressor]().fit(inputs[:-horizon], detrended / spread)
    rest = model.predict(inputs[-horizon:]) * spread
    return boxcox.undo(ARIMA.forecast(parts.trend, horizon) + rest)


FAMILY = Family(
    "telescope",
    "STL, with ARIMA on the trend and a regressor on the rest",
    grid(telescope, regressor=list(REGRESSORS)),
    usual="telescope:regressor=xgboost",
    seconds=0.4,
)
