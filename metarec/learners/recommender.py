"""The trained learners, and how their predictions combine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from metarec.learners import degradation, forest, general, library, lstm
from metarec.learners.blend import FALL_OFF
from metarec.learners.calibration import Calibration
from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.examples import UNTRIED_LOSS, WORST_LOSS
from metarec.learners.learner import Arrays
from metarec.learners.meta_features import MetaFeatures, Scaler
from metarec.models.candidate import Candidate
from metarec.series.metrics import METRICS
from metarec.series.series import Array

LEARNERS = {
    learner.name: learner
    for learner in (forest.LEARNER, degradation.LEARNER, general.LEARNER, lstm.LEARNER)
}
AUTO = "auto"
LEARNER_NAMES = (AUTO, *LEARNERS)
STRANGER, UNTESTED_STRANGER = 0.03, 0.1
"""How far behind the best measured candidate a newcomer starts, with backtests and without."""
LEAST_TRUST, LUCK = 0.3, 0.5
"""The share of a small lead or lag in backtests that lasts, and the size, in logs, from which most
of it does."""
MOST_LEAD = 2.0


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
    measured: "Recommender | None" = None
    """The one that was trained, if this one has newcomers before the candidates of that."""
    host: "Recommender | None" = None
    """The same without the guests that come after its candidates, if this one has any."""

    @property
    def newcomers(self) -> int:
        return len(self.index.newcomers)

    def with_newcomers(self, candidates: Sequence[Candidate]) -> "Recommender":
        """Also for candidates that it has never measured, which are judged by their backtests."""
        if not (count := len(candidates)):
            return self
        index, scaler, keys = self.index, self.scaler, self.blend["keys"]
        names, families = zip(*((one.name, one.family) for one in candidates), strict=True)
        shortlists = np.pad(scaler.shortlists, [(0, 0), (count, 0)], constant_values=True)
        return replace(
            self,
            index=CandidateIndex(
                names + index.names,
                families + index.families,
                count + index.pool_size,
                tuple(candidates),
            ),
            scaler=replace(scaler, classes=(-1,) * count + scaler.classes, shortlists=shortlists),
            seconds=np.append([one.seconds for one in candidates], self.seconds),
            blend=self.blend | {"keys": np.pad(keys, [(0, 0), (count, 0), (0, 0)], "mean")},
            measured=self,
        )

    def with_guests(self, guests: Sequence[Candidate]) -> "Recommender":
        """It knows nothing of them, so they come last until the engine has judged them."""
        if not guests:
            return self
        names, families = zip(*((one.name, one.family) for one in guests), strict=True)
        index = replace(
            self.index, names=self.index.names + names, families=self.index.families + families
        )
        seconds = np.append(self.seconds, [one.seconds for one in guests])
        return replace(self, index=index, seconds=seconds, host=self)

    def predict(self, features: MetaFeatures, metric: str = "mase", learner: str = AUTO) -> Array:
        """(windows, candidates), logs of relative losses, whether or not a candidate applies."""
        if self.host:
            predicted = np.full((len(features), len(self.index)), np.log(WORST_LOSS), np.float32)
            predicted[:, : len(self.host.index)] = self.host.predict(features, metric, learner)
            return predicted
        if self.measured:
            known = self.measured.predict(features.without_first(self.newcomers), metric, learner)
            return np.hstack([_by_backtests(features.backtest_mase, known, self.newcomers), known])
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


def _by_backtests(errors: Array, known: Array, count: int) -> Array:
    """(windows, newcomers), from the backtests' `errors` (windows, pool), theirs first.

    Each is held against the few backtested candidates whose `known` losses are lowest.
    """
    own, others = np.hsplit(np.log(errors), [count])
    losses = np.where(np.isnan(others), np.inf, known[:, : others.shape[1]])
    best = losses.min(axis=1, keepdims=True)
    shares = np.exp(FALL_OFF * (best - losses))
    behind = own - (np.nansum(shares * others, axis=1) / shares.sum(axis=1))[:, None]
    lasting = LEAST_TRUST + (1 - LEAST_TRUST) * behind**2 / (behind**2 + LUCK**2)
    gaps = np.where(np.isnan(own), UNTESTED_STRANGER, STRANGER + lasting * behind)
    return (best + gaps.clip(-MOST_LEAD, MOST_LEAD)).astype(np.float32)
