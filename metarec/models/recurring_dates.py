"""The days on which a daily series jumps again and again: a pay day, a local holiday, a sale.

A term for every occasion would cost too much, and waves or weekly tents blur a sharp edge. So the
few occasions that stand out most times are found first, and only those get terms.
"""

from math import comb

import numpy as np

from metarec.models.lagged import Lagged
from metarec.series.arrays import short_median
from metarec.series.calendar import weekday_of
from metarec.series.holidays import Days
from metarec.series.recurrences import DATE_WAY, DATES, IN_A_WAY, NEVER, YEARLY_WAYS, occasions_of
from metarec.series.series import Array, Integers, Mask

NOTICEABLE, STANDS_OUT = 2.0, 5.0
"""z scores of an occasion's median time: by itself, and times the root of the number of times."""
FALSE_DISCOVERY_RATES = dict.fromkeys(range(YEARLY_WAYS), 0.04) | {DATE_WAY: 0.15}
"""Of each yearly way of recurring. Most events go by their date."""
FALSE_IF_FREQUENT = 0.002
"""That of the other ways, which have evidence to spare."""
BY_DATE = 0.8
"""An event of several days at first fits its dates and its weekdays. Most follow the latter."""
MOST_DAYS, MOST_EDGES, EDGES_APART = 12, 6, 5
MISSED = 3
"""Times in a row, after which an occasion is over. A date can fall on a weekend for two years."""
REACH = 3
"""A day is compared with this many on each side."""


def recurring_terms(days: Days, values: Array, observed: Mask) -> tuple[Array, Array, Array]:
    """Flags of yearly occasions, flags of more frequent ones, and sawteeth that step up on a date.

    Each is (terms, time + horizon). `days` is (time + horizon,), and the others are (time,).
    """
    length, every = len(values), occasions_of(days)
    steps, occasions = np.arange(length), every[:, :length]
    values, week = _without_weekdays(values, days[:length])

    usual = short_median(values.take(steps + np.arange(-REACH, REACH + 1)[:, None], mode="clip"))
    spikes = _standardised(values - usual)
    found = _recurring(spikes[observed], occasions[:, observed])
    flags = (every == found[:, None, None]).any(axis=1)
    best = _best_apart(flags[:, :length] & observed, spikes, found < DATES)
    flags, yearly = flags[best] * 1.0, found[best] // IN_A_WAY < YEARLY_WAYS
    for row in flags:
        _end_if_over(row, spikes, observed)

    level = np.where(flags[:, :length].any(axis=0), usual, values)
    rises = _standardised(_mean_from(level, steps, week) - _mean_from(level, steps - week, week))
    usable = observed & (steps >= week) & (steps < length - 2)
    edges = _recurring(rises[usable], occasions[:1, usable])
    edges = _peaks(edges, np.abs(np.bincount(occasions[0], rises * usable)[edges]))
    return flags[yearly], flags[~yearly], 1 - (every[0] - edges[:, None]) % DATES / DATES


def _without_weekdays(values: Array, days: Days) -> tuple[Array, int]:
    """Less each weekday's median effect, and the steps in a week."""
    kept, weekday = np.unique(weekday_of(days), return_inverse=True)
    week = len(kept)
    rest = values - _mean_from(values, np.arange(len(values)) - week // 2, week)
    return values - np.array([np.median(rest[weekday == at]) for at in range(week)])[weekday], week


def _mean_from(values: Array, first: Integers, count: int) -> Array:
    return Lagged(values).mean(np.minimum(first + count, len(values)) - 1, count)


def _standardised(changes: Array) -> Array:
    """By the size that a fifth of them exceed, which for normal noise is 1.28."""
    at = 4 * len(changes) // 5
    return changes / (np.partition(np.abs(changes), at)[at] / 1.28 + 1e-3)


def _recurring(changes: Array, occasions: Integers) -> Integers:
    """Those with a large change of one sign on over half of their days, and not by chance."""
    times, found = np.bincount(occasions[occasions != NEVER]), []
    for sizes in (changes, -changes):
        large = np.flatnonzero(sizes > NOTICEABLE)
        large = large[np.argsort(-sizes[large])]
        met, chances = occasions[:, large].T.ravel(), {}
        often = 2 * np.bincount(met[met != NEVER], minlength=len(times)) > np.maximum(times, 2)
        for occasion in np.flatnonzero(often).tolist():
            count, most = int(times[occasion]), int(times[occasion]) // 2 + 1
            rank = np.flatnonzero(met == occasion)[most - 1] // len(occasions)
            if sizes[large[rank]] * count**0.5 > STANDS_OUT:
                chances[occasion] = comb(count, most) * ((rank + 1) / len(sizes)) ** most
        found += _beyond_chance(chances, times)
    return np.array(found, int)


def _beyond_chance(chances: dict[int, float], times: Integers) -> list[int]:
    """Promotions on random days also meet on some dates. The Benjamini-Hochberg rule bars those."""
    found = []
    for way in sorted({occasion // IN_A_WAY for occasion in chances}):
        own = sorted((one for one in chances if one // IN_A_WAY == way), key=chances.__getitem__)
        tests = np.count_nonzero(times[way * IN_A_WAY :][:IN_A_WAY] > 1)
        rate = FALSE_DISCOVERY_RATES.get(way, FALSE_IF_FREQUENT)
        passed = (k for k, one in enumerate(own, 1) if chances[one] * tests <= rate * k)
        found += own[: max(passed, default=0)]
    return found


def _best_apart(flags: Mask, spikes: Array, are_dates: Mask) -> list[int]:
    """Rows of `flags` (occasions, time), by how much of the spikes each explains that is left."""
    chosen, times, left = list[int](), flags.sum(axis=1), spikes.copy()
    while len(chosen) < min(MOST_DAYS, len(flags)):
        still = 2 * (flags @ (1.0 * (np.abs(left) > NOTICEABLE))) > times
        scores = still * np.abs(flags @ left) / np.sqrt(times) * np.where(are_dates, BY_DATE, 1)
        if not scores.any():
            break
        chosen.append(best := int(scores.argmax()))
        left[flags[best]] = 0
    return chosen


def _end_if_over(flags: Array, spikes: Array, observed: Mask) -> None:
    """In place: an occasion that has lately come and gone without its spike is flagged no more."""
    times = np.flatnonzero(flags[: len(spikes)] * observed)
    shown = times[spikes[times] / np.median(spikes[times]) > 1 / 3]
    if (times > shown[-1]).sum() >= MISSED:
        flags[shown[-1] + 1 :] = 0


def _peaks(dates: Integers, sizes: Array) -> Integers:
    """The largest, each further than EDGES_APART from the others."""
    peaks: list[int] = []
    for date in dates[np.argsort(-sizes)].tolist():
        if all(EDGES_APART < (date - other) % DATES < DATES - EDGES_APART for other in peaks):
            peaks.append(date)
    return np.array(peaks[:MOST_EDGES], int)
