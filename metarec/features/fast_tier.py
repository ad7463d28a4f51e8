"""One pass of the fast tier over windows, giving their forecasts and all their fast features."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metarec.features.feature_sets import SHORT_KINDS, AnchoredSet, FeatureSet
from metarec.models.candidate import Candidate
from metarec.models.effects import moves_ahead
from metarec.models.fast.quantile_network import QUANTILES, present_quantiles
from metarec.models.histories import Histories, Origins
from metarec.models.run import floors, run_batch
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Mask
from metarec.series.window import Batch, Window

BATCH_VALUES = 6000
"""Windows times their length in one batch. Larger arrays fall out of the processor's cache."""
LONGEST_BACKTEST = 1000
"""A longer horizon is judged by its first steps, since backtests of it would fill the memory."""


@dataclass(frozen=True)
class RawFeatures:
    """Features as they are measured, before any scaling. NaN is missing."""

    context: Array
    """(windows, features), named by `FeatureSet.context`."""
    steps: Array
    """(windows, backtests, features), named by `FeatureSet.steps`, in the backtests' order."""
    landmarkers: Array
    """(windows, candidates, landmarkers)"""
    slow: Array
    """(windows, features), those of the slow features that were asked for: usually none."""

    @classmethod
    def from_table(cls, table: Array, slow: Array, features: FeatureSet) -> "RawFeatures":
        """`table` is (windows, columns), named by `FeatureSet.columns`."""
        ends = np.cumsum([len(features.context), features.backtests * len(features.steps)])
        context, steps, own = np.hsplit(table, ends)
        steps = steps.reshape(len(table), features.backtests, -1)
        return cls(context, steps, own.reshape(len(table), -1, len(features.landmarkers)), slow)

    def to_table(self) -> Array:
        return np.hstack([part.reshape(len(part), -1) for part in vars(self).values()])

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
    quantiles: Array | None = None
    """(windows, horizon, quantiles), the anchor's, where they came with its forecasts."""
    moves: Array | None = None
    """(windows, horizon), how far the calendar and the covariates move each step."""


def run_fast_tier(
    windows: Sequence[Window],
    candidates: Sequence[Candidate],
    features: FeatureSet,
    panels: Mask | None = None,
) -> FastResults:
    """The windows share a horizon. Each candidate runs on those that it applies to.

    `panels` (kinds, candidates) limits that to some for each kind of frequency.
    """
    count, horizon = len(windows), windows[0].horizon
    shape = (count, len(candidates))
    forecasts, ran = np.full((*shape, horizon), np.nan), np.zeros(shape, bool)
    seconds = np.full(shape, np.nan, np.float32)
    context = np.empty((count, len(features.context)), np.float32)
    steps = np.full((count, features.backtests, len(features.steps)), np.nan, np.float32)
    own = np.full((*shape, len(features.landmarkers)), np.nan, np.float32)
    quantiles = np.empty((count, horizon, len(QUANTILES))) if horizon <= LONGEST_BACKTEST else None
    moves = np.zeros((count, horizon))
    for rows in alike_rows(windows):
        alike = [windows[row] for row in rows]
        panel = (
            np.ones(len(candidates), bool) if panels is None else panels[KINDS.index(alike[0].kind)]
        )
        columns = [at for at in np.flatnonzero(panel).tolist() if candidates[at].applies(alike[0])]
        cells, applying = np.ix_(rows, columns), [candidates[at] for at in columns]
        found = features.measure(shortened(alike), applying)
        if horizon > LONGEST_BACKTEST:
            whole = run_batch(applying, Histories.of(alike), horizon)[0]
            found = replace(found, forecasts=np.maximum(whole, floors(alike)[:, :, None]))
        if quantiles is not None and found.quantiles is not None:
            quantiles[rows] = found.quantiles
        moves[rows, :LONGEST_BACKTEST] = found.moves
        forecasts[cells], seconds[cells], ran[cells] = found.forecasts, found.seconds, True
        context[rows] = np.column_stack([values for _, values in found.context.values()])
        earlier = np.dstack([values[:, 1:] for _, values in found.steps.values()])
        steps[rows, : earlier.shape[1]], own[cells] = earlier, found.landmarkers
    raw = RawFeatures(context, steps, own, np.empty((count, 0), np.float32))
    return FastResults(forecasts, ran, seconds, raw, quantiles, moves)


def shortened(windows: Sequence[Window]) -> Sequence[Window]:
    """The windows whose features stand for those of these."""
    too_long = windows[0].horizon > LONGEST_BACKTEST
    return [window.with_horizon(LONGEST_BACKTEST) for window in windows] if too_long else windows


def alike_rows(windows: Sequence[Window]) -> Iterator[list[int]]:
    """Rows of windows that are alike in all but their values, and near in length."""
    alike = defaultdict(list)
    for row, window in enumerate(windows):
        alike[window.seasons, window.periods, window.traits, window.kind].append(row)
    for rows in alike.values():
        batch: list[int] = []
        for row in sorted(rows, key=lambda row: len(windows[row].history)):
            size = len(windows[row].history) + windows[row].horizon
            if len(batch) > 3 and (len(batch) + 1) * size > BATCH_VALUES:
                yield batch
                batch = []
            batch.append(row)
        yield batch


def stored_moves(windows: Sequence[Window]) -> Array:
    """`FastResults.moves` of a database's windows, which it does not keep."""
    moves = np.zeros((len(windows), windows[0].horizon))
    for rows in alike_rows(windows):
        origins = Origins(shortened([windows[row] for row in rows]), np.zeros((len(rows), 1), int))
        moves[rows, :LONGEST_BACKTEST] = moves_ahead(origins)
    return moves


def anchor_quantiles(
    windows: Sequence[Window], features: FeatureSet, known: Array | None = None, steps: Any = None
) -> Array:
    """(windows, steps, quantiles) in each window's unit. Without an anchor, no quantiles.

    Those that the fast tier left `known` are reused, unless the window has gaps: those must be
    lifelike, as a filled line would promise calm.
    """
    shape = len(windows), windows[0].horizon if steps is None else len(steps)
    if not isinstance(features, AnchoredSet):
        return np.empty((*shape, 0), np.float32)
    found = np.empty((*shape, len(QUANTILES))) if known is None else known.copy()
    missing = np.flatnonzero([known is None or not window.observed.all() for window in windows])
    for rows in alike_rows([windows[row] for row in missing.tolist()]):
        alike = [windows[row].lifelike() for row in missing[rows]]
        origins = Origins(alike, np.zeros((len(rows), 1), int))
        found[missing[rows]] = present_quantiles(origins, alike[0].kind not in SHORT_KINDS, steps)
    return found
