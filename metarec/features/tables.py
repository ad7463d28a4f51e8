"""The fast features of many windows, and their names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from metarec.features.groups import Features, Group
from metarec.features.landmarkers import MEAN_BACKTEST
from metarec.features.shape import shape_features
from metarec.models.histories import Histories
from metarec.series.arrays import known_median
from metarec.series.series import Array, Integers
from metarec.series.window import Batch


@dataclass(frozen=True)
class FeatureNames:
    context: dict[str, Group]
    """The features that are not about one candidate."""
    steps: dict[str, Group]
    """Those of the context that are also measured at each backtest's cut-off."""
    landmarkers: dict[str, Group]
    shape: tuple[str, ...]
    """Those of the context that describe the values alone."""
    backtests: int

    @classmethod
    def of(cls, context: Features, steps: Features, own: Features, count: int) -> "FeatureNames":
        parts = ({name: group for name, (group, _) in p.items()} for p in (context, steps, own))
        shape = tuple(shape_features(Histories(np.ones((1, 2)), np.array([2])), 1))
        return cls(next(parts), next(parts), next(parts), shape, count)

    def columns(self, candidates: Sequence[str]) -> list[str]:
        """Of all features in one table, with these candidates' landmarkers."""
        earlier = (f"{name}@{at}" for at in range(1, self.backtests + 1) for name in self.steps)
        own = (f"{landmarker}[{name}]" for name in candidates for landmarker in self.landmarkers)
        return [*self.context, *earlier, *own]


@dataclass(frozen=True)
class RawFeatures:
    """As they are measured, in the order of `FeatureNames`. NaN is missing."""

    context: Array
    """(windows, features)"""
    steps: Array
    """(windows, backtests, features)"""
    landmarkers: Array
    """(windows, candidates, landmarkers)"""
    slow: Array
    """(windows, features), those of the slow features that were asked for: usually none."""

    @classmethod
    def blank(cls, windows: int, candidates: int, names: FeatureNames) -> "RawFeatures":
        steps, own = (names.backtests, len(names.steps)), (candidates, len(names.landmarkers))
        shapes = (len(names.context),), steps, own, (0,)
        return cls(*(np.full((windows, *shape), np.nan, np.float32) for shape in shapes))

    @classmethod
    def from_table(cls, table: Array, slow: Array, names: FeatureNames) -> "RawFeatures":
        """`table` is (windows, columns), named by `FeatureNames.columns`."""
        ends = np.cumsum([len(names.context), names.backtests * len(names.steps)])
        context, steps, own = np.hsplit(table, ends)
        steps = steps.reshape(len(table), names.backtests, -1)
        return cls(context, steps, own.reshape(len(table), -1, len(names.landmarkers)), slow)

    def take(self, rows: Sequence[int]) -> "RawFeatures":
        return RawFeatures(*(part[rows] for part in vars(self).values()))

    def to_table(self) -> Array:
        return np.hstack([part.reshape(len(part), -1) for part in vars(self).values()])

    def pooled(self, batch: Batch) -> "RawFeatures":
        """The columns of a multivariate data set share their mean features."""
        if not batch.is_multivariate:
            return self
        pooled = RawFeatures(*map(batch.mean, vars(self).values()))
        pooled.context[:, 0] = np.log(batch.group_sizes)  # log_columns
        return pooled


def about_median(raw: RawFeatures, names: FeatureNames, among: Integers) -> RawFeatures:
    """With the median of the candidates `among` as what is typical, in place of the probes."""
    context, own = raw.context.copy(), raw.landmarkers.copy()
    feature = dict(zip(names.context, context.T, strict=True))  # views, changed in place
    landmarker = dict(zip(names.landmarkers, own.transpose(2, 0, 1), strict=True))
    for name, values in landmarker.items():
        if name in ("lean_near", "lean_far"):
            values[:] = np.arcsinh(
                np.sinh(values) - known_median(np.sinh(values[:, among]))[:, None]
            )
        elif name in ("distance", "swing") or f"typical_{name}" in feature:  # logs of ratios
            median = known_median(values[:, among])
            values -= median[:, None]
            if f"typical_{name}" in feature:
                feature[f"typical_{name}"] += median
    errors = landmarker[MEAN_BACKTEST][:, among]
    feature["best_backtest"][:] = np.nanmin(errors, axis=1)
    feature["backtest_spread"][:] = np.nanstd(errors, axis=1)
    return replace(raw, context=context, landmarkers=own)
