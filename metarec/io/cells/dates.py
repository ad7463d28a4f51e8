"""A column of text to dates. Day or month first is decided over the whole column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from metarec.errors import MetarecError
from metarec.io.cells.kinds import distinct_text, flags
from metarec.io.cells.periods import ORDERS, REWRITES, STAMP, Period, readings
from metarec.io.cells.zones import offset_minutes
from metarec.notices import Notice
from metarec.series.calendar import DAY, MONTH, Dates

Periods = Sequence[Period | None]
NO_DATE = np.datetime64("NaT", "us")
YEARS_AHEAD = 20
"""A two-digit year lies at most this far in the future."""
FLAGS = {
    "day-first": Notice("flag", "{--dayfirst}"),
    "month-first": Notice("flag", "{--monthfirst}"),
}


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times for each row, NaT where there is none."""

    times: Dates
    """datetime64[us]. In UTC if there are offsets or a zone."""
    offsets: np.ndarray | None = None
    """Minutes ahead of UTC."""
    zone: object = None
    notices: tuple[str, ...] = ()


def parse_dates(text: pa.ChunkedArray, dayfirst: bool | None, timed: bool = False) -> Stamps:
    """`timed` says that another column has the time of day, so these are days and not months."""
    if (iso := _parse_iso(text)) is not None:
        return iso
    cells, index = distinct_text(text)
    for pattern, replacement in REWRITES:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    fields = (pc.fill_null(one, "") for one in pc.extract_regex(cells, STAMP).flatten())
    day_text, hour, minute, second, half, bare_half, zone = fields
    distinct = pc.unique(day_text)
    timed = timed or len(pc.unique(hour)) > 2
    days, notices = _parse_days(distinct.to_pylist(), dayfirst, timed)

    hours, half = _numbers(hour), pc.binary_join_element_wise(half, bare_half, "")
    twelve = flags(pc.not_equal(half, "")) & (hours <= 12)
    hours = np.where(twelve, hours % 12 + 12 * flags(pc.equal(half, "pm")), hours)
    minutes, seconds = _numbers(minute), _numbers(pc.replace_substring(second, ",", "."))
    clock = np.round((hours * 3600 + minutes * 60 + seconds) * 1e6).astype("timedelta64[us]")
    times = days[np.asarray(pc.index_in(day_text, distinct))] + clock
    times[(hours > 24) | (minutes > 59) | (seconds >= 61)] = NO_DATE

    offsets = _offsets(zone)
    unknown = np.isnan(offsets)
    if unknown.all():
        return Stamps(times[index], notices=notices)
    if (unknown & ~np.isnat(times)).any():
        notice = Notice(
            "some_offsets", "Only some times have a UTC offset, so all were read as local times."
        )
        return Stamps(times[index], notices=(*notices, notice))
    offsets = np.nan_to_num(offsets).astype(np.int64)
    return Stamps((times - offsets.astype("timedelta64[m]"))[index], offsets[index], None, notices)


def compose(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Dates:
    """Dates from their parts as floats, NaT where the parts are missing or make no date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    year, month, day = (np.where(valid, part, 1).astype(np.int64) for part in (year, month, day))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months + (day - 1).astype("timedelta64[D]")
    return np.where(valid & (days < months + MONTH), days.astype("datetime64[us]"), NO_DATE)


def iso_weeks(year: np.ndarray, week: np.ndarray) -> Dates:
    """The Mondays of ISO weeks, from their numbers as floats."""
    valid = (week >= 1) & (week <= 53)
    fourth = compose(year, np.where(valid, 1, 0), np.full(len(year), 4))  # always in week 1
    weekday = (fourth.astype("datetime64[D]").astype(np.int64) % 7 + 3) % 7
    return fourth + ((np.where(valid, week, 1) - 1) * 7 - weekday).astype("timedelta64[D]")


def week_dates(year: np.ndarray, week: np.ndarray, fiscal: bool = False) -> Stamps:
    """ISO weeks; or, where the long years are not ISO's, weeks that simply follow each other."""
    days = iso_weeks(year, week)
    long_years = np.unique(year[(week == 53) & ~np.isnat(days)])
    iso_long = (
        iso_weeks(year + 1, np.ones_like(week)) - iso_weeks(year, np.ones_like(week))
    ) > 52 * 7 * DAY
    # Where every year has a week 53, it and the next week 1 are two parts of one week.
    if (
        np.any(np.diff(long_years) == 1)
        or not (fiscal or np.any((week == 53) & ~iso_long))
        or np.isnat(days).all()
    ):
        return Stamps(days)
    years = np.arange(year[~np.isnat(days)].min(), year[~np.isnat(days)].max() + 1)
    weeks_before = np.append(0, np.cumsum(52 + np.isin(years, long_years)))[:-1]
    starts = iso_weeks(years[-1:], np.ones(1)) - (weeks_before[-1] - weeks_before) * 7 * DAY
    own = starts[np.minimum(years.searchsorted(year), len(years) - 1)]
    counted = np.where(
        np.isnat(days), NO_DATE, own + (np.nan_to_num(week).astype(int) - 1) * 7 * DAY
    )
    notice = Notice(
        "fiscal_weeks",
        "The weeks were counted on from year to year, and those of {year:.0f} dated as ISO weeks. "
        "If the year begins at another time, the dates are off by that much.",
        year=years[-1],
    )
    return Stamps(counted, notices=(notice,))


def with_century(years: np.ndarray) -> np.ndarray:
    """Two-digit years as one unbroken span, as recent as can be."""
    short = np.unique(years[years < 100])
    if not len(short):
        return years
    last = short[np.diff(short, append=short[0] + 100).argmax()]
    latest = 2000 + last if 2000 + last <= date.today().year + YEARS_AHEAD else 1900 + last
    return np.where(years < 100, latest - (last - years) % 100, years)


def _parse_iso(text: pa.ChunkedArray) -> Stamps | None:
    """Arrow reads tidy ISO 8601 at tens of millions of rows a second."""
    try:
        return Stamps(pc.cast(text, pa.timestamp("us")).to_numpy())
    except pa.ArrowInvalid:
        pass
    try:
        times = pc.cast(text, pa.timestamp("us", "UTC")).to_numpy()
    except pa.ArrowInvalid:
        return None
    return Stamps(times, _offsets(pc.utf8_slice_codeunits(text, -6)).astype(np.int64))


def _offsets(zones: pa.Array) -> np.ndarray:
    distinct = pc.unique(zones)
    minutes = np.array([offset_minutes(zone) for zone in distinct.to_pylist()], float)
    return minutes[np.asarray(pc.index_in(zones, distinct))]


def _numbers(text: pa.Array) -> np.ndarray:
    return np.asarray(pc.cast(pc.if_else(pc.equal(text, ""), "0", text), pa.float64()))


def _parse_days(
    cells: list[str], dayfirst: bool | None, timed: bool
) -> tuple[Dates, tuple[str, ...]]:
    """The reading that fits most cells. Of several, the most regular, with a notice."""
    periods: dict[str, Periods] = dict(
        zip(ORDERS, zip(*map(readings, cells), strict=True), strict=True)
    )
    orders = _possible_orders(cells, periods, dayfirst)
    days = {order: _as_days(periods[order]) for order in orders}
    dotted = any("." in cell for cell in cells[:10])  # no country puts the month first with dots

    def oddness(order: str) -> tuple[int, bool, float]:
        known = np.unique(days[order][~np.isnat(days[order])]).astype("datetime64[D]")
        whole_months = bool(np.all(known == known.astype("datetime64[M]")))
        sparseness = np.ptp(known) / DAY if timed and len(known) else not whole_months
        return _unevenness(known), dotted and order != "day-first", sparseness

    order = min(orders, key=oddness)
    notices: list[str] = []
    for other in orders:
        differs = (days[other] > days[order]) | (days[other] < days[order])
        if differs.any() and other in FLAGS:
            where = differs.argmax()
            notices.append(
                Notice(
                    "guessed_date_order",
                    "The dates fit both {order} and {other}. "
                    '"{example}" was read as {date}. If not, pass {flag}.',
                    order=order,
                    other=other,
                    example=cells[where],
                    date=str(days[order][where].astype("datetime64[D]")),
                    flag=FLAGS[other],
                )
            )
            break
        if differs.any() and oddness(other)[0] == oddness(order)[0]:
            notices.append(
                Notice(
                    "guessed_date_order",
                    '"{example}" was read as {order}. '
                    "If the year comes first, write it with four digits.",
                    example=cells[differs.argmax()],
                    order=order,
                )
            )
    if _lacks_years(cells, periods[order]):
        return np.full(len(cells), NO_DATE), ()
    return _finest(days[order], periods[order], notices), tuple(notices)


def _possible_orders(
    cells: list[str], periods: dict[str, Periods], dayfirst: bool | None
) -> list[str]:
    read = {order: np.array([one is not None for one in periods[order]]) for order in ORDERS}
    most = max(known.sum() for known in read.values())
    orders = [order for order in ORDERS if read[order].sum() == most]
    only = {one: read[one] & ~read[other] for one, other in (ORDERS[:2], ORDERS[1::-1])}
    if dayfirst is not None and periods["day-first"] != periods["month-first"]:
        order, other = ORDERS[1::-1] if dayfirst else ORDERS[:2]
        if only[other].sum() > only[order].sum():
            example = cells[only[other].argmax()]
            raise MetarecError(
                "wrong_date_order",
                '"{example}" is not a {order} date. Leave out {flag}.',
                example=example,
                order=order,
                flag=FLAGS[order],
            )
        return [order]
    if orders != ["year-first"] and all(mask.any() for mask in only.values()):
        first, second = (cells[mask.argmax()] for mask in only.values())
        raise MetarecError(
            "mixed_date_orders",
            'the dates mix month-first ("{first}") and day-first ("{second}"). '
            "Correct them, or pass {--dayfirst} or {--monthfirst} to skip the rarer kind.",
            first=first,
            second=second,
        )
    return orders


def _as_days(periods: Periods) -> Dates:
    parts = np.array([period or (np.nan,) * 4 for period in periods], float).reshape(-1, 4)
    return compose(with_century(parts[:, 0]), parts[:, 1], parts[:, 2])


def _unevenness(days: Dates) -> int:
    """The widest jump against the usual one, so coarsely that a weekend does not count."""
    jumps = np.diff(days).astype(float)
    return int(np.log(jumps.max() / np.quantile(jumps, 0.4)) / np.log(5)) if len(jumps) else 0


def _lacks_years(cells: list[str], periods: Periods) -> bool:
    """Whether Jan-30, Jan-31, Feb-01 are days, which would be misread as years."""
    short = [one for one in periods if one and one.year < 100 and one.months == 1]
    if len(short) < 3 or not all(1 <= one.year <= 31 for one in short):
        return False
    same_month = np.diff([one.month for one in short]) == 0
    if same_month.all():  # the same month of each year, unless the space of "Jan 05" says days
        return all(re.search(r"\w \w", cell) for cell in cells)
    return bool(same_month.mean() > 0.7 and max(one.year for one in short) >= 28)


def _finest(days: Dates, periods: Periods, notices: list[str]) -> Dates:
    """Statistics offices list years, quarters and months in one column. The finest are kept."""
    lengths = np.array([period.months if period else -1 for period in periods], int)
    kinds = np.unique(lengths[lengths > 0])
    if len(kinds) < 2:
        return days
    name = {1: "months", 3: "quarters", 6: "half-years"}[int(kinds[0])]
    notices.append(
        Notice(
            "mixed_periods",
            "The periods have several lengths, so only the {kept} were read.",
            kept=name,
        )
    )
    return np.where(lengths > kinds[0], NO_DATE, days)
