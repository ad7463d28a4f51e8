"""The trained learners, and how their predictions combine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metarec.errors import MetarecError
from metarec.learners import degradation, forest, general, lstm
from metarec.learners.averages import UNTRIED_LOSS
from metarec.learners.evidence import Evidence, Schema
from metarec.learners.learner import Arrays
from metarec.learners.roster import Roster
from metarec.series.measures import METRICS, check_metric
from metarec.series.series import Array

LEARNERS = {
    learner.name: learner
    for learner in (forest.LEARNER, degradation.LEARNER, general.LEARNER, lstm.LEARNER)
}
AUTO = "auto"


@dataclass(frozen=True, eq=False)
class Recommender:
    schema: Schema
    roster: Roster
    learners: Mapping[str, Arrays]
    mix: Mapping[str, float]
    """Each learner's weight in `auto`."""
    trust: Array
    """(kinds, candidates), from 0 to 1: how far the cells that were run support a prediction."""
    seconds: Array
    """(candidates,), the median time of a fit."""
    corrections: tuple[Arrays, ...] = ()
    """General learners of what came before them missed, one for each adaptation."""
    blend: Arrays = field(default_factory=dict)
    quantiles: Arrays = field(default_factory=dict)
    atlas: Arrays = field(default_factory=dict)
    about: Mapping[str, Any] = field(default_factory=dict)
    """What it learned from, for people."""

    def predict(self, evidence: Evidence, metric: str = "mase", learner: str = AUTO) -> Array:
        """(windows, candidates), logs of relative losses, whether or not a candidate applies."""
        check_metric(metric)
        self.check_learner(learner)
        at = METRICS.index(metric)
        mix = self.mix if learner == AUTO else {learner: 1.0}
        predicted = np.zeros((len(evidence), len(self.roster)), np.float32)
        parts = [(w, LEARNERS[name].predict, self.learners[name]) for name, w in mix.items() if w]
        parts += [(1.0, general.predict, correction) for correction in self.corrections]
        for weight, predict, arrays in parts:
            part = predict(arrays, evidence, at)  # it knows nothing of candidates added after it
            predicted[:, : part.shape[1]] += weight * part
        # Thin evidence can condemn a candidate, but it cannot make one win.
        doubt = 1 - self.trust[evidence.kind]
        return predicted + doubt * np.maximum(np.float32(np.log(UNTRIED_LOSS)) - predicted, 0)

    def check_learner(self, learner: str) -> None:
        check_learner(learner)
        if learner != AUTO and learner not in self.learners:
            raise MetarecError(
                f"This recommender has no learner {learner!r}. "
                f"Use one of {', '.join([AUTO, *self.learners])}, or train it again."
            )


def check_learner(learner: str) -> None:
    if learner not in (names := (AUTO, *LEARNERS)):
        raise MetarecError(f"There is no learner {learner!r}. Use one of {', '.join(names)}.")
