"""A date whose year, month, day or hour stand in separate columns."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from metarec.io.cells.dates import NO_DATE, Stamps, compose, week_dates, with_century
from metarec.io.cells.kinds import arrow_text, as_text, distinct_text
from metarec.io.cells.periods import MONTHS
from metarec.io.layout.names import is_counter_name, is_fiscal_name, part_of, part_within
from metarec.io.layout.years import fiscal_notice, fiscal_start, year_in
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
Parts = dict[str, tuple[str, Array]]
"""For each part of a date, its column's name and values."""


def find_parts(frame: pd.DataFrame) -> Parts:
    parts: Parts = {}
    for name in frame:
        part = part_of(name)
        if plain(name) == "period":  # M01 or Q1, beside a year
            letter = str(frame[name].iloc[0]).strip()[:1].lower()
            other = "month" if letter.isalpha() and letter != "p" else None
            part = {"m": "month", "q": "quarter", "w": "week"}.get(letter, other)
        if part == "month" and part in parts and "hour" in parts:  # MM, and later mm
            part = "minute"
        if part is None or part in parts or frame[name].dtype.kind == "M":
            continue
        values = _each_cell(frame[name], _part_number)
        low, high = RANGES[part]
        if np.mean((values >= low) & (values <= high)) > 0.6:
            parts[part] = name, values
    parts = parts if parts.keys() >= {"year", "month"} else _unmistakable_parts(frame) | parts
    if date_from_parts(parts) is None:
        wider = _qualified_parts(frame) | parts
        if date_from_parts(wider):
            return wider
        if "year" in wider and (period := _numbered_periods(frame, wider["year"])):
            return wider | period
    return parts or _unnamed_parts(frame)


def _unmistakable_parts(frame: pd.DataFrame) -> Parts:
    """Month names and a column of years beside them, whatever their headings."""
    firsts = {name: as_text(frame[name].iloc[0]).lower() for name in frame.columns[:8]}
    parts: Parts = {}
    for name in (name for name, cell in firsts.items() if cell.rstrip(".") in MONTHS):
        months = _each_cell(frame[name], _part_number)
        if np.mean(months <= 12) > 0.8 and len(np.unique(months)) > 3:
            parts.setdefault("month", (name, months))
    for name in (name for name, cell in firsts.items() if parts and year_in(cell)):
        years = _each_cell(frame[name], _part_number)
        if np.mean(np.abs(np.diff(years)) <= 1) > 0.8 and len(np.unique(years)) < len(years) / 3:
            parts.setdefault("year", (name, years))
    return parts


def _numbered_periods(frame: pd.DataFrame, year: tuple[str, Array]) -> Parts:
    """Periods that count through each year: quarters, months or weeks if there are as many."""
    for name in filter(is_counter_name, frame.columns.drop(year[0])):
        values = _each_cell(frame[name], _part_number)
        if part := part_counted_by(values):
            return dict.fromkeys(("period", part), (name, values))
    return {}


def part_counted_by(numbers: Array) -> str | None:
    """What numbers from 1 count within a year. Anything but a known part is a "period"."""
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if (
        np.isnan(numbers).mean() > 0.2
        or len(distinct) < 2
        or distinct[0] < 1
        or len(distinct) < 0.9 * distinct[-1]
    ):
        return None
    return {4: "quarter", 12: "month", 52: "week", 53: "week"}.get(distinct[-1], "period")


def parts_of_labels(column: pd.Series) -> Parts:
    """A year and a number within it in one cell, such as "FY23 P07", "2023-W53" or 202313."""

    def part(cell: str, which: str) -> float:
        found = YEAR_FIRST.fullmatch(cell) or YEAR_LAST.fullmatch(cell)
        return float(found[which]) if found else np.nan

    years, numbers = (_each_cell(column, partial(part, which=one)) for one in ("year", "number"))
    counted, name = part_counted_by(numbers), str(column.name)
    if counted is None:
        return {}
    return {"year": (name, years)} | dict.fromkeys(("period", counted), (name, numbers))


def _qualified_parts(frame: pd.DataFrame) -> Parts:
    """Under a longer name, a column could be a measure. So nearly every cell must fit the part."""
    parts: Parts = {}
    for name in frame:
        part = part_within(name)
        if part is not None and part not in parts and frame[name].dtype.kind != "M":
            values = _each_cell(frame[name], _part_number)
            low, high = FULL_YEARS if part == "year" else RANGES[part]
            if np.mean((values >= low) & (values <= high)) > 0.95:
                parts[part] = name, values
    return parts


def _unnamed_parts(frame: pd.DataFrame) -> Parts:
    """Without a header: a run of years, then months that go round, and perhaps days that do."""
    if list(frame.columns[:2]) != ["column 1", "column 2"]:
        return {}
    parts: Parts = {}
    for part, name in zip(("year", "month", "day"), frame.columns[:-1], strict=False):
        values = _each_cell(frame[name], _part_number)
        low, high = FULL_YEARS if part == "year" else RANGES[part]
        steps = np.diff(values)
        counts = np.all(np.isin(steps, (0, 1)) | (values[1:] == 1))
        if not (counts and np.all((values >= low) & (values <= high))):
            break
        parts[part] = name, values
        if np.all(steps != 0):
            break
    return parts if len(parts) > 1 else {}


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


def add_time_of_day(days: Dates, frame: pd.DataFrame, parts: Parts) -> tuple[Dates, list[str]]:
    """The dates with the time of day from other columns, if any has it, and those columns."""
    if not _lacks_time_of_day(days):
        return days, []
    for name in frame:
        if CLOCK.fullmatch(str(frame[name].iloc[len(frame) // 2]).strip().lower()):
            return later(days, _each_cell(frame[name], _clock_seconds)), [name]
    for name in (name for name in frame if plain(name) in ("time", "hhmm")):  # such as 0930
        hours, minutes = np.divmod(_each_cell(frame[name], _part_number), 100)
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
        numbers = _each_cell(frame[name], _part_number)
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
