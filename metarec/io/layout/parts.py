"""A date whose year, month, day or hour stand in separate columns."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from metarec.io.cells.dates import NO_DATE, Stamps, compose, week_dates, with_century
from metarec.io.cells.kinds import arrow_text, as_text, distinct_text
from metarec.io.cells.periods import MONTHS
from metarec.io.layout.names import (
    is_counter_name,
    is_fiscal_name,
    is_time_name,
    part_of,
    part_within,
)
from metarec.io.layout.years import fiscal_notice, fiscal_start, month_in, year_in
from metarec.io.table import plain
from metarec.notices import Notice
from metarec.series.calendar import Dates
from metarec.series.series import Array

RANGES = {
    "year": (0, 2500), "quarter": (1, 4), "month": (1, 12), "week": (1, 53), "day": (1, 31),
    "day of year": (1, 366), "hour": (0, 24), "minute": (0, 59), "second": (0, 60),
}  # fmt: skip
FULL_YEARS = 1500, 2200
SECONDS = {"hour": 3600, "minute": 60, "second": 1}
CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?(?: ?- ?\d\d?:\d\d)?")
YEAR_FIRST = re.compile(
    r"\D*(?P<year>(?:19|20)\d\d|(?<=fy)\d\d|(?<=fy )\d\d)(?:[^\dm]\D*|m\D+)?(?P<number>\d{1,3})\D*",
    re.ASCII,
)
"""But not 2020M13, which is a year's mean."""
YEAR_LAST = re.compile(r"\D*(?P<number>\d{1,3})\D+(?P<year>(?:19|20)\d\d|(?<=fy)\d\d)\D*", re.ASCII)
PERIODS_IN_DAY = (24, 48, 96, 144, 288)
MOST_SEARCHED = 30
"""Columns. A date's parts stand at the left."""
Part = tuple[str, Array]
"""A column's name and values."""
Parts = dict[str, Part]


def find_parts(frame: pd.DataFrame) -> Parts:
    """By their names; and where those fall short of a date, by what they hold."""
    parts = _named_parts(frame, part_of, 0.6)
    if date_from_parts(parts) is None:
        # Under a longer name, a column could be a measure. So nearly every cell must fit.
        wider = _named_parts(frame, part_within, 0.95) | _unnamed_parts(frame) | parts
        if date_from_parts(wider) is None and "year" in wider:
            counters = filter(is_counter_name, frame.columns.drop(wider["year"][0]))
            found = (numbered(wider["year"], (n, _numbers(frame[n]))) for n in counters)
            wider |= next(filter(None, found), {})
        parts = wider if "period" in wider or date_from_parts(wider) else parts
    # A "Day" that stays under 8 may be that of the week.
    if parts.keys() >= {"year", "month"} and not ("day" in parts and (parts["day"][1] > 7).any()):
        parts |= _days_of_month(frame, parts)
    return parts


def _named_parts(frame: pd.DataFrame, part_in: Callable[[str], str | None], share: float) -> Parts:
    parts: Parts = {}
    for name in frame:
        part = part_in(name)
        if plain(name) == "period":  # M01 or Q1, beside a year
            letter = str(frame[name].iloc[0]).strip()[:1].lower()
            part = {"m": "month", "q": "quarter", "w": "week"}.get(letter)
        if part == "month" and part in parts and "hour" in parts:  # MM, and later mm
            part = "minute"
        if part is not None and part not in parts and frame[name].dtype.kind != "M":
            values = _numbers(frame[name])
            if _share_in_range(values, part, short_years=part_in is part_of) > share:
                parts[part] = name, values
    return parts


def _unnamed_parts(frame: pd.DataFrame) -> Parts:
    """Months, by their names or in a second column under no heading or M; and years beside."""
    firsts = {name: as_text(frame[name].iloc[0]) for name in frame.columns[:8]}
    bare = [*map(plain, firsts)][:2] in (["column 1", "column 2"], ["y", "m"]) and len(firsts) > 2
    second = frame.columns[1] if bare else None
    parts: Parts = {}
    for name in (name for name in firsts if month_in(firsts[name]) or name == second):
        months = _numbers(frame[name])
        in_turn = np.all(np.isin(np.diff(months) % 12, (0, 1)))
        named = month_in(firsts[name]) and len(np.unique(months)) > 3
        if _share_in_range(months, "month") > 0.8 and (named or in_turn):
            parts.setdefault("month", (name, months))
    for name in (name for name in firsts if parts and year_in(firsts[name])):
        years = _numbers(frame[name])
        if np.mean(np.abs(np.diff(years)) <= 1) > 0.8 and len(np.unique(years)) < len(years):
            parts.setdefault("year", (name, years))
    return parts


def _days_of_month(frame: pd.DataFrame, parts: Parts) -> Parts:
    """Where months repeat, a column that counts each one's days, whatever its heading."""
    years, months = with_century(parts["year"][1]), parts["month"][1]
    month_of_row = years * 12 + months
    count = len(pd.unique(month_of_row))
    for name in frame.columns[:MOST_SEARCHED] if count < len(frame) else ():
        if name in dict(parts.values()) or not np.all(_numbers(frame[name].head(50)) <= 31):
            continue
        days = _numbers(frame[name])
        distinct = len(pd.unique(month_of_row * 32 + days))
        # Thirty shops would have a 30th of February, and a measure would not reach every day.
        if not np.isnat(compose(years, months, days)).any() and (
            (days.max() > 28 and distinct >= 0.6 * 30 * max(count - 2, 1))
            or (name == "column 3" != frame.columns[-1] and np.all(np.diff(days) % 31 <= 4))
        ):
            return {"day": (name, days)}
    return {}


def numbered(year: Part, number: Part, usual: str = "period") -> Parts:
    """Numbers that count through each year: weeks, months, quarters or else periods of its own.

    `usual` is what up to twelve of them are, if neither their name nor their count tells.
    """
    name, known = number[0], ~np.isnan(year[1] + number[1])
    distinct = np.unique(number[1][known])
    if known.mean() < 0.8 or len(distinct) < 2 or distinct[0] < 1:
        return {}
    last, part = distinct[-1], part_of(name) or part_within(name)
    within_a_year = np.ptp(year[1][known]) == 0 and not is_counter_name(name)
    if part in ("quarter", "month", "week") and last <= RANGES[part][1]:
        return {"year": year, part: number}
    if last <= 12 and usual == "month":
        return {"year": year, "month": number}
    if last in (52, 53) or (13 < last < 52 and usual == "month" and within_a_year):
        return {"year": year, "week": number} | ({"period": number} if usual == "period" else {})
    if len(distinct) < 0.9 * last:
        return {}
    return {"year": year, "period": number, {4: "quarter", 12: "month"}.get(last, "period"): number}


def parts_of_labels(column: pd.Series) -> Parts:
    """A year and a number within it in one cell, such as "FY23 P07" or "2023-W53"."""

    def part(cell: str, which: str) -> float:
        found = YEAR_FIRST.fullmatch(cell) or YEAR_LAST.fullmatch(cell)
        return float(found[which]) if found else np.nan

    years, numbers = (_each_cell(column, partial(part, which=one)) for one in ("year", "number"))
    bare = not re.search(r"[^\W\d]", as_text(column.iloc[len(column) // 2]))
    name = str(column.name)
    return numbered((name, years), (name, numbers), "month" if bare else "period")


def parts_of_numbers(values: Array, name: str) -> Parts:
    """The same in one number: 202401, 2024.01 or 01.2024."""
    for years, numbers in (
        np.divmod(values, 100),
        (values // 1, np.round(values % 1 * 100, 6)),
        (np.round(values % 1 * 1e4, 6), values // 1),
    ):
        fits = (
            (years % 1 + numbers % 1 == 0) & (abs(years - 1900) <= 300) & (abs(numbers - 27) < 27)
        )
        if fits.sum() >= 0.95 * np.count_nonzero(~np.isnan(values)):
            if np.isin(numbers[fits], (10, 20, 30, 40)).all():  # 2024.1 to 2024.4
                return {"year": (name, years), "quarter": (name, numbers / 10)}
            return numbered((name, np.where(fits, years, np.nan)), (name, numbers), "month")
    return {}


def _share_in_range(values: Array, part: str, short_years: bool = False) -> float:
    low, high = FULL_YEARS if part == "year" and not short_years else RANGES[part]
    return float(np.mean((values >= low) & (values <= high)))


def date_from_parts(parts: Parts) -> tuple[Stamps, list[str]] | None:
    """The dates and the columns used, if there is a year and some part of it."""
    if "year" not in parts:
        return None
    year = with_century(parts["year"][1])
    ones, start = np.ones_like(year), None
    if "month" in parts and ("day" in parts or not parts.keys() & {"day of year", "week"}):
        used = ["month", "day"] if "day" in parts else ["month"]
        month = parts["month"][1]
        start = fiscal_start(year, month)
        days = compose(year + (month < (start or 1)), month, parts.get("day", ("", ones))[1])
    elif "day of year" in parts:
        used = ["day of year"]
        days = later(compose(year, ones, ones), (parts["day of year"][1] - 1) * 86_400)
    elif "week" in parts:
        names = [parts[part][0] for part in ("year", "week")]
        return week_dates(year, parts["week"][1], any(map(is_fiscal_name, names))), names
    elif "quarter" in parts:
        used = ["quarter"]
        days = compose(year, parts["quarter"][1] * 3 - 2, ones)
    else:
        return None
    notices = (fiscal_notice(start),) if start else ()
    return Stamps(days, notices=notices), [parts[part][0] for part in ("year", *used)]


def add_day_of_month(months: Dates, parts: Parts) -> tuple[Dates, list[str]]:
    """Months such as 2024-01 with their days, if another column has those; and that column."""
    if "day" not in parts or not (parts["day"][1] > 7).any():
        return months, []
    name, numbers = parts["day"]
    days, starts = later(months, (numbers - 1) * 86_400), months.astype("datetime64[M]")
    fits = (months == starts) & (days.astype("datetime64[M]") == starts)
    repeat = _lacks_time_of_day(months)
    return (days, [name]) if repeat and np.array_equal(fits, ~np.isnat(months)) else (months, [])


def add_time_of_day(days: Dates, frame: pd.DataFrame, parts: Parts) -> tuple[Dates, list[str]]:
    """The dates with the time of day from other columns, if any has it, and those columns."""
    if not _lacks_time_of_day(days):
        return days, []
    for name in frame:
        if CLOCK.fullmatch(as_text(frame[name].iloc[len(frame) // 2]).lower()):
            seconds = _each_cell(frame[name], _clock_seconds)
            # Or else they are durations, such as each worker's hours on each day.
            if np.nanmax(seconds) <= 25 * 3600 and (
                is_time_name(name) or not _is_panel(days, frame.drop(columns=name))
            ):
                return later(days, seconds), [name]
    for name in (name for name in frame if plain(name) in ("time", "hhmm")):  # such as 0930
        hours, minutes = np.divmod(_numbers(frame[name]), 100)
        if np.all((hours <= 24) & (minutes < 60)) and np.ptp(hours) > 3:
            return later(days, hours * 3600 + minutes * 60), [name]
    if "hour" not in parts:
        return days, []
    used = [part for part in SECONDS if part in parts]
    seconds = np.sum([parts[part][1] * SECONDS[part] for part in used], axis=0)
    return later(days, seconds), [parts[part][0] for part in used]


def find_periods_of_day(days: Dates, frame: pd.DataFrame) -> tuple[str, Array, int] | None:
    """A column that counts through each day: its name, its numbers and a period's seconds."""
    names = list(filter(is_counter_name, frame))
    for name in names if names and _lacks_time_of_day(days) else ():
        numbers = _numbers(frame[name])
        usual = pd.Series(numbers).groupby(days).max().mode()
        count = int(usual.max()) if len(usual) else 0
        # Hours 1 to 24 are read by the clock, unless a clock change makes a 25th.
        by_clock = part_of(name) == "hour" and np.fmax.reduce(numbers) <= 24
        if count in PERIODS_IN_DAY and np.nanmin(numbers) == 1 and not by_clock:
            return name, numbers, 86_400 // count
    return None


def times_of_periods(days: Dates, numbers: Array, seconds: int, keep_days: bool) -> Stamps:
    """Periods follow each other evenly, although a clock change gives a day an hour more or less.

    `keep_days` holds each within its own date, for summing by the day.
    """
    elapsed = (numbers - 1) * seconds
    if keep_days:
        return Stamps(later(days, np.minimum(elapsed, 86_400 - seconds)))
    lengths = pd.Series(numbers * seconds).groupby(days).max()
    extra = (lengths - 86_400).where(lambda extra: extra.abs() == 3600, 0)
    extra.iloc[-1] = max(extra.iloc[-1], 0)  # a short last day is not over yet
    # Counted back from the end, so that the forecast is in today's local time.
    ahead = extra[::-1].cumsum().reindex(days).to_numpy()
    notice = Notice(
        "clock_changes",
        "Some days are an hour short or long, so earlier times are given by the last day's clock. "
        "Pass {--timezone} for local times.",
    )
    return Stamps(later(days, elapsed - ahead), notices=(notice,) if extra.any() else ())


def _is_panel(days: Dates, frame: pd.DataFrame) -> bool:
    """Whether some column names each row of a day, and the same few on every day."""
    labels = (distinct_text(arrow_text(frame[name]))[1] for name in frame.columns[:MOST_SEARCHED])
    few = (one for one in labels if one.max() < 2 * len(days) / len(pd.unique(days)))
    return any(pd.MultiIndex.from_arrays([days, one]).is_unique for one in few)


def _lacks_time_of_day(days: Dates) -> bool:
    """Whether whole days repeat."""
    known = days[~np.isnat(days)]
    timed = np.any(known[:1000] != known[:1000].astype("datetime64[D]"))
    return not (timed or np.all(known[1:] > known[:-1]) or pd.Index(known).is_unique)


def later(dates: Dates, seconds: Array) -> Dates:
    known = ~np.isnan(seconds)
    elapsed = np.round(np.where(known, seconds, 0) * 1e6).astype("timedelta64[us]")
    return np.where(known, dates + elapsed, NO_DATE)


def _each_cell(column: pd.Series, parse: Callable[[str], float]) -> Array:
    cells, index = distinct_text(arrow_text(column))
    return np.array([parse(cell) for cell in cells.to_pylist()], float)[index]


def _numbers(column: pd.Series) -> Array:
    return _each_cell(column, _part_number)


def _part_number(cell: str) -> float:
    found = re.fullmatch(
        r"(?:[mqwhp]|qtr|week|wk|fw|fy|period)? ?([0-9]{1,4})(?:\.0|[年년])?", cell
    )
    return int(found[1]) if found else year_in(cell) or MONTHS.get(cell.rstrip("."), np.nan)


def _clock_seconds(cell: str) -> float:
    found = CLOCK.fullmatch(cell)
    if not found:
        return np.nan
    hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
    return hour * 3600 + int(found[2]) * 60 + float(found[3] or 0)
