"""Naive: the last value carries on, as in a random walk."""

import numpy as np

from metarec.models.candidate import Family, grid
from metarec.models.fast.forms import ALL
from metarec.models.histories import Histories
from metarec.models.representations import LOG, SMOOTHED
from metarec.series.series import Array


def naive(past: Histories, horizon: int) -> Array:
    return np.repeat(past.last, horizon, axis=1)


FAMILY = Family(
    "naive",
    "The last value, carried on",
    # The log of the last value leads back to the last value, so that form would be a duplicate.
    grid(naive, representation=[*(form for form in ALL if form != LOG), SMOOTHED]),
    tier="fast",
)
