"""The one contract of all models, and the frozen data that describes them.

    method(past: Histories, horizon, **parameters) -> (rows, horizon), or a Prediction

A method that learns from other series has a step before that, whose result it takes first:

    fit(panel: Sequence[History], horizon, **parameters) -> fitted
    method(fitted, past, horizon, **parameters)

A pretrained network is such a method, fitted long ago.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metarec.errors import MetarecError
from metarec.models import networks
from metarec.models.histories import Histories
from metarec.models.representations import RAW, Representation
from metarec.models.tags import Declaration, Tag, declaration_of
from metarec.series.series import Array
from metarec.series.window import Trait, Window

Method = Callable[..., Any]
FAST = 0.0
"""The `seconds` of our own array code, which is cheap enough to run on every window."""


@dataclass(frozen=True)
class Prediction:
    """What a method returns if it has quantiles as well as a forecast.

    Args:
        forecast: An array of (rows, horizon), or of (horizon,) under `each_series`.
        quantiles: By probability, arrays of the same shape, with at least one on each side of 0.5.
        evidence: For metarec's own guests in a blend: (rows, k), what their weights are told.

    Examples:
        >>> metarec.Prediction([[5, 6]], {0.1: [[4, 4]], 0.9: [[6, 8]]}).quantiles[0.9]
        [[6, 8]]
    """

    forecast: ArrayLike
    quantiles: Mapping[float, ArrayLike]
    evidence: Array | None = None


@dataclass(frozen=True)
class Candidate:
    """An algorithm, its hyperparameters and a representation."""

    method: Method
    parameters: tuple[tuple[str, Any], ...] = ()
    representation: Representation = RAW
    needs: frozenset[Trait] = frozenset()
    family: str = ""
    seconds: float = 0.1
    joint: bool = False
    backtested: bool = True
    """These three are its family's."""
    fitted: Any = field(default=None, compare=False)
    """What its panel step gave, a recommender's own network, or a foundation model's `Use`."""

    def predict(self, past: Histories, horizon: int) -> Any:
        """On pasts in its representation."""
        settings = dict(self.parameters)
        if name := self.declared.network:
            return self.method(self.fitted or networks.installed(name), past, horizon, **settings)
        if self.panel_step or Tag.FOUNDATION in self.tags:
            return self.method(self.fitted, past, horizon, **settings)
        return self.method(past, horizon, **settings)

    @property
    def panel_step(self) -> Method | None:
        return getattr(self.method, "panel_step", None)

    @property
    def is_batched(self) -> bool:
        """Whether many series in one call take less time than a call for each."""
        return not (self.joint or getattr(self.method, "one_at_a_time", False))

    @property
    def is_fast(self) -> bool:
        return self.seconds == FAST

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

    @functools.cached_property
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

    def __hash__(self) -> int:
        return hash(self.name)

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
        steps = len(self.representation.changes) + seasonal + (not self.is_fast)
        return own + 2 * steps + opaque

    @property
    def is_plain(self) -> bool:
        """Whether it is a fast method with at most a level and a trend, on the raw values."""
        bare = self.representation == RAW and not self.needs and self.is_fast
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
        seconds: The rough time of one series' forecast, by which a build shares out its work.
        joint: Whether its methods learn from all the rows of a multivariate data set at once.
        backtested: False if a backtest would take too long, or flatter it. Until a recommender has
            measured it, it is then ranked by how near its forecast lies to the blend.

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
    usual: str = ""
    extra: str | None = None
    """The optional part of the install that it needs."""
    seconds: float = 0.1
    to_code: Callable[..., str] | None = None
    """Writes a candidate as a snippet in its own library."""
    joint: bool = False
    backtested: bool = True

    @property
    def tier(self) -> str:
        """As lists and databases label it."""
        return "fast" if self.seconds == FAST else "slow"

    def __post_init__(self) -> None:
        facts: dict[str, Any] = {n: getattr(self, n) for n in ("seconds", "joint", "backtested")}
        members = tuple(replace(one, family=self.name, **facts) for one in self.candidates)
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
        method: A function of (past, horizon, **hyperparameters) for a batch of series, or one that
            `each_series` or `fitted_on_panel` has made.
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
    def lifted(*arguments: Any, **parameters: Any) -> Any:
        *fitted, past, horizon = arguments
        rows = [method(*fitted, past.row(at), horizon, **parameters) for at in range(len(past))]
        if not isinstance(rows[0], Prediction):
            return np.array(rows, dtype=float)
        quantiles = {
            chance: [row.quantiles[chance] for row in rows] for chance in rows[0].quantiles
        }
        return Prediction([row.forecast for row in rows], quantiles)

    vars(lifted)["one_at_a_time"] = True
    return lifted


def fitted_on_panel(fit: Method) -> Callable[[Method], Method]:
    """Give a method a step that first learns from the related series of the file.

    Args:
        fit: A function of (panel, horizon, **hyperparameters). `panel` is a list of pasts, as
            `each_series` gives them, of which none goes beyond the forecast's cut-off.

    Returns:
        A decorator for a method that takes the result of `fit` as its first argument.

    Examples:
        >>> def usual_change(panel, horizon):
        ...     return sum(past.values[-1] - past.values[0] for past in panel) / len(panel)
        >>> @metarec.fitted_on_panel(usual_change)
        ... @metarec.each_series
        ... def as_the_others(change, past, horizon):
        ...     return [past.values[0] + change] * horizon
    """

    def decorate(method: Method) -> Method:
        vars(method)["panel_step"] = fit
        return method

    return decorate


def _spell(value: Any) -> str:
    if isinstance(value, tuple):
        return "-".join(map(_spell, value))
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
