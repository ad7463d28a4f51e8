"""The one contract of all learners: examples in, plain arrays out, and predictions from those."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from metarec.learners.evidence import Evidence
from metarec.runtime.progress import Progress, silent
from metarec.series.series import Array

if TYPE_CHECKING:  # reading a database is no part of a cold start
    from metarec.learners.examples import Examples

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Settings:
    """How to train."""

    seed: int = 0
    balance: str = "none"
    """How the forest classifier balances its classes: one of `forest.BALANCES`."""
    pca: int | None = None
    """The general learner sees this many principal components in place of the features."""
    effort: float = 1.0
    """Multiplies the networks' passes over the examples."""
    seeds: int = 1
    """The general learner averages this many networks."""
    progress: Progress = silent


@dataclass(frozen=True)
class Learner:
    name: str
    fit: Callable[["Examples", Settings], Arrays]
    predict: Callable[[Arrays, Evidence, int], Array]
    """Given a position in METRICS: (windows, candidates), logs of relative losses. Numpy only."""
    fewest_windows: int
    extra: str | None = None
    """The optional part of the install that training needs."""
