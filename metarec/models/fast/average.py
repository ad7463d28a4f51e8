"""Means and medians, of the whole history (white noise) or of its latest values."""

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.fast.forms import MAIN, WHEN_OPEN
from metarec.models.histories import Histories
from metarec.models.representations import (
    DESEASON,
    DESEASON_MEDIAN,
    INCREMENTS,
    LOG,
    OWN_CYCLE,
    RAW,
)
from metarec.models.tags import Tag, declared
from metarec.series.arrays import known_median
from metarec.series.series import Array


@declared("mean", "Mean", Tag.BENCHMARK)
def mean(past: Histories, horizon: int, *, window: int | None = None) -> Array:
    return np.repeat(past.tail(window).mean(), horizon, axis=1)


@declared("median", "Median", Tag.MEDIAN, Tag.BENCHMARK)
def median(past: Histories, horizon: int, *, window: int | None = None) -> Array:
    past = past.tail(window)
    middle = known_median(np.where(past.observed, past.values, np.nan))
    return np.repeat(middle[:, None], horizon, axis=1)


_MEDIAN_FORMS = [form for form in MAIN if form != LOG]  # a median is the same in logs

FAMILY = Family(
    "average",
    "The mean or median of recent values",
    [
        *grid(mean, representation=[RAW, DESEASON, LOG / DESEASON]),
        *grid(mean, window=[6, 24], representation=MAIN),
        *grid(median, representation=[RAW, DESEASON]),
        *grid(median, window=[7, 35], representation=_MEDIAN_FORMS),
        *grid(median, window=[24], representation=[DESEASON_MEDIAN]),
        *grid(mean, representation=[OWN_CYCLE, INCREMENTS / DESEASON, *WHEN_OPEN[:2]]),
    ],
    seconds=FAST,
)
