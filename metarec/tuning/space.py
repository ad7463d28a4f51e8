"""The search space, read off the catalogue: template, method, settings and preprocessing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from metarec.models.candidate import Candidate
from metarec.models.representations import BOXCOX, COVARIATES, DATES, DESEASON_SHRUNK, LOG, RAW
from metarec.models.tags import Tag
from metarec.series.window import Trait
from metarec.tuning.daub import Slices
from metarec.tuning.variants import (
    all_settings,
    defaults,
    on_latest,
    takes_representations,
    variant,
    with_effects,
)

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
        self, candidates: Sequence[Candidate], traits: frozenset[Trait], season: int, slices: Slices
    ) -> None:
        """For windows with these `traits`."""
        self.candidates = [one for one in candidates if one.all_needs <= traits]
        self._traits, self._alike = traits, dict[str, list[Candidate]]()
        for candidate in self.candidates:
            self._alike.setdefault(_method_of(candidate), []).append(candidate)
        widths = {*LOOK_BACKS, season, 2 * season} - {1}
        self._extra = TRAINING | {"look_back": sorted(w for w in widths if 3 * w <= slices.whole)}
        shorter = (slices.whole // 2, slices.whole // 4)
        self._history = Dimension("history", (None, *(n for n in shorter if n >= slices.smallest)))
        effects = [one for one in (COVARIATES, DATES) if one.needs <= traits]
        self._effects = Dimension("effects", (*effects[:1], RAW))
        templates = dict.fromkeys(template_of(one) for one in self.candidates)
        self._template = Dimension("template", tuple(templates))
        self.listed = {self.opening(one).name: one for one in self.candidates}
        """By the name of its `opening`, each of `candidates`."""

    def opening(self, candidate: Candidate) -> Candidate:
        """As it is first tried: with the effects of any covariates or dates taken out."""
        return with_effects(self._effects.options[0], candidate)

    def suggest(self, trial: Any) -> Candidate:
        """The candidate that an Optuna trial stands for."""
        method = self._methods(self._template.suggest(trial)).suggest(trial)
        settings = {key: one.suggest(trial) for key, one in self._settings(method).items()}
        candidate = variant(self._alike[method], settings, self._forms(method).suggest(trial))
        effects, history = self._effects.suggest(trial), self._history.suggest(trial)
        candidate = with_effects(effects, candidate)
        return on_latest(history, candidate) if takes_representations(candidate) else candidate

    def point(self, candidate: Candidate) -> dict[str, Any]:
        """The parameters from which `suggest` makes the `opening` of one of `candidates`."""
        method, template = _method_of(candidate), template_of(candidate)
        chosen = [
            (self._template, template),
            (self._methods(template), method),
            *((one, all_settings(candidate)[key]) for key, one in self._settings(method).items()),
            (self._forms(method), candidate.representation),
            (self._effects, self._effects.options[0]),
            (self._history, None),
        ]
        return {dimension.name: dimension.spell(value) for dimension, value in chosen}

    def _methods(self, template: str) -> Dimension:
        own = (name for name, alike in self._alike.items() if template_of(alike[0]) == template)
        return Dimension(f"{template} method", tuple(own))

    def _settings(self, method: str) -> dict[str, Dimension]:
        alike, dimensions = self._alike[method], {}
        listed = [key for one in alike for key, _ in one.parameters]
        for key in dict.fromkeys([*listed, *filter(self._extra.__contains__, defaults(alike[0]))]):
            options = [*(all_settings(one)[key] for one in alike), *self._extra.get(key, ())]
            dimensions[key] = Dimension(f"{method} {key}", tuple(dict.fromkeys(options)))
        return dimensions

    def _forms(self, method: str) -> Dimension:
        forms = [one.representation for one in self._alike[method]]
        forms += PREPROCESSING * takes_representations(self._alike[method][0])
        usable = (form for form in dict.fromkeys(forms) if form.needs <= self._traits)
        return Dimension(f"{method} representation", tuple(usable))


def _method_of(candidate: Candidate) -> str:
    return f"{candidate.family}.{candidate.declared.name}"
