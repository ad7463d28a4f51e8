"""Holidays: as yearly rules, as learned from the days that a series skips, and of a country.

Rules need no country or exchange to be named, and also describe a firm's own closing days.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from dateutil.easter import easter
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.runtime.quiet import quiet

Days = NDArray[np.datetime64]

EASTER = 0
"""In place of a month: `day` then counts from Easter Sunday."""
MONDAY, THURSDAY, SATURDAY = 0, 3, 5
WEEKEND_MOVES = ((0, 0), (0, 1), (-1, 1), (2, 1), (2, 2))
"""The customs for a holiday on a Saturday and on a Sunday, as days moved."""
RECENT_YEARS = 12
"""Long enough for a fixed date to have fallen on every day of the week."""
EXPLAINED_SHARE = 0.5
"""If rules explain fewer of the recently skipped days, those are gaps and the rules are chance."""


class Holiday(NamedTuple):
    """A date, or the first given weekday on or after it, closed in every year from `since`."""

    month: int
    day: int
    weekday: int | None = None
    from_saturday: int = 0
    from_sunday: int = 0
    since: int = 1

    def in_year(self, year: int) -> date:
        if self.month == EASTER:
            return easter(year) + timedelta(self.day)
        day = date(year, self.month, self.day)
        if self.weekday is not None:
            return day + timedelta((self.weekday - day.weekday()) % 7)
        moves = {SATURDAY: self.from_saturday, SATURDAY + 1: self.from_sunday}
        return day + timedelta(moves.get(day.weekday(), 0))


def days_since(holidays: Sequence[Holiday], days: Days) -> NDArray[np.int64]:
    """(holidays, days), how long after that year's holiday each day (datetime64[D]) comes."""
    years = (days.astype("datetime64[Y]").astype(int) + 1970).clip(1, 9999)
    first, last = int(years.min()), int(years.max())
    dates = np.array([_in_years(holiday, first, last) for holiday in holidays]).astype(int)
    return days.astype(int) - dates[:, years - first]


@lru_cache(maxsize=1024)
def _in_years(holiday: Holiday, first: int, last: int) -> Days:
    return np.array([holiday.in_year(year) for year in range(first, last + 1)], "datetime64[D]")


EASTER_SUNDAY, CHRISTMAS = Holiday(EASTER, 0), Holiday(12, 25)
THANKSGIVING = Holiday(11, 22, THURSDAY)
NEARLY_UNIVERSAL = (Holiday(1, 1), CHRISTMAS)
WELL_KNOWN = (
    *NEARLY_UNIVERSAL,
    *(Holiday(month, day) for month, day in ((5, 1), (12, 24), (12, 26), (12, 31))),
    *(Holiday(month, day, None, -1, 1) for month, day in ((6, 19), (7, 4), (11, 11))),
    *(Holiday(month, day, MONDAY) for month, day in ((1, 15), (2, 15), (5, 1), (5, 25))),
    *(Holiday(month, day, MONDAY) for month, day in ((8, 25), (9, 1), (10, 8))),
    THANKSGIVING,
    *(Holiday(EASTER, day) for day in (-3, -2, 1, 39, 50, 60)),
)
"""Believed after one sighting, so that a single year of trading days is enough."""


@lru_cache(maxsize=64)
def working_days(weekdays: str, holidays: tuple[Holiday, ...], until: int) -> np.busdaycalendar:
    """numpy's calendar of open days, with the holidays of all years before `until`."""
    closed = [day.in_year(year) for day in holidays for year in range(day.since, min(until, 9999))]
    return np.busdaycalendar(weekdays, np.array(closed, "datetime64[D]"))


def learn_holidays(days: Days, weekdays: str) -> tuple[Holiday, ...]:
    """The rules behind the open weekdays that are absent from `days` (sorted, datetime64[D])."""
    span = np.arange(days[0], days[-1], np.timedelta64(1, "D"))
    absent = np.setdiff1d(span[np.is_busday(span, weekdays)], days, assume_unique=True)
    if not len(absent) or not np.datetime64("1583") < days[0] < days[-1] < np.datetime64("9000"):
        return ()
    present, skipped = set(days.tolist()), set(absent.tolist())
    first, last = days[0].item().year, days[-1].item().year
    recent = {day for day in skipped if day.year > last - RECENT_YEARS}

    found = []
    for rule in dict.fromkeys([*WELL_KNOWN, *(r for day in sorted(recent) for r in _rules(day))]):
        since, sightings = first, set()
        for year in range(last + 1, first - 1, -1):
            day = rule.in_year(year)
            if day in present:
                since = year + 1
                break
            if day in skipped:
                sightings.add(day)
        found.append((rule._replace(since=since), sightings, rule in WELL_KNOWN))

    holidays = []
    explained: set[date] = set()
    for rule, sightings, known in sorted(found, key=lambda item: (-len(item[1]), not item[2])):
        # A rule that began within the data is one of very many that could fit by chance.
        needed = (1 if known else 2) + (rule.since > first)
        if len(sightings - explained) >= needed:
            holidays.append(rule)
            explained |= sightings
    if len(explained & recent) < EXPLAINED_SHARE * len(recent):
        return ()
    # Whoever keeps any holidays keeps these, even if the data has not yet had one on a weekday.
    universal = found[: len(NEARLY_UNIVERSAL)]
    unseen = [rule for rule, seen, _ in universal if not seen and rule.since == first]
    return (*holidays, *unseen) if explained else ()


def _rules(day: date) -> Iterator[Holiday]:
    """The rules that could have closed this day."""
    if (day.month, day.day) != (2, 29):
        yield from (Holiday(day.month, day.day, None, *moves) for moves in WEEKEND_MOVES)
    # The first to the last such weekday of the month, and those tied to another day's date.
    for earliest in (1, 8, 15, 18, 19, 22, 23, 24, 25):
        if 0 <= day.day - earliest < 7:
            yield Holiday(day.month, earliest, day.weekday())
    after_easter = (day - easter(day.year)).days
    if after_easter in (-48, -47):  # carnival
        yield Holiday(EASTER, after_easter)


@lru_cache(maxsize=64)
def public_holidays(country: str, first_year: int, last_year: int) -> dict[str, Days]:
    """The days of each holiday, by name. `country` is a code such as DE, or DE-BY for a region."""
    import holidays

    code, _, region = country.partition("-")
    years = range(max(first_year, 1), min(last_year, 9998) + 1)
    regions = holidays.list_supported_countries().get(code.upper())
    if regions is None:
        raise MetarecError(
            "unknown_country",
            "There are no holidays for {country!r}. Give an ISO country code such as US, GB or "
            "DE, or one with a region, such as DE-BY.",
            country=country,
        )
    with quiet():  # some calendars warn of years that they do not cover
        names = [*regions, *holidays.country_holidays(code.upper()).subdivisions_aliases]
        spelled = next((name for name in names if name.casefold() == region.casefold()), None)
        if region and spelled is None:
            raise MetarecError(
                "unknown_region",
                "There are no holidays for {country!r}. Use one of {choices:join}.",
                country=country,
                choices=[code.upper(), *(f"{code.upper()}-{name}" for name in regions)],
            )
        found = holidays.country_holidays(code.upper(), spelled, years, language="en_US")
    days: dict[str, list[object]] = {}
    for day, name in sorted(found.items()):
        days.setdefault(name, []).append(day)
    return {name: np.array(own, "datetime64[D]") for name, own in days.items()}
