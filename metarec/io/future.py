"""A table of the covariates' future, joined to the series by their keys and times."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.checks import several
from metarec.errors import MetarecError
from metarec.io.cells.kinds import as_text
from metarec.io.dataset import OtherColumns
from metarec.io.grid.assemble import Columns
from metarec.io.layout.columns import assign_roles
from metarec.io.options import Column, ReadOptions
from metarec.io.table import Log, Table, plain
from metarec.notices import Notice
from metarec.series.series import Integers, Series

ROW = "row of the future"


def covariates_in(table: Table, future: Table, options: ReadOptions) -> list[Column]:
    """The table's columns that are not to be forecast: those named, or else the future's."""
    own, later = ({plain(name): name for name in one.frame.columns} for one in (table, future))
    if options.exog:
        return [one for one in options.exog if plain(str(one)) not in later.keys() - own]
    targets = {plain(str(one)) for one in several(options.target)}
    filled = (key for key, name in later.items() if any(map(as_text, future.frame[name])))
    return [own[key] for key in filled if key in own.keys() - targets]


def with_future(
    others: OtherColumns,
    everyone: Sequence[Series],
    labels: Sequence[tuple[str, ...]],
    columns: Columns,
    future: Table,
    options: ReadOptions,
    log: Log,
) -> OtherColumns:
    """A future without the key columns holds for every series. It replaces rows without targets.

    A covariate that only the future's table has takes its past from there too.
    """
    given = _roles(future, columns, options)
    keyed = [
        at for at, key in enumerate(columns.id_names) if plain(key) in map(plain, given.id_names)
    ]
    rows_of: dict[tuple[str, ...], Integers] = defaultdict(lambda: np.empty(0, int))
    for group, rows in pd.Series(given.groups.codes).groupby(given.groups.codes).indices.items():
        rows_of[given.groups.labels[group]] = rows
    start, places, lacking = len(columns.times), {}, []
    past_too = np.zeros(len(given.times), bool)
    is_new = not {*map(plain, given.others)} & {*map(plain, others.numbering)}
    for series, label in zip(everyone, labels, strict=True):
        rows = rows_of[tuple(label[at] for at in keyed)]
        positions = (
            _positions(series, given, rows)
            if columns.time_names
            else _in_order(series, rows, is_new)
        )
        past_too[rows[positions < len(series)]] = True
        own_rows, own = others.places[series.id]
        if not (positions >= (0 if is_new else len(series))).any():
            lacking.append(series.id)
        kept = (own < len(series)) | (series.id in lacking[-1:])
        places[series.id] = np.append(own_rows[kept], start + rows), np.append(own[kept], positions)
    if len(lacking) == len(everyone):
        raise MetarecError(
            "future_does_not_follow",
            "no row of {--future} comes right after a series. Give it the same ids, and the times "
            "that follow the last value.",
        )
    if lacking:
        template = "There are no rows for {ids:names} in {--future}."
        log.notices.append(Notice("no_future", template, ids=lacking))

    spelled = {plain(name): name for name in others.numbering}
    later = {spelled.get(plain(name), name): values for name, values in given.others.items()}
    later = {name: values for name, values in later.items() if name not in columns.targets}
    joined = {
        name: _joined(name, others.columns.get(name), later.get(name), start, past_too)
        for name in [*others.columns, *later]
    }
    numbering = tuple(dict.fromkeys([*others.numbering, *later]))
    return OtherColumns(joined, places, numbering, tuple(later))


def _roles(future: Table, columns: Columns, options: ReadOptions) -> Columns:
    """It has no target, so its rows are counted."""
    names = {plain(name): name for name in future.frame.columns}
    times = [names.get(plain(name)) for name in columns.time_names]
    if not times:  # or a rising covariate would be taken for the time
        future = replace(future, frame=future.frame.assign(**{ROW: range(len(future.frame))}))
        times = [ROW]
    zone = getattr(columns.axis.zone, "key", None) or getattr(columns.axis.zone, "zone", None)
    own = ReadOptions(
        time=times[0] if len(times) == 1 else None,
        id=[names[plain(name)] for name in columns.id_names if plain(name) in names] or "none",
        repeats="count",
        exog=list(names.values()),
    )
    own = replace(own, dayfirst=options.dayfirst, decimal=options.decimal, timezone=zone)
    try:
        return assign_roles(future, own, Log())
    except MetarecError as error:
        raise MetarecError(error.notice.within("in {--future}, {notice}")) from error.__cause__


def _in_order(series: Series, rows: Integers, with_past: bool) -> Integers:
    """Without times, rows follow the series, unless they also have to give the covariates' past."""
    return np.arange(len(rows)) + (0 if with_past else len(series))


def _positions(series: Series, given: Columns, rows: Integers) -> Integers:
    """Of these rows on the series' grid, or -1."""
    calendar, times = series.calendar, given.times[rows]
    if not given.time_names or given.axis.dated != (calendar.start is not None):
        return np.full(len(rows), -1)
    stop = len(series) + max(2 * len(rows), len(series)) + 1  # a plan may list only some steps
    if calendar.start is None:
        grid = np.asarray(calendar.stamps(0, stop))
    else:
        grid = calendar.instants(0, stop).astype(np.int64)
    nearest = ((grid[1:] - grid[:-1]) // 2 + grid[:-1]).searchsorted(times)
    return np.where((times >= grid[0]) & (times <= grid[-1]), nearest, -1)


def _joined(
    name: str, own: np.ndarray | None, later: np.ndarray | None, count: int, past_too: np.ndarray
) -> np.ndarray:
    """Where both tables have a column, its past is the main table's."""
    later = np.full(len(past_too), np.nan) if later is None else later
    if own is None:
        return np.append(np.full(count, np.nan, later.dtype), later)
    if own.dtype.kind == "f" and later.dtype.kind != "f":
        raise MetarecError(
            "future_of_other_type",
            "{name:names} has numbers, but in {--future} it has text. Give numbers there too.",
            name=name,
        )
    if own.dtype.kind != "f" and later.dtype.kind == "f":
        later = np.array([np.nan if np.isnan(x) else f"{x:.15g}" for x in later], object)
    return np.append(own, np.where(past_too, np.nan, later))
