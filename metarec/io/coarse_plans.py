"""A plan with longer steps than its series, such as a price for each month of daily sales.

The dates alone do not tell it from a list of events: a row for each Saturday could be either. The
past does, as such a covariate has changed only where one of those periods began.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.notices import Notice
from metarec.series.blanks import with_blanks_read
from metarec.series.calendar import Dates, weekday_of
from metarec.series.covariates import carried_on
from metarec.series.series import Array, Covariate, Integers, Series

FEWEST_CHANGES = 3
HELD = (
    "The covariate {name:names} has only ever changed from one {period} to the next, so each of "
    "its values ahead holds for a whole {period}."
)


def held_through_periods(
    one: Covariate, rows: Integers, series: Series
) -> tuple[Covariate, Notice | None]:
    """`rows` are the steps ahead for which the plan gives a value, in order."""
    length, calendar = len(series), series.calendar
    # A series of weeks is left alone, as its steps straddle the months.
    if not len(rows) or calendar.start is None or (calendar.frequency or "").startswith("W"):
        return one, None
    if 1 < len(rows) == rows[-1] + 1 - length:  # it has a row for every step
        return one, None
    before, after = _changes(with_blanks_read(series, one, length).values[:length], series.values)
    if len(after) < FEWEST_CHANGES:
        return one, None

    dates = calendar.wall_clock(0, len(one.values) + length // 2)
    assert dates is not None
    days = dates.astype("datetime64[D]")
    for name, periods in _periods(days, int(np.bincount(weekday_of(days[after])).argmax())):
        is_longer = periods[length] in periods[[length - 1, length + 1]]
        in_past = (periods[before] != periods[after]).all()
        if is_longer and in_past and _stand_for(periods, rows, days, length):
            given = np.append(length - 1, rows)
            by_period = pd.Series(one.values[given]).groupby(periods[given]).last()
            stop = max(periods.searchsorted(periods[rows[-1]], "right"), len(one.values))
            held = pd.Series(periods[length:stop]).map(by_period)
            values = np.append(one.values[:length], held.fillna(pd.Series(one.values[length:])))
            notice = Notice("coarse_plan", HELD, name=one.name, period=name)
            return replace(one, values=values), notice
    return one, None


def _changes(past: Array, target: Array) -> tuple[Integers, Integers]:
    """The steps on either side of each change, passing over those that have no row at all."""
    steps = np.flatnonzero(np.isfinite(past) | np.isfinite(target))
    at = np.flatnonzero(np.diff(np.nan_to_num(carried_on(past))[steps]))
    return steps[at], steps[at + 1]


def _periods(days: Dates, first_weekday: int) -> Iterator[tuple[str, Integers]]:
    """The longest first, each as a number for every step."""
    months = days.astype("datetime64[M]").astype(int)
    yield from {"year": months // 12, "quarter": months // 3, "month": months}.items()
    yield "week", days.astype(int) - (weekday_of(days) - first_weekday) % 7
    yield "day", days.astype(int)


def _stand_for(periods: Integers, rows: Integers, days: Dates, length: int) -> bool:
    """Whether each row is the only one of its period, and is dated by its first or last day."""
    next_day = np.minimum(days.searchsorted(days[rows], "right"), len(days) - 1)
    first = (periods[rows - 1] != periods[rows]) | ((rows == length) & (len(rows) > 1))
    last = (periods[next_day] != periods[rows]) & (days[rows - 1] != days[rows])
    return bool((first | (last & (rows[-1] > length))).all() and np.diff(periods[rows]).all())
