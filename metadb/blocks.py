"""One shape for dense and sparse shards, so that every view is written once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from metadb.manifest import Manifest
from metadb.schema import FAILED, NOT_RUN, OK
from metadb.shards import damaged, flat, padded


@dataclass(frozen=True, eq=False)
class Block:
    """Whole forecasts of some candidates on windows of one horizon.

    A block of sparse cells has one cell a row, so a window can come up more than once.
    """

    rows: NDArray[np.intp]
    """(windows,): row numbers in `Database.windows()`."""
    columns: NDArray[np.intp]
    """(windows, candidates): positions on the candidate axis."""
    forecasts: NDArray[np.float32]
    """(windows, candidates, horizon), normalised."""
    truth: NDArray[np.float32]
    """(windows, horizon)."""
    status: NDArray[np.int8]
    """(windows, candidates)."""
    seconds: NDArray[np.float32]
    """(windows, candidates)."""
    reasons: Sequence[str | None] = ()
    """(windows,): why each sparse cell failed."""


def dense_blocks(
    path: Path,
    table: pa.Table,
    rows: NDArray[np.intp],
    manifest: Manifest,
    names: pd.Index,
    truths: Sequence[NDArray],
) -> Iterator[Block]:
    """A shard of `dense/`, whose windows are `rows`, limited to the candidates in `names`."""
    stored = manifest.layouts.get(table["layout"][0].as_py()) if len(rows) else None
    if not stored:  # written after the manifest was read
        return
    horizons = np.array([len(truths[row]) for row in rows])
    if (flat(table["forecasts"])[1] != horizons * len(stored)).any():
        raise damaged(path, "its forecasts do not match its windows")
    columns = names.get_indexer(stored)
    wanted = slice(None) if (columns >= 0).all() else columns >= 0
    for horizon in np.unique(horizons):
        same = horizons == horizon
        part = table if same.all() else table.filter(same)
        forecasts = padded(part["forecasts"], blocks=len(stored))[:, wanted]
        ran = padded(part["ran"])[:, 0, wanted]
        status = np.where(np.isfinite(forecasts).all(axis=-1), OK, FAILED)
        yield Block(
            rows=rows[same],
            columns=np.broadcast_to(columns[wanted], ran.shape),
            forecasts=forecasts,
            truth=np.array([truths[row] for row in rows[same]], np.float32),
            status=np.where(ran, status, NOT_RUN).astype(np.int8),
            seconds=np.where(ran, padded(part["seconds"])[:, 0, wanted], np.nan),
        )


def sparse_blocks(
    table: pa.Table, rows: NDArray[np.intp], names: pd.Index, truths: Sequence[NDArray]
) -> Iterator[Block]:
    """A shard of `cells/`, whose windows are `rows`, limited to the candidates in `names`."""
    columns = names.get_indexer(table["candidate"].to_pylist())
    horizons = np.array([len(truths[row]) for row in rows])
    for horizon in np.unique(horizons[columns >= 0]):
        same = (horizons == horizon) & (columns >= 0)
        part = table.filter(same)
        reasons = part["failure"].to_pylist()
        yield Block(
            rows=rows[same],
            columns=columns[same, None],
            forecasts=padded(part["forecast"], width=horizon),
            truth=np.array([truths[row] for row in rows[same]], np.float32),
            status=np.array([[OK if reason is None else FAILED] for reason in reasons], np.int8),
            seconds=part["seconds"].to_numpy()[:, None],
            reasons=reasons,
        )
