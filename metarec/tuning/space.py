"""The search space, read off the catalogue: template, method, settings and preprocessing."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from metarec.models.candidate import Candidate
from metarec.models.representations import BOXCOX, DESEASON_SHRUNK, LOG, RAW
from metarec.models.tags import Tag
from metarec.series.window import Trait
from metarec.tuning.daub import Slices
from metarec.tuning.pipeline import CovariateUse, Pipeline, variant

TEMPLATES = {Tag.MACHINE_LEARNING: "machine learning", Tag.NEURAL: "neural"}
"""Every other method is statistical."""
PREPROCESSING = (RAW, LOG, BOXCOX, DESEASON_SHRUNK, LOG / DESEASON_SHRUNK)
"""Open to every method, beside the representations that the catalogue gives it."""
TRAINING = {"steps": (30, 60, 200), "learning_rate": (0.003, 0.01, 0.03)}
"""Settings of the networks that the catalogue leaves at their defaults."""
LOOK_BACKS = (2, 4, 8, 16, 32)
WIDE_RANGE = 10
"""Numbers whose ends differ by this factor are drawn by their logarithm."""


def template_of(candidate: Candidate) -> str:
    return next((name for tag, name in TEMPLATES.items() if tag in candidate.tags), "statistical")


@dataclass(frozen=True)
class Dimension:
    """Three or more plain numbers span a range. Any other options are categories."""

    name: str
    options: tuple[Any, ...]

    @property
    def is_range(self) -> bool:
        return len(self.options) > 2 and all(type(one) in (int, float) for one in self.options)

    def spell(self, value: Any) -> Any:
        """As Optuna holds it."""
        return value if self.is_range else str(value)

    def suggest(self, trial: Any) -> Any:
        if not self.is_range:
            options = {str(option): option for option in self.options}
            return options[trial.suggest_categorical(self.name, list(options))]
        low, high = min(self.options), max(self.options)
        log = low > 0 and high >= WIDE_RANGE * low
        if all(type(one) is int for one in self.options):
            return trial.suggest_int(self.name, low, high, log=log)
        return float(f"{trial.suggest_float(self.name, low, high, log=log):.3g}")


class Space:
    def __init__(
        self,
        candidates: Sequence[Candidate],
        traits: frozenset[Trait],
        season: int,
        slices: Slices,
        uses: Sequence[CovariateUse | None],
    ) -> None:
        """`uses` are the ways to use covariates that are worth trying, the likeliest first."""
        self.candidates = [one for one in candidates if one.all_needs <= traits]
        self.uses, self._traits = tuple(uses), traits
        self._alike: dict[str, list[Candidate]] = {}
        for candidate in self.candidates:
            self._alike.setdefault(_method_of(candidate), []).append(candidate)
        widths = {*LOOK_BACKS, season, 2 * season} - {1}
        self._extra = TRAINING | {"look_back": sorted(w for w in widths if 3 * w <= slices.whole)}
        shorter = (slices.whole // 2, slices.whole // 4)
        self._history = Dimension("history", (None, *(n for n in shorter if n >= slices.smallest)))
        templates = dict.fromkeys(template_of(one) for one in self.candidates)
        self._template = Dimension("template", tuple(templates))

    def suggest(self, trial: Any) -> Pipeline:
        """The pipeline that an Optuna trial stands for."""
        method = self._methods(self._template.suggest(trial)).suggest(trial)
        alike = self._alike[method]
        drawn = {key: one.suggest(trial) for key, one in self._settings(method).items()}
        defaults = _defaults(alike[0])
        settings = {k: v for k, v in drawn.items() if k not in defaults or v != defaults[k]}
        form = self._forms(method).suggest(trial)
        same = (c for c in alike if c.representation == form and defaults | settings == _all(c))
        candidate = next(same, None) or variant(alike, settings, form)
        return Pipeline(
            candidate, self._drivers(method).suggest(trial), self._history.suggest(trial)
        )

    def point(self, pipeline: Pipeline) -> dict[str, Any]:
        """The parameters from which `suggest` makes this pipeline of one of `candidates`."""
        candidate = pipeline.candidate
        assert candidate is not None
        method, template = _method_of(candidate), template_of(candidate)
        chosen = [
            (self._template, template),
            (self._methods(template), method),
            *((one, _all(candidate)[key]) for key, one in self._settings(method).items()),
            (self._forms(method), candidate.representation),
            (self._drivers(method), pipeline.drivers),
            (self._history, pipeline.history),
        ]
        return {dimension.name: dimension.spell(value) for dimension, value in chosen}

    def _methods(self, template: str) -> Dimension:
        own = (name for name, alike in self._alike.items() if template_of(alike[0]) == template)
        return Dimension(f"{template} method", tuple(own))

    def _settings(self, method: str) -> dict[str, Dimension]:
        alike = self._alike[method]
        listed = dict.fromkeys(key for one in alike for key, _ in one.parameters)
        keys = [*listed, *(k for k in _defaults(alike[0]) if k in self._extra and k not in listed)]
        options = {
            key: [*(_all(one)[key] for one in alike), *self._extra.get(key, ())] for key in keys
        }
        return {k: Dimension(f"{method} {k}", tuple(dict.fromkeys(v))) for k, v in options.items()}

    def _forms(self, method: str) -> Dimension:
        forms = dict.fromkeys(
            [*(one.representation for one in self._alike[method]), *PREPROCESSING]
        )
        usable = (form for form in forms if form.needs <= self._traits)
        return Dimension(f"{method} representation", tuple(usable))

    def _drivers(self, method: str) -> Dimension:
        if any(self.uses) and Tag.COVARIATES in self._alike[method][0].tags:
            return Dimension("drivers or inputs", (*self.uses, "inputs"))
        return Dimension("drivers", self.uses)


def _method_of(candidate: Candidate) -> str:
    return f"{candidate.family}.{candidate.declared.name}"


def _defaults(candidate: Candidate) -> dict[str, Any]:
    parameters = inspect.signature(candidate.method).parameters.values()
    return {one.name: one.default for one in parameters if one.default is not one.empty}


def _all(candidate: Candidate) -> dict[str, Any]:
    return _defaults(candidate) | dict(candidate.parameters)
