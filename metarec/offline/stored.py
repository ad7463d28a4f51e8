"""A database's windows as the engine takes them, with their stored results in place of fits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import metadb
from metadb.database import parts_of
from metadb.shards import read_shard, shards_in
from metarec.engine.options import Options
from metarec.engine.run import Answer, Want, run
from metarec.errors import MetarecError
from metarec.features.fast_tier import FastResults, stored_moves
from metarec.features.tables import RawFeatures
from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.meta_features import Scaler
from metarec.learners.screen import shortlisted
from metarec.offline.cases import batches_of, cases_of
from metarec.series.metrics import METRICS, error
from metarec.series.series import Array, Integers
from metarec.series.window import Batch


@dataclass(frozen=True)
class StoredBatch:
    rows: Integers
    """(windows,), in the database that was read."""
    batch: Batch
    results: FastResults
    """With the forecasts of all the candidates of an index, and NaN where there is no cell."""
    truth: Array
    """(windows, horizon)"""
    view: metadb.Database

    def errors(self, forecasts: Array) -> Array:
        """(windows, metrics), of forecasts (windows, horizon) in each window's unit."""
        scales = tuple(np.array([window.scales for window in self.batch.windows]).T)
        return np.column_stack([error(name, forecasts, self.truth, scales) for name in METRICS])

    def answers(self, options: Options, want: Want = Want.FORECAST) -> list[Answer]:
        """What a user would have got."""
        options = replace(options, newcomers=(), guests=())  # nothing of theirs is stored
        known = slice(len(options.candidates))  # an adapted recommender knows more than its base
        own = {name: getattr(self.results, name)[:, known] for name in ("forecasts", "ran")}
        return run(self.batch, options, want, replace(self.results, moves=self._moves, **own))

    @cached_property
    def _moves(self) -> Array:
        return stored_moves(self.batch.windows)


def stored_batches(
    database: metadb.Database, index: CandidateIndex, scaler: Scaler
) -> Iterator[StoredBatch]:
    """Those windows that have their fast features, and any slow ones that the scaler reads."""
    features, slow = scaler.fast_tier.names, scaler.inputs.slow
    wanted = {"fast": features.columns(index.pool), **({"full": slow} if slow else {})}
    columns = {group: _columns(database, group, names) for group, names in wanted.items()}
    stored = [at for at, name in enumerate(index.names) if name in database.manifest.names]
    names = [index.names[at] for at in stored]
    for rows, part, table in parts_of(database):
        found = {group: part.features(group) for group in columns}
        complete = np.all([one.computed for one in found.values()], axis=0)
        for ids, batch in batches_of(cases_of(table.filter(complete))):
            own = pd.Index(table["window"].to_numpy()).get_indexer(ids)
            values = {group: found[group].values[own][:, at] for group, at in columns.items()}
            none = values["fast"][:, :0]
            raw = RawFeatures.from_table(values["fast"], values.get("full", none), features)
            raw = shortlisted(scaler, raw)
            cells = (view := part.subset(own)).forecasts(batch.horizon, names)
            forecasts = np.full((len(own), len(index), batch.horizon), np.nan, np.float32)
            forecasts[:, stored] = cells.values
            everything = np.ones(forecasts.shape[:2], bool)
            results = FastResults(forecasts, everything, np.zeros(everything.shape), raw)
            yield StoredBatch(rows[own], batch, results, cells.truth, view)


def view_of(database: metadb.Database, windows: pd.DataFrame) -> metadb.Database:
    """The database with just these of its windows, in their order."""
    return database.subset(pd.Index(database.windows().window).get_indexer(windows.window))


def windows_with_cells(database: metadb.Database) -> set[int]:
    """The ids of those on which some library model was run."""
    shards = shards_in(database.path / "cells")
    return {id for path in shards for id in read_shard(path, ["window"])["window"].to_pylist()}


def _columns(database: metadb.Database, group: str, names: Sequence[str]) -> Integers:
    columns = pd.Index(database.feature_names(group)).get_indexer(names)
    if (columns < 0).any():
        raise MetarecError(
            "missing_feature",
            "{path} lacks the feature {name}. Run {$build-db} on it again.",
            path=database.path,
            name=names[columns.argmin()],
        )
    return columns
