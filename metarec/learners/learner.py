"""The one contract of all learners: examples in, plain arrays out, and predictions from those."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from metarec.checks import check_choice, check_count
from metarec.learners.examples import Examples
from metarec.learners.meta_features import MetaFeatures
from metarec.runtime.progress import Progress, silent
from metarec.series.series import Array

Arrays = dict[str, NDArray[Any]]
BALANCES = ("none", "priors", "balanced", "downsample")


@dataclass(frozen=True)
class Training:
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
        check_choice("balance", self.balance, BALANCES)
        check_count("seed", self.seed, 0)
        if self.pca is not None:
            check_count("pca", self.pca)


@dataclass(frozen=True)
class Learner:
    name: str
    fit: Callable[[Examples, Training], Arrays]
    predict: Callable[[Arrays, MetaFeatures, int], Array]
    """Given a position in METRICS: (windows, candidates), logs of relative losses. Numpy only."""
    fewest_windows: int
    extra: str | None = None
    """The optional part of the install that training needs."""
