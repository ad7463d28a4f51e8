"""`forecast` of a Dask DataFrame: a lazy one, whose partitions are forecast where they are."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from metarec.engine.options import Options
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.results import hand_back
from metarec.models import catalogue
from metarec.notices import Notice
from metarec.online.calls import read
from metarec.online.frames import forecast_all
from metarec.online.parts import (
    DASK_INDEX,
    Hashes,
    check_order,
    gathered,
    hashes_of,
    options_for_a_part,
    split_series,
)
from metarec.runtime.progress import silent

MOST_TRIES = 3
ROW = "__metarec_row__"
MOST_ROWS = 2**40
"""More than a partition can hold, so that its rows are numbered without counting the others'."""


def is_dask(data: Any) -> bool:
    return type(data).__module__.startswith("dask") and hasattr(data, "npartitions")


def forecast_lazily(data: Any, options: Options) -> Any:
    """Only the first partition is read now, to settle the columns' roles and the result's types.

    The result's `attrs["notices"]` is lazy too: `dask.compute` it along with the frame.
    """
    import dask
    import dask.dataframe as dd

    if options.scheduler or options.jobs not in (None, 1) or options.progress is not silent:
        raise MetarecError(
            "scheduler_for_dask",
            "A Dask DataFrame runs on Dask's own client, which also shows its progress. "
            "Leave out {--scheduler}, {--jobs} and {--progress}.",
        )
    options = options_for_a_part(options)
    if data.index.name == DASK_INDEX:
        data = data.rename_axis(index=None)
    elif data.index.name is not None:
        data = data.reset_index()
    first = _first_readable(data, options)
    ids, times, targets = first.origin.roles
    time = times[0] if len(times) == 1 else options.reading.time
    options = replace(options, reading=replace(options.reading, id=ids or "none", time=time))
    if options.reading.repeats != "count":
        options = replace(options, reading=replace(options.reading, target=targets))
    quick = replace(options, model=catalogue.find("naive"), only=None, fit=0, guests=())
    empty = _frame(replace(first, series=first.series[:1]), quick).iloc[:0]

    if not times:
        data = _in_order(data, list(ids))
    keys = [dask.delayed(_hashes)(part) for part in data[list(ids)].to_delayed()]
    whole = dask.delayed(_check_whole)(keys, ids)
    results = [
        dask.delayed(_forecast, nout=2)(part, options, empty, whole) for part in data.to_delayed()
    ]
    frames, notices = zip(*results, strict=True)
    meta = dd.utils.clear_known_categories(empty)
    lazy = dd.from_delayed(list(frames), meta=meta, verify_meta=False)
    lazy.attrs = {"notices": dask.delayed(_gathered)(list(notices))}
    return lazy


def _first_readable(data: Any, options: Options) -> Dataset:
    """A few bad partitions are passed over, but bad options would make every one fail."""
    refusals = []
    for part in filter(len, (lazy.compute() for lazy in data.partitions)):
        try:
            return read(part, options, whole=False)
        except MetarecError as error:
            refusals.append(error)
        if len(refusals) == MOST_TRIES:
            break
    raise refusals[0] if refusals else MetarecError("no_values", "The frame has no rows.")


def _in_order(data: Any, ids: list[str]) -> Any:
    """Series without times, each gathered in one partition with its rows in their first order."""
    while _is_a(data.expr, "ShuffleBase"):  # its purpose is served below
        data = type(data)(data.expr.frame)
    if any(_is_a(step, "ShuffleBase", "SetIndex") for step in data.expr.walk()):
        raise MetarecError(
            "rows_out_of_order",
            "There is no time column, and shuffle or set_index has lost the order of the rows. "
            "Leave that step out: such series are gathered without it.",
        )
    meta = data._meta.assign(**{ROW: np.int64(0)})
    numbered = data.map_partitions(_numbered, ids, meta=meta)
    whole = numbered.shuffle(on=ids, shuffle_method="tasks") if ids else numbered
    return whole.map_partitions(_by_number, meta=data._meta)


def _is_a(step: Any, *classes: str) -> bool:
    """By name, since the module of Dask's expressions differs between its versions."""
    return any(one.__name__ in classes for one in type(step).__mro__)


def _numbered(part: pd.DataFrame, ids: list[str], partition_info: Any = None) -> pd.DataFrame:
    """Dask fills in `partition_info`."""
    check_order(part[ids])
    first = partition_info["number"] * MOST_ROWS
    return part.assign(**{ROW: np.arange(first, first + len(part), dtype=np.int64)})


def _by_number(part: pd.DataFrame) -> pd.DataFrame:
    return part.sort_values(ROW).drop(columns=ROW)


def _hashes(keys: pd.DataFrame) -> Hashes:
    """Without key columns, every partition with rows holds a part of the same series."""
    return hashes_of(keys.assign(**{"": 0}))


def _check_whole(parts: list[Hashes], ids: tuple[str, ...]) -> None:
    if split := split_series(parts):
        way_out = f"shuffle(on={list(ids)})" if ids else "repartition(npartitions=1)"
        raise MetarecError(
            "split_series",
            "A series is split over partitions {numbers:join}, and each must hold whole series. "
            "Call .{way_out} on the frame first. If these are different series, name all their "
            "keys with {--id}.",
            numbers=split[1][:5],
            way_out=way_out,
        )


def _forecast(
    part: pd.DataFrame, options: Options, empty: pd.DataFrame, checked: None
) -> tuple[pd.DataFrame, list[str]]:
    """`checked` only makes it wait until no series has been found split."""
    if part.empty:
        return empty, []
    try:
        frame = _frame(read(part, options, whole=False), options)
    except MetarecError as error:
        return empty, [Notice("part_left_out", "It was left out. {cause}", cause=error.notice)]
    notices, frame.attrs = frame.attrs["notices"], {}
    # Each partition has categories of its own, which those of the first would turn into NaN.
    types = {name: "category" if own == "category" else own for name, own in empty.dtypes.items()}
    return frame.astype(types), list(notices)


def _frame(dataset: Dataset, options: Options) -> pd.DataFrame:
    frame, _, dataset = forecast_all(dataset, options)
    return hand_back(frame, dataset)


def _gathered(notices: list[list[str]]) -> list[Notice]:
    return gathered(((str(at), own) for at, own in enumerate(notices)), "partitions")
