"""Adding to a database. Every file appears whole or not at all."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, Self

import pyarrow as pa

from metadb.errors import DatabaseError
from metadb.manifest import (
    FILE_NAME,
    CandidateEntry,
    Manifest,
    folder_of,
    layout_of,
    read_manifest,
    visible_names,
)

LOCK_NAME = ".lock"
PARTIAL_NAME = ".partial"
"""The file being written. It lies outside the tables, so that no reader takes it for a shard."""


class Writer:
    """The only writer of a folder, for the length of a `with` block.

    The lock is the operating system's, so it ends with the process, however that ends.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        from filelock import FileLock

        self.path = folder_of(path)
        self.manifest = Manifest()
        self._lock = FileLock(self.path / LOCK_NAME, timeout=0)

    def __enter__(self) -> Self:
        try:
            self._refuse_other_content()
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except TimeoutError as error:
            raise DatabaseError(
                f"Another build is writing to {self.path}. Wait for it to end, "
                "or build into another folder."
            ) from error
        except OSError as error:
            raise self._unwritable(error) from error
        try:
            if (self.path / FILE_NAME).exists():
                self.manifest = read_manifest(self.path)
            else:
                self._save(self.manifest)
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def add_candidates(self, entries: Iterable[CandidateEntry]) -> None:
        """Put new candidates at the end of the candidate axis."""
        known = {entry.name: entry for entry in (*self.manifest.candidates, *entries)}
        self._update(candidates=tuple(known.values()))

    def measure_with(self, key: str) -> None:
        """Set aside what other methods measured, so that no column ever has two meanings.

        The key is None while tables are moved, and a build that was killed then finishes the move.
        """
        if self.manifest.measured_with == key:
            return
        if self.manifest.measured_with is not None:
            number, features = self.manifest.superseded + 1, dict(self.manifest.features)
            if "fast" in features:
                features[f"fast_{number}"] = features.pop("fast")
            self._update(measured_with=None, superseded=number, features=features)
        try:
            for table in filter(Path.exists, (self.path / "dense", self.path / "features/fast")):
                table.rename(f"{table}_{self.manifest.superseded}")
        except OSError as error:
            raise self._unwritable(error) from error
        self._update(measured_with=key)

    def add_layout(self, names: Sequence[str]) -> str:
        """Record the names behind a list column, and return the key for its `layout` column."""
        key = layout_of(names)
        self._update(layouts={**self.manifest.layouts, key: list(names)})
        return key

    def set_features(self, group: str, names: Sequence[str]) -> str:
        """Make these the features of a group, and return their layout."""
        key = self.add_layout(names)
        self._update(features={**self.manifest.features, group: key})
        return key

    def add_build(self, record: Mapping[str, Any]) -> None:
        """Record how a build was made, as JSON values. A resumed build is recorded once."""
        if (record := json.loads(json.dumps(record))) not in self.manifest.builds:
            self._update(builds=(*self.manifest.builds, dict(record)))

    def shard(self, table: str, name: str) -> Path:
        """Where a shard of `table`, such as "windows" or "features/fast", is or would be."""
        return self.path / table / f"{name}.parquet"

    def write(self, table: str, name: str, rows: pa.Table) -> None:
        """Add or replace a shard."""
        import pyarrow.parquet as pq

        settings: dict[str, Any] = {"use_dictionary": False, "write_page_checksum": True}
        if "dates" in rows.column_names:  # evenly spaced, so their differences take no room
            settings["column_encoding"] = {"dates.list.element": "DELTA_BINARY_PACKED"}
        self._put(self.shard(table, name), lambda file: pq.write_table(rows, file, **settings))

    def _refuse_other_content(self) -> None:
        if self.path.is_file():
            raise DatabaseError(f"{self.path} is a file. Give a folder for the database.")
        present = visible_names(self.path) if self.path.is_dir() else []
        if present and FILE_NAME not in present:
            raise DatabaseError(
                f"{self.path} holds other files and no {FILE_NAME}, so it is not a meta-database. "
                "Give a new or empty folder."
            )

    def _update(self, **changes: Any) -> None:
        changed = replace(self.manifest, **changes)
        if changed != self.manifest:
            self._save(changed)

    def _save(self, manifest: Manifest) -> None:
        self._put(self.path / FILE_NAME, lambda file: file.write(manifest.to_json().encode()))
        self.manifest = manifest

    def _put(self, target: Path, write: Callable[[IO[bytes]], object]) -> None:
        partial = self.path / PARTIAL_NAME
        try:
            with partial.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            target.parent.mkdir(parents=True, exist_ok=True)
            partial.replace(target)
        except OSError as error:
            raise self._unwritable(error) from error
        finally:
            if partial.exists():
                partial.unlink()

    def _unwritable(self, error: OSError) -> DatabaseError:
        return DatabaseError(
            f"Cannot write to {self.path}: {error.strerror or error}. Finished work is kept. "
            "Make room or check the permissions, and the same command carries on."
        )
