"""A plan with longer steps than its series, such as a price for each month of daily sales.

The dates alone do not tell it from a list of events: a row for each Saturday could be either. The
past does, as such a covariate has changed only where one of those periods began.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from metarec.series.calendar import DAY, Calendar, Dates
from metarec.series.covariates import carried_on
from metarec.series.series import Array, Integers

FEWEST_CHANGES = 3
LONGEST_PERIOD = 744
"""In steps, as far as the last row can hold: the hours of a month."""


def held_through_periods(values: Array, past: Array, calendar: Calendar) -> tuple[Array, str]:
    """Each value ahead for the whole of its period, and that period's name if there is one.

    `values` is (time + ahead,), with gaps. `past` is (time,), with any blanks that mean none as 0.
    """
    length = len(past)
    rows = length + np.flatnonzero(np.isfinite(values[length:]))
    # A series of weeks is left alone, as its steps straddle the months.
    if len(rows) in (0, len(values) - length) or (calendar.frequency or "").startswith("W"):
        return values, ""
    changes = 1 + np.flatnonzero(np.diff(np.nan_to_num(carried_on(past))))
    dates = calendar.wall_clock(0, len(values) + LONGEST_PERIOD)
    if dates is None or len(changes) < FEWEST_CHANGES:
        return values, ""
    for name, periods in _periods(dates.astype("datetime64[D]"), int(changes[-1])):
        fits = (periods[changes] != periods[changes - 1]).all() and np.diff(periods[rows]).all()
        is_longer = periods[length] in periods[[length - 1, length + 1]]
        if fits and is_longer:
            held = pd.Series(values).groupby(periods[: len(values)]).last()
            ahead = held.reindex(periods[length : periods.searchsorted(held.index[-1], "right")])
            return np.append(values[:length], ahead), name
    return values, ""


def _periods(days: Dates, change: int) -> Iterator[tuple[str, Integers]]:
    """The longest first, each as a number for every step. A week may begin on any day."""
    months = days.astype("datetime64[M]").astype(int)
    yield from {"year": months // 12, "quarter": months // 3, "month": months}.items()
    yield "week", (days - days[change]) // (7 * DAY)
    yield "day", days.astype(int)
