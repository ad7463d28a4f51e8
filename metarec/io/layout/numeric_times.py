"""Times that are written as numbers: years, 20240131, spreadsheet serials and Unix times."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from metarec.errors import MetarecError
from metarec.io.cells.dates import NO_DATE, Stamps, compose, parse_dates
from metarec.io.layout.names import POSITIONS, is_date_name, is_time_name, part_of
from metarec.io.layout.parts import date_from_parts, parts_of_numbers
from metarec.io.table import plain
from metarec.notices import Notice
from metarec.series.calendar import Dates
from metarec.series.series import Array

SERIAL_ZERO = np.datetime64("1899-12-30", "us")
SERIALS = 10_000, 73_050
"""From 1927 to 2099. Smaller numbers are far more often positions."""
UNIX = "unix"
"""In place of a zone: instants in UTC, shown without one unless the user names it."""
CALENDAR_DAYS = (1, 7, 30.4, 91, 365, 1826, 3652)
CLOCK_SECONDS = (1, 60, 300, 600, 900, 1800, 3600)
"""The steps by which unnamed numbers must advance to be taken for dates."""
UNIX_SECONDS = 1e8, 5e9
"""From 1973 to 2128, in seconds or in thousandths, millionths or billionths of them."""


def numeric_dates(values: Array, name: str, dayfirst: bool | None = None) -> Stamps | None:
    """The dates that a column's numbers stand for, or None if they are plain numbers."""
    known = values[~np.isnan(values)]
    low, high = known.min(), known.max()
    whole = bool(np.all(known % 1 == 0))
    if high < 3e5 and (parts := parts_of_numbers(values, name)):
        return dated[0] if (dated := date_from_parts(parts)) else None
    if whole and (digits := _in_digits(values, is_date_name(name), dayfirst)) is not None:
        return digits
    for scale in (1, 1e3, 1e6, 1e9):
        if UNIX_SECONDS[0] <= max(high, -low) / scale <= UNIX_SECONDS[1]:
            return Stamps(_after(np.datetime64(0, "us"), values * (1e6 / scale)), zone=UNIX)
    if plain(name) in POSITIONS:
        return None
    earliest, latest = (1000, 2500) if part_of(name) == "year" else (1600, 2100)
    if earliest <= low and high <= latest:
        return _years(values)
    if low < SERIALS[0] or high > SERIALS[1]:
        return None
    times = _after(SERIAL_ZERO, np.round(values * 86_400) * 1e6)
    first = int(np.nanargmin(values))
    notice = Notice(
        "serial_dates",
        "The numbers were read as spreadsheet dates: {number:g} is {date}. "
        "If they count steps, name the column step.",
        number=float(values[first]),
        date=str(times[first].astype("datetime64[D]")),
    )
    return Stamps(times, notices=(notice,))


def runs_like_time(values: Array, name: str, dates: Stamps | None) -> bool:
    """Whether numbers advance as a clock does, which must show where the name does not tell."""
    if is_date_name(name) or plain(name) in POSITIONS or (dates and is_time_name(name)):
        return True
    known = values[~np.isnan(values)]
    if is_time_name(name):  # not the months 1 to 12 over and over, nor a duration
        steps = np.diff(known)
        rounds = np.count_nonzero(steps < 0) + 1
        stacked = part_of(name) is None and rounds < len(known) / 3 and np.mean(steps == 1) > 0.6
        return bool(np.all(steps >= 0) or np.all(steps < 0) or stacked)
    if len(known) < 4 or len(known) < 0.9 * len(values):
        return False
    if dates is None:
        return bool(known[0] in (0, 1) and np.all(np.diff(known) == 1))
    steps = np.diff(known)
    jumps = np.diff(np.unique(dates.times[~np.isnat(dates.times)])) / np.timedelta64(1, "D")
    if len(jumps) < 3 or not (np.mean(steps >= 0) > 0.8 or np.mean(steps <= 0) > 0.8):
        return False
    usual = np.median(jumps)
    calendar_step = any(np.isclose(usual, days, rtol=0.04) for days in CALENDAR_DAYS)
    clock_step = usual < 1 and round(usual * 86_400) in CLOCK_SECONDS
    return bool(calendar_step or clock_step) and bool(
        np.mean(np.abs(jumps / usual - 1) < 0.11) > 0.7
    )


def _after(zero: np.datetime64, microseconds: Array) -> Dates:
    known = ~np.isnan(microseconds)
    elapsed = np.round(np.where(known, microseconds, 0)).astype("timedelta64[us]")
    return np.where(known, zero + elapsed, NO_DATE)


def _in_digits(values: Array, named: bool, dayfirst: bool | None) -> Stamps | None:
    """From 20240131 to 20240131235959. If `named` a date, also 31012024, 1312024 or 240131."""
    low, high = np.nanmin(values), np.nanmax(values)
    width = len(f"{high:.0f}")
    year = 10 ** (width - 4)
    if width in (8, 10, 12, 14) and 1600 <= low // year <= high // year <= 2200:
        fields, written = r"(\d{4})(..)(..)(..)?(..)?(..)?", r"\1-\2-\3 \4:\5:\6"
    elif named and 1e5 <= high < 32e6 and low >= 1e4:
        width, fields, written = 6 if high < 1e6 else 8, "(..)(..)(.*)", r"\1/\2/\3"
    else:
        return None
    digits = pa.array(values, from_pandas=True).cast(pa.int64()).cast(pa.string())
    text = pc.replace_substring_regex(pc.utf8_lpad(digits, width, "0"), fields, written)
    text = pc.replace_substring_regex(pc.replace_substring(text, "::", ":00"), " :00$|:$", "")
    try:
        stamps = parse_dates(pa.chunked_array([pc.fill_null(text, "")]), dayfirst)
    except MetarecError:  # some fit one order and some another, as plain numbers do
        return None
    dated = (stamps.times > np.datetime64("1600")) & (stamps.times < np.datetime64("2201"))
    return stamps if dated.sum() >= 0.95 * np.count_nonzero(~np.isnan(values)) else None


def _years(values: Array) -> Stamps | None:
    """Whole years, or 1990.25 as R writes quarters and months."""
    years, fraction = np.divmod(values, 1)
    for middle in (0, 0.5):
        months = fraction * 12 - middle
        if np.nanmax(np.abs(months - np.round(months))) < 0.1:
            return Stamps(compose(years, np.round(months) + 1, np.ones_like(values)))
    return None
