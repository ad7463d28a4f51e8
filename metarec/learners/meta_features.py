"""What learners see of a window: its features, on a common scale."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metarec.features.context import AGE
from metarec.features.fast_tier import FastTier
from metarec.features.groups import Group
from metarec.features.landmarkers import DISTANCE, MEAN_BACKTEST, backtest_name
from metarec.features.tables import RawFeatures, about_median
from metarec.series.arrays import arcsinh
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers, Mask

OUTERMOST = 5.0
"""Standardised features are held within this, so that an odd series cannot derail a network."""
SQUASH = 3
"""Most landmarkers lie within tenths of zero. arcsinh(3x) spreads those and curbs the rest."""
SUMMARIES = {
    "best_backtest": Group.BACKTESTS,
    "mean_backtest": Group.BACKTESTS,
    "least_distance": Group.AGREEMENT,
}
"""Of the landmarkers of each class of candidates."""


@dataclass(frozen=True)
class MetaFeatures:
    context: Array
    """(windows, context features), standardised. A missing value is 0."""
    shape: Array
    """(windows, shape features), the part of the context that describes the values alone."""
    steps: Array
    """(windows, 1 + backtests, step features), standardised: now, and at each backtest."""
    ages: Array
    """(windows, backtests), each one's log(1 + offset / horizon), or NaN."""
    remembered: Array
    """(windows, earlier windows, 1 + step features + pool): in a stream, their ages, features
    and errors."""
    shortlist: Integers
    """(windows, places), distinct columns of the pool, with all that were backtested."""
    landmarkers: Array
    """(windows, places, landmarkers), squashed. 0 where there is none."""
    backtest_mase: Array
    """(windows, pool), NaN for one that was not backtested."""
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

    def without_first(self, count: int) -> "MetaFeatures":
        """Of the candidates, which must be on every shortlist."""
        return replace(
            self,
            shortlist=self.shortlist[:, count:] - count,
            landmarkers=self.landmarkers[:, count:],
            backtest_mase=self.backtest_mase[:, count:],
        )

    def by_place(self, table: NDArray[Any]) -> NDArray[Any]:
        """`table` (windows, candidates, ...) as (windows, places, ...)."""
        return table[np.arange(len(self))[:, None], self.shortlist]

    def by_column(self, table: NDArray[Any]) -> NDArray[Any]:
        """`table` (windows, places, ...) as (windows, pool, ...), 0 off the shortlist."""
        found = np.zeros((*self.backtest_mase.shape, *table.shape[2:]), table.dtype)
        found[np.arange(len(self))[:, None], self.shortlist] = table
        return found


@dataclass(frozen=True)
class Inputs:
    """The features that a recommender reads, by name. One that is no longer measured is missing."""

    context: tuple[str, ...]
    slow: tuple[str, ...]
    summaries: tuple[str, ...]
    """These three make up `MetaFeatures.context`, with each summary once for each class."""
    shape: tuple[str, ...]
    steps: tuple[str, ...]
    """Both are among the context."""
    landmarkers: tuple[str, ...]
    about_median: bool = False
    """Whether it reads landmarkers against its median candidate, and not against the probes."""

    @classmethod
    def all_of(cls, fast_tier: FastTier, slow: Sequence[str] = ()) -> "Inputs":
        names = fast_tier.names
        return cls(
            context=tuple(names.context),
            slow=tuple(slow),
            summaries=tuple(SUMMARIES),
            shape=names.shape,
            steps=tuple(names.steps),
            landmarkers=tuple(names.landmarkers),
        )


@dataclass(frozen=True, eq=False)
class Scaler:
    """How a recommender measures a window, what it reads of that, and on which scale."""

    fast_tier: FastTier
    inputs: Inputs
    classes: tuple[int, ...]
    """Of each candidate of the pool. One of a negative class is left out of the summaries."""
    shortlists: Mask
    """(kinds, pool), the candidates that are backtested on every window of a kind of frequency."""
    centre: Array
    spread: Array
    screen: Mapping[str, Array] = field(default_factory=dict)
    """What picks a few more for each window, if anything does."""

    def fitted(self, raw: RawFeatures) -> "Scaler":
        sample = np.ma.masked_invalid(self._context(raw))
        centre, spread = sample.mean(axis=0).filled(0), sample.std(axis=0).filled(0)
        spread = np.where(spread > 1e-6, spread, np.inf)
        return replace(self, centre=centre.astype(np.float32), spread=spread.astype(np.float32))

    @property
    def groups(self) -> list[Group]:
        """Of each feature of the context."""
        own, inputs = self.fast_tier.names.context, self.inputs
        pooled = [SUMMARIES[name] for name in inputs.summaries for _ in self._by_class[1]]
        named = (own.get(name, Group.SETTING) for name in inputs.context)
        return [*named, *[Group.SLOW] * len(inputs.slow), *pooled]

    @cached_property
    def each_backtest(self) -> Integers:
        """The places among the landmarkers of each backtest's error."""
        names = map(backtest_name, range(len(self.fast_tier.layout)))
        return np.array([self.inputs.landmarkers.index(name) for name in names])

    def transform(self, raw: RawFeatures) -> MetaFeatures:
        if self.inputs.about_median:
            raw = about_median(raw, self.fast_tier.names, self._by_class[0])
        steps, kind = self._places["steps"], self.kind(raw)
        context = standardised(self._context(raw), self.centre, self.spread)
        earlier = standardised(
            self._read(raw.steps, "steps"), self.centre[steps], self.spread[steps]
        )
        typical = np.exp(raw.context[:, self._column("context", "typical_backtest_mean")])
        errors = np.exp(raw.landmarkers[:, :, self._column("landmarkers", MEAN_BACKTEST)])
        places = self.shortlists.sum(axis=1).max() + int(self.screen.get("picks", 0))
        unlisted = ~self.shortlists[kind] & np.isnan(errors)
        shortlist = np.argsort(unlisted, axis=1, kind="stable")[:, :places]
        read = self._read(raw.landmarkers[np.arange(len(kind))[:, None], shortlist], "landmarkers")
        width = len(self.classes) - self.classes.count(-1)
        return MetaFeatures(
            context=context,
            shape=context[:, self._places["shape"]],
            steps=np.concatenate([context[:, None, steps], earlier], axis=1),
            ages=raw.steps[:, :, self._column("steps", AGE)],
            remembered=np.zeros((len(context), 0, 1 + len(steps) + width), np.float32),
            shortlist=shortlist.astype(np.int32),
            landmarkers=squashed(read),
            backtest_mase=errors * typical[:, None],
            typical_error=typical,
            kind=kind,
        )

    def described(self, raw: RawFeatures) -> Array:
        """The first part of the context, which is the same whichever candidates have run."""
        own = slice(len(self.inputs.context))
        return standardised(self._read(raw.context, "context"), self.centre[own], self.spread[own])

    def kind(self, raw: RawFeatures) -> Integers:
        return raw.context[:, [self._column("context", f"is_{kind}") for kind in KINDS]].argmax(1)

    def _context(self, raw: RawFeatures) -> Array:
        order, starts = self._by_class
        errors, distances = (
            raw.landmarkers[:, order, self._column("landmarkers", name)]
            for name in (MEAN_BACKTEST, DISTANCE)
        )
        errors = arcsinh(SQUASH * errors)
        counts = np.add.reduceat(np.isfinite(errors), starts, axis=1, dtype=np.float32)
        totals = np.add.reduceat(np.nan_to_num(errors), starts, axis=1)
        summaries = {
            "best_backtest": np.fmin.reduceat(errors, starts, axis=1),
            "mean_backtest": totals / np.where(counts > 0, counts, np.nan),
            "least_distance": np.fmin.reduceat(distances, starts, axis=1),
        }
        slow = np.arcsinh(raw.slow)  # they lack bounds
        own = (summaries[name] for name in self.inputs.summaries)
        return np.hstack([self._read(raw.context, "context"), slow, *own])

    def _read(self, values: Array, part: str) -> Array:
        """The last axis of this part of the raw features, as the inputs have it."""
        wanted, measured = getattr(self.inputs, part), self._columns[part]
        if wanted == tuple(measured):
            return values
        places = np.array([measured.get(name, -1) for name in wanted], int)
        return np.where(places >= 0, values[..., places], np.float32("nan"))

    def _column(self, part: str, name: str) -> int:
        return self._columns[part][name]

    @cached_property
    def _columns(self) -> dict[str, dict[str, int]]:
        """In each part of the raw features."""
        names = self.fast_tier.names
        return {p: _numbered(getattr(names, p)) for p in ("context", "steps", "landmarkers")}

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        """In the context."""
        place = _numbered(self.inputs.context)
        return {p: [place[name] for name in getattr(self.inputs, p)] for p in ("shape", "steps")}

    @cached_property
    def _by_class(self) -> tuple[Integers, Integers]:
        classes = np.array(self.classes)
        order = np.argsort(classes, kind="stable")[(classes < 0).sum() :]
        return order, np.unique(classes[order], return_index=True)[1]


def squashed(landmarkers: Array) -> Array:
    return arcsinh(SQUASH * np.where(np.isnan(landmarkers), 0, landmarkers))


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: at for at, name in enumerate(names)}


def standardised(values: Array, centre: Array, spread: Array) -> Array:
    return np.nan_to_num((values - centre) / spread).clip(-OUTERMOST, OUTERMOST)
