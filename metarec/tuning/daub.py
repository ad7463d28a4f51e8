"""T-Daub: give ever more of the latest data to the candidate whose learning curve promises most."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metarec.models.candidate import Candidate
from metarec.tuning.trials import Bench

SHORTEST_SLICE = 48
FACTOR = 3
"""Successive halving keeps one candidate in so many, and gives it so many times the data."""


@dataclass(frozen=True)
class Slices:
    smallest: int
    whole: int
    """The values that a model sees in full."""

    @classmethod
    def of(cls, whole: int, season: int, horizon: int) -> "Slices":
        return cls(max(SHORTEST_SLICE, 3 * season, 2 * horizon), whole)

    @property
    def too_short(self) -> bool:
        """Whether slices would save next to nothing."""
        return self.whole < FACTOR * self.smallest

    @property
    def rungs(self) -> list[int]:
        """The slices of successive halving, smallest first. A short series has none."""
        sizes = (self.whole // FACTOR**2, self.whole // FACTOR)
        return [size for size in sizes if size >= self.smallest]


STAGE = "t-daub"
FIXED_SLICES = (1, 2)
"""Each candidate gets these multiples of the smallest slice. More would cost as much as a trial."""
GROWTH = 2
RUN_TO_COMPLETION = 4
FURTHEST = 0.2
"""A few noisy points cannot promise a larger change than this share of the latest loss."""

Curve = dict[int, float]
"""The loss for each number of values."""


def rank(bench: Bench, candidates: Sequence[Candidate], slices: Slices) -> None:
    """Run the best few of `candidates` in full. Those of a short series all are."""
    if slices.too_short:
        for candidate in candidates:
            bench.in_full(candidate, STAGE)
        return
    curves: dict[Candidate, Curve] = {}
    for candidate in candidates:
        curve = curves[candidate] = {}
        for size in (multiple * slices.smallest for multiple in FIXED_SLICES):
            curve[size] = bench.on_slice(candidate, size, STAGE)
            if math.isinf(curve[size]):
                del curves[candidate]
                break
    completed = 0
    while curves and completed < RUN_TO_COMPLETION:
        top = min(curves, key=lambda candidate: projected(curves[candidate], slices.whole))
        size = GROWTH * max(curves[top])
        if size >= slices.whole:
            del curves[top]
            completed += math.isfinite(bench.in_full(top, STAGE))
        elif math.isinf(loss := bench.on_slice(top, size, STAGE)):
            del curves[top]
        else:
            curves[top][size] = loss


def projected(curve: Curve, whole: int) -> float:
    """The loss with `whole` values, by a line in their logarithm, since learning slows down."""
    slope, level = np.polyfit(np.log(list(curve)), list(curve.values()), 1)
    latest = curve[max(curve)]
    return float(
        np.clip(level + slope * np.log(whole), *latest * (1 + FURTHEST * np.array([-1, 1])))
    )
