"""The one contract of all learners: examples in, plain arrays out, and predictions from those."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.learners.evidence import Evidence
from metarec.runtime.progress import Progress, silent
from metarec.series.series import Array

if TYPE_CHECKING:  # reading a database is no part of a cold start
    from metarec.learners.examples import Examples

Arrays = dict[str, NDArray[Any]]
BALANCES = ("none", "priors", "balanced", "downsample")


@dataclass(frozen=True)
class Settings:
    """How to train."""

    seed: int = 0
    balance: str = "none"
    """How the forest classifier balances its classes: one of BALANCES."""
    pca: int | None = None
    """The general learner sees this many principal components in place of the features."""
    effort: float = 1.0
    """Multiplies the networks' passes over the examples."""
    seeds: int = 1
    """The general learner and the intervals each average this many networks."""
    progress: Progress = silent

    def __post_init__(self) -> None:
        if self.balance not in BALANCES:
            names = ", ".join(BALANCES)
            raise MetarecError(f"There is no balance {self.balance!r}. Use one of {names}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise MetarecError(f"The seed is {self.seed!r}. Give a whole number from 0.")
        if self.pca is not None and (not isinstance(self.pca, Integral) or self.pca < 1):
            raise MetarecError(f"pca is {self.pca!r}. Give a whole number of components from 1.")


@dataclass(frozen=True)
class Learner:
    name: str
    fit: Callable[["Examples", Settings], Arrays]
    predict: Callable[[Arrays, Evidence, int], Array]
    """Given a position in METRICS: (windows, candidates), logs of relative losses. Numpy only."""
    fewest_windows: int
    extra: str | None = None
    """The optional part of the install that training needs."""
