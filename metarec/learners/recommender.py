"""The trained learners, and how their predictions combine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from metarec.learners import degradation, forest, general, library, lstm
from metarec.learners.calibration import Calibration
from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.examples import UNTRIED_LOSS
from metarec.learners.learner import Arrays
from metarec.learners.meta_features import MetaFeatures, Scaler
from metarec.series.metrics import METRICS
from metarec.series.series import Array

LEARNERS = {
    learner.name: learner
    for learner in (forest.LEARNER, degradation.LEARNER, general.LEARNER, lstm.LEARNER)
}
AUTO = "auto"
LEARNER_NAMES = (AUTO, *LEARNERS)


@dataclass(frozen=True, eq=False)
class Companion:
    """A learner trained on a user's data, beside those of the recommender that was adapted."""

    learner: str
    weight: float
    arrays: Arrays


@dataclass(frozen=True, eq=False)
class Recommender:
    scaler: Scaler
    index: CandidateIndex
    learners: Mapping[str, Arrays]
    mix: Mapping[str, float]
    """Each learner's weight in `auto`."""
    shrinkage: Array
    """(kinds, candidates), from 1 for a candidate never run to 0 for a well measured one."""
    seconds: Array
    """(candidates,), the median time of a fit."""
    corrections: tuple[Arrays, ...] = ()
    """General learners of what came before them missed, one for each adaptation."""
    calibration: Calibration | None = None
    """Without one, what the learners predict is the final ranking."""
    companions: tuple[Companion, ...] = ()
    library: Arrays = field(default_factory=dict)
    tolerance: float = 0.0
    """Candidates within this of the best predicted log loss are as good, and the simplest wins."""
    blend: Arrays = field(default_factory=dict)
    quantiles: Arrays = field(default_factory=dict)
    pca_map: Arrays = field(default_factory=dict)
    about: Mapping[str, Any] = field(default_factory=dict)
    """What it learned from, for people."""
    folder: Path | None = None
    """Where it was loaded from."""

    def predict(self, features: MetaFeatures, metric: str = "mase", learner: str = AUTO) -> Array:
        """(windows, candidates), logs of relative losses, whether or not a candidate applies."""
        at = METRICS.index(metric)
        mix = self.mix if learner == AUTO else {learner: 1.0}
        predicted = np.zeros((len(features), len(self.index)), np.float32)
        for name, weight in (pair for pair in mix.items() if pair[1]):
            part = LEARNERS[name].predict(self.learners[name], features, at)
            predicted[:, : part.shape[1]] += weight * part  # it knows no candidate added after it
        if self.library:
            predicted = library.adjusted(self.library, features, predicted, self.index.defaults)
        for correction in self.corrections:
            part = general.predict(correction, features, at)
            predicted[:, : part.shape[1]] += part
        companions = [one for one in self.companions if learner in (AUTO, one.learner)]
        shifts = np.zeros_like(predicted)
        for one in companions:
            part = LEARNERS[one.learner].predict(one.arrays, features, at)
            shifts[:, : part.shape[1]] += one.weight * (part - predicted[:, : part.shape[1]])
        predicted += shifts
        # Only losses below that of an untried candidate are shrunk: few cells can make none win.
        lead = np.maximum(np.float32(np.log(UNTRIED_LOSS)) - predicted, 0)
        return predicted + self.shrinkage[features.kind] * lead
