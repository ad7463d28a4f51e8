"""`forecast` of a Dask DataFrame: a lazy one, whose partitions are forecast where they are."""

from dataclasses import replace
from typing import Any

import pandas as pd

from metarec.engine.options import Options
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.results import hand_back
from metarec.models import catalogue
from metarec.notices import Notice
from metarec.online.calls import read
from metarec.online.frames import forecast_all
from metarec.online.parts import Hashes, gathered, hashes_of, options_for_a_part, split_series

MOST_TRIES = 3


def is_dask(data: Any) -> bool:
    return type(data).__module__.startswith("dask") and hasattr(data, "npartitions")


def forecast_lazily(data: Any, options: Options) -> Any:
    """Only the first partition is read now, to settle the columns' roles and the result's types.

    The result's `attrs["notices"]` is lazy too: `dask.compute` it along with the frame.
    """
    import dask
    import dask.dataframe as dd

    if options.scheduler is not None:
        template = "A Dask DataFrame runs on Dask's own client. Leave out {--scheduler}."
        raise MetarecError("scheduler_for_dask", template)
    options = options_for_a_part(options)
    data = data if data.index.name is None else data.reset_index()
    first = _first_readable(data, options)
    ids, times, targets = first.origin.roles
    time = times[0] if len(times) == 1 else options.reading.time
    options = replace(options, reading=replace(options.reading, id=ids or "none", time=time))
    if options.reading.repeats != "count":
        options = replace(options, reading=replace(options.reading, target=targets))
    quick = replace(options, model=catalogue.find("naive"), only=None, fit=0)
    empty = _frame(replace(first, series=first.series[:1]), quick).iloc[:0]

    keys = [dask.delayed(_hashes)(part) for part in data[list(ids)].to_delayed()]
    whole = dask.delayed(_check_whole)(keys, ids)
    results = [
        dask.delayed(_forecast, nout=2)(part, options, empty, whole) for part in data.to_delayed()
    ]
    frames, notices = zip(*results, strict=True)
    lazy = dd.from_delayed(list(frames), meta=empty, verify_meta=False)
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


def _hashes(keys: pd.DataFrame) -> Hashes:
    """Without key columns, every partition with rows holds a part of the same series."""
    return hashes_of(keys.assign(**{"": 0}))


def _check_whole(parts: list[Hashes], ids: tuple[str, ...]) -> None:
    if split := split_series(parts):
        way_out = f"shuffle(on={list(ids)})" if ids else "repartition(npartitions=1)"
        raise MetarecError(
            "split_series",
            "A series is split over partitions {numbers:join}, and each must hold whole series. "
            "Call .{way_out} on the frame first.",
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
    return frame.astype(empty.dtypes), list(notices)


def _frame(dataset: Dataset, options: Options) -> pd.DataFrame:
    return hand_back(forecast_all(dataset, options)[0], dataset)


def _gathered(notices: list[list[str]]) -> list[Notice]:
    return gathered(((str(at), own) for at, own in enumerate(notices)), "partitions")
