"""Training examples: the features of each window, and what came of each candidate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.meta_features import MetaFeatures, Scaler
from metarec.series.series import Array, Integers, Mask

WORST_LOSS = 3.0
"""Relative losses are clipped here, or a few windows would decide all. A failure costs this."""
UNTRIED_LOSS = 1.2
"""What a candidate is expected to cost before it is measured: more than the median one."""
NEGLIGIBLE = np.array([0.01, 0.01, 0.002], np.float32)
"""For each metric, an error too small to rank by. It is added above and below the ratio."""
PRIOR_CELLS = 12.0
"""In a shrunk mean, the wider average counts as this many cells."""
CHUNK = 256
"""Windows at a time, so that temporary arrays stay small."""
SAMPLE = 24_000
"""Windows that are enough to fit a few coefficients."""


class _Arrays(Protocol):
    """A dataclass of arrays, each with a row for each window."""

    def take(self, rows: Any) -> Any: ...


Table = TypeVar("Table", bound=_Arrays)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What was measured, a row for each window. Forecasts and truth are in the window's unit."""

    errors: Array
    """(windows, metrics, candidates). NaN was not run, and infinity failed."""
    losses: Array
    """The same, over the median fast candidate's error and clipped. NaN was not run."""
    typical: Array
    """(windows, metrics), that median."""
    sample_weight: Array
    """(windows, metrics), how much the window counts. About 1 on average."""
    squared: Mask
    """(windows, metrics), where a ratio r is scored as (r² + 1) / 2: RMSSE on intermittent demand.
    Its short horizons are often all zeros, and then only the squared error is least at the mean."""
    allowed: Mask
    """(windows, metrics, pool), those that the engine's rules leave to choose from."""
    forecasts: Array
    """(windows, pool, points)"""
    truth: Array
    """(windows, points)"""
    steps: Integers
    """(windows, points), from 1."""
    last: Array
    """(windows,), the last value of the history."""
    quantiles: Array
    """(windows, points, quantiles), the anchor's."""
    seconds: Array
    """(windows, pool)"""
    library: Array
    """(windows, library defaults, points), their forecasts. NaN where there is none."""

    def take(self, rows: Any) -> "Outcomes":
        return Outcomes(*(part[rows] for part in vars(self).values()))

    def relative(self, errors: Any, rows: Any = slice(None)) -> Any:
        """Errors (windows, metrics) of another forecast as relative losses, also for autograd."""
        ratios = (errors + NEGLIGIBLE) / (self.typical[rows] + NEGLIGIBLE)
        ratios = ratios + self.squared[rows] * (ratios - 1) ** 2 / 2
        return ratios * (ratios < WORST_LOSS) + np.float32(WORST_LOSS) * (ratios >= WORST_LOSS)


@dataclass(frozen=True, eq=False)
class Examples:
    scaler: Scaler
    index: CandidateIndex
    seconds: Array
    """(candidates,), the median time of a fit."""
    windows: pd.DataFrame
    """As `metadb.Database.windows()`."""
    features: MetaFeatures
    outcomes: Outcomes

    def __len__(self) -> int:
        return len(self.windows)

    def take(self, rows: Any) -> "Examples":
        """Some windows, by mask or by row number."""
        rows = np.arange(len(self))[np.asarray(rows)]
        windows = self.windows.iloc[rows].reset_index(drop=True)
        features, outcomes = self.features.take(rows), self.outcomes.take(rows)
        return replace(self, windows=windows, features=features, outcomes=outcomes)

    def sampled(self) -> Iterator["Examples"]:
        """Evenly spread windows, a few at a time."""
        rows = np.arange(0, len(self), len(self) // SAMPLE + 1)
        return (self.take(rows[part]) for part in chunks(len(rows)))


def chunks(count: int) -> list[slice]:
    return [slice(start, start + CHUNK) for start in range(0, count, CHUNK)]


def filled(whole: Table | None, part: Table, places: slice, count: int, kept: Any = ...) -> Table:
    """The arrays of all windows are made once and filled in place, so that none is held twice."""
    table: Table = part.take(np.zeros(count, int)) if whole is None else whole
    for name, array in vars(part).items():
        getattr(table, name)[places] = array[kept]
    return table


def of_choice(values: Array, choice: Integers) -> Array:
    """Each window's value, of `values` (windows, candidates, ...), for its chosen candidate."""
    return values[np.arange(len(values)), choice]


def shrunk_mean(values: Array, weights: Array, prior: Array | float, related: Integers) -> Array:
    """(candidates,), the mean of each column of `values` (windows, candidates), NaN left out.

    A candidate's departure from `prior` leans on that of its relatives, and theirs on none.
    `weights` is (windows,), and `related` (candidates,) numbers the groups of relatives.
    """
    totals, counts = np.zeros((2, values.shape[1]))
    for rows in chunks(len(values)):
        apart = values[rows] - prior
        totals += weights[rows] @ np.nan_to_num(apart)
        counts += weights[rows] @ ~np.isnan(apart)
    shared = (np.bincount(related, totals) / (np.bincount(related, counts) + PRIOR_CELLS))[related]
    return prior + (totals + PRIOR_CELLS * shared) / (counts + PRIOR_CELLS)
