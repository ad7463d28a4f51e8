"""The ways in which a day can recur, such as on "12 June", "the first Monday" or "pay day".

Each such occasion has a number, and a day falls under several.
"""

from functools import lru_cache

import numpy as np

from metarec.series.calendar import DAY, MONTH, weekday_of
from metarec.series.holidays import EASTER_SUNDAY, MONDAY, SATURDAY, Days, days_since
from metarec.series.series import Integers, Mask

NEVER = -1
"""In place of an occasion, where a way of recurring passes a day over."""
IN_A_WAY = 12 * 5 * 7
"""The most occasions of one way. An occasion's number divided by this is its way's."""
DATE_WAY, YEARLY_WAYS = 0, 4
"""The way that goes by the date comes first, and then the rest of the yearly ones."""
DATES = 12 * 31
"""The occasions of that first way, as if all months had 31 days."""
NEAR_AN_END = 7
"""Days are counted from the end of a month, or as working days, only this far."""


def occasions_of(days: Days) -> Integers:
    """(k, days), those that each day falls under. The first row is its date."""
    return _occasions(days.tobytes())


@lru_cache(maxsize=4)
def _occasions(dates: bytes) -> Integers:
    """The series of a panel often share their dates."""
    days = np.frombuffer(dates, "datetime64[D]")
    months = days.astype("datetime64[M]")
    starts, stops = months.astype("datetime64[D]"), (months + MONTH).astype("datetime64[D]")
    month, weekday = months.astype(int) % 12, weekday_of(days)
    into, left = (days - starts) // DAY, (stops - days) // DAY - 1
    worked, to_work = np.busday_count(starts, days), np.busday_count(days, stops) - 1
    from_easter, working = days_since([EASTER_SUNDAY], days)[0], weekday < SATURDAY
    friday, monday = weekday == SATURDAY - 1, weekday == MONDAY
    yearly = [
        [31 * month + into],
        [7 * (5 * month + into // 7) + weekday],  # the second Sunday of May
        [_where(left < 7, 7 * month + weekday)],  # the last Monday of May
        [_where(np.abs(from_easter) <= 60, 60 + from_easter)],
    ]
    frequent = [
        [into],
        [_near(left)],
        [7 * (into // 7) + weekday],  # the first Monday of any month
        [_where(left < 7, weekday)],
        [_near(worked, working)],
        [_near(to_work, working)],
        [_near(into, month % 3 == 0)],  # of a quarter
        [_near(left, month % 3 == 2)],
        [_near(to_work, (month % 3 == 2) & working)],
        # A pay day that falls on a weekend moves to the Friday before, or to the Monday after.
        [_where(working, into), *(_where(friday & (left >= k), into + k) for k in (1, 2))],
        [_where(working, into), *(_where(monday & (into >= k), into - k) for k in (1, 2))],
        [days.astype(int) % 14],
        [days.astype(int) % 28],
    ]
    rows = [(at * IN_A_WAY, row) for at, way in enumerate(yearly + frequent) for row in way]
    return np.array([_where(row != NEVER, first + row) for first, row in rows])


def _where(holds: Mask, numbers: Integers) -> Integers:
    return np.where(holds, numbers, NEVER)


def _near(counts: Integers, holds: Mask | bool = True) -> Integers:
    return _where((counts < NEAR_AN_END) & holds, counts)
