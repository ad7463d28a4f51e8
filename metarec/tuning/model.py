"""A tuned model: what the search settled on, to save and to apply to newer data."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import CHUNK
from metarec.engine.options import LEVELS, Level, Options
from metarec.engine.run import Answer, Forecast
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import RowCheck, any_rows, check_forecast
from metarec.io.read_options import Data
from metarec.learners.blend import MEMBERS
from metarec.notices import Notice
from metarec.online.calls import options_of, read
from metarec.online.frames import answers_frame, finished
from metarec.runtime.paths import atomic_file, user_path
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import check_version, stored_file
from metarec.series.covariates import covariate_notices
from metarec.series.series import Series
from metarec.tuning.boosting import sample_of
from metarec.tuning.ensemble import Ensemble
from metarec.tuning.pipeline import (
    Pipeline,
    first_needed,
    forecast_with,
    forecast_with_trees,
    within_limits,
)
from metarec.tuning.trials import MOST_FOLDS

FORMAT, FORMAT_VERSION = "metarec tuned model", 2
CHOOSING = ("metric", "only", "models", "model", "learner", "recommender", "joint")
"""The keywords that say how the recommender chooses."""
RECENT = 200
"""The values from which the last-value forecast takes its spread."""
LAST_VALUE = Notice("last_value", "The forecast is the last value.")


@dataclass(frozen=True, repr=False)
class TunedModel:
    """Pipelines and their weights. It holds no data: each forecast fits them afresh."""

    _ensemble: Ensemble
    _keywords: Mapping[str, Any]
    """Those of `tune` that a forecast needs, as plain values."""

    def __str__(self) -> str:
        weights = self._ensemble.weights.items()
        return " + ".join(f"{weight:.0%} {pipeline.name}" for pipeline, weight in weights)

    def __repr__(self) -> str:
        return f"<TunedModel {self}>"

    def forecast(
        self,
        data: Data,
        horizon: int | None = None,
        level: Level = LEVELS,
        *,
        progress: Progress = silent,
        **reading: object,
    ) -> pd.DataFrame:
        """Fit the members afresh and forecast, with no new search.

        Args:
            data: As `metarec.forecast` takes it, with the same covariates as in the search.
            horizon: The steps ahead. By default, those that it was tuned for.
            level: The coverages of the prediction intervals, in percent. None for no intervals.
            progress: A function of (stage, done, total).
            reading: The options of `read`, and `future`.

        Returns:
            A frame like that of `metarec.forecast`.
        """
        given = {"horizon": horizon, "level": level, "progress": progress, "reading": reading}
        return finished(*apply(self, data, given | {"season": reading.get("season")}))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model. It holds no data and no code.

        Args:
            path: The JSON file to write.
        """
        ensemble, keywords = self._ensemble, self._keywords
        state = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "horizon": keywords["horizon"],
            "seasons": keywords["season"] and [one for one in keywords["season"] if one > 1],
            "exog": keywords["exog"],
            "holidays": keywords["holidays"],
            "bounds": keywords["bounds"],
            "ignore": keywords["ignore"],
            "choosing": {name: keywords[name] for name in CHOOSING},
            "members": [{"weight": w, **p.to_json()} for p, w in ensemble.weights.items()],
            "intervals": {"drivers": ensemble.guide.drivers, "spread": ensemble.spread},
        }
        with atomic_file(path) as draft:
            draft.write_text(json.dumps(state, indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(
        cls, path: str | PathLike[str], recommender: str | PathLike[str] | None = None
    ) -> TunedModel:
        """Open a saved model.

        Args:
            path: The file that `save` wrote.
            recommender: A folder to take the place of the one that it was tuned with.

        Returns:
            The model.
        """
        with stored_file(path, "tuned model", "Give a file that {$tune} saved."):
            state = json.loads(user_path(path).read_bytes())
            if state["format"] != FORMAT:
                raise ValueError(f"its format is {state['format']!r}")
            check_version(path, state["format_version"], FORMAT_VERSION)
            ensemble, keywords = _from_json(state)
        return cls(
            ensemble, keywords | ({"recommender": _folder(recommender)} if recommender else {})
        )


def tuned_model(ensemble: Ensemble, options: Options, series: Series) -> TunedModel:
    """`series` gives the covariates' names, as another file may number its columns otherwise."""
    own, seasons = options.own_recommender, options.reading.seasons
    keywords = {
        "horizon": options.horizon,
        "season": None if seasons is None else list(seasons or [1]),
        "exog": [covariate.name for covariate in series.covariates],
        "holidays": options.holidays,
        "bounds": options.bounds
        and [one if math.isfinite(one) else None for one in options.bounds],
        "ignore": [list(map(str, span)) for span in options.ignore],
        "metric": options.metric,
        "only": options.only and sorted(options.only),
        "models": None if options.models == MEMBERS else options.models,
        "model": options.model and options.model.name,
        "learner": options.learner,
        "recommender": own and _folder(own.folder),
        "joint": bool(options.joint),
    }
    return TunedModel(ensemble, keywords)


def apply(
    model: TunedModel, data: Any, given: Mapping[str, Any], check_rows: RowCheck = any_rows
) -> tuple[pd.DataFrame, list[Answer], Dataset]:
    """`TunedModel.forecast`, as a pandas frame. Of `given`, None leaves the model's own keyword."""
    own = {name: value for name, value in given.items() if value is not None or name == "level"}
    options, ensemble = options_of({**model._keywords, **own}), model._ensemble
    dataset = read(data, options)
    check_forecast(dataset.series, options.horizon or 1, check_rows)
    everyone, answers = recent_parts(dataset, options), []
    size = len(everyone) if options.joint else CHUNK
    trees = {
        p: p.boosting.fit(sample_of(everyone), options.horizon or 1, options.metric)
        for p in ensemble.pipelines
        if p.boosting
    }
    for start in range(0, len(everyone), size):
        some = everyone[start : start + size]
        found = {
            p: forecast_with_trees(p, trees[p], some)
            if p in trees
            else forecast_with(p, some, p.options(options))
            for p in ensemble.pipelines
        }
        for at, series in enumerate(some):
            answers.append(ensemble.combine({p: own[at] for p, own in found.items()}, series))
        options.progress("Forecasting", len(answers), len(everyone))
    if not any(one.forecast for one in answers):
        raise MetarecError(answers[0].notices[-1])
    used = any(pipeline.drivers for pipeline in ensemble.pipelines)
    answers = completed(dataset.series, answers, options, covariates_matter=used)
    return answers_frame(dataset, answers, options), answers, dataset


def recent_parts(dataset: Dataset, options: Options) -> list[Series]:
    """The series, less any past that not even a backtest would read."""
    horizon = options.horizon or 1
    firsts = (first_needed(one, horizon, len(one) - MOST_FOLDS * horizon) for one in dataset.series)
    return [one.between(at, len(one)) for one, at in zip(dataset.series, firsts, strict=True)]


def completed(
    everyone: Sequence[Series], answers: Sequence[Answer], options: Options, covariates_matter: bool
) -> list[Answer]:
    """With notices about covariates, and the last value for a series that has no forecast."""
    horizon, found = options.horizon or 1, []
    for series, answer in zip(everyone, answers, strict=True):
        about = covariate_notices(series, len(series), horizon) if covariates_matter else []
        last = [] if answer.forecast else [LAST_VALUE]
        notices = tuple(dict.fromkeys([*about, *answer.notices, *last]))
        forecast = answer.forecast or last_value(series, horizon, options.levels)
        found.append(Answer(notices, None, forecast))
    return found


def last_value(series: Series, horizon: int, levels: Sequence[float]) -> Forecast:
    """The answer that takes no time, with the intervals of a random walk."""
    known = series.values[np.isfinite(series.values)][-RECENT:]
    step = np.sqrt(np.mean(np.diff(known) ** 2)) if len(known) > 1 else 0.0
    scores = [0, *(side * NormalDist().inv_cdf(0.5 + p / 200) for p in levels for side in (-1, 1))]
    table = known[-1] + step * np.outer(np.sqrt(np.arange(1, horizon + 1)), scores)
    return Forecast(within_limits(table, series), {"naive": 1.0}, "naive")


def _folder(recommender: str | PathLike[str] | None) -> str | None:
    own = recommender not in (None, "shipped")
    return str(user_path(recommender or "").resolve()) if own else None


def _from_json(state: dict[str, Any]) -> tuple[Ensemble, dict[str, Any]]:
    weights = {Pipeline.from_json(one): float(one["weight"]) for one in state["members"]}
    spread, horizon = float(state["intervals"]["spread"]), int(state["horizon"])
    if not math.isclose(sum(weights.values()), 1) or min(weights.values()) <= 0:
        raise ValueError("the weights do not add up to 1")
    if not 0 < spread < math.inf or horizon < 1:
        raise ValueError("the spread and the horizon must be positive")
    guide = Pipeline.from_json({"drivers": state["intervals"]["drivers"]})
    season = None if state["seasons"] is None else list(map(int, state["seasons"])) or [1]
    keywords = {"horizon": horizon, "season": season, "exog": list(state["exog"])}
    keywords |= {"bounds": state.get("bounds"), "ignore": state.get("ignore")}  # from version 2
    keywords |= {"holidays": state["holidays"], **{n: state["choosing"][n] for n in CHOOSING}}
    return Ensemble(weights, guide, spread), keywords
