"""One pass of the fast tier over windows, giving their forecasts and all their fast features.

Each window is looked at as it is now and as it stood at each backtest's cut-off.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from metarec.errors import MetarecError
from metarec.features.groups import Features, Group
from metarec.features.landmarkers import (
    BACKTESTS,
    LANDMARKERS,
    backtest_misses,
    backtest_offsets,
    landmarkers,
)
from metarec.features.shape import shape_features
from metarec.models.candidate import Candidate
from metarec.models.catalogue import fast_tier
from metarec.models.histories import Histories
from metarec.models.run import floors, run_batch
from metarec.series.repair import with_lifelike_gaps
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers, Mask, Series
from metarec.series.window import Batch, Trait, Window, cut

BATCH_VALUES = 6000
"""Windows times their length in one batch. Larger arrays fall out of the processor's cache."""
LONGEST_BACKTEST = 1000
"""A longer horizon is judged by its first steps, since backtests of it would fill the memory."""
TRAIT_FEATURES = {
    "has_season": (Group.SEASON, Trait.SEASON),
    "has_two_seasons": (Group.SEASON, Trait.TWO_SEASONS),
    "has_nonnegative": (Group.ZEROS, Trait.NONNEGATIVE),
    "has_positive": (Group.ZEROS, Trait.POSITIVE),
    "has_sparse": (Group.ZEROS, Trait.SPARSE),
    "has_calendar": (Group.SETTING, Trait.CALENDAR),
    "has_long": (Group.SETTING, Trait.LONG),
}


@dataclass(frozen=True)
class FeatureSet:
    """One definition of the fast features. Recommenders and databases name theirs by its version.

    A released one never changes: what was learned from its values would be wrong for any others.
    """

    version: int

    def __reduce__(self) -> tuple[object, ...]:
        return feature_set, (self.version, "")

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        """The fast tier of a database."""
        return fast_tier()

    @property
    def landmarkers(self) -> dict[str, Group]:
        return LANDMARKERS

    @property
    def backtests(self) -> int:
        return BACKTESTS

    @cached_property
    def context(self) -> dict[str, Group]:
        """The features that are not about one candidate. They end with the `shape` ones."""
        return {name: group for name, (group, _) in self._example.context.items()}

    @cached_property
    def shape(self) -> tuple[str, ...]:
        """Those that are also measured at each backtest's cut-off."""
        return tuple(self.context)[-self._example.shapes.shape[2] :]

    def columns(self, candidates: Sequence[str]) -> list[str]:
        """The names of all features in a table, with these candidates' landmarkers."""
        earlier = (f"{name}@{at}" for at in range(1, self.backtests + 1) for name in self.shape)
        own = (f"{landmarker}[{name}]" for name in candidates for landmarker in self.landmarkers)
        return [*self.context, *earlier, *own]

    @cached_property
    def _example(self) -> "_Alike":
        return _run_alike([cut(Series("", np.ones(2), seasons=()), 1)], fast_tier()[:1])


FEATURE_SETS = {one.version: one for one in (FeatureSet(1),)}
CURRENT = FEATURE_SETS[max(FEATURE_SETS)]
"""What a new database uses."""


def feature_set(version: int, owner: object) -> FeatureSet:
    """The one that `owner`, a recommender or a database, asks for."""
    if version not in FEATURE_SETS:
        raise MetarecError(
            "unknown_feature_set",
            "{owner} uses feature set {version!r}, which this metarec lacks. Upgrade metarec.",
            owner=owner,
            version=version,
        )
    return FEATURE_SETS[version]


@dataclass(frozen=True)
class RawFeatures:
    """Features as they are measured, before any scaling. NaN is missing."""

    context: Array
    """(windows, features), named by `FeatureSet.context`."""
    shapes: Array
    """(windows, backtests, features), named by `FeatureSet.shape`, the latest cut-off first."""
    landmarkers: Array
    """(windows, candidates, landmarkers)"""
    slow: Array
    """(windows, features), those of the slow features that were asked for: usually none."""

    @classmethod
    def from_table(cls, table: Array, slow: Array, features: FeatureSet) -> "RawFeatures":
        """`table` is (windows, columns), named by `FeatureSet.columns`."""
        ends = np.cumsum([len(features.context), features.backtests * len(features.shape)])
        context, shapes, own = np.hsplit(table, ends)
        shapes = shapes.reshape(len(table), features.backtests, -1)
        return cls(context, shapes, own.reshape(len(table), -1, len(features.landmarkers)), slow)

    def to_table(self) -> Array:
        parts = (self.context, self.shapes, self.landmarkers, self.slow)
        return np.hstack([part.reshape(len(part), -1) for part in parts])

    def pooled(self, batch: Batch) -> "RawFeatures":
        """The columns of a multivariate data set share their mean features."""
        if not batch.is_multivariate:
            return self
        pooled = RawFeatures(*map(batch.mean, vars(self).values()))
        pooled.context[:, 0] = np.log(batch.group_sizes)  # log_columns
        return pooled


@dataclass(frozen=True)
class FastResults:
    forecasts: Array
    """(windows, candidates, horizon), in each window's unit. NaN where there is none."""
    ran: Mask
    """(windows, candidates). One that ran and has no finite forecast has failed."""
    seconds: Array
    """(windows, candidates)"""
    features: RawFeatures


def run_fast_tier(
    windows: Sequence[Window], candidates: Sequence[Candidate], features: FeatureSet
) -> FastResults:
    """The windows share a horizon. Each candidate runs on those that it applies to."""
    count, horizon = len(windows), windows[0].horizon
    shape = (count, len(candidates))
    forecasts, ran = np.full((*shape, horizon), np.nan), np.zeros(shape, bool)
    seconds = np.full(shape, np.nan, np.float32)
    context = np.empty((count, len(features.context)), np.float32)
    shapes = np.empty((count, features.backtests, len(features.shape)), np.float32)
    own = np.full((*shape, len(features.landmarkers)), np.nan, np.float32)
    for rows in _batches(windows):
        alike = [windows[row] for row in rows]
        columns = [at for at, candidate in enumerate(candidates) if candidate.applies(alike[0])]
        cells, applying = np.ix_(rows, columns), [candidates[at] for at in columns]
        found = _run_alike(shortened(alike), applying)
        if horizon > LONGEST_BACKTEST:
            whole = run_batch(applying, Histories.of(alike), horizon)[0]
            found = replace(found, forecasts=np.maximum(whole, floors(alike)[:, :, None]))
        forecasts[cells], seconds[cells], ran[cells] = found.forecasts, found.seconds, True
        context[rows] = np.column_stack([values for _, values in found.context.values()])
        shapes[rows], own[cells] = found.shapes, found.landmarkers
    raw = RawFeatures(context, shapes, own, np.empty((count, 0), np.float32))
    return FastResults(forecasts, ran, seconds, raw)


def shortened(windows: Sequence[Window]) -> Sequence[Window]:
    """The windows whose features stand for those of these."""
    too_long = windows[0].horizon > LONGEST_BACKTEST
    return [window.with_horizon(LONGEST_BACKTEST) for window in windows] if too_long else windows


@dataclass(frozen=True)
class _Alike:
    """The results of windows that are alike, on which all the given candidates ran."""

    forecasts: Array
    seconds: Array
    context: Features
    shapes: Array
    landmarkers: Array


def _batches(windows: Sequence[Window]) -> Iterator[list[int]]:
    """Rows of windows that are alike in all but their values, and near in length."""
    alike = defaultdict(list)
    for row, window in enumerate(windows):
        alike[window.seasons, window.traits, window.kind].append(row)
    for rows in alike.values():
        batch: list[int] = []
        for row in sorted(rows, key=lambda row: len(windows[row].history)):
            size = len(windows[row].history) + windows[row].horizon
            if len(batch) > 3 and (len(batch) + 1) * size > BATCH_VALUES:
                yield batch
                batch = []
            batch.append(row)
        yield batch


def _run_alike(windows: Sequence[Window], candidates: Sequence[Candidate]) -> _Alike:
    count, horizon, now = len(windows), windows[0].horizon, Histories.of(windows)
    offsets = backtest_offsets(now, horizon)
    past = now.earlier(cutoffs := np.column_stack([np.zeros(count, int), offsets]))
    forecasts, seconds = run_batch(candidates, past, horizon)
    forecasts = forecasts.reshape(count, 1 + BACKTESTS, len(candidates), horizon)
    np.maximum(forecasts, floors(windows)[:, :, None, None], out=forecasts)
    current = forecasts[:, 0].copy()

    # A failed candidate must not spoil the medians, so it stands in as far off.
    forecasts -= now.last[:, :, None, None]
    if not np.isfinite(forecasts).all():
        forecasts[~np.isfinite(forecasts)] = 1e6
    np.clip(forecasts, -1e6, 1e6, out=forecasts)
    misses, weights = backtest_misses(
        now.with_values(now.values - now.last), offsets, forecasts[:, 1:]
    )
    scale = np.array([[window.scales[0]] for window in windows])
    own, overall = landmarkers(forecasts[:, 0], misses, weights, scale)

    if now.filled is not None:
        lifelike = [with_lifelike_gaps(w.history, w.observed, w.season) for w in windows]
        past = Histories.of(
            [replace(w, history=one) for w, one in zip(windows, lifelike, strict=True)]
        ).earlier(cutoffs)
    shape = shape_features(past, horizon)
    shapes = np.stack([values.reshape(count, -1) for _, values in shape.values()], axis=2)
    present = {name: (group, values[:: 1 + BACKTESTS]) for name, (group, values) in shape.items()}
    context = _setting(windows, offsets) | overall | present
    return _Alike(current, seconds / len(past), context, shapes[:, 1:], own)


def _setting(windows: Sequence[Window], offsets: Integers) -> Features:
    """What is asked, as opposed to what the values show."""
    first = windows[0]
    same = {
        "log_columns": (Group.SETTING, 0.0),
        "log_horizon": (Group.SETTING, np.log(first.horizon)),
        "log_season": (Group.SEASON, np.log(first.season)),
        "log_long_season": (Group.SEASON, np.log(max(first.seasons, default=1))),
        "log_horizon_in_seasons": (Group.SETTING, np.log(first.horizon / first.season)),
        **{f"is_{kind}": (Group.FREQUENCY, first.kind == kind) for kind in KINDS},
        **{name: (group, trait in first.traits) for name, (group, trait) in TRAIT_FEATURES.items()},
    }
    features = {name: (group, np.full(len(windows), float(x))) for name, (group, x) in same.items()}
    reach = np.minimum(offsets[:, -1], max(3 * first.horizon, 6)) / (3 * first.horizon + 3)
    return features | {"backtest_reach": (Group.BACKTESTS, reach)}
