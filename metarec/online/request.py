"""What a user asks of the recommender, checked once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from os import PathLike

import numpy as np
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.features.survey import feature_names
from metarec.io.limits import check_horizon
from metarec.io.options import check_type, several
from metarec.learners import storage
from metarec.learners.recommender import AUTO, Recommender
from metarec.models import catalogue
from metarec.models.candidate import Candidate
from metarec.series.measures import check_metric
from metarec.series.window import Trait


@dataclass(frozen=True, eq=False)
class Request:
    horizon: int | None
    metric: str
    learner: str
    own_recommender: Recommender | None
    """None for the shipped one, which other processes load for themselves."""
    candidates: tuple[Candidate | None, ...]
    """The recommender's, in its order. None cannot run here."""
    only: frozenset[str] | None
    joint: bool = False

    @classmethod
    def of(
        cls,
        horizon: int | None = None,
        metric: str = "mase",
        only: str | Iterable[str] | None = None,
        learner: str = AUTO,
        recommender: storage.Source = None,
        joint: bool = False,
    ) -> "Request":
        check_horizon(horizon)
        check_metric(metric)
        check_type("learner", learner, str, f"a name, such as {AUTO!r}")
        check_type("recommender", recommender, Recommender | str | PathLike | None, "its folder")
        only = None if only is None else [str(family) for family in several(only)]
        loaded = storage.load(recommender)
        loaded.check_learner(learner)
        roster, candidates = loaded.roster, catalogue.runnable(loaded.roster.names)
        if None in candidates[: roster.fast_count]:
            raise MetarecError(
                f"The recommender uses the model {roster.names[candidates.index(None)]}, which "
                "this metarec lacks. Upgrade metarec, or train the recommender again."
            )
        families = None if only is None else frozenset(c.family for c in catalogue.select(only))
        if families is not None and not families & set(roster.families):
            raise MetarecError(
                f"The recommender knows no family among {sorted(families)}. Name others, or "
                "measure them with build-db and train a recommender on that."
            )
        own = None if recommender is None else loaded
        horizon = None if horizon is None else int(horizon)
        return cls(horizon, metric, learner, own, tuple(candidates), families, joint)

    @property
    def recommender(self) -> Recommender:
        return storage.load(self.own_recommender)

    @property
    def fast(self) -> Sequence[Candidate]:
        return [self.candidate(at) for at in range(self.recommender.roster.fast_count)]

    @property
    def feature_names(self) -> Sequence[str]:
        return _feature_names(self.recommender.roster.fast, self.recommender.schema.full)

    @cached_property
    def wanted(self) -> NDArray[np.bool_]:
        """(candidates,), those of the families asked for."""
        families = self.recommender.roster.families
        return np.array([self.only is None or family in self.only for family in families])

    @property
    def nothing_applies(self) -> str:
        """What to say of a series that none of the families asked for can forecast."""
        return (
            f"No model of {', '.join(sorted(self.only or ['any family']))} can forecast this "
            "series. Name other families, or give a season with --season."
        )

    def candidate(self, column: int) -> Candidate:
        candidate = self.candidates[column]
        assert candidate is not None
        return candidate

    def applicable(self, traits: frozenset[Trait]) -> NDArray[np.bool_]:
        """(candidates,)"""
        return np.array([c is not None and c.all_needs <= traits for c in self.candidates])


@lru_cache(maxsize=4)
def _feature_names(fast: tuple[str, ...], full: tuple[str, ...]) -> Sequence[str]:
    return [*feature_names(fast), *full]
