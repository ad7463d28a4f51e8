"""A database as training examples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

import metadb
from metarec.checks import check_choice
from metarec.engine.rules import Rule, rule_out
from metarec.errors import MetarecError
from metarec.features.fast_tier import FeatureSet, RawFeatures
from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.examples import NEGLIGIBLE, WORST_LOSS, Examples, Outcomes
from metarec.learners.meta_features import MetaFeatures, Scaler
from metarec.learners.recommender import Recommender
from metarec.models import catalogue
from metarec.models.candidate import Candidate
from metarec.offline.stored import StoredBatch, feature_set_of, stored_batches
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import database_errors
from metarec.series.arrays import known_median
from metarec.series.metrics import METRICS
from metarec.series.series import Array, Integers
from metarec.series.window import Trait

Table = TypeVar("Table", MetaFeatures, Outcomes)

HIGHEST_WEIGHT = 4.0
"""A hard window counts for more, up to this, as it does in a mean error. Counting all alike would
favour whatever wins when the future is easy."""
POINTS = 10
"""Steps of each horizon at which blends and intervals are learned."""
SCALER_SAMPLE = 5_000
FEATURES = ("fast", "all")


def load_examples(
    database: metadb.Database,
    features: str = "fast",
    like: Recommender | None = None,
    progress: Progress = silent,
) -> Examples:
    """With `features="all"`, only the windows that have them all.

    `like` fixes the features and the order of candidates, to go with an existing recommender.
    """
    check_choice("set of features", features, FEATURES)
    with database_errors():
        own = feature_set_of(database.manifest, database.path)
        slow = database.feature_names("full") if features == "all" else ()
        slow = like.scaler.slow if like else slow
        if slow or features == "all":
            database = database.subset(database.features("full").computed)
        if not len(database):
            way_out = "all features. Build a larger one, or use {--features:fast}."
            way_out = way_out if slow or features == "all" else "features. Run {$build-db} first."
            raise MetarecError(
                "no_windows", "{path} has no windows with " + way_out, path=database.path
            )
        index = _index(database.candidates, own, like)
        scaler = like.scaler if like else _scaler(database, index, own, slow)
        return _examples(database, index, scaler, progress)


def _index(stored: pd.DataFrame, features: FeatureSet, like: Recommender | None) -> CandidateIndex:
    fast = stored[stored.name.isin([candidate.name for candidate in features.candidates])]
    known = like.index if like else CandidateIndex(tuple(fast.name), tuple(fast.family), len(fast))
    new = stored[~stored.name.isin(known.names)]
    return replace(known, names=(*known.names, *new.name), families=(*known.families, *new.family))


def _scaler(
    database: metadb.Database, index: CandidateIndex, features: FeatureSet, slow: Sequence[str]
) -> Scaler:
    sample = database.subset(np.arange(0, len(database), len(database) // SCALER_SAMPLE + 1))
    fast = CandidateIndex(index.fast, index.families[: index.fast_count], index.fast_count)
    parts = [vars(one.results.features).values() for one in stored_batches(sample, fast, slow)]
    raw = RawFeatures(*map(np.concatenate, zip(*parts, strict=True)))
    return Scaler.fit(raw, features, slow, fast.class_numbers.tolist())


def _examples(
    database: metadb.Database, index: CandidateIndex, scaler: Scaler, progress: Progress
) -> Examples:
    count, candidates = len(database), catalogue.known(index.names)
    seconds, done = np.full((len(index), count), np.nan, np.float32), 0
    features, outcomes, usable = None, None, np.zeros(count, bool)
    for stored in stored_batches(database, index, scaler.slow):
        own = scaler.transform(stored.results.features)
        errors, seconds[:, stored.rows] = _errors(stored, index)
        measured = _outcomes(stored, errors, own, candidates)
        features = _filled(features, own, stored.rows, count)
        outcomes = _filled(outcomes, measured, stored.rows, count)
        usable[stored.rows] = np.isfinite(measured.typical).all(axis=1)
        progress("Reading", done := done + len(stored.rows), count)
    progress("Reading", count, count)
    assert features is not None and outcomes is not None
    examples = Examples(
        scaler, index, _typical_seconds(seconds, index), database.windows(), features, outcomes
    )
    examples = examples if usable.all() else examples.take(usable)
    weights = _sample_weights(examples.outcomes, examples.features.kind)
    return replace(examples, outcomes=replace(examples.outcomes, sample_weight=weights))


def _filled(whole: Table | None, part: Table, rows: Integers, count: int) -> Table:
    """The arrays of all windows are made once and filled in place, so that none is held twice."""
    if whole is None:
        whole = part.take(np.zeros(count, int))
    for name, array in vars(part).items():
        getattr(whole, name)[rows] = array
    return whole


def _errors(stored: StoredBatch, index: CandidateIndex) -> tuple[Array, Array]:
    """The errors (windows, metrics, candidates), and the seconds (candidates, windows)."""
    columns = [at for at, name in enumerate(index.names) if name in stored.view.manifest.names]
    errors = np.full((len(stored.rows), len(METRICS), len(index)), np.nan, np.float32)
    seconds = np.full((len(index), len(stored.rows)), np.nan, np.float32)
    for at, metric in enumerate(METRICS):
        tensor = stored.view.tensor(metric, [index.names[column] for column in columns])
        errors[:, at, columns] = np.where(tensor.status == metadb.FAILED, np.inf, tensor.errors)
    seconds[columns] = tensor.seconds.T
    return errors, seconds


def _outcomes(
    stored: StoredBatch,
    errors: Array,
    features: MetaFeatures,
    candidates: Sequence[Candidate | None],
) -> Outcomes:
    batch, fast = stored.batch, features.landmarkers.shape[1]
    typical = known_median(errors[:, :, :fast])
    losses = np.minimum(
        (errors + NEGLIGIBLE[:, None]) / (typical + NEGLIGIBLE)[:, :, None], WORST_LOSS
    )
    sparse = np.array([Trait.SPARSE in window.traits for window in batch.windows])
    squared = sparse[:, None] & (np.array(METRICS) == "rmsse")
    losses[squared] = np.minimum((losses[squared] ** 2 + 1) / 2, WORST_LOSS)

    possible = np.isfinite(errors[:, 0])
    ruled_out = [
        rule_out(possible, batch, features, stored.results, m, candidates) for m in METRICS
    ]
    allowed = (np.stack(ruled_out, axis=1) == Rule.NONE) & possible[:, None]
    at = ((np.arange(POINTS) + 0.5) * batch.horizon / POINTS).astype(int)
    return Outcomes(
        errors=errors,
        losses=losses,
        typical=typical,
        sample_weight=np.ones_like(typical),
        squared=squared,
        allowed=allowed[:, :, :fast] & features.backtested[:, None],
        forecasts=stored.results.forecasts[:, :fast, at],
        truth=stored.truth[:, at],
        steps=np.tile(at + 1, (len(batch), 1)),
        last=np.array([window.history[-1] for window in batch.windows], np.float32),
    )


def _typical_seconds(seconds: Array, index: CandidateIndex) -> Array:
    """A candidate that was never run is taken to need its family's time, or else the longest."""
    medians = np.array([known_median(own) for own in seconds])
    of_family = pd.Series(medians).groupby(index.family_numbers).transform("median")
    return np.where(np.isnan(medians), of_family.fillna(np.nanmax(medians)), medians)


def _sample_weights(outcomes: Outcomes, kind: Integers) -> Array:
    weights = outcomes.typical + NEGLIGIBLE
    for rows in (kind == one for one in np.unique(kind)):
        ratio = np.minimum(weights[rows] / np.median(weights[rows], axis=0), HIGHEST_WEIGHT)
        ratio = np.where(outcomes.squared[rows], ratio**2, ratio)
        weights[rows] = ratio / ratio.mean(axis=0)
    return weights
