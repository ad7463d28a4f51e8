"""The one way in: whatever the user has, to a Dataset."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from metarec.checks import several
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset, Origin, OtherColumns
from metarec.io.formats.files import read_file
from metarec.io.formats.in_memory import as_table, is_polars
from metarec.io.future import covariates_in, with_future
from metarec.io.grid.assemble import Columns, assemble, empty_series
from metarec.io.layout.columns import assign_roles
from metarec.io.layout.shapes import reshape
from metarec.io.limits import out_of_memory
from metarec.io.read_options import Column, Data, ReadOptions, without_effect
from metarec.io.results import hand_back, in_own_unit, index_frame, with_keys
from metarec.io.table import Log, Table, plain
from metarec.notices import Notice, PlainList, group_notices
from metarec.runtime.memory import memory_limit
from metarec.runtime.paths import user_path
from metarec.series.series import Series


def load(data: Any, options: ReadOptions | None = None, aside: object = None) -> Dataset:
    """Read a path, "-" for standard input, a list, an array, a frame, Series or a Dataset.

    If there is a column named `aside`, it is no series.
    """
    options = options or ReadOptions()
    if isinstance(data, Series):
        data = [data]
    if isinstance(data, list | tuple) and data and all(isinstance(one, Series) for one in data):
        usual = vars(ReadOptions(season=options.season, exog=options.exog))
        idle = (name for name, value in vars(options).items() if value is not usual[name])
        notices = (without_effect(name, "these series have been read already") for name in idle)
        data = Dataset(tuple(data), tuple(notices))
    if isinstance(data, Dataset):
        if options.seasons is None:
            return data
        seasonal = (replace(series, seasons=options.seasons) for series in data.series)
        return replace(data, series=tuple(seasonal))

    path = os.fsdecode(data) if isinstance(data, str | os.PathLike) else None
    try:
        return _load(data, path, options, aside)
    except (MetarecError, MemoryError) as error:
        refusal = error if isinstance(error, MetarecError) else out_of_memory(memory_limit())
        place = "standard input" if path == "-" else path or "The data"
        notice = refusal.notice.within("{place}: {notice}", place=place)
        raise MetarecError(notice) from error.__cause__


def read(
    data: Data,
    *,
    time: Column | None = None,
    target: Column | Sequence[Column] | None = None,
    id: Column | Sequence[Column] | None = None,
    series: str | Sequence[str] | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    freq: str | None = None,
    season: int | Sequence[int] | None = None,
    dayfirst: bool | None = None,
    repeats: str | None = None,
    absent: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Read a file or a frame as every other call does.

    A column is given by its name, or by its number from 1.

    Args:
        data: A path, a list or array, a pandas or polars Series, or a long or wide frame.
        time: The column of dates or steps.
        target: The columns of values.
        id: The columns that name the series, or "none" for one series.
        series: The ids to keep.
        sheet: A sheet of a workbook, or a file in a zip archive. Several are joined.
        freq: The time step: a pandas alias, or a word such as "monthly".
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        dayfirst: Whether 01/02/2024 is in February.
        repeats: How rows in one step combine: "mean", "sum", "first", "last", "min", "max" or
            "count". By default the mean, but a list such as of orders is refused.
        absent: Whether a step without a row is a "gap" or a "zero". By default a gap, but sales
            that may have a row only when there were any are refused.
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding, such as "cp1251".
        timezone: The zone of local times, or the one to convert to.

    Returns:
        A long frame of `unique_id`, `ds`, `y` and any key columns. Gaps are rows with NaN, and
        `attrs["notices"]` lists every guess and repair. Polars in gives polars out.

    Examples:
        >>> list(metarec.read("sales.csv").columns)
        ['unique_id', 'ds', 'y']
    """
    options = ReadOptions(
        time, target, id, series, sheet, freq, season, dayfirst, repeats, absent, decimal,
        encoding, timezone,
    )  # fmt: skip
    dataset = load(data, options)
    frame = index_frame(dataset.series, [(0, len(one)) for one in dataset.series])
    frame["y"] = np.concatenate([one.values for one in dataset.series])
    own = group_notices((one.id, one.notices) for one in dataset.series)
    frame.attrs["notices"] = PlainList([*dataset.notices, *own])
    # What the three columns cannot show, and reading them again would miss.
    frequencies = {one.calendar.frequency for one in dataset.series}
    if len(frequencies) == 1 and None not in frequencies:
        frame.attrs["frequency"] = frequencies.pop()
    first = dataset.series[0]
    if options.seasons is not None or (first.seasons and first.calendar.start is None):
        frame.attrs["season"] = first.seasons or (1,)
    if keys := list(with_keys(frame.head(1), dataset).columns[3:]):
        frame.attrs["keys"] = keys
    if is_polars(data):
        return hand_back(frame, dataset)
    frame["ds"] = in_own_unit(frame["ds"], dataset.origin.time_dtype)
    return with_keys(frame, dataset)


def _load(data: Any, path: str | None, options: ReadOptions, aside: object) -> Dataset:
    log = Log()
    table = table_of(data, options, log)
    future = None if options.future is None else _future_table(options)
    named = bool(options.exog)
    if future is not None:
        options = replace(options, exog=covariates_in(table, future, options))
    beside = [
        name for name in table.frame if aside is not None and plain(name) == plain(str(aside))
    ]
    reserved, options = (
        [*options.exog] * named + beside,
        replace(options, exog=[*options.exog, *beside]),
    )
    if options.season is None:
        options = replace(options, season=table.frame.attrs.get("season"))
    if table.target is not None and options.target is not None:
        if table.ids and options.series is None:  # the target is a row
            options = replace(options, series=[str(name) for name in several(options.target)])
        else:
            log.notices.append(without_effect("target", "time runs across the columns"))
    columns = assign_roles(table, options, log, reserved)
    log.notices.extend(_about_idle_options(options, table, future, columns))
    series, places, labels = assemble(columns, options, log)

    keys = columns.groups.keys
    origin = Origin(
        user_path(path) if path and path != "-" else None,
        keys={name: keys[name].dtype for name in keys} if table.typed else {},
        roles=(columns.id_names, columns.time_names, tuple(columns.targets)),
    )
    id_name, time_name = (
        names[0] if len(names) == 1 else None for names in (columns.id_names, columns.time_names)
    )
    if path is None:
        time = table.frame.get(time_name)
        names = [label[0] for label in columns.groups.labels] if id_name else None
        ids = keys[id_name].set_axis(names) if id_name in keys else None
        origin = replace(origin, ids=ids, time_dtype=getattr(time, "dtype", None))
    if is_polars(data):
        schema = data.collect_schema() if hasattr(data, "collect_schema") else {}
        roles = {"unique_id": id_name if len(columns.targets) == 1 else None, "ds": time_name}
        types = {role: schema[name] for role, name in roles.items() if name in schema}
        own = {name: schema[name] for name in keys if name in schema}
        origin = replace(origin, polars=types, polars_keys=own)
    empty = empty_series(columns, log)
    others = OtherColumns(columns.others, places, tuple(table.frame.columns))
    if future is not None:
        others = with_future(others, series, labels, columns, future, options, log)
    return Dataset(tuple(series), tuple(log.notices), tuple(log.reading), origin, others, empty)


def _about_idle_options(
    options: ReadOptions, table: Table, future: Table | None, columns: Columns
) -> list[Notice]:
    tables = [table] if future is None else [table, future]
    dtypes = table.frame.dtypes.to_dict()
    written = {name for name, dtype in dtypes.items() if dtype.kind in "OU"}
    reasons = {}
    if not any(one.from_text for one in tables):
        reasons["encoding"] = "the data is not a text file"
    if future is None and table.typed and not written & {*columns.targets, *columns.others}:
        reasons["decimal"] = "the numbers are not stored as text"
    order = "dayfirst" if options.dayfirst else "monthfirst"
    if future is None and any(_is_date(dtypes[name]) for name in columns.time_names):
        reasons[order] = "the dates are not stored as text"
    if not columns.axis.dated:
        reasons |= dict.fromkeys(["timezone", order], "no dates were found")
    if not columns.time_names:
        reasons |= dict.fromkeys(
            ["repeats", "absent"], "no times were found, so each row is a step"
        )
    if options.repeats == "count":  # it makes the values
        reasons.pop("repeats", None)
    given = vars(options) | {order: options.dayfirst}
    return [without_effect(name, why) for name, why in reasons.items() if given[name] is not None]


def _is_date(dtype: Any) -> bool:
    return dtype.kind == "M" or isinstance(dtype, pd.PeriodDtype)


def table_of(data: Any, options: ReadOptions, log: Log) -> Table:
    if isinstance(data, str | os.PathLike):
        return read_file(os.fsdecode(data), options, log)
    options.check_no_sheet()
    return reshape(as_table(data, log), options, log)


def _future_table(options: ReadOptions) -> Table:
    try:
        own = ReadOptions(decimal=options.decimal, encoding=options.encoding)
        return table_of(options.future, own, Log())
    except MetarecError as error:
        raise MetarecError(error.notice.within("in {--future}, {notice}")) from error.__cause__
