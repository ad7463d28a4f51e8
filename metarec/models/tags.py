"""What a method or a change of representation declares about itself.

Stored files know a built-in one by its declared name, so its function can be renamed freely.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


class Tag(Enum):
    """Something that a candidate is or does. What it needs is a `Trait`."""

    MEDIAN = auto()
    """It aims at the median, which on intermittent demand is zero whatever the rate."""
    DESEASONALISED = auto()
    """It forecasts seasonally adjusted values, and the season is put back."""
    COVARIATES = auto()
    """It takes covariates as inputs."""
    WHOLE_PAST = auto()
    """It is given a window's whole past, and not just its history."""
    SEASONAL = auto()
    """It repeats a cycle of its own choosing."""
    CALENDAR = auto()
    """It has effects that follow the calendar."""
    EFFECTS = auto()
    """It forecasts the values less the effects of `models/effects.py`, which are put back."""
    BENCHMARK = auto()
    """It is the last value or an average, and estimates nothing else."""
    TREND = auto()
    """It extrapolates a trend."""
    POINT_ONLY = auto()
    """Its way back serves a forecast, but not the quantiles around it."""
    ALIGNED = auto()
    """Its panel step takes the related series as one table, which is quicker than a window each."""
    FOUNDATION = auto()
    """It runs only if asked for, takes that leave as its first argument, and batches for itself."""
    MACHINE_LEARNING = auto()
    NEURAL = auto()


@dataclass(frozen=True)
class Declaration:
    name: str
    title: str
    tags: frozenset[Tag] = frozenset()
    network: str | None = None
    """The pretrained network that it runs, which it takes as its first argument."""


def declared(
    name: str, title: str, *tags: Tag, network: str | None = None
) -> Callable[[Function], Function]:
    """The outermost decorator of every built-in method and change."""

    def declare(function: Function) -> Function:
        vars(function)["declaration"] = Declaration(name, title, frozenset(tags), network)
        return function

    return declare


def declaration_of(function: Callable[..., Any]) -> Declaration:
    """A user's own function goes by its name."""
    name = function.__name__
    own = getattr(function, "declaration", None)
    return own or Declaration(name, name.replace("_", " ").capitalize())
