"""The one contract of all models, and the frozen data that describes them.

A method is a function `method(past: Histories, horizon: int, **parameters) -> (rows, horizon)`.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np

from metarec.errors import MetarecError
from metarec.models.histories import Histories
from metarec.models.representations import RAW, Representation
from metarec.models.tags import Declaration, Tag, declaration_of
from metarec.series.series import Array
from metarec.series.window import Trait, Window

Method = Callable[..., Array]
Tier = Literal["fast", "slow"]


@dataclass(frozen=True)
class Candidate:
    """An algorithm, its hyperparameters and a representation."""

    method: Method
    parameters: tuple[tuple[str, Any], ...] = ()
    representation: Representation = RAW
    needs: frozenset[Trait] = frozenset()
    family: str = ""
    tier: Tier = "slow"
    feature_sets: range = range(1, 1000)
    """The versions whose databases measure it, if it is in the fast tier."""

    @functools.cached_property
    def name(self) -> str:
        """Such as `theta:trend_weight=0.5/log/deseason`. It needs no quotes in a shell."""
        raw = self.raw_name
        return raw if self.representation == RAW else f"{raw}/{self.representation.name}"

    @functools.cached_property
    def raw_name(self) -> str:
        """Without the representation."""
        settings = ",".join(f"{key}={_spell(value)}" for key, value in self.parameters)
        return f"{self.declared.name}:{settings}" if settings else self.declared.name

    @property
    def declared(self) -> Declaration:
        return declaration_of(self.method)

    @functools.cached_property
    def tags(self) -> frozenset[Tag]:
        return self.declared.tags | self.representation.tags

    @property
    def title(self) -> str:
        """For people, such as "Damped trend on logarithms"."""
        settings = ", ".join(f"{k.replace('_', ' ')} {_spell(v)}" for k, v in self.parameters)
        title = f"{self.declared.title} ({settings})" if settings else self.declared.title
        return title + self.representation.title.replace(", on ", " on ", 1)

    @property
    def parts(self) -> set[str]:
        """What it can have in common with other candidates, which then share what is learned."""
        method = self.declared.name
        settings = [f"{method}:{key}={_spell(value)}" for key, value in self.parameters]
        changes = [f"/{declaration_of(change).name}" for change in self.representation.changes]
        return {method, self.raw_name, *settings, *changes}

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<Candidate {self.name}>"

    @functools.cached_property
    def all_needs(self) -> frozenset[Trait]:
        return self.needs | self.representation.needs

    @functools.cached_property
    def complexity(self) -> int:
        """How much it assumes beyond the mean or the last value."""
        seasonal = Tag.SEASONAL in self.tags or bool(self.needs & {Trait.SEASON, Trait.TWO_SEASONS})
        own = (Tag.BENCHMARK not in self.tags) + (Tag.TREND in self.tags)
        opaque = 6 * (Tag.NEURAL in self.tags) + 3 * (Tag.MACHINE_LEARNING in self.tags)
        steps = len(self.representation.changes) + seasonal + (self.tier == "slow")
        return own + 2 * steps + opaque

    @property
    def is_plain(self) -> bool:
        """Whether it is a fast method with at most a level and a trend, on the raw values."""
        bare = self.representation == RAW and not self.needs and self.tier == "fast"
        return bare and self.tags <= {Tag.BENCHMARK, Tag.TREND, Tag.MEDIAN}

    def applies(self, window: Window) -> bool:
        return self.all_needs <= window.traits


@dataclass(frozen=True)
class Family:
    """The candidates of one algorithm.

    Args:
        name: What `only=` calls it.
        summary: One line for `metarec models`.
        candidates: From `grid`.
        usual: The name of its default candidate. By default, the first.
        seconds: The rough time of one fit, by which a build shares out its work.
        joint: Whether its methods learn from all the rows of a multivariate data set at once.

    Examples:
        >>> @metarec.each_series
        ... def recent_max(past, horizon, *, span):
        ...     return [past.values[-span:].max()] * horizon
        >>> family = metarec.Family("recent_max", "A peak", metarec.grid(recent_max, span=[3]))
    """

    name: str
    summary: str
    candidates: Sequence[Candidate]
    _: KW_ONLY
    tier: Tier = "slow"
    usual: str = ""
    extra: str | None = None
    """The optional part of the install that it needs."""
    seconds: float = 0.1
    to_code: Callable[..., str] | None = None
    """Writes a candidate as a snippet in its own library."""
    joint: bool = False

    def __post_init__(self) -> None:
        members = tuple(replace(c, family=self.name, tier=self.tier) for c in self.candidates)
        if not members:
            raise MetarecError(
                "bad_family",
                "The family {name} has no candidates. Make some with grid().",
                name=self.name,
            )
        object.__setattr__(self, "candidates", members)
        object.__setattr__(self, "usual", self.usual or members[0].name)


def grid(
    method: Method,
    *,
    representation: Sequence[Representation] = (RAW,),
    needs: Iterable[Trait] = (),
    **choices: Sequence[Any],
) -> list[Candidate]:
    """Make a candidate of every combination of hyperparameters and representations.

    Args:
        method: A function of (past, horizon, **hyperparameters), as `each_series` gives it.
        representation: Those to fit on, from `metarec.families`.
        needs: The traits that a series must have, from `metarec.families.Trait`.
        choices: For each hyperparameter, its values.

    Returns:
        The candidates, named after the function and their settings.

    Examples:
        >>> @metarec.each_series
        ... def recent_max(past, horizon, *, span):
        ...     return [past.values[-span:].max()] * horizon
        >>> metarec.grid(recent_max, span=[3, 12])
        [<Candidate recent_max:span=3>, <Candidate recent_max:span=12>]
    """
    return [
        Candidate(method, tuple(zip(choices, values, strict=True)), form, frozenset(needs))
        for values in itertools.product(*choices.values())
        for form in representation
    ]


def since(version: int, *candidates: Candidate) -> list[Candidate]:
    """Fast candidates that earlier feature sets lack."""
    return [replace(one, feature_sets=range(version, 1000)) for one in candidates]


def retired(version: int, *candidates: Candidate) -> list[Candidate]:
    """Fast candidates that this feature set and later ones leave out. They still run by name."""
    return [replace(one, feature_sets=range(1, version)) for one in candidates]


def each_series(method: Method) -> Method:
    """Turn a method for one series into one for many.

    Args:
        method: A function of (past, horizon, **hyperparameters) that gives `horizon` values. `past`
            has `values`, `seasons`, `season`, `frequency`, `dates` and `drivers`.

    Returns:
        A function for `grid`.

    Examples:
        >>> @metarec.each_series
        ... def recent_max(past, horizon, *, span):
        ...     return [past.values[-span:].max()] * horizon
    """

    @functools.wraps(method)
    def lifted(past: Histories, horizon: int, **parameters: Any) -> Array:
        rows = [method(past.row(index), horizon, **parameters) for index in range(len(past))]
        return np.array(rows, dtype=float)

    return lifted


def _spell(value: Any) -> str:
    if isinstance(value, tuple):
        return "-".join(map(_spell, value))
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
