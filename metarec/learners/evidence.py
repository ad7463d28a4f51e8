"""What learners see of a window: its features, sorted by role and put on a common scale."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.features.landmarkers import BACKTESTS, LANDMARKERS
from metarec.features.survey import earlier_name, landmarker_name
from metarec.series.arrays import arcsinh
from metarec.series.seasons import KINDS
from metarec.series.series import Array

OUTERMOST = 5.0
"""Standardised features are held within this, so that an odd series cannot derail a network."""
MEAN_BACKTEST = LANDMARKERS.index("backtest_mean")


@dataclass(frozen=True)
class Evidence:
    context: Array
    """(windows, context features), standardised. A missing value is 0."""
    shapes: Array
    """(windows, cut-offs, shape features), standardised, from the oldest backtest to now."""
    marks: Array
    """(windows, fast candidates, landmarkers), with large ones squashed. 0 where there is none."""
    surveyed: NDArray[np.bool_]
    """(windows, fast candidates), whether the candidate has landmarkers."""
    kind: NDArray[np.int_]
    """(windows,), a position in KINDS."""
    typical_error: Array
    """(windows,), the median candidate's MASE in the backtests."""

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, rows: Any) -> "Evidence":
        return Evidence(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Schema:
    """The features that a recommender was trained on, and their scale in its training data."""

    context: tuple[str, ...]
    shape: tuple[str, ...]
    """Those of the context that are also measured at each backtest's cut-off."""
    full: tuple[str, ...]
    """Those of the context that come from the slow feature groups."""
    fast: tuple[str, ...]
    """The fast candidates."""
    groups: tuple[int, ...]
    """Each fast candidate's group. The context ends with the best and mean backtest of each."""
    centre: Array
    spread: Array

    @classmethod
    def fit(
        cls,
        names: Sequence[str],
        values: Array,
        full: Sequence[str],
        fast: Sequence[str],
        groups: Sequence[int],
    ) -> "Schema":
        """`values` is (windows, names)."""
        marks = {landmarker_name(candidate, mark) for candidate in fast for mark in LANDMARKERS}
        known = set(names)
        shape = tuple(name for name in names if earlier_name(name, 1) in known)
        earlier = {earlier_name(n, at) for n in shape for at in range(1, BACKTESTS + 1)}
        context = tuple(name for name in names if name not in marks and name not in earlier)
        layout = (context, shape, tuple(full), tuple(fast), tuple(groups))
        sample = np.ma.masked_invalid(cls(*layout, np.empty(0), np.empty(0))._raw(names, values)[0])
        spread = sample.std(axis=0).filled(0)
        centre = sample.mean(axis=0).filled(0).astype(np.float32)
        return cls(*layout, centre, np.where(spread > 1e-6, spread, np.inf).astype(np.float32))

    def evidence(self, names: Sequence[str], values: Array) -> Evidence:
        """`values` is (windows, names), in any order that includes this schema's features."""
        context, earlier, marks = self._raw(names, values)
        kinds = context[:, [self.context.index(f"is_{kind}") for kind in KINDS]].argmax(axis=1)
        typical = np.exp(context[:, self.context.index("typical_backtest_mean")])
        context = _standard(context, self.centre, self.spread)
        at = self._shape_columns
        earlier = _standard(earlier, self.centre[at], self.spread[at])
        shapes = np.concatenate([earlier, context[:, None, at]], axis=1)
        surveyed = np.isfinite(marks[:, :, 0])
        marks[~surveyed] = 0
        return Evidence(context, shapes, squash(marks), surveyed, kinds, typical)

    def _raw(self, names: Sequence[str], values: Array) -> tuple[Array, Array, Array]:
        context, earlier, marks = (values.take(at, axis=1) for at in self._columns(names))
        if self.full:  # many of these have no bounds
            context[:, -len(self.full) :] = np.arcsinh(context[:, -len(self.full) :])
        errors = squash(marks[:, self._group_order, MEAN_BACKTEST])
        counts = np.add.reduceat(np.isfinite(errors), self._group_starts, axis=1, dtype=np.float32)
        totals = np.add.reduceat(np.nan_to_num(errors), self._group_starts, axis=1)
        best = np.fmin.reduceat(errors, self._group_starts, axis=1)
        pooled = [best, totals / np.where(counts > 0, counts, np.nan)]
        return np.concatenate([context, *pooled], axis=1), earlier, marks

    def _columns(self, names: Sequence[str]) -> tuple[NDArray[np.int_], ...]:
        if self._last_lookup[0] is not names:
            place = {name: at for at, name in enumerate(names)}
            oldest_first = range(BACKTESTS, 0, -1)
            try:
                found = (
                    [place[name] for name in self.context],
                    [[place[earlier_name(name, at)] for name in self.shape] for at in oldest_first],
                    [[place[landmarker_name(c, mark)] for mark in LANDMARKERS] for c in self.fast],
                )
            except KeyError as error:
                raise MetarecError(
                    f"The recommender needs the feature {error.args[0]}, which is missing here. "
                    "Run build-db again, or upgrade metarec."
                ) from error
            self._last_lookup[:] = [names, tuple(map(np.array, found))]
        return self._last_lookup[1]

    @cached_property
    def _last_lookup(self) -> list[Any]:
        """Callers pass the same names again and again, and there are thousands."""
        return [None, None]

    @cached_property
    def _shape_columns(self) -> list[int]:
        return [self.context.index(name) for name in self.shape]

    @cached_property
    def _group_order(self) -> NDArray[np.int_]:
        return np.argsort(self.groups, kind="stable")

    @cached_property
    def _group_starts(self) -> NDArray[np.int_]:
        return np.unique(np.sort(self.groups), return_index=True)[1]


def squash(marks: Array) -> Array:
    """Most landmarkers lie within a few tenths of zero. This spreads those and curbs the rest."""
    return arcsinh(3 * marks)


def unsquash(marks: Array) -> Array:
    return np.sinh(marks) / 3


def _standard(values: Array, centre: Array, spread: Array) -> Array:
    return np.nan_to_num((values - centre) / spread).clip(-OUTERMOST, OUTERMOST)
