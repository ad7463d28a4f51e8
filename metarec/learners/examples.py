"""A database as training examples: evidence about each window, and what came of each candidate."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import metadb
from metarec.errors import MetarecError
from metarec.learners.evidence import Evidence, Schema
from metarec.learners.roster import Roster
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import database_errors
from metarec.series.arrays import known_median
from metarec.series.measures import METRICS
from metarec.series.series import Array
from metarec.series.window import Trait

WORST_LOSS = 3.0
"""Relative losses are clipped here, or a few windows would decide all. A failure costs this."""
NEGLIGIBLE = np.array([0.02, 0.02, 0.002], np.float32)
"""For each metric, an error too small to rank by. It is added above and below the ratio."""
HIGHEST_STAKES = 4.0
"""A hard window counts for more, up to this, as it does in a mean error. Counting all alike would
favour whatever wins when the future is easy."""
POINTS = 10
"""Steps of each horizon at which blends and intervals are learned."""
SCHEMA_SAMPLE = 20_000


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What was measured, a row for each window. Forecasts and truth are in the window's unit."""

    errors: Array
    """(windows, metrics, candidates). NaN was not run, and infinity failed."""
    losses: Array
    """The same, over the median fast candidate's error and clipped. NaN was not run."""
    typical: Array
    """(windows, metrics), that median."""
    stakes: Array
    """(windows, metrics), how much the window counts. About 1 on average."""
    squared: NDArray[np.bool_]
    """(windows, metrics), where a ratio r is scored as (r² + 1) / 2: RMSSE on sparse demand. Its
    short horizons are often all zeros, and then only the squared error is least at the mean."""
    forecasts: Array
    """(windows, fast candidates, points)"""
    truth: Array
    """(windows, points)"""
    steps: NDArray[np.int_]
    """(windows, points), from 1."""
    last: Array
    """(windows,), the last value of the history."""

    def take(self, rows: Any) -> "Outcomes":
        return Outcomes(*(getattr(self, field.name)[rows] for field in fields(self)))

    def relative(self, errors: Any, rows: Any = slice(None)) -> Any:
        """Errors (windows, metrics) of another forecast as relative losses, also for autograd."""
        ratios = (errors + NEGLIGIBLE) / (self.typical[rows] + NEGLIGIBLE)
        ratios = ratios + self.squared[rows] * (ratios - 1) ** 2 / 2
        return ratios * (ratios < WORST_LOSS) + np.float32(WORST_LOSS) * (ratios >= WORST_LOSS)


@dataclass(frozen=True, eq=False)
class Examples:
    schema: Schema
    roster: Roster
    seconds: Array
    """(candidates,), the median time of a fit."""
    windows: pd.DataFrame
    """As `metadb.Database.windows()`."""
    evidence: Evidence
    outcomes: Outcomes

    def __len__(self) -> int:
        return len(self.windows)

    def take(self, rows: Any) -> "Examples":
        """Some windows, by mask or by row number."""
        rows = np.arange(len(self))[np.asarray(rows)]
        windows = self.windows.iloc[rows].reset_index(drop=True)
        evidence, outcomes = self.evidence.take(rows), self.outcomes.take(rows)
        return replace(self, windows=windows, evidence=evidence, outcomes=outcomes)


def load_examples(
    database: metadb.Database,
    features: str = "fast",
    like: tuple[Schema, Roster] | None = None,
    progress: Progress = silent,
) -> Examples:
    """With `features="all"`, only the windows that have them all.

    `like` fixes the features and the order of candidates, to go with an existing recommender.
    """
    if features not in ("fast", "all"):
        raise MetarecError(f"There is no set of features {features!r}. Use 'fast' or 'all'.")
    with database_errors():
        progress("Reading", 0, len(METRICS) + 2)
        with_full = bool(like[0].full) if like else features == "all"
        database, names, values, full = _features(database, with_full)
        roster = _roster(database.candidates, like[1] if like else None)
        if like:
            schema = like[0]
        else:
            sample = values[:: len(values) // SCHEMA_SAMPLE + 1]
            groups = roster.class_numbers[: roster.fast_count].tolist()
            schema = Schema.fit(names, sample, full, roster.fast, groups)
        evidence = schema.evidence(names, values)
        del values
        errors, seconds = _errors(database, roster, progress)
        found = database.forecasts(POINTS, roster.fast)
        last = np.array([history[-1] for history in database.histories(last=1)], np.float32)
        progress("Reading", len(METRICS) + 2, len(METRICS) + 2)
    windows = database.windows()
    typical = known_median(errors[:, :, : roster.fast_count])
    losses = (errors + NEGLIGIBLE[:, None]) / (typical + NEGLIGIBLE)[:, :, None]
    np.minimum(losses, WORST_LOSS, out=losses)
    sparse = np.array([Trait.SPARSE.name in traits for traits in windows.traits], bool)
    squared = sparse[:, None] & (np.array(METRICS) == "rmsse")
    losses[squared] = np.minimum((losses[squared] ** 2 + 1) / 2, WORST_LOSS)
    stakes = _stakes(typical, evidence.kind, squared)
    outcomes = Outcomes(
        errors, losses, typical, stakes, squared, found.values, found.truth, found.steps, last
    )
    examples = Examples(schema, roster, seconds, windows, evidence, outcomes)
    usable = np.isfinite(typical).all(axis=1)
    return examples if usable.all() else examples.take(usable)


def _features(
    database: metadb.Database, with_full: bool
) -> tuple[metadb.Database, tuple[str, ...], Array, tuple[str, ...]]:
    full = database.features("full") if with_full else None
    if full is not None:
        database = database.subset(full.computed)
    fast = database.features("fast")
    if not fast.computed.any():
        wanted = (
            "all features. Build a larger one, or use --features fast"
            if with_full
            else ("features. Run build-db first")
        )
        raise MetarecError(f"{database.path} has no windows with {wanted}.")
    names, values = fast.names, fast.values
    if full is not None:
        names, values = names + full.names, np.hstack([values, full.values[full.computed]])
    if not fast.computed.all():
        database, values = database.subset(fast.computed), values[fast.computed]
    return database, names, values, full.names if full else ()


def _roster(candidates: pd.DataFrame, known: Roster | None) -> Roster:
    if known is None:
        fast = candidates[candidates.tier == "fast"]
        known = Roster(tuple(fast.name), tuple(fast.family), len(fast))
    new = candidates[~candidates.name.isin(known.names)]
    return Roster((*known.names, *new.name), (*known.families, *new.family), known.fast_count)


def _errors(database: metadb.Database, roster: Roster, progress: Progress) -> tuple[Array, Array]:
    stored = set(database.candidates.name)
    columns = [at for at, name in enumerate(roster.names) if name in stored]
    errors = np.full((len(database), len(METRICS), len(roster)), np.nan, np.float32)
    seconds = np.full(len(roster), np.nan, np.float32)
    for at, metric in enumerate(METRICS):
        progress("Reading", at + 1, len(METRICS) + 2)
        tensor = database.tensor(metric, [roster.names[column] for column in columns])
        errors[:, at, columns] = np.where(tensor.status == metadb.FAILED, np.inf, tensor.errors)
    seconds[columns] = known_median(np.ascontiguousarray(tensor.seconds.T))
    return errors, _or_relatives(seconds, roster)


def _or_relatives(seconds: Array, roster: Roster) -> Array:
    """A candidate that was never run is taken to need its family's time, or else the longest."""
    of_family = pd.Series(seconds).groupby(roster.family_numbers).transform("median")
    return np.where(np.isnan(seconds), of_family.fillna(np.nanmax(seconds)), seconds)


def _stakes(typical: Array, kind: NDArray[np.int_], squared: NDArray[np.bool_]) -> Array:
    stakes = np.nan_to_num(typical, posinf=0) + NEGLIGIBLE
    for rows in (kind == one for one in np.unique(kind)):
        ratio = np.minimum(stakes[rows] / np.median(stakes[rows], axis=0), HIGHEST_STAKES)
        ratio = np.where(squared[rows], ratio**2, ratio)
        stakes[rows] = ratio / ratio.mean(axis=0)
    return stakes
