"""Coarser series from finer ones, which fill in the frequencies that a corpus has little of."""

from functools import cache

import numpy as np
import pandas as pd

from metarec.series.calendar import Calendar
from metarec.series.series import Series

COARSER = {
    "subhourly": ("hourly", "daily"),
    "hourly": ("daily", "weekly"),
    "daily": ("weekly", "monthly"),
    "monthly": ("quarterly", "yearly"),
    "quarterly": ("yearly",),
}

ALIASES = {
    "hourly": "h",
    "daily": "D",
    "weekly": "W-SUN",
    "monthly": "MS",
    "quarterly": "QS",
    "yearly": "YS",
}
"""A pandas frequency for each kind that has one."""

LEAST_PERIODS = 20
"""Fewer coarse values than this are not worth a window."""


def coarser_lengths(series: Series, kind: str) -> dict[str, int]:
    """The kinds that a series of `kind` can be added up to, and about how long each would be."""
    frequency = series.calendar.frequency
    if frequency is None:
        return {}
    lengths = {to: len(series) // _factor(frequency, to) for to in COARSER.get(kind, ())}
    return {to: length for to, length in lengths.items() if LEAST_PERIODS <= length < len(series)}


def aggregate(series: Series, kind: str) -> Series:
    """Totals per period of `kind`. A period that is mostly gaps is a gap, and the known values of
    any other stand in for its missing ones."""
    assert series.calendar.frequency is not None
    values = pd.Series(series.values, series.calendar.wall_clock(0, len(series)))
    if series.calendar.start is None:
        factor = _factor(series.calendar.frequency, kind)
        values = values.iloc[len(values) % factor :]
        periods = values.groupby(np.arange(len(values)) // factor)
    else:
        periods = values.resample(ALIASES[kind])
    size, known = periods.size(), periods.count()
    totals = (periods.sum() * (size / known)).where(2 * known > size)
    start = None
    if series.calendar.start is not None:
        totals = totals.iloc[1:-1]  # the first and last periods may be incomplete
        start = totals.index[0]
    return Series(f"{series.id}@{kind}", totals.to_numpy(float), Calendar(ALIASES[kind], start))


@cache
def _factor(frequency: str, kind: str) -> int:
    """About how many steps of `frequency` make one period of `kind`."""

    def span(alias: str) -> pd.Timedelta:
        dates = pd.date_range("1900-01-01", periods=141, freq=alias)  # whole weeks of 5 or 7 days
        return dates[-1] - dates[0]

    return max(round(span(ALIASES[kind]) / span(frequency)), 1)
