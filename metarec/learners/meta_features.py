"""What learners see of a window: its features, on a common scale."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from metarec.features.fast_tier import RawFeatures
from metarec.features.feature_sets import AGE, AnchoredSet, FeatureSet
from metarec.features.groups import Group
from metarec.features.landmarkers import DISTANCE, MEAN_BACKTEST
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
    shape: Array
    """(windows, shape features), the part of the context that describes the values alone."""
    steps: Array
    """(windows, 1 + backtests, step features), standardised: now, and at each backtest."""
    ages: Array
    """(windows, backtests), each one's log(1 + offset / horizon), or NaN. None in set 1."""
    remembered: Array
    """(windows, earlier windows, 1 + step features + panel): in a stream, their ages, features
    and errors."""
    landmarkers: Array
    """(windows, panel, landmarkers), squashed. 0 where there is none."""
    backtest_mase: Array
    """(windows, panel), NaN for one that was not backtested."""
    typical_error: Array
    """(windows,), the typical MASE in the backtests."""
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

    Its context is the feature set's, then the slow features, then summaries of the landmarkers of
    each class of candidates.
    """

    feature_set: FeatureSet
    slow: tuple[str, ...]
    classes: tuple[int, ...]
    """Of each candidate of the panel."""
    panels: Mask
    """(kinds, panel), the candidates that run at each kind of frequency."""
    centre: Array
    spread: Array

    def fitted(self, raw: RawFeatures) -> "Scaler":
        sample = np.ma.masked_invalid(self._context(raw, self._landmarkers(raw)))
        centre, spread = sample.mean(axis=0).filled(0), sample.std(axis=0).filled(0)
        spread = np.where(spread > 1e-6, spread, np.inf)
        return replace(self, centre=centre.astype(np.float32), spread=spread.astype(np.float32))

    @property
    def is_anchored(self) -> bool:
        return isinstance(self.feature_set, AnchoredSet)

    @property
    def groups(self) -> list[Group]:
        """Of each feature of the context."""
        summaries = [Group.BACKTESTS] * 2 + [Group.AGREEMENT] * self.is_anchored
        pooled = [group for group in summaries for _ in set(self.classes)]
        return [*self.feature_set.context.values(), *[Group.SLOW] * len(self.slow), *pooled]

    def transform(self, raw: RawFeatures) -> MetaFeatures:
        landmarkers, steps = self._landmarkers(raw), self._places["steps"]
        context = _standard(self._context(raw, landmarkers), self.centre, self.spread)
        earlier = _standard(raw.steps, self.centre[steps], self.spread[steps])
        typical = np.exp(raw.context[:, self._places["typical"][0]])
        return MetaFeatures(
            context=context,
            shape=context[:, self._places["shape"]],
            steps=np.concatenate([context[:, None, steps], earlier], axis=1),
            ages=raw.steps[:, : None if AGE in self.feature_set.steps else 0, 0],
            remembered=np.zeros((len(context), 0, 1 + len(steps) + len(self.classes)), np.float32),
            landmarkers=arcsinh(SQUASH * np.where(np.isnan(landmarkers), 0, landmarkers)),
            backtest_mase=np.exp(landmarkers[:, :, MEAN_BACKTEST]) * typical[:, None],
            typical_error=typical,
            kind=self._kind(raw),
        )

    def _kind(self, raw: RawFeatures) -> Integers:
        return raw.context[:, self._places["kinds"]].argmax(axis=1)

    def _landmarkers(self, raw: RawFeatures) -> Array:
        """A database has those of all candidates, and a user's window only its panel's."""
        return np.where(self.panels[self._kind(raw), :, None], raw.landmarkers, np.float32("nan"))

    def _context(self, raw: RawFeatures, landmarkers: Array) -> Array:
        order, starts = self._by_class
        errors = arcsinh(SQUASH * landmarkers[:, order, MEAN_BACKTEST])
        counts = np.add.reduceat(np.isfinite(errors), starts, axis=1, dtype=np.float32)
        totals = np.add.reduceat(np.nan_to_num(errors), starts, axis=1)
        summaries = [
            np.fmin.reduceat(errors, starts, axis=1),
            totals / np.where(counts > 0, counts, np.nan),
        ]
        if self.is_anchored:
            summaries.append(np.fmin.reduceat(landmarkers[:, order, DISTANCE], starts, axis=1))
        return np.hstack([raw.context, np.arcsinh(raw.slow), *summaries])  # slow ones lack bounds

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        """In the context."""
        own, place = self.feature_set, list(self.feature_set.context).index
        names = {"kinds": [f"is_{kind}" for kind in KINDS], "typical": ["typical_backtest_mean"]}
        names |= {"shape": list(own.shape), "steps": list(own.steps)}
        return {part: list(map(place, some)) for part, some in names.items()}

    @cached_property
    def _by_class(self) -> tuple[Integers, Integers]:
        order = np.argsort(self.classes, kind="stable")
        return order, np.unique(np.sort(self.classes), return_index=True)[1]


def _standard(values: Array, centre: Array, spread: Array) -> Array:
    return np.nan_to_num((values - centre) / spread).clip(-OUTERMOST, OUTERMOST)
