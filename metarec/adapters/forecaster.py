"""`Forecaster`: `forecast` by scikit-learn's conventions."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset, OtherColumns
from metarec.io.options import ReadOptions
from metarec.io.read import load
from metarec.io.results import hand_back
from metarec.learners.recommender import AUTO
from metarec.notices import listing
from metarec.online.forecast import forecast_frame, recipe_of
from metarec.online.intervals import check_levels
from metarec.online.members import PATIENCE
from metarec.online.model import Model, season_for
from metarec.online.origins import judge
from metarec.online.plotting import with_plot
from metarec.online.request import Request
from metarec.online.work import Season, Spread, read


class UnfittedError(MetarecError, NotFittedError):
    """Caught by those who expect either."""


class Forecaster(BaseEstimator):
    """Chooses models for one series or many in `fit`, and forecasts with them.

    The parameters are those of `metarec.forecast`, with `n_jobs` for `jobs`. After `fit`, `models_`
    maps each series to the model that forecasts it, and `notices_` lists the notices.
    """

    def __init__(
        self,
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
        recommender: str | PathLike[str] | None = None,
        joint: bool = False,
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
        self.n_jobs = n_jobs

    def fit(self, y: Any) -> Self:
        """`y` is anything that `metarec.forecast` takes."""
        dataset = read(y, ReadOptions(season=season_for(self.season, self.model)), self.joint)
        frame = self._forecast(dataset, self.horizon)
        own = tuple(replace(one, values=one.values.copy()) for one in dataset.series)
        self._dataset, self._frame = replace(dataset, series=own, others=OtherColumns()), frame
        theirs = hand_back(frame.copy(), dataset)  # with the ids in the caller's type
        self.models_ = dict(zip(theirs["unique_id"], theirs["model"], strict=True))
        self.notices_ = list(frame.attrs["notices"])
        return self

    def predict(self, horizon: int | None = None) -> Any:
        """The frame that `metarec.forecast` gives. Models are chosen afresh for another horizon."""
        self._check_fitted()
        frame = self._frame.copy() if horizon is None else self._forecast(self._dataset, horizon)
        return with_plot(hand_back(frame, self._dataset), self._dataset)

    def score(self, y: Any) -> float:
        """Minus the mean error on the values that follow those fitted, so that higher is better."""
        self._check_fitted()
        known, later = {one.id: one for one in self._dataset.series}, load(y).series
        if len(known) == len(later) == 1:
            later = (replace(later[0], id=next(iter(known))),)
        forecasts, errors = dict(list(self._frame.groupby("unique_id"))), []
        if unknown := [one.id for one in later if one.id not in forecasts]:
            raise MetarecError(f"{listing(unknown)} was not fitted. Score the same series.")
        for one in later:
            past, rows = known[one.id], forecasts[one.id]
            truth = pd.Series(one.values)
            if past.calendar.start is not None and one.calendar.start is not None:
                truth = truth.set_axis(one.calendar.stamps(0, len(one))).reindex(rows["ds"])
            truth = truth.iloc[: len(rows)]
            whole = replace(past, values=np.append(past.values, truth))
            forecast = rows["forecast"].to_numpy()[: len(truth)]
            errors.append(judge(whole, len(past), forecast, self.metric).error)
        if np.isnan(errors).all():
            raise MetarecError("No value lies within the horizon. Score those that come next.")
        return -float(np.nanmean(errors))

    def _forecast(self, dataset: Dataset, horizon: int | None) -> pd.DataFrame:
        choosing = (self.metric, self.only, self.learner, self.recommender, self.joint)
        request, levels = Request.of(horizon, *choosing), check_levels(self.level)
        recipe = recipe_of(self.models, self.model, self.patience, request.only)
        return forecast_frame(dataset, request, recipe, levels, Spread(self.n_jobs))

    def _check_fitted(self) -> None:
        if not hasattr(self, "models_"):
            raise UnfittedError("This Forecaster has no data yet. Call fit first.")
