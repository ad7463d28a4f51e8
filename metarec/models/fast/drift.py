"""Drift: the last value, moving on at the average pace of the past."""

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.fast.forms import ALL, MAIN
from metarec.models.histories import Histories
from metarec.models.tags import Tag, declared
from metarec.series.series import Array


@declared("drift", "Random walk with drift", Tag.BENCHMARK, Tag.TREND)
def drift(past: Histories, horizon: int, *, window: int | None = None, damping: float = 1) -> Array:
    past = past.tail(window)
    pace = (past.last - past.values[:, :1]) / np.maximum(past.lengths - 1, 1)[:, None]
    return past.last + pace * np.cumsum(float(damping) ** np.arange(1, horizon + 1))


FAMILY = Family(
    "drift",
    "The last value, moving on at its past pace",
    [
        *grid(drift, representation=ALL),
        *grid(drift, window=[13], damping=[0.9], representation=MAIN),
    ],
    seconds=FAST,
)
