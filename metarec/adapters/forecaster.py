"""`Forecaster`: `forecast` by scikit-learn's conventions."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from metarec.engine.options import (
    LEVELS,
    Bounds,
    Directions,
    Families,
    FoundationModel,
    Level,
    Options,
    Season,
    Spans,
)
from metarec.engine.run import Answer
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset, OtherColumns
from metarec.io.formats.in_memory import is_polars
from metarec.io.read import load
from metarec.io.read_options import Data
from metarec.io.results import hand_back
from metarec.learners.recommender import AUTO
from metarec.online.calls import Model, options_of, read
from metarec.online.frames import finished, forecast_all
from metarec.series.splitter import Folds


class UnfittedError(MetarecError, NotFittedError):
    """Caught by those who expect either."""


def _frame(table: Any) -> pd.DataFrame:
    """A copy, with names that cannot be taken for column numbers."""
    frame = pd.DataFrame(table.to_dict(as_series=False) if is_polars(table) else table, copy=True)
    return frame.rename(columns=lambda name: name if isinstance(name, str) else f"x{name}")


def _has_times(table: pd.DataFrame, names: Sequence[str]) -> bool:
    dated = any(dtype.kind == "M" for dtype in table.dtypes)
    return dated or table.index.dtype.kind not in "iu" or any(name in table for name in names)


def _beside(X: Data, y: Any) -> pd.DataFrame:
    """Covariates that have no times take the times and ids of the same rows of `y`."""
    table = _frame(X)
    if not (isinstance(y, pd.Series | pd.DataFrame) or is_polars(y)) or len(y) != len(table):
        return table
    rows = _frame(y.to_frame() if hasattr(y, "to_frame") else y)
    if rows.index.dtype.kind not in "iu":
        return table if _has_times(table, rows.index.names) else table.set_axis(rows.index)
    ids, times, _ = load(y).origin.roles
    if _has_times(table, times):
        return table
    return table.assign(**{name: rows[name].array for name in (*ids, *times) if name in rows})


class Forecaster(BaseEstimator):
    """`forecast` by scikit-learn's conventions.

    After `fit`, `models_` maps each series to the model that forecasts it, and `notices_` lists the
    notices.

    Args:
        horizon: The steps ahead. By default, by the frequency.
        level: The coverages of the prediction intervals, in percent. None for no intervals.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to choose from, such as `["ets", "arima"]`.
        models: The most models in the blend, by default 12. With 1, the one that is recommended.
        model: Use this candidate, or this family's default, and choose nothing.
        patience: Seconds per series to spend on a slow model for each 1% of expected gain.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        joint: Treat the series as one multivariate data set, which gets one choice.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        ignore: The start and end of a span that will not recur, or a list of such pairs.
        bounds: The lowest and highest possible value. Either may be None.
        alone: Use no other series of the data for each one.
        foundation: Download a foundation model, and let it join where it is worth its time.
        foundation_model: A hub name or a folder, to run in place of Chronos-2.
        direction: The only way that a covariate can move the series, as `{"price": "down"}`.
        n_jobs: Processes. By default, all cores from 1,500 series up.

    Examples:
        >>> len(metarec.Forecaster(horizon=3).fit([3, 5, 6, 9, 11, 12]).predict())
        3
    """

    def __init__(
        self,
        horizon: int | None = None,
        level: Level = LEVELS,
        *,
        season: Season = None,
        metric: str = "mase",
        only: Families = None,
        models: int | None = None,
        model: str | Model | None = None,
        patience: float | None = None,
        learner: str = AUTO,
        recommender: str | PathLike[str] | None = None,
        joint: bool = False,
        holidays: str | None = None,
        ignore: Spans = None,
        bounds: Bounds = None,
        alone: bool = False,
        foundation: bool = False,
        foundation_model: FoundationModel = None,
        direction: Directions = None,
        n_jobs: int | None = None,
    ) -> None:
        self.horizon = horizon
        self.level = level
        self.season = season
        self.metric = metric
        self.only = only
        self.models = models
        self.model = model
        self.patience = patience
        self.learner = learner
        self.recommender = recommender
        self.joint = joint
        self.holidays = holidays
        self.ignore = ignore
        self.bounds = bounds
        self.alone = alone
        self.foundation = foundation
        self.foundation_model = foundation_model
        self.direction = direction
        self.n_jobs = n_jobs

    def fit(self, y: Data, X: Data | None = None) -> Self:
        """Choose the models, and forecast.

        Args:
            y: Anything that `metarec.forecast` takes.
            X: A table of covariates, with the times and ids of `y` as columns or as its index, or
                else with rows in their order.

        Returns:
            This forecaster.
        """
        self._given = None if X is None else (deepcopy(y), _beside(X, y))
        options = self._options(self.horizon, self._given and self._given[1])
        dataset = read(y, options)
        frame, self._answers, dataset = forecast_all(dataset, options)
        own = tuple(replace(one, values=one.values.copy()) for one in dataset.series)
        self._dataset, self._frame = (
            replace(dataset, series=own, others=OtherColumns(), empty=()),
            frame,
        )
        theirs = hand_back(frame.copy(), dataset)  # with the ids in the caller's type
        self.models_ = dict(zip(theirs["unique_id"], theirs["model"], strict=True))
        self.notices_ = list(frame.attrs["notices"])
        return self

    def predict(self, horizon: int | None = None, X: Data | None = None) -> pd.DataFrame:
        """Give the forecast.

        Args:
            horizon: Another number of steps, for which the models are chosen afresh.
            X: The future of the covariates that `fit` was given.

        Returns:
            The frame that `metarec.forecast` gives.
        """
        self._check_fitted()
        if X is not None:
            return finished(*self._with_future(self._following(X), horizon or self.horizon))
        if horizon is None:
            return finished(self._frame.copy(), self._answers, self._dataset)
        return finished(*forecast_all(self._dataset, self._options(horizon)))

    def score(self, y: Data, X: Data | None = None) -> float:
        """Evaluate the forecast.

        Args:
            y: The values that follow those fitted.
            X: Their covariates, which the forecast is given as its future.

        Returns:
            Minus the mean error in `metric`, so that higher is better.
        """
        self._check_fitted()
        known, later = {one.id: one for one in self._dataset.series}, load(y).series
        if len(known) == len(later) == 1:
            later = (replace(later[0], id=next(iter(known))),)
        frame = self._frame if X is None else self._with_future(_beside(X, y), self.horizon)[0]
        forecasts, errors = dict(list(frame.groupby("unique_id"))), []
        if unknown := [one.id for one in later if one.id not in forecasts]:
            raise MetarecError(
                "unknown_series",
                "{unknown:names} was not fitted. Score the same series.",
                unknown=unknown,
            )
        for one in later:
            past, rows = known[one.id], forecasts[one.id]
            truth = pd.Series(one.values)
            if past.calendar.start is not None and one.calendar.start is not None:
                truth = truth.set_axis(one.calendar.stamps(0, len(one))).reindex(rows["ds"])
            whole = replace(past, values=np.append(past.values, truth))
            fold = Folds.of([whole], np.array([[len(past)]]), len(rows), self.metric)
            errors.append(fold.loss(rows["forecast"].to_numpy()))
        if np.isnan(errors).all():
            raise MetarecError(
                "nothing_to_score",
                "No value lies within the horizon. Score those that come next, as a search does "
                "with cv=TimeSeriesSplit().",
            )
        return -float(np.nanmean(errors))

    def _following(self, X: Data) -> pd.DataFrame:
        """Covariates that have no times are those of the steps after a lone dated series."""
        table, (series, *others) = _frame(X), self._dataset.series
        times = self._dataset.origin.roles[1]
        if not self._given or others or series.calendar.start is None or _has_times(table, times):
            return table
        past, dates = self._given[1], series.calendar.stamps(len(series), len(series) + len(table))
        if isinstance(past.index, pd.PeriodIndex):
            return table.set_axis(dates.to_period(past.index.freq).rename(past.index.name))
        if isinstance(past.index, pd.DatetimeIndex):
            return table.set_axis(dates.rename(past.index.name))
        ids = {name: past[name].iloc[0] for name in self._dataset.origin.roles[0] if name in past}
        return table.assign(**ids, **{times[0]: dates})

    def _with_future(
        self, future: pd.DataFrame, horizon: int | None
    ) -> tuple[pd.DataFrame, list[Answer], Dataset]:
        if self._given is None:
            raise MetarecError("no_covariates", "X was not fitted. Give its past to fit too.")
        y, past = self._given
        whole = pd.concat([past, future], ignore_index=isinstance(past.index, pd.RangeIndex))
        options = self._options(horizon, whole)
        dataset = read(y, options)
        return forecast_all(dataset, options)

    def _options(self, horizon: int | None, future: Any = None) -> Options:
        own = {"horizon": horizon, "jobs": self.n_jobs, "future": future}
        return options_of(self.get_params(deep=False) | own)

    def _check_fitted(self) -> None:
        if not hasattr(self, "models_"):
            raise UnfittedError("unfitted", "This Forecaster has no data yet. Call fit first.")
