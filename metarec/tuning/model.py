"""A tuned model: what the search settled on, to save and to apply to newer data."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import pandas as pd

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import RowCheck, any_rows, check_forecast, check_horizon
from metarec.io.options import ReadOptions
from metarec.io.results import hand_back
from metarec.online.intervals import check_levels
from metarec.online.plotting import with_plot
from metarec.online.work import CHUNK
from metarec.runtime.paths import atomic_file, user_path
from metarec.runtime.progress import Progress, silent
from metarec.tuning.answers import blend, frame_of
from metarec.tuning.drivers import Drivers
from metarec.tuning.ensemble import Ensemble
from metarec.tuning.fitting import Fitter
from metarec.tuning.options import Choosing
from metarec.tuning.pipeline import Pipeline

FORMAT, FORMAT_VERSION = "metarec tuned model", 1


@dataclass(frozen=True, repr=False)
class TunedModel:
    """Pipelines and their weights. It holds no data: each forecast fits them afresh."""

    _ensemble: Ensemble
    _horizon: int
    _seasons: tuple[int, ...] | None
    _drivers: Drivers
    _choosing: Choosing

    def __str__(self) -> str:
        weights = self._ensemble.weights.items()
        return " + ".join(f"{weight:.0%} {pipeline.name}" for pipeline, weight in weights)

    def __repr__(self) -> str:
        return f"<TunedModel {self}>"

    def forecast(
        self,
        data: Any,
        horizon: int | None = None,
        level: float | Iterable[float] | None = (80, 95),
        *,
        progress: Progress = silent,
    ) -> Any:
        """As `metarec.forecast`, with no new search. The data needs the same drivers."""
        frame, dataset = apply(self, data, ReadOptions(), horizon, check_levels(level), progress)
        return with_plot(hand_back(frame, dataset), dataset)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one JSON file."""
        ensemble = self._ensemble
        state = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "horizon": self._horizon,
            "seasons": self._seasons,
            "exog": self._drivers.columns,
            "holidays": self._drivers.country,
            "choosing": self._choosing.to_json(),
            "members": [{"weight": w, **p.to_json()} for p, w in ensemble.weights.items()],
            "intervals": {"drivers": ensemble.guide.drivers, "spread": ensemble.spread},
        }
        with atomic_file(path) as draft:
            draft.write_text(json.dumps(state, indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(
        cls, path: str | PathLike[str], recommender: str | PathLike[str] | None = None
    ) -> "TunedModel":
        """Open a saved model. `recommender` takes the place of the one it was tuned with."""
        again = "Give a file from `metarec tune --save`."
        try:
            state = json.loads(user_path(path).read_bytes())
            if state["format"] != FORMAT:
                raise ValueError(f"its format is {state['format']!r}")
            if state["format_version"] > FORMAT_VERSION:
                raise MetarecError(
                    f"{path} has format {state['format_version']}, and this metarec reads up to "
                    f"{FORMAT_VERSION}. Upgrade metarec."
                )
            model = cls._from_json(state)
        except OSError as error:
            raise MetarecError(f"{path} cannot be read: {error.strerror}. {again}") from error
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise MetarecError(
                f"{path} is no tuned model, or is damaged ({cause}). {again}"
            ) from error
        if recommender is None:
            return model
        return replace(model, _choosing=replace(model._choosing, recommender=recommender))

    @classmethod
    def _from_json(cls, state: dict[str, Any]) -> "TunedModel":
        weights = {Pipeline.from_json(one): float(one["weight"]) for one in state["members"]}
        spread, horizon = float(state["intervals"]["spread"]), int(state["horizon"])
        if not math.isclose(sum(weights.values()), 1) or min(weights.values()) <= 0:
            raise ValueError("the weights do not add up to 1")
        if not 0 < spread < math.inf or horizon < 1:
            raise ValueError("the spread and the horizon must be positive")
        guide = Pipeline.from_json({"drivers": state["intervals"]["drivers"]})
        seasons = None if state["seasons"] is None else tuple(map(int, state["seasons"]))
        drivers = Drivers(tuple(state["exog"]), state["holidays"])
        choosing = Choosing(**state["choosing"])
        return cls(Ensemble(weights, guide, spread), horizon, seasons, drivers, choosing)


def apply(
    model: TunedModel,
    data: Any,
    reading: ReadOptions,
    horizon: int | None,
    levels: tuple[float, ...],
    progress: Progress,
    check_rows: RowCheck = any_rows,
) -> tuple[pd.DataFrame, Dataset]:
    """`TunedModel.forecast` with any options for reading, as a pandas frame."""
    if reading.season is None and model._seasons is not None:
        reading = replace(reading, season=model._seasons or 1)
    advice, ensemble = model._choosing.advice(levels), model._ensemble
    dataset = model._drivers.read(data, reading, model._choosing.joint)
    everyone, horizon = dataset.series, model._horizon if horizon is None else horizon
    check_horizon(horizon)
    check_forecast(everyone, horizon, check_rows)
    drivers = model._drivers if any(p.drivers for p in ensemble.pipelines) else Drivers()
    size, results = len(everyone) if model._choosing.joint else CHUNK, []
    for start in range(0, len(everyone), size):
        cases = [drivers.case(dataset, one, int(horizon)) for one in everyone[start : start + size]]
        found = {p: Fitter.of(p, advice).forecast(cases) for p in ensemble.pipelines}
        for at, case in enumerate(cases):
            results.append(blend(ensemble, {p: own[at] for p, own in found.items()}, case))
        progress("Forecasting", len(results), len(everyone))
    if not any(done.result for done in results):
        raise MetarecError(results[0].notices[-1])
    return frame_of(dataset, results, int(horizon), levels), dataset
