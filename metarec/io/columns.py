"""Which columns hold the time, the ids and the values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.grid import Clock
from metarec.io.options import ReadOptions, several
from metarec.io.spacing import Integers
from metarec.io.table import Log, Table, find_column
from metarec.series.series import Array


@dataclass(frozen=True, eq=False)
class Columns:
    clock: Clock
    times: Integers
    codes: Integers
    groups: list[str | None]
    targets: dict[str, Array]
    others: pd.DataFrame
    ids: pd.Series | None = None
    id_name: str | None = None
    time_name: str | None = None


def assign_roles(table: Table, options: ReadOptions, log: Log) -> Columns:
    frame = table.frame
    names = list(frame.columns)
    time = find_column(names, options.time, "--time") if options.time else table.time
    time = time or next(
        (n for n in names if n in ("ds", "position") or frame[n].dtype.kind in "M"), None
    )
    time = time or next((n for n in names if n.lower() == "date"), None)
    key = find_column(names, several(options.id)[0], "--id") if options.id else None
    key = key or ("unique_id" if "unique_id" in names else None)
    clock, times = Clock(frequency=options.freq), np.arange(1, len(frame) + 1)
    if time and frame[time].dtype.kind in "iu":
        times = frame[time].to_numpy(np.int64)
    elif time:
        stamps = pd.DatetimeIndex(frame[time])
        clock, times = Clock(True, stamps.tz, options.freq), stamps.as_unit("us").asi8
    rest = [n for n in names if n not in (time, key)]
    targets = [find_column(names, n, "--target") for n in several(options.target)]
    targets = targets or (
        ["y"] if "y" in rest else [n for n in rest if frame[n].dtype.kind in "iuf"]
    )
    if not targets or not len(frame):
        raise MetarecError("there is no column of numbers. Name one with --target.")
    codes, ids = pd.factorize(frame[key]) if key else (np.zeros(len(frame), np.int64), None)
    groups = [None] if ids is None else [str(name) for name in ids]
    values = {n: frame[n].to_numpy(float, copy=True) for n in targets}
    others = frame[[n for n in rest if n not in targets]]
    own = None if ids is None else pd.Series(ids, index=groups)
    return Columns(clock, times, codes, groups, values, others, own, key, time)
