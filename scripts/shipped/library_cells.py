"""The file of library cells: what each library model forecast on a fixed list of windows.

A row is a cell. Its window is named by collection, series, cut-off and horizon, so the file
outlives changes to the code. It holds no values of any series. See library/README.md.
"""

import os
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from metarec.series.series import Series
from metarec.series.window import cut

PATH = Path(__file__).parents[2] / "library" / "cells.parquet"
FORMAT_VERSION = b"1"
WINDOW = ["collection", "series", "cutoff", "horizon"]
CELL = [*WINDOW, "candidate"]
CHECKED_VALUES = 64
LARGEST_COUNT = 2**40
"""Of quanta in a forecast. One that explodes beyond this is as wrong at the limit."""


def checksum(history: np.ndarray) -> int:
    """Tells whether a series still has the values that a window was cut from."""
    return zlib.crc32(np.asarray(history[-CHECKED_VALUES:], "<f4").tobytes())


def end_of(series: Series, cell: pd.Series) -> int:
    """The position before which a cell's history ends."""
    dated = series.calendar.start is not None
    stamps = series.calendar.stamps(0, len(series))
    end = stamps.get_loc(pd.Timestamp(cell.cutoff) if dated else int(cell.cutoff)) + 1
    if (
        checksum(series.values[end - len(cut(series, cell.horizon, end).history) : end])
        != cell.checksum
    ):
        raise ValueError(f"Series {series.id} has other values than its cells were drawn on.")
    return end


def read_cells(path: Path = PATH) -> pd.DataFrame:
    """Every cell, with its `forecast` in the series' own unit. An unfitted one has no `seconds`."""
    table = pq.read_table(path)
    if (version := table.schema.metadata[b"format_version"]) != FORMAT_VERSION:
        raise ValueError(f"{path} has format version {version.decode()}, which is unknown here.")
    cells = table.to_pandas()
    cells["seconds"] = cells.pop("milliseconds") / 1000
    cells["forecast"] = [
        None if changes is None else np.cumsum(changes) * 2.0**exponent
        for changes, exponent in zip(cells.pop("changes"), cells.exponent, strict=True)
    ]
    return cells


def write_cells(cells: pd.DataFrame, path: Path = PATH) -> None:
    """Forecasts are rounded to multiples of 2^exponent, and kept as their small changes."""
    changes = [
        None if forecast is None else np.diff(_counted(forecast, exponent), prepend=0)
        for forecast, exponent in zip(cells.forecast, cells.exponent, strict=True)
    ]
    table = pa.Table.from_pandas(cells.drop(columns=["forecast", "seconds"]), preserve_index=False)
    milliseconds = pa.array(np.ceil(cells.seconds * 1000 - 1e-6), pa.int32(), from_pandas=True)
    table = table.append_column("milliseconds", milliseconds)
    table = table.append_column("changes", pa.array(changes, pa.list_(pa.int64())))
    temporary = path.with_suffix(f".{os.getpid()}.tmp")
    pq.write_table(
        table.replace_schema_metadata({"format_version": FORMAT_VERSION}),
        temporary,
        compression="zstd",
        compression_level=19,
        use_dictionary=[name for name in table.column_names if name != "changes"],
        column_encoding={"changes.list.element": "BYTE_STREAM_SPLIT"},
    )
    temporary.replace(path)


def _counted(forecast: np.ndarray, exponent: int) -> np.ndarray:
    counts = np.rint(np.asarray(forecast) / 2.0**exponent)
    return np.clip(counts, -LARGEST_COUNT, LARGEST_COUNT).astype(np.int64)
