"""What a covariate's blanks mean, judged at each cut-off from what was known there."""

from enum import Enum, auto

import numpy as np

from metarec.series.series import Covariate, Series

NO_CATEGORY = "(blank)"
FEWEST_ENTRIES = 3
"""Fewer show no habit of entering them."""
UNEVENNESS = 0.2
"""Of the shortest interval. Months differ by less, so monthly entries count as evenly spaced."""
UNSOLD_SHARE = 0.9
"""If more of the blanks lie where the target is zero, the column is filled in only on a sale."""


class Blanks(Enum):
    GAPS = auto()
    """There are few, if any."""
    NO = auto()
    """There is only one value beside them, like a "yes" on the days of a promotion."""
    NONE = auto()
    """They lie between events, like discounts of several sizes."""
    UNCHANGED = auto()
    """They lie between readings of a level that lasts."""


def meaning_of_blanks(series: Series, one: Covariate, end: int) -> Blanks:
    """A level is read at even steps, or entered when it changes, or is a price where it sold."""
    ahead = len(one.values) - len(series)
    seen, target = one.values[: end + ahead], series.values[:end]
    if len(given := seen[np.isfinite(seen)]) == len(seen):
        return Blanks.GAPS
    if not len(given) or given.min() == given.max():
        return Blanks.NO
    entries = np.flatnonzero(np.isfinite(seen[:end]))
    blank = np.isnan(seen[:end]) & np.isfinite(target)
    if len(entries) < FEWEST_ENTRIES or blank[entries[0] :].sum() <= len(entries):
        return Blanks.GAPS
    repeats = one.categories or not np.diff(seen[entries]).all()
    even = np.ptp(np.diff(entries)) <= UNEVENNESS * np.diff(entries).min()
    if even or not repeats or np.mean(target[blank] == 0) > UNSOLD_SHARE:
        return Blanks.UNCHANGED
    return Blanks.NONE


def with_blanks_read(series: Series, one: Covariate, end: int) -> Covariate:
    """For the cut-off before `end`. The blanks that remain are gaps."""
    meaning = meaning_of_blanks(series, one, end)
    if meaning is Blanks.NO:
        return Covariate(one.name, np.isfinite(one.values) * 1.0)
    if meaning is Blanks.NONE:
        values = np.nan_to_num(one.values, nan=len(one.categories))
        return Covariate(one.name, values, one.categories and (*one.categories, NO_CATEGORY))
    return one
