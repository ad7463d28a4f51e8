"""From the learners' predictions to a final ranking, whose losses are true of new sources.

The blend is the best guess at the future. So a forecast's distance from it says more about that
forecast's loss than the learners do, and has no noise. Held-out sources then set the levels. Left
alone they are too low, as the lowest of many predictions is lucky as well as good.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.examples import WORST_LOSS, of_choice
from metarec.series.series import Array, Integers, Mask

LEARNED_SHARE = 0.15
"""Of the learners' prediction in a backtested candidate's gap. The rest is its distance."""
UNTESTED = 0.03
"""A fast candidate that was not backtested is at least this far behind the best one that was."""
ROUNDS, DAMPING = 8, 200.0
WIDTH_IN_DEVIATIONS = 2.56
"""Of a normal distribution's 80% interval."""


def growth(forecasts: Array, blend: Array, width: Array, scale: float = 1.0) -> Array:
    """(windows, forecasts): the log of the factor by which each errs more than the blend.

    `forecasts` is (windows, forecasts, steps). The `blend` and the `width` of its 80% interval are
    (windows, steps). The errors are taken to be normal, with `scale` times that deviation.
    """
    deviations = (width[:, None] + 1e-9) * (scale / WIDTH_IN_DEVIATIONS)
    errors = np.hypot(deviations, forecasts - blend[:, None])
    return np.log(errors.sum(axis=2) / deviations.sum(axis=2)).clip(max=2)


def best_backtested(predicted: Array, backtested: Mask) -> Array:
    """(windows, 1)"""
    pool = predicted[:, : backtested.shape[1]]
    return pool.min(axis=1, keepdims=True, where=backtested, initial=np.log(WORST_LOSS))


@dataclass(frozen=True)
class Gaps:
    """How far each candidate's log loss lies above what the blend is expected to have."""

    best: Array
    """(windows, 1), the learners' lowest log loss of a backtested candidate."""
    gaps: Array
    """(windows, candidates), infinite for one that cannot be used."""
    backtested: Mask
    """(windows, candidates)"""

    @classmethod
    def of(
        cls, predicted: Array, backtested: Mask, growths: Array, index: CandidateIndex
    ) -> "Gaps":
        """`backtested` and `growths` are (windows, pool). The others keep their learned gaps."""
        best, pool = best_backtested(predicted, backtested), slice(backtested.shape[1])
        behind, tested = predicted - best, np.zeros(predicted.shape, bool)
        tested[:, pool] = backtested & np.isfinite(behind[:, pool] + growths)
        own = LEARNED_SHARE * behind[:, pool] + (1 - LEARNED_SHARE) * growths
        least = own.min(axis=1, keepdims=True, where=tested[:, pool], initial=1)
        unfitted = np.maximum(behind, LEARNED_SHARE * behind + UNTESTED / 2)  # a lead is discounted
        gaps = least + np.where(index.untested, unfitted, np.maximum(behind, 0) + UNTESTED)
        np.copyto(gaps[:, pool], own, where=tested[:, pool])
        return cls(best, gaps, tested)


@dataclass(frozen=True)
class Calibration:
    """What is added to a log loss. Candidates that were close stay close, whatever their family."""

    offset: float = 0.0
    slope: float = 0.0
    """Times the log loss of the best backtested candidate."""
    neural: float = 0.0
    """For a pretrained network."""
    stretches: Mapping[str, float] = field(default_factory=dict)
    """By fast family, times the gap."""

    def apply(self, found: Gaps, index: CandidateIndex) -> Array:
        """(windows, candidates), logs of relative losses."""
        stretches = np.array(
            [1 + self.stretches.get(one, 0) for one in dict.fromkeys(index.families)]
        )
        logs = (
            self.offset
            + (1 + self.slope) * found.best
            + stretches[index.family_numbers] * found.gaps
        )
        logs += self.neural * index.pretrained
        return logs.astype(np.float32)


def family_bests(predicted: Array, index: CandidateIndex) -> dict[str, Integers]:
    """By fast family, the column (windows,) of its best candidate."""
    families = np.array(index.families)
    names = dict.fromkeys(families[~index.in_library].tolist())
    members = {name: np.flatnonzero(families == name) for name in names}
    return {name: own[predicted[:, own].argmin(axis=1)] for name, own in members.items()}


def learn_calibration(found: Gaps, losses: Array, index: CandidateIndex) -> Calibration:
    """From held-out windows, and their realised `losses` (windows, candidates).

    Each round moves the terms towards those under which the mean predicted loss is the realised
    one: for the best fast candidate, and for the best of each family.
    """
    calibration, terms = Calibration(), np.hstack([np.ones_like(found.best), found.best])
    for _ in range(ROUNDS):
        predicted = np.where(index.in_library, np.inf, calibration.apply(found, index))
        offset, slope = _step(predicted, losses, predicted.argmin(axis=1), terms)
        predicted += (offset + slope * found.best) * np.isfinite(predicted)
        neural, stretches = calibration.neural, dict(calibration.stretches)
        for family, choice in family_bests(predicted, index).items():
            if index.pretrained[choice[0]]:
                neural += _step(predicted, losses, choice, terms[:, :1])[0]
            else:
                gaps = of_choice(found.gaps, choice)[:, None]
                stretch = stretches.get(family, 0) + _step(predicted, losses, choice, gaps)[0]
                stretches[family] = round(min(max(stretch, -0.5), 1), 4)
        offset, slope = calibration.offset + offset, calibration.slope + slope
        calibration = Calibration(round(offset, 4), round(slope, 4), round(neural, 4), stretches)
    return calibration


def _step(predicted: Array, losses: Array, choice: Integers, inputs: Array) -> list[float]:
    """Newton's step for the weights of `inputs` (windows, terms), damped where windows are few."""
    expected, real = np.exp(of_choice(predicted, choice)), of_choice(losses, choice)
    known = np.isfinite(expected + real)
    inputs, expected, real = inputs[known], expected[known], real[known]
    # With one term it is the plain mean that has to match, and not the term's own moment.
    moments = np.ones_like(inputs) if inputs.shape[1] == 1 else inputs
    slopes = moments.T @ (inputs * expected[:, None]) + DAMPING * np.eye(inputs.shape[1])
    return np.linalg.solve(slopes, moments.T @ (real - expected)).tolist()
