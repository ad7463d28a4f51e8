"""statsforecast's models as data, so that one description both runs and prints as code."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metarec.models.candidate import Candidate, Method, each_series
from metarec.models.histories import History
from metarec.models.slow.parts.fourier import LONGEST_STATE_SEASON, fourier_season
from metarec.models.slow.parts.inputs import usable_covariates
from metarec.models.slow.parts.listing import listing
from metarec.series.series import Array


class LibraryModel:
    """A class of `statsforecast.models`, by name, with its arguments."""

    def __init__(self, name: str, **settings: Any) -> None:
        self.name = name
        self.settings = settings

    def build(self) -> Any:
        from statsforecast import models

        built = {
            k: v.build() if isinstance(v, LibraryModel) else v for k, v in self.settings.items()
        }
        return getattr(models, self.name)(**built)

    def classes(self) -> list[str]:
        inner = [value.name for value in self.settings.values() if isinstance(value, LibraryModel)]
        return sorted([self.name, *inner])

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(f'{k}={v!r}' for k, v in self.settings.items())})"


@dataclass(frozen=True)
class Recipe:
    """A model, and what it is fitted on."""

    model: LibraryModel
    history: int
    """How many of the latest values it sees."""
    fourier: int | None = None
    """A season to take out beforehand with Fourier terms, and to put back after."""
    takes_covariates: bool = False
    differences: tuple[int, ...] = ()
    """The lags at which values and covariates are differenced for the model."""

    def forecast(self, values: Array, horizon: int, covariates: Array | None = None) -> Array:
        season: Array | float = 0.0
        if self.fourier:
            values, season = fourier_season(values, horizon, self.fourier)
        values = values[-self.history :].astype(float)
        known = usable_covariates(
            covariates if self.takes_covariates else None, len(values), horizon
        )
        changes, known = (difference(each, self.differences) for each in (values, known))
        regressors = {"X": known[:-horizon], "X_future": known[-horizon:]} if known.size else {}
        ahead = self.model.build().forecast(changes, h=horizon, **regressors)["mean"]
        return integrate(ahead, values, self.differences) + season

    def code(self, horizon: int) -> str:
        """The steps of `forecast`, without covariates."""
        helpers, seen = [], f"values[-{self.history}:]"
        if self.differences:
            helpers.append(listing(integrate))
            seen = f"difference({seen}, {self.differences})"
        steps = [
            f"model = {self.model!r}",
            f'forecast = model.forecast({seen}, h={horizon})["mean"]',
        ]
        if self.differences:
            steps.append(f"forecast = integrate(forecast, values, {self.differences})")
        if self.fourier:
            helpers.append(listing(fourier_season))
            adjust = f"values, season = fourier_season(values, {horizon}, {self.fourier})"
            steps = [adjust, *steps, "forecast = forecast + season"]
        imports = f"from statsforecast.models import {', '.join(self.model.classes())}"
        return "\n\n".join([imports, *helpers, "\n".join(steps)]) + "\n"


def split_season(seasons: tuple[int, ...]) -> tuple[int, int | None]:
    """The first season, as (the length for the model's states, the length for Fourier terms)."""
    season = seasons[0] if seasons else 1
    return (season, None) if season <= LONGEST_STATE_SEASON else (1, season)


def from_recipe(describe: Callable[..., Recipe]) -> Method:
    """Turn `describe(seasons, **parameters) -> Recipe` into a method of the same name."""

    @functools.wraps(describe)
    def method(past: History, horizon: int, **parameters: Any) -> Array:
        return describe(past.seasons, **parameters).forecast(past.values, horizon, past.drivers)

    return each_series(method)


def recipe_code(
    candidate: Candidate, horizon: int, seasons: tuple[int, ...], frequency: str | None
) -> str:
    """`Family.to_code` for methods made by `from_recipe`."""
    return inspect.unwrap(candidate.method)(seasons, **dict(candidate.parameters)).code(horizon)


def difference(values: Array, lags: tuple[int, ...]) -> Array:
    """(time - sum(lags), ...): the changes over each of the lags in turn.

    Given differences to take itself, statsforecast's likelihood search seldom leaves its starting
    point, and its other methods can end outside the stationary models.
    """
    for lag in lags:
        values = values[lag:] - values[:-lag]
    return values


def integrate(changes: Array, values: Array, lags: tuple[int, ...]) -> Array:
    """The continuation of `values` whose differences are `changes`."""
    for place, lag in reversed(list(enumerate(lags))):
        path = list(difference(values, lags[:place])[-lag:])
        for change in changes:
            path.append(path[-lag] + change)
        changes = np.array(path[lag:])
    return changes
