"""The column, or columns, that say when each row is."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.cells.dates import Stamps, parse_dates, with_century
from metarec.io.cells.kinds import Kind, arrow_text, as_text, share_of
from metarec.io.cells.numbers import NumberStyle, parse_numbers
from metarec.io.cells.zones import named_zone, to_utc
from metarec.io.layout.names import (
    is_counter_name,
    is_date_name,
    is_time_name,
    is_unnamed,
    part_of,
    part_within,
)
from metarec.io.layout.numeric_times import numeric_dates, runs_like_time
from metarec.io.layout.parts import (
    Parts,
    add_day_of_month,
    add_time_of_day,
    date_from_parts,
    find_parts,
    find_periods_of_day,
    later,
    parts_of_labels,
    parts_of_numbers,
    times_of_periods,
)
from metarec.io.layout.years import month_in
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table, find_column, plain
from metarec.notices import Notice
from metarec.series.calendar import offset_of
from metarec.series.series import Array

LEAST_DATED = 0.6
"""The share of a column's filled cells that must be dates."""
LARGEST_POSITION = 2**53
TWO_NUMBERS = re.compile(r"\d{4}\W\d\d?|\d\d?\W\d{4}")


@dataclass(frozen=True, eq=False)
class Times:
    """Dates, or numbers of steps, or neither where the rows are simply in order."""

    columns: tuple[str, ...] = ()
    stamps: Stamps | None = None
    steps: Array | None = None
    spent: tuple[str, ...] = ()
    """Further columns that only repeat a part of the time."""
    season: int | None = None
    """The steps in a year, where those are numbered within each."""
    backwards: bool = False
    """Whether rows that are simply in order have the newest first."""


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
    # Beside the time and the only values, there is nothing to hold a part of it.
    settled = chosen == "ds" or (table.time is not None and len(table.frame.columns) == 2)
    parts = find_parts(free) if not settled and table.target is None else {}
    from_parts = _from_parts(parts)

    if from_parts and chosen in from_parts.columns:
        found = None
    elif chosen is not None:
        found = _dates(table.frame[chosen], options) or _numbers(table, chosen, options, True)
        found = found or _numbered(table.frame[chosen])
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
        if found and from_parts and _count(found) < _count(from_parts) / 2:
            found = None
        elif found and _count(found) == 1:  # the date of the export, beside years or serials
            numbers = _best_numbers(
                table, [name for name in free if name not in found.columns], options, log
            )
            found = numbers if numbers and numbers.stamps else found
    found = found or from_parts or _with_year(free, parts, options)
    found = found or _best_numbers(table, list(free.columns), options, log)
    found = found or _from_labels(free, log)

    if found.stamps is None:
        return found
    if found.columns != ("ds",) and found.stamps.offsets is None and found.stamps.zone is None:
        if options.time is None:
            times, used = add_day_of_month(found.stamps.times, parts)
            found = Times((*found.columns, *used), replace(found.stamps, times=times))
        found = _with_time_of_day(found, table.frame, free, parts, options)
    periods = [name for name in free if from_parts and plain(name) in ("period", "fiscal period")]
    return replace(found, spent=(*(name for name, _ in parts.values()), *periods))


def _from_parts(parts: Parts) -> Times | None:
    if dated := date_from_parts(parts):
        stamps, names = dated
        if "period" in parts:
            template = (
                "The periods were read as those of the calendar year. "
                "If the year begins at another time, the dates are off by that much."
            )
            stamps = replace(
                stamps, notices=stamps.notices or (Notice("numbered_periods", template),)
            )
        return Times(tuple(dict.fromkeys(names)), stamps)
    if "period" not in parts:
        return None
    (year_name, years), (name, numbers) = parts["year"], parts["period"]
    season, years = int(np.nanmax(numbers)), with_century(years)
    steps = (years - np.nanmin(years)) * season + numbers
    return Times(tuple(dict.fromkeys([year_name, name])), steps=steps, season=season)


def _with_year(frame: pd.DataFrame, parts: Parts, options: ReadOptions) -> Times | None:
    """Days such as "31 Jan" or "01/31", beside a column of years."""
    if "year" not in parts:
        return None
    year, numbers = parts["year"]
    years = pd.Series(with_century(numbers)).map(" {:.0f}".format)
    for name in filter(is_time_name, frame.columns.drop(year)):
        if share_of(frame[name], Kind.TEXT, Kind.DATE) > LEAST_DATED:
            days = pd.Series(arrow_text(frame[name]).to_pylist()) + years
            if found := _dates(days.rename(name), options):
                return replace(found, columns=(name, year))
    return None


def _numbered(column: pd.Series) -> Times | None:
    return _from_parts(parts_of_labels(column))


def _with_time_of_day(
    found: Times, frame: pd.DataFrame, free: pd.DataFrame, parts: Parts, options: ReadOptions
) -> Times:
    """Dates joined with a column of clock times, of hours, or of the periods of each day."""
    assert found.stamps is not None
    stamps = found.stamps
    periods = find_periods_of_day(stamps.times, free)
    if not periods and not add_time_of_day(stamps.times, free, parts)[1]:
        return found
    if any(getattr(one, "code", None) == "guessed_date_order" for one in stamps.notices):
        again = _dates(frame[found.columns[0]], options, timed=True)
        stamps = again.stamps if again and again.stamps else stamps
    if periods is None:
        times, used = add_time_of_day(stamps.times, free, parts)
        return Times((*found.columns, *used), replace(stamps, times=times))

    name, numbers, seconds = periods
    if options.timezone is None:
        offset = offset_of(options.freq or "h")
        by_days = not isinstance(offset, pd.offsets.Tick) or isinstance(offset, pd.offsets.Day)
        timed = times_of_periods(stamps.times, numbers, seconds, keep_days=by_days)
    else:
        zone = named_zone(options.timezone)
        midnights = to_utc(stamps.times, np.arange(len(numbers)), zone)
        timed = Stamps(later(midnights, (numbers - 1) * seconds), zone=zone)
    return Times((*found.columns, name), replace(timed, notices=stamps.notices + timed.notices))


def _dates(column: pd.Series, options: ReadOptions, timed: bool = False) -> Times | None:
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
    if "week" in (part_of(name), part_within(name)) and TWO_NUMBERS.fullmatch(text[0].as_py()):
        return _numbered(column)  # 2024-01 is then no month
    try:
        stamps = parse_dates(text, options.dayfirst, timed)
    except MetarecError as error:
        notice = error.notice.within('in the column "{column}", {notice}', column=name)
        raise MetarecError(notice) from error
    dated = np.count_nonzero(~np.isnat(stamps.times))
    if dated < len(text) and (numbered := _numbered(column)) and len(_filled(numbered)) > dated:
        return numbered  # a week 53 or a period 13 that the calendar lacks
    if dated < LEAST_DATED * len(text) and dated < LEAST_DATED * sum(map(bool, text.to_pylist())):
        return None
    return Times((name,), stamps) if dated else None


def _filled(times: Times) -> np.ndarray:
    values = np.asarray(times.steps if times.stamps is None else times.stamps.times)
    return values[~np.isnan(values)]


def _count(times: Times, unit: str = "us") -> int:
    """How many distinct times there are, or distinct days for the unit D."""
    filled = _filled(times)
    return len(pd.unique(filled.astype(f"M8[{unit}]").view(np.int64) if times.stamps else filled))


def _best_dates(frame: pd.DataFrame, options: ReadOptions, log: Log) -> Times | None:
    """Of several columns of dates, one that spreads over the days, is full, and then is fine."""
    found = [times for name in frame if (times := _dates(frame[name], options))]
    if len(found) < 2:
        return found[0] if found else None
    sizes = np.array([(_count(one, "D"), len(_filled(one)), _count(one)) for one in found])
    merits = (sizes > sizes.max(axis=0) * (0.5, 0.9, 0.5)).tolist()
    best = found[max(range(len(found)), key=lambda at: (merits[at], sizes[at, 1]))]
    varied = (one for one, merit in zip(found, merits, strict=True) if merit[0] and merit[2])
    if rivals := [
        one for one in varied if not frame[one.columns[0]].equals(frame[best.columns[0]])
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
    labels = column.dtype.kind in "OU" and np.nanmax(values % 1) > 0
    plain_steps = table.typed and name == "ds" and np.nanmax(values) < 1e7 and not labels
    stamps = None if plain_steps else numeric_dates(values, name, options.dayfirst)
    if not sure and not runs_like_time(values, name, stamps):
        return None
    if stamps is not None:
        return Times((name,), stamps)
    if not plain_steps and (numbered := _from_parts(parts_of_numbers(values, name))):
        return numbered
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
    if len(table.frame.columns) < 2 and options.repeats != "count":
        return None
    named = sorted(filter(is_time_name, names), key=lambda name: not is_date_name(name))
    leading = [] if table.typed else names[: 2 if names and is_unnamed(names[0]) else 1]
    candidates = dict.fromkeys([*named, *leading[: len(table.frame.columns) - 1]])
    found = [times for name in candidates if (times := _numbers(table, name, options, False))]
    if not found and not table.typed:  # dates such as 20240131, after the columns of the keys
        keys = takewhile(
            lambda name: table.frame[name].head(1000).nunique() <= min(len(table.frame), 1000) / 2,
            names,
        )
        after = names[1 : min(len(list(keys)) + 1, len(table.frame.columns) - 1)]
        numbers = (_numbers(table, name, options, False) for name in after)
        found = [times for times in numbers if times and times.stamps]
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


def _from_labels(frame: pd.DataFrame, log: Log) -> Times:
    """What order there is in a column that seems meant to hold times, though they are no dates."""
    for name in frame:
        column = frame[name]
        if column.dtype.kind in "iufb" or share_of(column, Kind.NUMBER) >= 0.5:
            continue
        first = name == frame.columns[0] and name != "unique_id"
        if (first or is_time_name(name) or is_counter_name(name)) and (
            numbered := _numbered(column)
        ):
            return numbered
        # A first column of labels such as "Week 1", each used once.
        labels = first and (any(map(str.isdigit, _example(column))) or month_in(_example(column)))
        if is_time_name(name) or (labels and column.map(str).is_unique):
            backwards = _counts_down(column)
            log.notices.append(
                Notice(
                    "undated",
                    'The column "{column}" holds no full dates ({example:names}), so the rows '
                    "were taken in their order, {first} first. For dated results, write dates like "
                    "2024-01-31. Without them, {--freq} gives the time step.",
                    column=name,
                    example=_example(column),
                    first="newest" if backwards else "oldest",
                )
            )
            return Times(spent=(name,), backwards=backwards)
    return Times()


def _counts_down(column: pd.Series) -> bool:
    """Whether the years in some labels mostly fall, or else their months or their numbers."""
    cells = [as_text(cell) for cell in column.head(5000)]
    years = [re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", cell)[:1] for cell in cells]
    months = [
        [month for word in re.split(r"[\W\d]+", cell) if (month := month_in(word))]
        for cell in cells
    ]
    numbers = [re.findall(r"\d{1,9}", cell)[-1:] for cell in cells]
    for found in (years, months, numbers):
        steps = np.sign(np.diff([int(one[0]) for one in found if one]))
        if steps.any():
            return bool(steps.sum() < -0.5 * np.count_nonzero(steps))
    return False


def _example(column: pd.Series) -> str:
    return as_text(column.iloc[0])
