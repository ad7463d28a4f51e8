"""Lists, arrays, and pandas and polars objects to tables. The caller's data is never changed."""

from collections.abc import Iterable, Mapping
from io import IOBase
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.table import Log, Table, distinct_names

ACCEPTED = "Pass a path, a list or array of numbers, or a pandas or polars Series or DataFrame."


def is_polars(data: object) -> bool:
    return type(data).__module__.partition(".")[0] == "polars"


def as_table(data: Any, log: Log | None = None) -> Table:
    frame = _as_frame(data, log or Log())
    index, time = frame.index, None
    names = list(frame.columns)
    # An unnamed index of integers is left over from slicing or sorting, unless it numbers a Series.
    leftover = index.dtype.kind in "iu" and index.names == [None]
    if leftover and isinstance(data, pd.Series) and len(index) > 1:
        leftover = index[0] <= 1 or np.any(np.diff(index) != 1)
    if leftover:
        frame = frame.set_axis(pd.RangeIndex(len(frame)), copy=False)
    else:
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        kept = [level for level in levels if level.name is None or level.name not in names]
        frame = frame.set_axis(range(len(names)), axis=1, copy=False).reset_index(drop=True)
        for level in kept:
            frame[len(names)] = level
            last = level is levels[-1]
            names.append(level.name or ("index" if last else "unique_id"))
        if kept and (index.dtype.kind == "M" or isinstance(index, pd.PeriodIndex)):
            time = distinct_names(names)[-1]
    frame = frame.set_axis(distinct_names(names), axis=1, copy=False)
    stated = index.freqstr if isinstance(index, pd.DatetimeIndex) and len(index) < 8 else None
    return Table(frame, typed=True, frequency=frame.attrs.get("frequency", stated), time=time)


def _as_frame(data: Any, log: Log) -> pd.DataFrame:
    if is_polars(data) and hasattr(data, "collect"):
        data = data.collect()
    if hasattr(type(data), "to_pandas"):  # polars, Arrow and xarray
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame("y" if data.name in (None, "", "ds", "unique_id") else data.name)
    if isinstance(data, bytes | set | frozenset | IOBase) or not (
        isinstance(data, Iterable) or hasattr(data, "__array__")
    ):
        raise MetarecError(f"a value of type {type(data).__name__} is not a series. {ACCEPTED}")
    try:
        if isinstance(data, Mapping):
            if all(np.ndim(value) == 0 for value in data.values()):
                return pd.Series(data).to_frame("y")
            return pd.DataFrame({name: pd.Series(values) for name, values in data.items()})
        if isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(float), np.nan)
        values = np.asarray(data) if hasattr(data, "__array__") else list(data)
        if isinstance(values, np.ndarray) and values.ndim == 2 and len(values) == 1:
            values = values[0]
        frame = pd.DataFrame(values)
    except (ValueError, TypeError, OverflowError) as error:
        raise MetarecError(f"this is not a series or a table ({error}). {ACCEPTED}") from error
    if isinstance(frame.columns, pd.RangeIndex):
        if 1 < len(frame) < len(frame.columns) and all(one.kind in "iuf" for one in frame.dtypes):
            log.notices.append(
                f"Each of the {len(frame):,} rows was read as a series, since they are longer than "
                "the columns. If the columns are the series, give them names in a DataFrame."
            )
            frame = frame.T
        count = len(frame.columns)
        frame.columns = ["y"] if count == 1 else [f"y{n}" for n in range(1, count + 1)]
    return frame
