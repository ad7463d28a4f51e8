"""The regressors by which the calendar and the covariates can move a series.

They come in groups. A group is kept or shrunk as one, but any one term can stand out by itself.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from metarec.models.lagged import Lagged
from metarec.models.recurring_dates import recurring_terms
from metarec.series.calendar import DAY, MONTH, Dates, weekday_of
from metarec.series.covariates import CONTINUOUS, HOLIDAYS, NEIGHBOURS, Regressors
from metarec.series.holidays import (
    CHRISTMAS,
    EASTER_SUNDAY,
    THANKSGIVING,
    WELL_KNOWN,
    Days,
    Holiday,
    days_since,
)
from metarec.series.series import Array, Integers
from metarec.series.window import Trait, Window

YEAR, MONTH_DAY, HOLIDAY = "the time of year", "the day of the month", "holidays and yearly events"
LAGS = 4
"""Of a covariate without a future. They begin at the horizon, so every step ahead knows them."""
KNOTS, FEWEST_BEYOND = (0.15, 0.5, 0.85), 12
"""The quantiles at which a measure's effect may bend, and how many values must lie beyond one."""
YEARS_FOR_WAVES, YEARS_FOR_WEEKS = 1.05, 2.0
"""A peak that was seen once cannot be told from a shock."""
FEASTS = {
    CHRISTMAS: range(-4, 7),
    Holiday(1, 1): range(3),
    EASTER_SUNDAY: range(-3, 2),
    THANKSGIVING: range(-1, 2),
}
"""The days around each that may differ. Where one is not kept, its effect is shrunk away."""
OTHER_HOLIDAYS = [one for one in WELL_KNOWN if one.month not in (0, 12) and one not in FEASTS]
OTHER_HOLIDAYS += [Holiday(0, 39), Holiday(0, 50), Holiday(2, 14), Holiday(10, 31)]


@dataclass(frozen=True)
class Terms:
    cause: str
    """A covariate's name, or a part of the calendar."""
    columns: Array
    """(terms, time + horizon)"""
    expected: float
    """The size that one coefficient is expected to have, in deviations of the noise."""
    given: bool = False
    """Whether it comes from a covariate."""
    beyond: Array | None = None
    """(time + horizon,), for a number's straight term: how far it lies outside its past range."""


def terms_of(window: Window, values: Array) -> list[Terms]:
    """For the latest `values` of the window's whole past, and its horizon."""
    length = len(values)
    first, found = len(window.whole) - length, list[Terms]()
    if Trait.DATED in window.traits and window.dates is not None:
        days = window.dates[first:].astype("datetime64[D]")
        found += _of_calendar(days.tobytes(), length, window.kind == "daily")
        if window.kind == "daily":
            yearly, frequent, edges = recurring_terms(days, values, window.whole_observed[first:])
            found += [
                Terms(HOLIDAY, yearly, 2),
                Terms(MONTH_DAY, frequent, 2),
                Terms(YEAR, edges, 2),
            ]
    if window.covariates is not None:
        found += [
            replace(one, given=True)
            for one in _of_covariates(window.covariates, first, window, values)
        ]
    return found


@lru_cache(maxsize=4)
def _of_calendar(dates: bytes, length: int, daily: bool) -> list[Terms]:
    """The series of a panel often share their dates."""
    days = np.frombuffer(dates, "datetime64[D]")
    years = (days[length] - days[0]) / (365 * DAY)
    return [*(_daily(days) if daily else _weekly(days)), *_yearly(days, years)]


def _daily(days: Days) -> Iterator[Terms]:
    months = days.astype("datetime64[M]")
    starts, stops = months.astype("datetime64[D]"), (months + MONTH).astype("datetime64[D]")
    into, left = (days - starts).astype(int), (stops - days).astype(int)
    yield Terms(MONTH_DAY, _waves(into / (into + left), 1, 3), 0.05)
    weekday = weekday_of(days)
    first = (into == 0) & (weekday < 5) | (into < 3) & (weekday == 0)  # working days
    last = (left == 1) & (weekday < 5) | (left < 4) & (weekday == 4)
    yield Terms(
        MONTH_DAY, np.vstack([_flags(into, range(29)), _flags(left, (1, 2)), first, last]), 0.05
    )
    since = days_since([*FEASTS, *OTHER_HOLIDAYS], days)
    yield Terms(HOLIDAY, np.vstack(list(map(_flags, since, FEASTS.values()))), 0.5)
    yield Terms(HOLIDAY, since[len(FEASTS) :] == 0, 0.2)


def _weekly(days: Days) -> Iterator[Terms]:
    """A week may be dated by either end, so the weeks on both sides of a feast are tried."""
    into = (days - days.astype("datetime64[M]")).astype(int)
    yield Terms(MONTH_DAY, _waves(into / 30.44, 1, 2), 0.05)
    weeks = days_since([CHRISTMAS, EASTER_SUNDAY, THANKSGIVING], days - 21 * DAY) // 7 + 3
    yield Terms(HOLIDAY, np.vstack([_flags(own, range(-2, 3)) for own in weeks]), 0.3)


def _yearly(days: Days, years: float) -> Iterator[Terms]:
    """Waves for the broad pattern, and a tent for each week for what is sharper."""
    phase = days.astype(int) / 365.2425 % 1
    if years >= YEARS_FOR_WAVES:
        yield Terms(YEAR, _waves(phase, 1, 2), 0.5)
    if years >= YEARS_FOR_WEEKS:
        (week, share), places = np.divmod(52 * phase, 1), np.arange(len(days))
        tents = np.zeros((52, len(days)), np.float32)
        tents[week.astype(int), places] = 1 - share
        tents[(week.astype(int) + 1) % 52, places] = share
        yield Terms(YEAR, tents, 0.3)


def _flags(values: Integers, wanted: Iterable[int]) -> Any:
    return values == np.array(wanted)[:, None]


def _waves(phase: Array, first: int, last: int) -> Array:
    angles = (2 * np.pi * np.arange(first, last + 1)[:, None] * phase).astype(np.float32)
    return np.vstack([np.cos(angles), np.sin(angles)])


def _of_covariates(given: Regressors, first: int, window: Window, values: Array) -> Iterator[Terms]:
    names, length = np.array(given.names[: given.known.shape[1]]), len(given.past) - first
    yield from _of_lags(given.names[len(names) :], given.past[first:], window.horizon)
    # An effect may depend on the time of day, or on the day of the week.
    period, steps = window.periods.short, np.arange(-length, window.horizon)
    fine = window.kind in ("daily", "hourly", "subhourly") and period > 4
    phases = _waves(steps / max(period, 1) % 1, 1, 3 * fine)
    days_off = phases[:0]
    if window.kind in ("hourly", "subhourly") and window.dates is not None:
        days_off = _days_off(window.dates[first:], values, window.whole[first:])
    for name in dict.fromkeys(names.tolist()):
        columns = given.known[first:, names == name].T
        if name == HOLIDAYS:
            yield Terms(name, columns[:1], 2)
            yield Terms(name, columns[1 : len(NEIGHBOURS)], 0.5)
            yield Terms(name, columns[len(NEIGHBOURS) :], 0.5)
            yield Terms(name, columns[0] * phases, 0.1)
            yield Terms(name, columns[0] * days_off, 2)
        elif len(columns) > 1:
            yield Terms(name, columns, 1)
        elif np.ptp(columns[0, :length]) > 0:
            cycle = round(period) if window.kind in ("hourly", "subhourly") else 0
            yield from _of_number(name, columns[0], length, cycle, phases, days_off)


def _days_off(dates: Dates, *forms: Array) -> Array:
    """(terms, time + horizon): how the same time of a Saturday and of a Sunday differs, in each
    form of the past values. So a holiday loses its rush hours, and a quiet day changes little."""
    days, length = dates.astype("datetime64[D]"), len(forms[0])
    times, time = np.unique(dates - days, return_inverse=True)
    sort = (weekday_of(days) - 4).clip(0)  # a working day, a Saturday or a Sunday
    cells, terms = (3 * time + sort)[:length], [*_flags(sort, (1, 2))]
    counts = np.bincount(cells, minlength=3 * len(times))
    for values in forms:
        sums = np.bincount(cells, values / (values.std() + 1e-9), len(counts))
        means = (sums / np.where(counts, counts, np.nan)).reshape(-1, 3)
        terms += [np.nan_to_num(means[time, off] - means[time, sort]) for off in (1, 2)]
    return np.array(terms)


def _of_number(
    name: str, values: Array, length: int, day: int, phases: Array, days_off: Array
) -> Iterator[Terms]:
    """`day` is the steps in one, where they are shorter."""
    values = values / np.abs(values[:length]).max()
    ordered = np.sort(values[:length])
    low, high = ordered[0], ordered[-1]
    continuous = np.count_nonzero(np.diff(ordered)) >= CONTINUOUS
    centre, size = ordered[length // 2], ordered.std() if continuous else high - low
    beyond = (values - values.clip(low, high)).clip(low - high, high - low) / size
    values = (values.clip(low, high) - centre) / size
    yield Terms(name, values[None], 0.7 if continuous else 2, beyond=beyond)
    places, past = np.arange(len(values)), Lagged(values)
    spans = (max(day // 6, 2), day) if day else (1, 4)
    nearby = [past.mean(places - 1, span) for span in spans]
    nearby.append(past.mean(np.minimum(places + spans[0], places[-1]), spans[0]))
    yield Terms(name, np.array(nearby), 0.15)
    if continuous:
        knots = np.unique((ordered[(np.array(KNOTS) * length).astype(int)] - centre) / size)[
            :, None
        ]
        bends = np.maximum((values - knots) * np.where(knots < 0, -1, 1), 0)
        yield Terms(name, bends[np.count_nonzero(bends[:, :length], axis=1) >= FEWEST_BEYOND], 0.2)
    else:
        yield Terms(name, values * days_off, 2)
    yield Terms(name, values * phases, 0.1)


def _of_lags(names: Iterable[str], past: Array, horizon: int) -> Iterator[Terms]:
    """`past` is (time, covariates)."""
    places = np.maximum(np.arange(-horizon, len(past)) - np.arange(LAGS)[:, None], 0)
    for name, values in zip(names, past.T, strict=True):
        if np.ptp(values) > 0:
            values = values / np.abs(values).max()
            yield Terms(name, ((values - values.mean()) / values.std())[places], 0.15)
