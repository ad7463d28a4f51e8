"""A date whose year, month, day or hour stand in separate columns."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from metarec.io.cells.dates import NO_DATE, Stamps, compose, iso_weeks, with_century
from metarec.io.cells.kinds import arrow_text, distinct_text
from metarec.io.cells.periods import MONTHS
from metarec.io.roles.names import part_of, part_within
from metarec.io.table import plain
from metarec.io.years import fiscal_notice, fiscal_start
from metarec.series.calendar import Dates
from metarec.series.series import Array

RANGES = {
    "year": (0, 2500), "quarter": (1, 4), "month": (1, 12), "week": (1, 53), "day": (1, 31),
    "day of year": (1, 366), "hour": (0, 24), "minute": (0, 59), "second": (0, 60),
}  # fmt: skip
FULL_YEARS = 1500, 2200
SECONDS = {"hour": 3600, "minute": 60, "second": 1}
CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?(?: ?- ?\d\d?:\d\d)?")
Parts = dict[str, tuple[str, Array]]
"""For each part of a date, its column's name and values."""


def find_parts(frame: pd.DataFrame) -> Parts:
    parts: Parts = {}
    for name in frame:
        part = part_of(name)
        if plain(name) == "period":  # M01 or Q1, beside a year
            letter = str(frame[name].iloc[0]).strip()[:1].lower()
            part = {"m": "month", "q": "quarter"}.get(letter, "month" if letter.isalpha() else None)
        if part == "month" and part in parts and "hour" in parts:  # MM, and later mm
            part = "minute"
        if part is None or part in parts or frame[name].dtype.kind == "M":
            continue
        values = _each_cell(frame[name], _part_number)
        low, high = RANGES[part]
        if np.mean((values >= low) & (values <= high)) > 0.6:
            parts[part] = name, values
    if date_from_parts(parts) is None and date_from_parts(wider := _qualified_parts(frame) | parts):
        return wider
    return parts or _unnamed_parts(frame)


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
        days = _later(compose(year, ones, ones), (parts["day of year"][1] - 1) * 86_400)
    elif "week" in parts:
        used = ["week"]
        days = iso_weeks(year, parts["week"][1])
    elif "quarter" in parts:
        used = ["quarter"]
        days = compose(year, parts["quarter"][1] * 3 - 2, ones)
    else:
        return None
    notices = (fiscal_notice(start),) if start else ()
    return Stamps(days, notices=notices), [parts[part][0] for part in ("year", *used)]


def add_time_of_day(days: Dates, frame: pd.DataFrame, parts: Parts) -> tuple[Dates, list[str]]:
    """The dates with the time of day from other columns, if any has it, and those columns."""
    known = days[~np.isnat(days)]
    timed = np.any(known[:1000] != known[:1000].astype("datetime64[D]"))
    if timed or np.all(known[1:] > known[:-1]) or pd.Index(known).is_unique:
        return days, []
    for name in frame:
        if CLOCK.fullmatch(str(frame[name].iloc[len(frame) // 2]).strip().lower()):
            return _later(days, _each_cell(frame[name], _clock_seconds)), [name]
    if "hour" not in parts:
        return days, []
    used = [part for part in SECONDS if part in parts]
    seconds = np.sum([parts[part][1] * SECONDS[part] for part in used], axis=0)
    return _later(days, seconds), [parts[part][0] for part in used]


def _later(dates: Dates, seconds: Array) -> Dates:
    known = ~np.isnan(seconds)
    elapsed = np.round(np.where(known, seconds, 0) * 1e6).astype("timedelta64[us]")
    return np.where(known, dates + elapsed, NO_DATE)


def _each_cell(column: pd.Series, parse: Callable[[str], float]) -> Array:
    cells, index = distinct_text(arrow_text(column))
    return np.array([parse(cell) for cell in cells.to_pylist()], float)[index]


def _part_number(cell: str) -> float:
    found = re.fullmatch(r"(?:[mqwh]|qtr|week)? ?([0-9]{1,4})(?:\.0)?", cell)
    return int(found[1]) if found else MONTHS.get(cell.rstrip("."), np.nan)


def _clock_seconds(cell: str) -> float:
    found = CLOCK.fullmatch(cell)
    if not found:
        return np.nan
    hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
    return hour * 3600 + int(found[2]) * 60 + float(found[3] or 0)
