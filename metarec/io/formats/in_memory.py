"""Lists, arrays, and pandas and polars objects to tables. The caller's data is never changed."""

from collections.abc import Iterable, Mapping
from io import IOBase
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from metarec.errors import MetarecError
from metarec.io.table import Log, Table, distinct_names
from metarec.notices import Notice

ACCEPTED = "Pass a path, a list or array of numbers, or a pandas or polars Series or DataFrame."


def is_polars(data: object) -> bool:
    return type(data).__module__.partition(".")[0] == "polars"


def as_table(data: Any, log: Log | None = None) -> Table:
    """The data's columns, followed by those levels of its index that mean something."""
    source = _as_pandas(data, log or Log())
    index = source.index
    if isinstance(source, pd.Series):
        own = [("y" if source.name in (None, "", "ds", "unique_id") else source.name, source)]
    else:
        own = list(source.items())
    leftover = _is_leftover(index, isinstance(data, pd.Series))
    levels = [] if leftover else _levels(index, [name for name, _ in own])
    names = distinct_names(name for name, _ in own + levels)
    columns = (_without_index(column) for _, column in own + levels)
    rows = pd.RangeIndex(len(index))
    frame = pd.DataFrame(dict(zip(names, columns, strict=True)), rows, copy=False)
    # `read` puts attrs on polars frames too, and converting those drops them.
    frame.attrs = getattr(data, "attrs", {}) if is_polars(data) else source.attrs
    dated = index.dtype.kind == "M" or isinstance(index, pd.PeriodIndex)
    stated = index.freqstr if isinstance(index, pd.DatetimeIndex) and len(index) < 8 else None
    time = names[-1] if levels and dated else None
    return Table(frame, typed=True, frequency=frame.attrs.get("frequency", stated), time=time)


def _is_leftover(index: pd.Index, of_series: bool) -> bool:
    """An unnamed index of integers is left from slicing or sorting, unless it numbers a Series."""
    if index.dtype.kind not in "iu" or index.name is not None:
        return False
    return not of_series or len(index) < 2 or bool(index[0] <= 1 or np.any(np.diff(index) != 1))


def _levels(index: pd.Index, columns: list[Any]) -> list[tuple[Any, pd.Index]]:
    """The name and values of each level that is not a column already."""
    last = index.nlevels - 1
    return [
        (name or ("index" if number == last else "unique_id"), index.get_level_values(number))
        for number, name in enumerate(index.names)
        if name is None or name not in columns
    ]


def _without_index(column: pd.Series | pd.Index) -> Any:
    # In a bare array of objects, pandas would look for another type.
    return pd.Series(column.array, dtype=object) if column.dtype == object else column.array


def from_arrow(table: pa.Table, **settings: bool) -> pd.DataFrame:
    """Integers beside a null would become floats, in which long ids run together."""
    exact = {
        name: pd.arrays.ArrowExtensionArray(column)
        for name, column in zip(table.column_names, table.columns, strict=True)
        if pa.types.is_integer(column.type) and column.null_count
    }
    frame = table.to_pandas(date_as_object=False, **settings)
    for name in frame.columns.drop_duplicates(keep=False).intersection(list(exact)):
        frame[name] = exact[name]
    return frame


def _as_pandas(data: Any, log: Log) -> pd.DataFrame | pd.Series:
    if is_polars(data) and hasattr(data, "collect"):
        data = data.collect()
    if isinstance(data, pa.Table) or (is_polars(data) and hasattr(data, "columns")):
        data = from_arrow(data if isinstance(data, pa.Table) else data.to_arrow())
    elif hasattr(type(data), "to_pandas"):  # a column of either, or xarray
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    if isinstance(data, bytes | set | frozenset | IOBase) or not (
        isinstance(data, Iterable) or hasattr(data, "__array__")
    ):
        raise MetarecError(
            "not_a_series",
            "a value of type {type} is not a series. " + ACCEPTED,
            type=type(data).__name__,
        )
    try:
        if isinstance(data, Mapping):
            if all(np.ndim(value) == 0 for value in data.values()):
                return pd.Series(data)
            return pd.DataFrame({name: pd.Series(values) for name, values in data.items()})
        if isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(float), np.nan)
        values = np.asarray(data) if hasattr(data, "__array__") else list(data)
        if isinstance(values, np.ndarray) and values.ndim == 2 and len(values) == 1:
            values = values[0]
        elif isinstance(values, list) and all(type(row) in (list, tuple) for row in values):
            width = max(map(len, values), default=0)
            values = [[*row, *[None] * (width - len(row))] for row in values]
        frame = pd.DataFrame(values)
        cells = frame.loc[:, frame.dtypes == "object"].to_numpy().ravel()
        np.array([cell for cell in cells if isinstance(cell, int)], float)  # they may be too large
    except (ValueError, TypeError, OverflowError) as error:
        raise MetarecError(
            "not_a_series",
            "this is not a series or a table ({cause}). " + ACCEPTED,
            cause=str(error),
        ) from error
    if isinstance(frame.columns, pd.RangeIndex):
        if 1 < len(frame) < len(frame.columns) and all(one.kind in "iuf" for one in frame.dtypes):
            log.notices.append(
                Notice(
                    "rows_as_series",
                    "Each of the {rows:,} rows was read as a series, since they are longer than "
                    "the columns. If the columns are the series, give them names in a DataFrame.",
                    rows=len(frame),
                )
            )
            frame = frame.T
        if len(frame.columns) == 1:
            return pd.Series(frame[0], name="y")
        frame.columns = [f"y{n}" for n in range(1, len(frame.columns) + 1)]
    return frame
