"""Holidays as yearly rules, learned from the days that a series skips.

Learning them needs no country or exchange to be named, and also finds a firm's own closing days.
"""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from dateutil.easter import easter
from numpy.typing import NDArray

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


NEARLY_UNIVERSAL = (Holiday(1, 1), Holiday(12, 25))
WELL_KNOWN = (
    *NEARLY_UNIVERSAL,
    *(Holiday(month, day) for month, day in ((5, 1), (12, 24), (12, 26), (12, 31))),
    *(Holiday(month, day, None, -1, 1) for month, day in ((6, 19), (7, 4), (11, 11))),
    *(Holiday(month, day, MONDAY) for month, day in ((1, 15), (2, 15), (5, 1), (5, 25))),
    *(Holiday(month, day, MONDAY) for month, day in ((8, 25), (9, 1), (10, 8))),
    Holiday(11, 22, THURSDAY),
    *(Holiday(EASTER, day) for day in (-3, -2, 1, 39, 50, 60)),
)
"""Believed after one sighting, so that a single year of trading days is enough."""


@lru_cache(maxsize=64)
def working_days(weekdays: str, holidays: tuple[Holiday, ...], until: int) -> np.busdaycalendar:
    """numpy's calendar of open days, with the holidays of all years before `until`."""
    closed = [day.in_year(year) for day in holidays for year in range(day.since, min(until, 9999))]
    return np.busdaycalendar(weekdays, np.array(closed, "datetime64[D]"))


def learn_holidays(days: NDArray[np.datetime64], weekdays: str) -> tuple[Holiday, ...]:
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
