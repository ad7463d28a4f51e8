"""Making predicted losses true of new sources.

Left alone they are too low, most of all for the winner: the lowest of many noisy predictions is
lucky as well as good, and the networks do best on relatives of their training series.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.examples import of_choice
from metarec.series.series import Array, Integers, Mask

PRIOR_WINDOWS = 30
"""The learners' own predictions count as this many held-out windows."""


@dataclass(frozen=True)
class Calibration:
    """A log loss p becomes slope * p + the offset of the candidate's family."""

    slope: float = 1.0
    offsets: Mapping[str, float] = field(default_factory=dict)
    untested: float = 0.0
    """Added for a fast candidate that was not backtested on the window."""

    def apply(self, predicted: Array, backtested: Mask, index: CandidateIndex) -> Array:
        if not self.offsets:
            return predicted
        usual = float(np.mean(list(self.offsets.values())))
        offsets = np.array(
            [self.offsets.get(family, usual) for family in index.families], np.float32
        )
        untested = np.float32(self.untested) * _untested(backtested, index)
        return np.float32(self.slope) * predicted + offsets + untested


def _untested(backtested: Mask, index: CandidateIndex) -> Mask:
    untested = np.tile(~index.in_library, (len(backtested), 1))
    untested[:, : index.panel_size] = ~backtested
    return untested


def family_bests(predicted: Array, index: CandidateIndex) -> dict[str, Integers]:
    """By fast family, the column (windows,) of its best candidate."""
    families = np.array(index.families)
    names = dict.fromkeys(families[~index.in_library].tolist())
    members = {name: np.flatnonzero(families == name) for name in names}
    return {name: own[predicted[:, own].argmin(axis=1)] for name, own in members.items()}


def learn_calibration(
    predicted: Array, losses: Array, backtested: Mask, index: CandidateIndex
) -> Calibration:
    """From held-out windows. Both are (windows, candidates), and infinity cannot be chosen."""
    from sklearn.linear_model import PoissonRegressor

    bests = family_bests(predicted, index)
    logs, real, untested = (
        np.concatenate([of_choice(table, at) for at in bests.values()]).astype(float)
        for table in (predicted, losses, _untested(backtested, index).astype(np.float16))
    )
    families, known = np.eye(len(bests)).repeat(len(predicted), axis=0), np.isfinite(logs + real)
    if known.sum() < 2 * len(bests):
        return Calibration()
    inputs = np.column_stack([logs, np.ones(len(logs)), untested, families])[known]
    # The ratio's regression, weighed so, is that of the loss with the prediction as its offset.
    weights, penalty = np.exp(logs[known]), PRIOR_WINDOWS / known.sum()
    model = PoissonRegressor(alpha=penalty, fit_intercept=False, solver="newton-cholesky")
    slope, shared, extra, *own = model.fit(inputs, real[known] / weights, weights).coef_.tolist()
    offsets = {name: round(shared + offset, 4) for name, offset in zip(bests, own, strict=True)}
    return Calibration(max(round(1 + slope, 4), 0.3), offsets, round(extra, 4))
