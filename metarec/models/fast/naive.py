"""Naive: the last value carries on, as in a random walk."""

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.fast.forms import ALL
from metarec.models.histories import Histories
from metarec.models.representations import DESEASON_RATIO, LOG, SMOOTHED
from metarec.models.tags import Tag, declared
from metarec.series.series import Array


@declared("naive", "Naive", Tag.MEDIAN, Tag.BENCHMARK)
def naive(past: Histories, horizon: int) -> Array:
    return np.repeat(past.last, horizon, axis=1)


_DUPLICATES = (LOG, DESEASON_RATIO)
"""With no trend to fit, these forecast just as RAW and LOG / DESEASON_SHRUNK do."""

FAMILY = Family(
    "naive",
    "The last value, carried on",
    grid(naive, representation=[*(form for form in ALL if form not in _DUPLICATES), SMOOTHED]),
    seconds=FAST,
)
