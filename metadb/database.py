"""Reading a database. Every array has one row per row of `Database.windows()`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from metadb import schema
from metadb.blocks import Block, dense_blocks, sparse_blocks
from metadb.errors import DatabaseError
from metadb.manifest import Manifest, folder_of, read_manifest
from metadb.measures import error
from metadb.shards import IndexedShards, Shards, damaged, padded, ragged, read_shard, shards_in

Floats = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Features:
    """One group of features."""

    names: tuple[str, ...]
    values: Floats
    """(windows, features). NaN is a missing value."""
    computed: NDArray[np.bool_]
    """(windows,): whether the group was computed for the window at all."""


@dataclass(frozen=True, eq=False)
class Tensor:
    """Three arrays of shape (windows, candidates)."""

    errors: Floats
    """NaN unless the cell is OK."""
    status: NDArray[np.int8]
    """NOT_RUN, OK or FAILED."""
    seconds: Floats
    """NaN where the cell was not run."""


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Normalised forecasts at evenly spread steps of each window's horizon."""

    values: Floats
    """(windows, candidates, points), NaN unless the cell is OK."""
    truth: Floats
    """(windows, points), NaN where the series has a gap."""
    steps: NDArray[np.int64]
    """(windows, points), from 1. A horizon shorter than `points` repeats steps."""


class Database:
    """The windows that a folder held when it was opened, and everything measured on them.

    Get one from `Database.open`. The constructor and `manifest` may change between releases.
    """

    def __init__(
        self, path: Path, manifest: Manifest, windows: pd.DataFrame, shards: Shards
    ) -> None:
        self.path, self._shards = path, shards
        self.manifest = manifest
        self._windows = windows
        self._ids = pd.Index(windows["window"])

    @classmethod
    def open(cls, path: str | PathLike[str]) -> "Database":
        """Open a database, which a build may still be adding to.

        Args:
            path: Its folder.

        Returns:
            A view of the windows that it has now.
        """
        folder = folder_of(path)
        manifest = read_manifest(folder)
        columns = [name for name in schema.WINDOWS.names if name not in schema.BULKY]
        tables = [read_shard(shard, columns) for shard in shards_in(folder / "windows")]
        table = pa.concat_tables(tables or [schema.WINDOWS.empty_table().select(columns)])
        windows = table.to_pandas()
        for name in ("parents", "seasons", "traits"):
            windows[name] = pd.Series(map(tuple, table[name].to_pylist()), dtype=object)
        windows["group"] = merged_groups(windows["group"], windows.pop("related_groups"))
        windows = windows.drop_duplicates("window")
        order = ["collection", "series", "end", "horizon", "window"]
        return cls(folder, manifest, windows.sort_values(order, ignore_index=True), Shards(folder))

    def __len__(self) -> int:
        return len(self._windows)

    @property
    def candidates(self) -> pd.DataFrame:
        """`name`, `family` and `tier`, in the order of the candidate axis."""
        rows = [(entry.name, entry.family, entry.tier) for entry in self.manifest.candidates]
        return pd.DataFrame(rows, columns=["name", "family", "tier"])

    def windows(self) -> pd.DataFrame:
        """One row per window, by collection, series and cut-off. See `schema.WINDOWS`."""
        return self._windows.copy()

    def subset(self, rows: ArrayLike) -> "Database":
        """Narrow the view.

        Args:
            rows: A mask, or distinct row numbers.

        Returns:
            A view of just those windows.
        """
        chosen = self._windows.iloc[np.asarray(rows)].reset_index(drop=True)
        return Database(self.path, self.manifest, chosen, self._shards)

    def feature_names(self, group: str) -> tuple[str, ...]:
        """Name the features of a group.

        Args:
            group: "fast" or "full".

        Returns:
            Their names, or none if the database lacks the group.
        """
        layout = self.manifest.features.get(group)
        return tuple(self.manifest.layouts[layout]) if layout else ()

    def features(self, group: str = "fast") -> Features:
        """Read one group of features.

        Args:
            group: "fast" or "full".

        Returns:
            Their names and values.
        """
        names = self.feature_names(group)
        values = np.full((len(self), len(names)), np.nan, np.float32)
        computed, current = np.zeros(len(self), bool), np.zeros(len(self), bool)
        for path, rows, table in self._own_rows(f"features/{group}", schema.FEATURES.names):
            stored = self.manifest.layouts.get(table["layout"][0].as_py()) if len(rows) else None
            if stored is None:
                continue
            block = padded(table["values"])[:, 0]
            if block.shape[1] != len(stored):
                raise damaged(path, "its features do not match the manifest")
            computed[rows] = True
            if tuple(stored) == names:
                values[rows], current[rows] = block, True
            else:  # from before the list changed: good until a build replaces it
                columns, old = pd.Index(names).get_indexer(stored), ~current[rows]
                values[np.ix_(rows[old], columns[columns >= 0])] = block[np.ix_(old, columns >= 0)]
        return Features(names, values, computed)

    def histories(self, last: int | None = None) -> list[NDArray[np.float64]]:
        """Read the pasts.

        Args:
            last: Only so many of the latest values.

        Returns:
            Each window's normalised history, oldest first.
        """
        return self._lists("history", last)

    def truths(self) -> list[NDArray[np.float64]]:
        """Each window's normalised true values over its horizon. A gap is NaN."""
        return list(self._truths)

    def tensor(self, metric: str = "mase", candidates: Sequence[str] | None = None) -> Tensor:
        """Read the performance tensor.

        Args:
            metric: "mase", "rmsse" or "smape".
            candidates: Their names. By default, all, as `candidates` lists them.

        Returns:
            The error, status and time of every cell.
        """
        shape = (len(self), len(self._names(candidates)))
        errors, seconds = np.full(shape, np.nan, np.float32), np.full(shape, np.nan, np.float32)
        status = np.full(shape, schema.NOT_RUN, np.int8)
        scales = self._windows[["mase_scale", "rmsse_scale"]].to_numpy(float)
        for block in self._blocks(candidates):
            cells = block.rows[:, None], block.columns
            own_scales = tuple(scales[block.rows].T[..., None])
            found = error(metric, block.forecasts, block.truth[:, None], own_scales)
            found = np.minimum(found, np.finfo(np.float32).max)
            errors[cells] = np.where(block.status == schema.OK, found, np.nan)
            status[cells], seconds[cells] = block.status, block.seconds
        return Tensor(errors, status, seconds)

    def forecasts(self, points: int = 12, candidates: Sequence[str] | None = None) -> Forecasts:
        """Read the forecasts.

        Args:
            points: The number of steps, spread evenly over each horizon.
            candidates: Their names. By default, all, as `candidates` lists them.

        Returns:
            Forecasts and true values, normalised.
        """
        horizons = self._windows["horizon"].to_numpy()
        at = ((np.arange(points) + 0.5) * horizons[:, None] / points).astype(np.int64)
        values = np.full((len(self), len(self._names(candidates)), points), np.nan, np.float32)
        for block in self._blocks(candidates):
            picked = block.forecasts[:, :, at[block.rows[0]]]
            picked[block.status != schema.OK] = np.nan
            values[block.rows[:, None], block.columns] = picked
        truth = [known[steps] for known, steps in zip(self.truths(), at, strict=True)]
        return Forecasts(values, np.array(truth, np.float32).reshape(at.shape), at + 1)

    def failures(self) -> pd.DataFrame:
        """One row per failed cell: `window`, `candidate` and `reason`."""
        names = self._names(None)
        found = []
        for block in self._blocks(None):
            for row, column in np.argwhere(block.status == schema.FAILED):
                reason = block.reasons[row] if block.reasons else schema.NOT_FINITE
                found.append(
                    (self._ids[block.rows[row]], names[block.columns[row, column]], reason)
                )
        return pd.DataFrame(sorted(found), columns=["window", "candidate", "reason"])

    @cached_property
    def _truths(self) -> list[NDArray[np.float64]]:
        return self._lists("truth", None)

    def _blocks(self, candidates: Sequence[str] | None) -> Iterator[Block]:
        """Whole forecasts, a shard at a time. Columns count along `candidates`, or all."""
        names, truths = self._names(candidates), self._truths
        earlier = (f"dense_{number + 1}" for number in range(self.manifest.superseded))
        for name in (*earlier, "dense"):  # a cell that was measured again has its latest value
            for path, rows, table in self._own_rows(name, schema.DENSE.names):
                yield from dense_blocks(path, table, rows, self.manifest, names, truths)
        for _, rows, table in self._own_rows("cells", schema.CELLS.names):
            yield from sparse_blocks(table, rows, names, truths)

    def _names(self, candidates: Sequence[str] | None) -> pd.Index:
        known = self.manifest.names
        if candidates is None:
            return known
        if unknown := sorted(set(candidates).difference(known)):
            raise DatabaseError(f'{self.path} has no candidate "{unknown[0]}". Build it again.')
        return pd.Index(candidates)

    def _own_rows(
        self, name: str, columns: Sequence[str]
    ) -> Iterator[tuple[Path, NDArray[np.intp], pa.Table]]:
        """The part of each shard that is about this view's windows, and their row numbers."""
        for path, table in self._shards.tables(name, columns, self._ids):
            rows = self._ids.get_indexer(table["window"].to_numpy())
            own = rows >= 0
            yield path, rows[own], table if own.all() else table.filter(own)

    def _lists(self, column: str, last: int | None) -> list[NDArray[np.float64]]:
        found = [np.empty(0)] * len(self)
        for _, rows, table in self._own_rows("windows", ["window", column]):
            for row, values in zip(rows, ragged(table[column]), strict=True):
                found[row] = values[-last:].copy() if last else values
        return found


def parts_of(database: Database) -> Iterator[tuple[NDArray[np.intp], Database, pa.Table]]:
    """For reading it all in little memory: windows of one horizon that were stored together.

    Each part comes as its row numbers, a view, and its whole rows of `windows/`, in one order.
    """
    indexed = Database(
        database.path, database.manifest, database._windows, IndexedShards(database.path)
    )
    seen = np.zeros(len(database), bool)
    for _, rows, table in indexed._own_rows("windows", schema.WINDOWS.names):
        horizons, new = table["horizon"].to_numpy(), ~seen[rows] & ~pd.Index(rows).duplicated()
        seen[rows] = True
        for same in ((horizons == horizon) & new for horizon in np.unique(horizons[new])):
            yield rows[same], indexed.subset(rows[same]), table.filter(same)


def merged_groups(groups: Iterable[str], related_groups: Iterable[Iterable[str]]) -> list[str]:
    """Each window's group, once groups that share a descendant have become one.

    Merging happens on reading because a later build may tie together groups of an earlier one.
    """
    groups = list(groups)
    leader: dict[str, str] = {}

    def root(group: str) -> str:
        while group in leader:
            group = leader[group]
        return group

    for group, others in zip(groups, related_groups, strict=True):
        for other in others:
            first, second = sorted((root(group), root(other)))
            if first != second:
                leader[second] = first
    return [root(group) for group in groups]
