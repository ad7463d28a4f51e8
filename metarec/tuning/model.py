"""A tuned model: what the search settled on, to save and to apply to newer data."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from metarec.engine.options import LEVELS, Level, Options
from metarec.engine.run import Answer
from metarec.io.dataset import Dataset
from metarec.io.limits import RowCheck, any_rows
from metarec.io.read_options import Data
from metarec.learners.blend import MEMBERS
from metarec.migrations.tuned_model import upgrade
from metarec.models.candidate import Candidate
from metarec.models.slow.foundation import source_of
from metarec.online.calls import options_of, read
from metarec.online.frames import finished, forecast_all
from metarec.runtime.paths import atomic_file, user_path
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import check_version, stored_file
from metarec.series.panel import Panel
from metarec.series.series import Series
from metarec.tuning import variants
from metarec.tuning.backtests import shared_cutoffs

Members = tuple[tuple[Candidate, float], ...]
"""With their weights. The recommender has the rest."""

FORMAT, FORMAT_VERSION = "metarec tuned model", 3
KEYWORDS = (
    *("horizon", "season", "exog", "holidays", "bounds", "ignore", "direction"),
    *("metric", "only", "models", "model", "learner", "recommender", "joint", "alone"),
    "foundation_model",
)
"""Those of `tune` that a forecast needs."""


@dataclass(frozen=True, repr=False)
class TunedModel:
    """Candidates and their weights. It holds no data: each forecast fits them afresh."""

    _members: Members
    _keywords: Mapping[str, Any]

    def __str__(self) -> str:
        weights = [(member.name, weight) for member, weight in self._members]
        weights.append(("recommender", recommenders_share(self._members)))
        heaviest_first = sorted(weights, key=lambda pair: -pair[1])
        return " + ".join(f"{weight:.0%} {name}" for name, weight in heaviest_first if weight)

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
        if "exog" in reading:
            raise TypeError("got the argument 'exog', but a tuned model names its own covariates")
        given = {"horizon": horizon, "level": level, "progress": progress, "reading": reading}
        return finished(*apply(self, data, given | {"season": reading.get("season")}))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model. It holds no data and no code.

        Args:
            path: The JSON file to write.
        """
        state = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "options": self._keywords,
            "members": [{"weight": w, **variants.to_json(one)} for one, w in self._members],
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
            state = upgrade(state)
            members = tuple((variants.from_json(m), float(m["weight"])) for m in state["members"])
            keywords = {name: state["options"][name] for name in KEYWORDS}
            if not all(weight > 0 for _, weight in members) or recommenders_share(members) < 0:
                raise ValueError("the weights must be positive, and add up to at most 1")
            if type(keywords["horizon"]) is not int:
                raise ValueError(f"the horizon cannot be {keywords['horizon']!r}")
        own = {"recommender": _folder(recommender)} if recommender else {}
        return cls(members, keywords | own)


def recommenders_share(members: Members) -> float:
    return round(1 - sum(weight for _, weight in members), 9)


def tuned_model(members: Members, options: Options, series: Series) -> TunedModel:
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
        "alone": options.alone,
        "foundation_model": options.foundation and source_of(options.foundation),
        "direction": options.ways,
    }
    return TunedModel(members, keywords)


def apply(
    model: TunedModel, data: Any, given: Mapping[str, Any], check_rows: RowCheck = any_rows
) -> tuple[pd.DataFrame, list[Answer], Dataset]:
    """`TunedModel.forecast`, as a pandas frame. Of `given`, None leaves the model's own keyword."""
    own = {name: value for name, value in given.items() if value is not None or name == "level"}
    options = options_of({**model._keywords, **own})
    dataset = read(data, options)
    options = options_with(model._members, options, Panel.of(dataset.series))
    return forecast_all(dataset, options, check_rows)


def options_with(members: Members, options: Options, panel: Panel) -> Options:
    """For the engine, which may be given the series a chunk at a time."""
    options = replace(options, members=members)
    if not options.needs_panel:
        return replace(options, panel=None if options.alone or len(panel.series) < 2 else panel)
    known = ((one.calendar, np.flatnonzero(np.isfinite(one.values))) for one in panel.series)
    ends = [calendar.stamps(int(at[-1]), int(at[-1]) + 1)[0] for calendar, at in known if len(at)]
    return replace(options, panel=panel, panel_cutoffs=shared_cutoffs(ends))


def _folder(recommender: str | PathLike[str] | None) -> str | None:
    own = recommender not in (None, "shipped")
    return str(user_path(recommender or "").resolve()) if own else None
