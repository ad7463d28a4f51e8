"""A database as training examples."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

import metadb
from metarec.checks import check_choice
from metarec.engine.rules import Rule, rule_out
from metarec.errors import MetarecError
from metarec.features.fast_tier import FastTier, installed
from metarec.features.tables import RawFeatures
from metarec.learners import screen
from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.examples import NEGLIGIBLE, WORST_LOSS, Examples, Outcomes, Table, filled
from metarec.learners.learner import Training
from metarec.learners.meta_features import Inputs, MetaFeatures, Scaler
from metarec.learners.pruning import FEWEST_WINDOWS, choose_shortlists
from metarec.learners.recommender import Recommender
from metarec.models import catalogue
from metarec.models.candidate import Candidate
from metarec.offline.plan import GENERATED
from metarec.offline.stored import StoredBatch, stored_batches
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import database_errors
from metarec.series.arrays import known_median
from metarec.series.metrics import METRICS
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers, Mask
from metarec.series.window import Trait

HIGHEST_WEIGHT = 4.0
"""A hard window counts for more, up to this, as it does in a mean error. Counting all alike would
favour whatever wins when the future is easy."""
POINTS = 10
"""Steps of each horizon at which blends and intervals are learned."""
SCALER_SAMPLE, PRUNING_SAMPLE = 700, 7000
"""Windows of each kind of frequency."""
TIMES_KEPT = 2
"""Of each candidate's fits in a batch, for its median time."""
FEATURES = ("fast", "all")


IndexAndScaler = tuple[CandidateIndex, Scaler]
"""The order of the candidates, and the features that learners see."""


def load_examples(
    database: metadb.Database,
    features: str = "fast",
    like: Recommender | None = None,
    progress: Progress = silent,
) -> Examples:
    """`like` fixes the features and the order of candidates, to go with an existing recommender."""
    database = usable_windows(database, features, like)
    return examples_of(database, index_and_scaler(database, features, like, progress), progress)


@database_errors()
def usable_windows(
    database: metadb.Database, features: str, like: Recommender | None
) -> metadb.Database:
    """Where slow features are wanted, only the windows that have them."""
    check_choice("set of features", features, FEATURES)
    if slow := features == "all" or (like and like.scaler.inputs.slow):
        database = database.subset(database.features("full").computed)
    if not len(database):
        way_out = "all features. Build a larger one, or use {--features:fast}."
        way_out = way_out if slow else "features. Run {$build-db} first."
        raise MetarecError(
            "no_windows", "{path} has no windows with " + way_out, path=database.path
        )
    return database


@database_errors()
def index_and_scaler(
    database: metadb.Database, features: str, like: Recommender | None, progress: Progress = silent
) -> IndexAndScaler:
    """That of `like`, or a new one with the pool that these windows support."""
    if like:
        return _extended(like.index, database), like.scaler
    slow = database.feature_names("full") if features == "all" else ()
    index, scaler = whole_tier(database, slow)
    if database.windows().query("not simulated").kind.value_counts().max() >= FEWEST_WINDOWS:
        sample = _sample(database, PRUNING_SAMPLE)
        examples = examples_of(sample, (index, scaler), progress, "Choosing the pool")
        shortlists = choose_shortlists(examples)
        arrays = screen.fit(examples, shortlists, Training(progress=progress))
        arrays, kept = screen.worth_keeping(arrays, examples, shortlists)
        index = _index(database, list(compress(index.pool, kept)))
        # The screen reads only features whose scale is the same for any pool.
        classes = tuple(index.class_numbers.tolist())
        scaler = replace(scaler, classes=classes, shortlists=shortlists[:, kept], screen=arrays)
        scaler = _fitted(database, index, scaler)
    return _extended(index, database), scaler


def whole_tier(database: metadb.Database, slow: Sequence[str] = ()) -> IndexAndScaler:
    """Under which every fast candidate counts as backtested on every window."""
    own, unknown = installed(), np.empty(0)
    index = _index(database, [name for name in own.candidates if name in database.manifest.names])
    classes, everyone = tuple(index.class_numbers.tolist()), np.ones((len(KINDS), len(index)), bool)
    scaler = Scaler(own, Inputs.all_of(own, slow), classes, everyone, unknown, unknown)
    return index, _fitted(database, index, scaler)


def _sample(database: metadb.Database, count: int) -> metadb.Database:
    """Up to `count` windows of each kind of frequency. Ids are hashes, so the lowest are random."""
    ranks = database.windows().groupby("kind").window.rank()
    return database.subset(ranks <= count)


def _index(database: metadb.Database, pool: list[str]) -> CandidateIndex:
    families = database.candidates.set_index("name").family
    return CandidateIndex(tuple(pool), tuple(families[pool]), len(pool))


def _fitted(database: metadb.Database, index: CandidateIndex, scaler: Scaler) -> Scaler:
    batches = stored_batches(_sample(database, SCALER_SAMPLE), index, scaler)
    parts = [vars(one.results.features).values() for one in batches]
    return scaler.fitted(RawFeatures(*map(np.concatenate, zip(*parts, strict=True))))


def _extended(index: CandidateIndex, database: metadb.Database) -> CandidateIndex:
    """A fast candidate that has been retired keeps its cells, but cannot be recommended."""
    new, live = database.candidates, [one.name for one in catalogue.fast_tier()]
    new = new[~new.name.isin(index.names) & ((new.tier != "fast") | new.name.isin(live))]
    return replace(index, names=(*index.names, *new.name), families=(*index.families, *new.family))


@database_errors()
def examples_of(
    database: metadb.Database,
    how: IndexAndScaler,
    progress: Progress = silent,
    stage: str = "Reading",
) -> Examples:
    """Of an empty view, no examples."""
    index, scaler = how
    if not len(database):
        return examples_of(_sample(metadb.Database.open(database.path), 30), how).take(
            np.zeros(0, int)
        )
    count, candidates = len(database), index.known
    features, outcomes, rows = None, None, list[int]()
    times: list[list[float]] = [[] for _ in index.names]
    for stored in stored_batches(database, index, scaler):
        own = scaler.transform(stored.results.features)
        errors, seconds = _errors(stored, index)
        measured = _outcomes(stored, errors, seconds, own, scaler.fast_tier, index, candidates)
        for kept, column in zip(times, seconds.T, strict=True):
            kept += column[~np.isnan(column)][:TIMES_KEPT].tolist()
        usable = np.isfinite(measured.typical.sum(axis=1))
        places = slice(len(rows), len(rows) + usable.sum())
        features = filled(features, own, places, count, usable)
        outcomes = filled(outcomes, measured, places, count, usable)
        rows += stored.rows[usable].tolist()
        progress(stage, len(rows), count)
    progress(stage, count, count)
    assert features is not None and outcomes is not None
    order = np.argsort(rows)
    features, outcomes = _reordered(features, order), _reordered(outcomes, order)
    windows = database.windows().iloc[np.sort(rows)].reset_index(drop=True)
    made_up = (windows.origin == GENERATED).to_numpy()
    outcomes = replace(outcomes, sample_weight=_sample_weights(outcomes, features.kind, made_up))
    return Examples(scaler, index, _typical_seconds(times, index), windows, features, outcomes)


def _reordered(table: Table, order: Integers) -> Table:
    """In place, and a slice at a time."""
    for array in vars(table).values():
        for column in np.array_split(array, 8, axis=-1) if array.ndim > 1 else [array]:
            column[: len(order)] = column[order]
    return table.take(slice(len(order)))


def _errors(stored: StoredBatch, index: CandidateIndex) -> tuple[Array, Array]:
    """The errors (windows, metrics, candidates), and the seconds (windows, candidates)."""
    columns = np.flatnonzero(pd.Index(index.names).isin(stored.view.manifest.names))
    errors = np.full((len(stored.rows), len(METRICS), len(index)), np.nan, np.float32)
    seconds = np.full((len(stored.rows), len(index)), np.nan, np.float32)
    for at, metric in enumerate(METRICS):
        tensor = stored.view.tensor(metric, [index.names[column] for column in columns])
        errors[:, at, columns] = np.where(tensor.status == metadb.FAILED, np.inf, tensor.errors)
    seconds[:, columns] = tensor.seconds
    return errors, seconds


def _outcomes(
    stored: StoredBatch,
    errors: Array,
    seconds: Array,
    features: MetaFeatures,
    fast_tier: FastTier,
    index: CandidateIndex,
    candidates: Sequence[Candidate | None],
) -> Outcomes:
    batch, fast = stored.batch, index.pool_size
    typical = known_median(errors[:, :, ~index.in_library])
    losses = np.minimum(
        (errors + NEGLIGIBLE[:, None]) / (typical + NEGLIGIBLE)[:, :, None], WORST_LOSS
    )
    sparse = np.array([Trait.SPARSE in window.traits for window in batch.windows])
    squared = sparse[:, None] & (np.array(METRICS) == "rmsse")
    losses[squared] = np.minimum((losses[squared] ** 2 + 1) / 2, WORST_LOSS)

    possible = np.isfinite(errors[:, 0])
    # A median is barred on every sparse window, where clipped losses would teach the blend to sink.
    ruled_out = [
        rule_out(possible, batch, features, stored.results, own, candidates) for own in squared.T
    ]
    allowed = (np.stack(ruled_out, axis=1) == Rule.NONE) & possible[:, None]
    at = ((np.arange(POINTS) + 0.5) * batch.horizon / POINTS).astype(int)
    return Outcomes(
        errors=errors,
        losses=losses.astype(np.float16),
        typical=typical,
        sample_weight=np.ones_like(typical),
        squared=squared,
        allowed=allowed[:, :, :fast] & features.backtested[:, None],
        forecasts=stored.results.forecasts[:, :fast, at],
        truth=stored.truth[:, at],
        steps=np.tile(at + 1, (len(batch), 1)),
        last=np.array([window.history[-1] for window in batch.windows], np.float32),
        quantiles=fast_tier.anchor_quantiles(batch.windows, steps=at + 1).astype(np.float32),
        seconds=seconds[:, :fast],
        library=stored.results.forecasts[:, index.library_defaults][:, :, at],
    )


def _typical_seconds(times: list[list[float]], index: CandidateIndex) -> Array:
    """A candidate that was never run is taken to need its family's time, or else the longest."""
    medians = np.array([np.median(own or np.nan) for own in times], np.float32)
    of_family = pd.Series(medians).groupby(index.family_numbers).transform("median")
    return np.where(np.isnan(medians), of_family.fillna(np.nanmax(medians)), medians)


def _sample_weights(outcomes: Outcomes, kind: Integers, made_up: Mask) -> Array:
    """Made-up windows all count alike. The plainest of them would otherwise count for nothing."""
    weights = np.where(made_up[:, None], 1, outcomes.typical + NEGLIGIBLE)
    for rows in (~made_up & (kind == one) for one in np.unique(kind[~made_up])):
        ratio = np.minimum(weights[rows] / np.median(weights[rows], axis=0), HIGHEST_WEIGHT)
        ratio = np.where(outcomes.squared[rows], ratio**2, ratio)
        weights[rows] = ratio / ratio.mean(axis=0)
    return weights
