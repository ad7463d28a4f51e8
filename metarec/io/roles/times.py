"""The column, or columns, that say when each row is."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.cells.dates import Stamps, parse_dates
from metarec.io.cells.kinds import Kind, arrow_text, as_text, share_of
from metarec.io.cells.numbers import NumberStyle, parse_numbers
from metarec.io.options import ReadOptions
from metarec.io.roles.names import is_date_name, is_time_name, is_unnamed
from metarec.io.roles.numeric_times import numeric_dates, runs_like_time
from metarec.io.roles.parts import add_time_of_day, date_from_parts, find_parts
from metarec.io.table import Log, Table, find_column
from metarec.notices import Notice
from metarec.series.series import Array

LEAST_DATED = 0.6
"""The share of a column's filled cells that must be dates."""
LARGEST_POSITION = 2**53


@dataclass(frozen=True, eq=False)
class Times:
    """Dates, or numbers of steps, or neither where the rows are simply in order."""

    columns: tuple[str, ...] = ()
    stamps: Stamps | None = None
    steps: Array | None = None
    spent: tuple[str, ...] = ()
    """Further columns that only repeat a part of the time."""


def find_times(table: Table, taken: list[str], options: ReadOptions, log: Log) -> Times:
    """`taken` are the columns that the user gave another role."""
    free = (
        table.frame[[name for name in table.frame if name not in taken]] if taken else table.frame
    )
    chosen = table.time
    if options.time is not None and table.target is None:
        chosen = find_column(list(table.frame.columns), options.time, "time")
    if chosen is None:
        chosen = next((name for name in free if name == "ds"), None)
    parts = find_parts(free) if chosen != "ds" and table.target is None else {}
    from_parts = date_from_parts(parts)

    if from_parts and chosen in from_parts[1]:
        found = None
    elif chosen is not None:
        found = _dates(table.frame[chosen], options) or _numbers(table, chosen, options, True)
        if found is None:
            raise MetarecError(
                "no_times",
                'the column "{column}" holds no dates or steps ({example:names}). '
                "Write dates like 2024-01-31, or name another column with {--time}.",
                column=chosen,
                example=_example(table.frame[chosen]),
            )
    else:
        found = _best_dates(free, options, log)
        if found and from_parts and _count(found) < len(pd.unique(from_parts[0].times)) / 2:
            found = None
        elif found and _count(found) == 1:  # the date of the export, beside years or serials
            numbers = _best_numbers(
                table, [name for name in free if name not in found.columns], options, log
            )
            found = numbers if numbers and numbers.stamps else found
    if found is None and from_parts:
        found = Times(tuple(from_parts[1]), from_parts[0])
    found = (
        found or _best_numbers(table, list(free.columns), options, log) or _unreadable(free, log)
    )

    if found.stamps is None:
        return found
    if found.columns != ("ds",) and found.stamps.offsets is None and found.stamps.zone is None:
        times, used = add_time_of_day(found.stamps.times, free, parts)
        found = Times((*found.columns, *used), replace(found.stamps, times=times))
    return replace(found, spent=tuple(name for name, _ in parts.values()))


def _dates(column: pd.Series, options: ReadOptions) -> Times | None:
    name = str(column.name)
    if isinstance(column.dtype, pd.PeriodDtype):
        seconds = pd.PeriodIndex(column).asfreq("s", "start").asi8  # start_time ends at 1677
        column = pd.Series(seconds.view("datetime64[s]"))
    elif column.dtype == object and pd.api.types.infer_dtype(column) == "datetime":
        stamps_only = column.dropna()
        if len({cell.tzinfo for cell in stamps_only}) == 1:  # else they are read by their offsets
            column = stamps_only.infer_objects().reindex(column.index)
    if column.dtype.kind == "M":
        if isinstance(column.dtype, pd.ArrowDtype):
            column = pd.DatetimeIndex(column)
        times = column.to_numpy("datetime64[us]")  # in UTC, if there is a zone
        zone = getattr(column.dtype, "tz", None)
        return None if np.isnat(times).all() else Times((name,), Stamps(times, zone=zone))
    if column.dtype.kind in "iufbmc" or share_of(column, Kind.DATE) < LEAST_DATED / 2:
        return None
    text = arrow_text(column)
    try:
        stamps = parse_dates(text, options.dayfirst)
    except MetarecError as error:
        notice = error.notice.within('in the column "{column}", {notice}', column=name)
        raise MetarecError(notice) from error
    dated = np.count_nonzero(~np.isnat(stamps.times))
    if dated < LEAST_DATED * len(text) and dated < LEAST_DATED * sum(map(bool, text.to_pylist())):
        return None
    return Times((name,), stamps) if dated else None


def _count(times: Times) -> int:
    assert times.stamps is not None
    dates = times.stamps.times
    return len(pd.unique(dates[~np.isnat(dates)]))


def _best_dates(frame: pd.DataFrame, options: ReadOptions, log: Log) -> Times | None:
    """Of several columns of dates, the first that varies about as much as any."""
    found = [times for name in frame if (times := _dates(frame[name], options))]
    if len(found) < 2:
        return found[0] if found else None
    counts = [_count(times) for times in found]
    best, *rivals = (one for one, n in zip(found, counts, strict=True) if n > max(counts) / 2)
    if rivals := [
        one for one in rivals if not frame[one.columns[0]].equals(frame[best.columns[0]])
    ]:
        log.notices.append(
            Notice(
                "guessed_time",
                'The time is taken from "{column}". Pass {--time} for {others:names}.',
                column=best.columns[0],
                others=[one.columns[0] for one in rivals],
            )
        )
    return best


def _numbers(table: Table, name: str, options: ReadOptions, sure: bool) -> Times | None:
    column = table.frame[name]
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    numbers = parse_numbers(column, NumberStyle(None, table.decimal))
    if numbers is None or np.isnan(numbers.values).all():
        return None
    values = numbers.values
    # In a frame, as in statsforecast, whole numbers under `ds` are steps and come back as steps.
    plain_steps = table.typed and name == "ds" and np.nanmax(values) < 1e7
    stamps = None if plain_steps else numeric_dates(values, name, options.dayfirst)
    if not sure and not runs_like_time(values, name, stamps):
        return None
    if stamps is not None:
        return Times((name,), stamps)
    if np.nanmax(np.abs(values)) >= LARGEST_POSITION:
        return None
    if np.nanmax(values % 1) > 0:  # such as seconds since the start of a measurement
        distinct = np.unique(values[~np.isnan(values)])
        step = np.median(np.diff(distinct)) if len(distinct) > 1 else 1
        if np.ptp(distinct) / LARGEST_POSITION >= step:
            return None
        values = np.round((values - distinct[0]) / step) + 1
    return Times((name,), steps=values)


def _best_numbers(table: Table, names: list[str], options: ReadOptions, log: Log) -> Times | None:
    """Numbers under a name for time, or else in a file's first column if they run like time."""
    if len(table.frame.columns) < 2:
        return None
    named = sorted(filter(is_time_name, names), key=lambda name: not is_date_name(name))
    leading = [] if table.typed else names[: 2 if names and is_unnamed(names[0]) else 1]
    candidates = dict.fromkeys([*named, *leading[: len(table.frame.columns) - 1]])
    found = [times for name in candidates if (times := _numbers(table, name, options, False))]
    found.sort(key=lambda times: (times.stamps is None, is_unnamed(times.columns[0])))
    if found and not (is_time_name(name := found[0].columns[0]) or is_unnamed(name)):
        log.notices.append(
            Notice(
                "numbers_as_time",
                '"{column}" runs like time and was read as that. If not, pass {--target}.',
                column=name,
            )
        )
    return found[0] if found else None


def _unreadable(frame: pd.DataFrame, log: Log) -> Times:
    """No times. If a column seems meant to hold them, the user must hear that it was not used."""
    for name in frame:
        column = frame[name]
        if column.dtype.kind in "iufb" or share_of(column, Kind.NUMBER) >= 0.5:
            continue
        # A first column of labels such as "Week 1", each used once.
        labels = name == frame.columns[0] and any(map(str.isdigit, _example(column)))
        if is_time_name(name) or (labels and name != "unique_id" and column.map(str).is_unique):
            log.notices.append(
                Notice(
                    "undated",
                    'The column "{column}" holds no full dates ({example:names}), so the rows '
                    "were taken in their order, oldest first. For dated results, write dates like "
                    "2024-01-31. Without them, {--freq} gives the time step.",
                    column=name,
                    example=_example(column),
                )
            )
            return Times(spent=(name,))
    return Times()


def _example(column: pd.Series) -> str:
    return as_text(column.iloc[0])
