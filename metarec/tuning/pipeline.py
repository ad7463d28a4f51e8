"""A pipeline: one way to forecast that the search can try."""

import inspect
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from metarec.models import catalogue, representations
from metarec.models.candidate import Candidate
from metarec.models.representations import RAW, Representation

DriverUse = Literal["added", "multiplied", "inputs"]
"""The drivers' effect is taken out and added or multiplied back, or they are the model's inputs."""


@dataclass(frozen=True)
class Pipeline:
    candidate: Candidate | None = None
    """None is the recommender, which chooses and blends afresh at every cut-off."""
    drivers: DriverUse | None = None
    history: int | None = None
    """How many of the latest values the candidate sees. None is all that it asks for."""

    @property
    def family(self) -> str:
        return "recommender" if self.candidate is None else self.candidate.family

    @property
    def name(self) -> str:
        return self.label(self.family if self.candidate is None else self.candidate.name)

    def label(self, model: str) -> str:
        history = f" on the last {self.history}" if self.history else ""
        drivers = {None: "", "inputs": " with drivers as inputs"}.get(
            self.drivers, f" with drivers {self.drivers}"
        )
        return model + history + drivers

    def within(self, values: int) -> "Pipeline":
        return replace(self, history=min(self.history or values, values))

    def to_json(self) -> dict[str, Any]:
        state: dict[str, Any] = {"family": self.family, "drivers": self.drivers}
        if self.candidate is not None:
            state["method"] = self.candidate.method.__name__
            state["parameters"] = dict(self.candidate.parameters)
            state["representation"] = self.candidate.representation.name
            state["history"] = self.history
        return state

    @classmethod
    def from_json(cls, state: dict[str, Any]) -> "Pipeline":
        """Raises KeyError, TypeError or ValueError for what `to_json` cannot have written."""
        drivers, history = state["drivers"], state.get("history")
        if drivers not in (None, *get_args(DriverUse)):
            raise ValueError(f"drivers cannot be {drivers!r}")
        if history is not None and (not isinstance(history, int) or history < 1):
            raise ValueError(f"the history cannot be {history!r}")
        if "method" not in state:
            return cls(None, drivers)
        members = catalogue.select([state["family"]])
        alike = [one for one in members if one.method.__name__ == state["method"]]
        if not alike:
            raise ValueError(f"there is no method {state['method']!r}")
        settings = {
            k: tuple(v) if isinstance(v, list) else v for k, v in state["parameters"].items()
        }
        inspect.signature(alike[0].method).bind_partial(**settings)
        form = _representation(state["representation"])
        return cls(variant(alike, settings, form), drivers, history)


RECOMMENDER = Pipeline()


def variant(alike: list[Candidate], settings: dict[str, Any], form: Representation) -> Candidate:
    """A candidate of the same method as those in `alike`, with any settings and representation."""
    needs = frozenset.intersection(*(one.needs for one in alike))
    made = replace(alike[0], parameters=tuple(settings.items()), representation=form, needs=needs)
    return next((one for one in alike if one.name == made.name), made)


def _representation(name: str) -> Representation:
    known = {
        form.name: form
        for form in [
            *vars(representations).values(),
            *(c.representation for c in catalogue.candidates()),
        ]
        if isinstance(form, Representation)
    }
    if name in known:
        return known[name]
    form = RAW
    for step in name.split("/"):
        form /= known[step]
    return form
