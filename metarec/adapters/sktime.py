"""metarec as an sktime forecaster."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from metarec.engine.options import Families, Season, forecast_columns
from metarec.errors import missing_extra
from metarec.io.covariates import as_covariate, check_covariates
from metarec.io.read import load
from metarec.learners.recommender import AUTO
from metarec.online.forecast import forecast
from metarec.series.series import Covariate, Series

try:
    from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
except ModuleNotFoundError as error:
    raise missing_extra("The sktime adapter", "all") from error


class MetarecForecaster(BaseForecaster):
    """Forecasts with the models that metarec recommends for the data and the horizon.

    `sp` is the season's length, by default inferred. The other parameters are those of
    `metarec.forecast`. Models are chosen at each prediction, from all the values seen so far.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from metarec.adapters.sktime import MetarecForecaster
    >>> len(MetarecForecaster().fit(load_airline()).predict(fh=[1, 2, 3]))
    3
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "metarec",
        "maintainers": "metarec",
        "y_inner_mtype": "pd.Series",
        "requires-fh-in-fit": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:insample": False,
        "capability:missing_values": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
    }

    def __init__(
        self,
        sp: Season = None,
        metric: str = "mase",
        only: Families = None,
        models: int | None = None,
        model: str | None = None,
        patience: float | None = None,
        learner: str = AUTO,
        recommender: str | None = None,
        foundation: bool = False,
        foundation_model: str | None = None,
    ) -> None:
        self.sp = sp
        self.metric = metric
        self.only = only
        self.models = models
        self.model = model
        self.patience = patience
        self.learner = learner
        self.recommender = recommender
        self.foundation = foundation
        self.foundation_model = foundation_model
        super().__init__()

    def _fit(self, y: pd.Series, X: Any = None, fh: Any = None) -> "MetarecForecaster":
        self._cur_y, self._cur_X = y.copy(), None if X is None else X.copy()
        return self

    def _update(self, y: pd.Series, X: Any = None, update_params: bool = True) -> Any:
        self._cur_y = y.combine_first(self._cur_y).rename(self._cur_y.name)
        if X is not None and self._cur_X is not None:
            self._cur_X = X.combine_first(self._cur_X)
        return self

    def _predict(self, fh: Any, X: Any = None) -> pd.Series:
        return self._forecast(fh, X, [])["forecast"].rename(self._cur_y.name)

    def _predict_interval(self, fh: Any, X: Any, coverage: Sequence[float]) -> pd.DataFrame:
        # sktime asks for the median as an interval of no width.
        levels = [round(100 * share, 8) for share in coverage]
        frame = self._forecast(fh, X, [level for level in levels if level >= 1])
        pairs = (
            forecast_columns([level])[1:] if level >= 1 else ["forecast"] * 2 for level in levels
        )
        columns = self._get_columns(method="predict_interval", coverage=coverage)
        return frame[[name for pair in pairs for name in pair]].set_axis(columns, axis=1)

    def _forecast(self, fh: Any, X: Any, levels: Sequence[float]) -> pd.DataFrame:
        """A time at which the series is closed has no forecast."""
        y = self._cur_y.loc[self._cur_y.first_valid_index() : self.cutoff[0]]
        if y.index.dtype.kind in "iu":
            y = y.reindex(range(y.index[0], y.index[-1] + 1))
            series = Series("y", y.loc[: y.last_valid_index()].to_numpy(float))
        else:
            series = load(y.rename("y").rename_axis("ds")).series[0]
        times = self._times(series, y, int(fh.to_relative(self.cutoff).to_numpy().max()))
        length = int((times <= self.cutoff[0]).sum())
        missing = np.full(length - len(series), np.nan)  # at the end, where the reader drops them
        series = replace(series, values=np.append(series.values, missing))
        series = replace(series, covariates=self._covariates(series, times, X))
        options = self.get_params()
        frame = forecast(series, len(times) - length, levels, season=options.pop("sp"), **options)
        return frame.set_axis(times[length:]).reindex(fh.to_absolute_index(self.cutoff))

    def _times(self, series: Series, y: pd.Series, ahead: int) -> pd.Index:
        """The series' steps as sktime writes them, to at least `ahead` of sktime's own steps.

        Those differ where the series skips closed days or hours, which sktime counts.
        """
        steps = ForecastingHorizon(np.arange(1 - len(y), ahead + 1), freq=self.cutoff)
        theirs = steps.to_absolute_index(self.cutoff)
        if theirs[: len(y)].equals(y.index) and theirs[len(series) - 1] == y.last_valid_index():
            return theirs
        stop = len(series)
        while True:
            stop += max(stop, ahead)
            ours = series.calendar.stamps(0, stop)
            ours = ours.to_period(theirs.freq) if isinstance(theirs, pd.PeriodIndex) else ours
            if ours[-1] >= theirs[-1]:
                return ours[: ours.searchsorted(theirs[-1]) + 1]

    def _covariates(self, series: Series, times: pd.Index, future: Any) -> tuple[Covariate, ...]:
        """A covariate with no value after the cut-off is used through its past."""
        if self._cur_X is None:
            return ()
        check_covariates(self._cur_X.shape[1])
        table = self._cur_X if future is None else future.combine_first(self._cur_X)
        found = []
        for name, column in table.reindex(times).items():
            numeric = pd.api.types.is_numeric_dtype(column)
            values = column.to_numpy(float if numeric else object, na_value=np.nan)
            planned = pd.notna(values[len(series) :]).any()
            found.append(as_covariate(str(name), values if planned else values[: len(series)]))
        return tuple(found)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings that sktime's checks try. Neither waits for a slow model."""
        return [{"patience": 0}, {"sp": 2, "models": 1, "only": "theta", "metric": "rmsse"}]
