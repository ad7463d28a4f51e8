"""Holidays: as yearly rules, as learned from the days that a series skips, and of a country.

Rules need no country or exchange to be named, and also describe a firm's own closing days.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from functools import lru_cache
from statistics import mode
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
MOST_REGIONS = 0.6
"""A day that this share of the regions keep is the country's, like Easter Monday in Britain. A bare
majority is often the small regions, as with Reformation Day in Germany."""
WELL_LISTED_YEAR = 2024
"""Every calendar is complete for it, so others are compared with it."""
LISTED_SHARE = 0.6
"""A year with a smaller share of its holidays is incomplete, as where lunar dates have run out."""
RULE_YEARS, RULE_FITS = 7, 5
"""The years that show a holiday's rule, and in how many it must hold: some skip a Sunday."""
REMARKS = re.compile(r" \(estimated\)|, estimated(?=\))| \(substituted from [^)]*\)")
"""What the library adds to a name in some years only."""
OBSERVED = " (observed)"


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
    days: dict[str, list[date]] = {}
    for year in range(max(first_year, 1), min(last_year, 9998) + 1):
        for day, name in _listed(country, year) or _by_rule(country, year):
            days.setdefault(name, []).append(day)
    return {name: np.array(own, "datetime64[D]") for name, own in days.items()}


@lru_cache(maxsize=64)
def lead_ups(country: str, first_year: int, last_year: int) -> dict[str, Days]:
    """The week and the month before each lunar holiday, such as Ramadan before Eid al-Fitr.

    Those before other holidays keep their time of year, or their distance from Easter.
    """
    found = {}
    for name, days in public_holidays(country, first_year, last_year).items():
        starts = days[np.diff(days.astype(int), prepend=-np.inf) > 30]
        if len(starts) > max(last_year - first_year - 1, 2) and not name.endswith(OBSERVED):
            slips = np.abs(np.diff(starts.astype(int)) - 365)
            if np.median(slips) > 9 and np.ptp(days_since([EASTER_SUNDAY], starts)) > 7:
                for span, length in (("week", 7), ("month", 30)):
                    before = starts[:, None] - np.arange(length, 0, -1).astype("timedelta64[D]")
                    found[f"the {span} before {name}"] = before.ravel()
    return found


def thinly_listed(country: str, years: Iterable[int]) -> list[int]:
    """The years for which a country's calendar lacks many of its holidays, or all."""

    def count(year: int) -> int:
        return len({name.removesuffix(OBSERVED) for _, name in _listed(country, year)})

    return [year for year in years if count(year) < LISTED_SHARE * count(WELL_LISTED_YEAR)]


@lru_cache(maxsize=4096)
def _listed(country: str, year: int) -> tuple[tuple[date, str], ...]:
    """A year's days and names, in order. A whole country has those of most of its regions too."""
    code, region, regions = _place(country)
    own = _from_library(code, region, year)
    # Asking every region is slow, and in most countries adds nothing.
    if region is None and (year == WELL_LISTED_YEAR or _has_regional_days(country)):
        kept = [dict(_from_library(code, one, year)) for one in regions]
        for day in set().union(*kept) - dict(own).keys():
            names = [one[day] for one in kept if day in one]
            if len(names) >= MOST_REGIONS * len(regions):
                own.append((day, mode(names)))
    return tuple(sorted(own))


@lru_cache(maxsize=64)
def _has_regional_days(country: str) -> bool:
    national = _from_library(_place(country)[0], None, WELL_LISTED_YEAR)
    return len(_listed(country, WELL_LISTED_YEAR)) > len(national)


def _from_library(code: str, region: str | None, year: int) -> list[tuple[date, str]]:
    """Under names that are the same in every year, so that a holiday's effect carries over."""
    import holidays

    with quiet():  # some calendars warn of years that they do not cover
        found = holidays.country_holidays(code, region, year, language="en_US")
    days = [(day, REMARKS.sub("", name)) for day in list(found) for name in found.get_list(day)]
    # A holiday that was moved is still that holiday. A day off on top of it is another.
    names = {name for _, name in days}
    plain = {name: name.removesuffix(OBSERVED) for name in names}
    return [(day, name if plain[name] in names else plain[name]) for day, name in days]


def _by_rule(country: str, year: int) -> Iterator[tuple[date, str]]:
    """For a year outside the calendar, the holidays that follow a rule in its nearest years."""
    covered = _covered(_place(country)[0])
    if year in covered:
        return
    fits: dict[str, Counter[Holiday]] = defaultdict(Counter)
    for near in covered[:RULE_YEARS] if year < covered[0] else covered[-RULE_YEARS:]:
        for day, name in _listed(country, near):
            rules = [*_rules(day), Holiday(EASTER, (day - easter(near)).days)]
            fits[name].update(rule for rule in rules if rule.in_year(near) == day)
    for name, own in fits.items():
        ((rule, count),) = own.most_common(1)
        if count >= RULE_FITS:
            yield rule.in_year(year), name


@lru_cache(maxsize=64)
def _covered(code: str) -> range:
    import holidays

    with quiet():
        calendar = holidays.country_holidays(code)
    return range(calendar.start_year, calendar.end_year + 1)


@lru_cache(maxsize=64)
def _place(country: str) -> tuple[str, str | None, list[str]]:
    """The country's code, any region as the library spells it, and all the country's regions."""
    import holidays

    code, _, region = country.upper().partition("-")
    regions = holidays.list_supported_countries().get(code)
    if regions is None:
        raise MetarecError(
            "unknown_country",
            "There are no holidays for {country!r}. Give an ISO country code such as US, GB or "
            "DE, or one with a region, such as DE-BY.",
            country=country,
        )
    with quiet():
        names = [*regions, *holidays.country_holidays(code).subdivisions_aliases]
    spelled = next((name for name in names if name.upper() == region), None)
    if region and spelled is None:
        raise MetarecError(
            "unknown_region",
            "There are no holidays for {country!r}. Use one of {choices:join}.",
            country=country,
            choices=[code, *(f"{code}-{name}" for name in regions)],
        )
    return code, spelled, regions
