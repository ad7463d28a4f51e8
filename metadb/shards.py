"""Reading Parquet shards into arrays."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from metadb.errors import DatabaseError
from metadb.schema import ADDED, WINDOWS


class Shards:
    """Finds and reads the shards of one database."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def tables(
        self, table: str, columns: Sequence[str], windows: Iterable[int]
    ) -> Iterator[tuple[Path, pa.Table]]:
        """At least the shards of a table that have rows for these windows."""
        return ((path, read_shard(path, columns)) for path in shards_in(self.path / table))


class IndexedShards(Shards):
    """For many views of few windows each, which would otherwise all read every shard."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.places = cache(self._places)
        self._latest: dict[str, tuple[object, pa.Table]] = {}

    def tables(
        self, table: str, columns: Sequence[str], windows: Iterable[int]
    ) -> Iterator[tuple[Path, pa.Table]]:
        places = self.places(table)
        for path in sorted({path for window in windows for path in places.get(window, ())}):
            if self._latest.get(table, (None,))[0] != (key := (path, tuple(columns))):
                self._latest[table] = key, read_shard(path, columns)
            yield path, self._latest[table][1]

    def _places(self, table: str) -> dict[int, list[Path]]:
        places = defaultdict(list)
        for path in shards_in(self.path / table):
            for window in read_shard(path, ["window"])["window"].unique().to_pylist():
                places[window].append(path)
        return places


def shards_in(folder: Path) -> list[Path]:
    """The finished shards of one table, in a fixed order."""
    return sorted(path for path in folder.glob("*.parquet") if not path.name.startswith("."))


def read_shard(path: Path, columns: Sequence[str]) -> pa.Table:
    """Some columns of one shard, checked against the checksums written with them."""
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            lacking = [n for n in ADDED if n in columns and n not in file.schema_arrow.names]
            table = file.read([name for name in columns if name not in lacking], use_threads=False)
        for field in map(WINDOWS.field, lacking):
            table = table.append_column(field, pa.nulls(len(table), field.type))
        return table.select(list(columns))
    except (OSError, KeyError, ValueError, pa.ArrowException) as error:
        raise damaged(path, str(error).strip().partition("\n")[0]) from error


def damaged(path: Path, cause: str) -> DatabaseError:
    """The error for a shard that cannot be used."""
    return DatabaseError(
        f"{path} is damaged ({cause}). Delete that file and run the same `metarec build-db` "
        "again, which rebuilds what is missing."
    )


def flat(column: pa.ChunkedArray) -> tuple[NDArray, NDArray[np.int64]]:
    """A list column as all its values (values,) and the length of each row (rows,)."""
    lists = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    lengths = lists.value_lengths().fill_null(0).to_numpy().astype(np.int64)
    return lists.flatten().to_numpy(zero_copy_only=False), lengths


def ragged(column: pa.ChunkedArray) -> list[NDArray]:
    """A list column as one array per row."""
    values, lengths = flat(column)
    return [values[first:stop] for first, stop in pairwise([0, *lengths.cumsum().tolist()])]


def padded(column: pa.ChunkedArray, width: int | None = None, blocks: int = 1) -> NDArray:
    """A list column whose rows are `blocks` equal runs, as (rows, blocks, width), NaN-padded."""
    values, lengths = flat(column)
    lengths = lengths // blocks
    width = int(lengths.max(initial=0)) if width is None else width
    if (lengths == width).all():
        return values.reshape(len(lengths), blocks, width)
    result = np.full((len(lengths), blocks, width), np.nan, values.dtype)
    result[np.broadcast_to(np.arange(width) < lengths[:, None, None], result.shape)] = values
    return result
