"""The days on which a daily series jumps in year after year: a local holiday, a sale, a closure.

A term for every day of the year would cost too much, and waves or weekly tents blur a sharp edge.
So the few days that stand out in most years are found first, and only those get terms.
"""

from math import comb

import numpy as np

from metarec.models.lagged import Lagged
from metarec.series.arrays import short_median
from metarec.series.calendar import DATES, PLACES_IN_YEAR, places_in_year, weekday_of
from metarec.series.holidays import Days
from metarec.series.series import Array, Integers, Mask

STANDS_OUT = 5.0
"""The z score of a day's median year, times the root of the number of years."""
FALSE_DISCOVERIES = 0.2
BY_WEEKDAY = 1.2
"""An event of several days fits both ways at first, and most of those follow the weekdays."""
MOST_DAYS, MOST_EDGES, EDGES_APART = 12, 6, 5
REACH = 3
"""A day is compared with this many on each side."""


def recurring_terms(days: Days, values: Array, observed: Mask) -> tuple[Array, Array]:
    """Flags of single days, and sawteeth that step up on a date, each (terms, time + horizon).

    `days` is (time + horizon,), and the others are (time,).
    """
    length, every = len(values), places_in_year(days)
    steps, places, dates = np.arange(length), every[:, :length], every[0]
    years = days[:length].astype("datetime64[Y]").astype(int)
    years -= years[0]
    values, week = _without_weekdays(values, days[:length])

    nearby = values.take(steps + np.arange(-REACH, REACH + 1)[:, None], mode="clip")
    usual = short_median(nearby)
    spikes = _standardised(values - usual, observed)
    scores = _scores(spikes, years, places)
    if scores.any():  # a spike counts only for the way of recurring that fits it better
        better = (scores[places] * [[1], [BY_WEEKDAY]]).argmax(axis=0)
        scores = _scores(spikes * (better == [[0], [1]]), years, places)
    flags = (every == _peaks(scores, MOST_DAYS)[:, None, None]).any(axis=1)

    level = np.where(flags[:, :length].any(axis=0), usual, values)
    rises = _mean_from(level, steps, week) - _mean_from(level, steps - week, week)
    jumps = _standardised(rises, observed & (steps >= week) & (steps < length - 2))
    edges = _peaks(_scores(jumps, years, places[0])[:DATES], MOST_EDGES, EDGES_APART)
    return flags * 1.0, 1 - (dates - edges[:, None]) % DATES / DATES


def _without_weekdays(values: Array, days: Days) -> tuple[Array, int]:
    """Less each weekday's median effect, and the steps in a week."""
    kept, weekday = np.unique(weekday_of(days), return_inverse=True)
    week = len(kept)
    rest = values - _mean_from(values, np.arange(len(values)) - week // 2, week)
    return values - np.array([np.median(rest[weekday == at]) for at in range(week)])[weekday], week


def _mean_from(values: Array, first: Integers, count: int) -> Array:
    return Lagged(values).mean(np.minimum(first + count, len(values)) - 1, count)


def _standardised(changes: Array, usable: Mask) -> Array:
    """By the size that a fifth exceed, which for normal noise is 1.28. NaN where not usable."""
    at = 4 * len(changes) // 5
    return np.where(usable, changes, np.nan) / (np.partition(np.abs(changes), at)[at] / 1.28 + 1e-3)


def _scores(changes: Array, years: Integers, places: Integers) -> Array:
    """By place in the year, the z score of its mean change, or 0 unless most years show it."""
    table = np.full((PLACES_IN_YEAR, years[-1] + 1), np.nan)
    table[places, years] = changes
    table.sort(axis=1)
    counts, every = np.isfinite(table).sum(axis=1), np.arange(len(table))
    low, high = table[every, (counts - 1) // 2], table[every, counts // 2]
    recurs = (counts > 1) & (np.maximum(low, -high) * np.sqrt(counts) > STANDS_OUT)
    if recurs.any():
        known = changes[np.isfinite(changes)][:, None]
        shares = np.where(low[recurs] > 0, known >= low[recurs], known <= high[recurs]).mean(axis=0)
        recurs[recurs] = _beyond_chance(shares, counts[recurs], 2 * (counts > 1).sum())
    return recurs * np.abs(np.nansum(table, axis=1)) / np.sqrt(np.maximum(counts, 1))


def _beyond_chance(shares: Array, years: Integers, tests: int) -> Mask:
    """Promotions on random days also meet on some dates. Benjamini and Hochberg's rule bars those.

    `shares` of all days change as much as each of these did in over half of its `years`.
    """
    chances = shares ** (years // 2 + 1) * [comb(count, count // 2 + 1) for count in years.tolist()]
    ordered = np.sort(chances)
    passed = ordered * tests <= FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1)
    return chances <= ordered[passed].max(initial=-1)


def _peaks(scores: Array, most: int, apart: int = 0) -> Integers:
    """The places of the highest scores above 0, each further than `apart` from the others."""
    scores, found = scores.copy(), list[int]()
    while len(found) < most and scores.any():
        found.append(best := int(scores.argmax()))
        scores[np.arange(best - apart, best + apart + 1) % len(scores)] = 0
    return np.array(found, int)
