"""FFORMS as its paper has it: 15 classes, 33 features, and the plain vote of a random forest.

`reproduce_fforms.py` runs it. The models see raw values, with none of metarec's repairs.
"""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from statsforecast import models
from statsforecast.arima import ndiffs
from statsmodels.regression.linear_model import yule_walker
from statsmodels.tsa.seasonal import STL

from metarec.features.slow.fforms import LIBRARY
from metarec.learners.forest import grow
from metarec.runtime.quiet import quiet
from metarec.series.series import Array, Series
from metarec.series.window import cut

PLAIN = ("white noise", "random walk", "drift", "theta", "stl-ar")
ETS = {
    f"ets {trend} {season}": {"model": f"Z{letter}{seasonal}", "damped": trend == "damped"}
    for trend, letter in {"level": "N", "trend": "A", "damped": "A"}.items()
    for season, seasonal in {"plain": "N", "seasonal": "Z"}.items()
}
ARIMA = {
    "arma": {"stationary": True, "seasonal": False},
    "arima": {"seasonal": False},
    "sarima": {},
}
SHORT_SEARCH = {
    **{"start_p": 1, "start_q": 1, "max_p": 3, "max_q": 2, "max_P": 1, "max_Q": 1},
    **{"nmodels": 10, "approximation": True},
}
"""The full ARIMA search takes up to two seconds a series."""
MOST_LAGS = 5
SAVE_EVERY = 1000
"""Fits between writes of the file."""


@dataclass(frozen=True, eq=False)
class Task:
    """A series whose last `horizon` values are to be forecast."""

    series: Series
    horizon: int
    season: int

    @property
    def past(self) -> Array:
        return self.series.values[: -self.horizon]

    def mase(self, forecast: Array | Sequence[float]) -> Array:
        """(horizon,), at each step."""
        scale = np.abs(self.past[self.season :] - self.past[: -self.season]).mean()
        return np.abs(self.series.values[-self.horizon :] - forecast) / scale


class Fits:
    """Features, labels and forecasts, each computed once and kept in a JSON file."""

    def __init__(self, path: Path) -> None:
        self.path, self.unsaved = path, 0
        self.known: dict[str, dict[str, Any]] = (
            json.loads(path.read_text()) if path.exists() else {}
        )

    def features(self, task: Task) -> list[float]:
        own = self._of(task)
        if "features" not in own:
            with quiet():
                found = LIBRARY.measure(cut(task.series, task.horizon, len(task.past)))
            own["features"] = np.where(np.isfinite(found), found, np.nan).tolist()
        return own["features"]

    def forecast(self, task: Task, name: str) -> list[float]:
        """Of a class, or of "auto ets" or "auto arima". The random walk stands in for a failure."""
        own = self._of(task)
        if name not in own:
            try:
                with quiet():
                    forecast, found = _fit(task, name)
            except Exception:  # the libraries raise bare Exception when a series defeats them
                forecast, found = np.full(task.horizon, np.nan), name
            if not np.isfinite(forecast).all():
                forecast, found = _fit(task, "random walk")
            own[name], own[f"class of {name}"] = forecast.tolist(), found
            own.setdefault(found, own[name])  # the open search has also settled that class
            self.unsaved += 1
            if self.unsaved >= SAVE_EVERY:
                self.save()
        return own[name]

    def label(self, task: Task) -> str:
        """The class of the model with the lowest MASE."""
        tried = [*PLAIN, *["seasonal naive"] * (task.season > 1), "auto ets", "auto arima"]
        best = min(tried, key=lambda name: task.mase(self.forecast(task, name)).mean())
        return self._of(task).get(f"class of {best}", best)

    def save(self) -> None:
        draft = self.path.with_suffix(".draft")
        draft.write_text(json.dumps(self.known))
        draft.replace(self.path)
        self.unsaved = 0

    def _of(self, task: Task) -> dict[str, Any]:
        return self.known.setdefault(task.series.id, {})


def vote(
    fits: Fits, reference: Sequence[Task], new: Sequence[Task], balance: str, trees: int
) -> list[str]:
    """The class that most trees name for each new series."""
    classes, labels = np.unique([fits.label(task) for task in reference], return_inverse=True)
    inputs, asked = (np.array([fits.features(t) for t in tasks]) for tasks in (reference, new))
    forest = grow(inputs, labels, balance, np.random.default_rng(0), trees, leaves=None)
    votes = np.array([tree.predict(asked) for tree in forest])
    return [str(classes[Counter(column).most_common(1)[0][0]]) for column in votes.T]


def _fit(task: Task, name: str) -> tuple[Array, str]:
    """The forecast, and the class of the model that made it."""
    past, season = task.past, task.season
    if name == "stl-ar":
        return _stl_ar(past, season, task.horizon), name
    if name in ARIMA or name == "auto arima":
        search = ARIMA.get(name, {}) | SHORT_SEARCH
        model = models.AutoARIMA(season_length=season, **search).fit(past)
        found = _arima_class(model.model_) if name == "auto arima" else name
    elif name in ETS or name == "auto ets":
        model = models.AutoETS(season, **ETS.get(name, {})).fit(past)
        found = _ets_class(model.model_) if name == "auto ets" else name
    else:
        plain = {
            "white noise": models.HistoricAverage(),
            "random walk": models.Naive(),
            "drift": models.RandomWalkWithDrift(),
            "theta": models.Theta(season),
            "seasonal naive": models.SeasonalNaive(season),
        }
        return plain[name].forecast(past, task.horizon)["mean"], name
    return model.predict(task.horizon)["mean"], found


def _stl_ar(past: Array, season: int, horizon: int) -> Array:
    """Without a season, the autoregression may be on differences."""
    if season == 1 and ndiffs(past):
        return past[-1] + _autoregression(np.diff(past), horizon).cumsum()
    cycle = np.zeros_like(past)
    if 1 < season < len(past) / 2:
        cycle = STL(past, period=season, seasonal=11).fit().seasonal
    return _autoregression(past - cycle, horizon) + np.resize(cycle[-season:], horizon)


def _autoregression(values: Array, horizon: int) -> Array:
    """By Yule-Walker, with the order of lowest AIC. Least squares can give a path that explodes."""
    orders = range(1, max(min(MOST_LAGS, len(values) // 4), 1) + 1)
    fits = [(np.empty(0), values.std()), *(yule_walker(values, p, "mle") for p in orders)]
    weights, _ = min(fits, key=lambda fit: len(values) * np.log(fit[1]) + len(fit[0]))
    path = list(values - values.mean())
    for _ in range(horizon):
        path.append(weights @ path[::-1][: len(weights)])
    return values.mean() + np.array(path[-horizon:])


def _arima_class(fitted: dict[str, Any]) -> str:
    p, q, seasonal_p, seasonal_q, _, d, seasonal_d = fitted["arma"]
    if seasonal_p or seasonal_q or seasonal_d:
        return "sarima"
    if p or q or d > 1:
        return "arima" if d else "arma"
    if not d:
        return "white noise"
    return "drift" if "drift" in fitted["coef"] else "random walk"


def _ets_class(fitted: dict[str, Any]) -> str:
    _, trend, season, damped = fitted["components"]
    kind = "level" if trend == "N" else "damped" if damped == "D" else "trend"
    return f"ets {kind} {'plain' if season == 'N' else 'seasonal'}"
