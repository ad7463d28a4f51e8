"""What learners see of a window: its features, on a common scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from metarec.features.fast_tier import FeatureSet, RawFeatures
from metarec.features.groups import Group
from metarec.features.landmarkers import MEAN_BACKTEST
from metarec.series.arrays import arcsinh
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers, Mask

OUTERMOST = 5.0
"""Standardised features are held within this, so that an odd series cannot derail a network."""
SQUASH = 3
"""Most landmarkers lie within tenths of zero. arcsinh(3x) spreads those and curbs the rest."""


@dataclass(frozen=True)
class MetaFeatures:
    context: Array
    """(windows, context features), standardised. A missing value is 0."""
    shapes: Array
    """(windows, cut-offs, shape features), standardised, from the oldest backtest to now."""
    landmarkers: Array
    """(windows, fast candidates, landmarkers), squashed. 0 where there is none."""
    backtest_mase: Array
    """(windows, fast candidates), NaN for one that was not backtested."""
    typical_error: Array
    """(windows,), the median candidate's MASE in the backtests."""
    kind: Integers
    """(windows,), a position in KINDS."""

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def backtested(self) -> Mask:
        return ~np.isnan(self.backtest_mase)

    def take(self, rows: Any) -> "MetaFeatures":
        return MetaFeatures(*(part[rows] for part in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Scaler:
    """The features that a recommender was trained on, and their scale in its training data.

    Its context is the feature set's, then the slow features, then the best and the mean backtest
    of each class of candidates.
    """

    feature_set: FeatureSet
    slow: tuple[str, ...]
    classes: tuple[int, ...]
    """Of each fast candidate."""
    centre: Array
    spread: Array

    @classmethod
    def fit(
        cls, raw: RawFeatures, features: FeatureSet, slow: Sequence[str], classes: Sequence[int]
    ) -> "Scaler":
        blank = cls(features, tuple(slow), tuple(classes), np.empty(0), np.empty(0))
        sample = np.ma.masked_invalid(blank._context(raw))
        centre, spread = sample.mean(axis=0).filled(0), sample.std(axis=0).filled(0)
        spread = np.where(spread > 1e-6, spread, np.inf)
        return replace(blank, centre=centre.astype(np.float32), spread=spread.astype(np.float32))

    @property
    def groups(self) -> list[Group]:
        """Of each feature of the context."""
        pooled = [Group.BACKTESTS] * (2 * len(set(self.classes)))
        return [*self.feature_set.context.values(), *[Group.SLOW] * len(self.slow), *pooled]

    def transform(self, raw: RawFeatures) -> MetaFeatures:
        kinds, typical_at, shape = self._columns
        context = _standard(self._context(raw), self.centre, self.spread)
        earlier = _standard(raw.shapes[:, ::-1], self.centre[shape], self.spread[shape])
        typical = np.exp(raw.context[:, typical_at])
        return MetaFeatures(
            context=context,
            shapes=np.concatenate([earlier, context[:, None, shape]], axis=1),
            landmarkers=arcsinh(SQUASH * np.where(np.isnan(raw.landmarkers), 0, raw.landmarkers)),
            backtest_mase=np.exp(raw.landmarkers[:, :, MEAN_BACKTEST]) * typical[:, None],
            typical_error=typical,
            kind=raw.context[:, kinds].argmax(axis=1),
        )

    def _context(self, raw: RawFeatures) -> Array:
        order, starts = self._by_class
        errors = arcsinh(SQUASH * raw.landmarkers[:, order, MEAN_BACKTEST])
        counts = np.add.reduceat(np.isfinite(errors), starts, axis=1, dtype=np.float32)
        totals = np.add.reduceat(np.nan_to_num(errors), starts, axis=1)
        best = np.fmin.reduceat(errors, starts, axis=1)
        slow = np.arcsinh(raw.slow)  # many of these have no bounds
        return np.hstack([raw.context, slow, best, totals / np.where(counts > 0, counts, np.nan)])

    @cached_property
    def _columns(self) -> tuple[list[int], int, list[int]]:
        place = list(self.feature_set.context).index
        kinds, shape = [place(f"is_{kind}") for kind in KINDS], map(place, self.feature_set.shape)
        return kinds, place("typical_backtest_mean"), list(shape)

    @cached_property
    def _by_class(self) -> tuple[Integers, Integers]:
        order = np.argsort(self.classes, kind="stable")
        return order, np.unique(np.sort(self.classes), return_index=True)[1]


def _standard(values: Array, centre: Array, spread: Array) -> Array:
    return np.nan_to_num((values - centre) / spread).clip(-OUTERMOST, OUTERMOST)
