"""Candidates beyond the catalogue's grid: any settings, representation and length of history."""

import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from metarec.models import catalogue, representations
from metarec.models.candidate import Candidate
from metarec.models.histories import Histories
from metarec.models.representations import LOG, RAW, Changed, Representation
from metarec.models.tags import Tag


@dataclass(frozen=True)
class Latest:
    """The change of representation that keeps only the latest values."""

    count: int

    @property
    def __name__(self) -> str:
        return f"last_{self.count}"

    def __call__(self, past: Histories, horizon: int) -> Changed:
        return past.tail(self.count), lambda forecasts: forecasts


def on_latest(count: int | None, candidate: Candidate) -> Candidate:
    """Such as `ses/last_200/log`. None leaves it all the values."""
    if count is None:
        return candidate
    form = Representation((Latest(count),)) / candidate.representation
    return replace(candidate, representation=form)


def with_effects(effects: Representation, candidate: Candidate) -> Candidate:
    """On what `DATES` or `COVARIATES` leave, where it can be. On logarithms, effects multiply."""
    form = candidate.representation
    if not takes_effects(candidate):
        return candidate
    logs = int(form.changes[:1] == LOG.changes)
    changes = (*form.changes[:logs], *effects.changes, *form.changes[logs:])
    return replace(candidate, representation=Representation(changes, form.needs | effects.needs))


def takes_effects(candidate: Candidate) -> bool:
    """Not if it has its own, or needs positive values, which the effects need not leave."""
    positive = {representations.boxcox, representations.deseason_ratio}
    fits = Tag.EFFECTS not in candidate.tags and takes_representations(candidate)
    return fits and positive.isdisjoint(candidate.representation.changes)


def takes_representations(candidate: Candidate) -> bool:
    """The direct regression reads its windows, not the changed values. Boosting scales its own."""
    return candidate.family not in ("regression", "boosting")


def variant(
    alike: Sequence[Candidate], settings: Mapping[str, Any], form: Representation
) -> Candidate:
    """Of the method of those in `alike`. It is one of them, if one has these settings."""
    wanted = defaults(alike[0]) | dict(settings)
    same = [one for one in alike if all_settings(one) == wanted]
    if listed := [one for one in same if one.representation == form]:
        return listed[0]
    needs = frozenset.intersection(*(one.needs for one in same or alike))
    changed = {k: v for k, v in settings.items() if (k, v) not in defaults(alike[0]).items()}
    return replace(alike[0], parameters=tuple(changed.items()), representation=form, needs=needs)


def defaults(candidate: Candidate) -> dict[str, Any]:
    parameters = inspect.signature(candidate.method).parameters.values()
    return {one.name: one.default for one in parameters if one.default is not one.empty}


def all_settings(candidate: Candidate) -> dict[str, Any]:
    return defaults(candidate) | dict(candidate.parameters)


def to_json(candidate: Candidate) -> dict[str, Any]:
    return {
        "family": candidate.family,
        "method": candidate.declared.name,
        "parameters": dict(candidate.parameters),
        "representation": candidate.representation.name,
    }


def from_json(state: Mapping[str, Any]) -> Candidate:
    """Raises KeyError, TypeError or ValueError for what is no candidate.

    Without a family and parameters, the method is spelled with its settings, as in a name.
    """
    method, listed = state["method"], catalogue.select(state.get("family"))
    if "parameters" in state:
        alike = [one for one in listed if one.declared.name == method]
    else:
        alike = [one for one in listed if one.raw_name == method]
    if not alike:
        raise ValueError(f"there is no method {method!r}")
    given = dict(state.get("parameters", alike[0].parameters))
    settings = {key: tuple(one) if isinstance(one, list) else one for key, one in given.items()}
    inspect.signature(alike[0].method).bind_partial(**settings)
    return variant(alike, settings, _representation(state["representation"]))


def _representation(name: str) -> Representation:
    forms = (one for one in vars(representations).values() if isinstance(one, Representation))
    known, form = {one.name: one for one in forms}, RAW
    for step in name.split("/"):
        latest = re.fullmatch(r"last_([1-9]\d*)", step)
        form /= Representation((Latest(int(latest[1])),)) if latest else known[step]
    return form
