"""Linear trend: the least-squares line through the history, continued."""

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.fast.forms import MAIN, WITH_OWN_CYCLE
from metarec.models.histories import Histories
from metarec.models.representations import DESEASON, INCREMENTS, LOG, WHILE_OPEN
from metarec.models.tags import Tag, declared
from metarec.series.series import Array


@declared("linear_trend", "Linear trend", Tag.TREND)
def linear_trend(past: Histories, horizon: int, *, window: int | None = None) -> Array:
    past = past.tail(window)
    from_middle = (past.lengths[:, None] - 1) / 2 + np.arange(1, horizon + 1)
    return past.mean() + slope(past) * from_middle


def slope(past: Histories) -> Array:
    """(rows, 1), the least-squares change per step."""
    count = past.lengths[:, None].astype(float)
    # With the first value taken off, the padding is zero and drops out of both sums.
    values = past.values - past.values[:, :1]
    moment = (values @ np.arange(1.0 - past.width, 1))[:, None]
    moment += values.sum(axis=1, keepdims=True) * (count - 1) / 2
    return moment / np.maximum(count * (count**2 - 1) / 12, 0.5)


FAMILY = Family(
    "trend",
    "A straight line through the history",
    [
        *grid(linear_trend, representation=MAIN),
        *grid(linear_trend, window=[30], representation=MAIN),
        *grid(linear_trend, representation=[DESEASON, LOG / DESEASON, WHILE_OPEN / LOG / DESEASON]),
        *grid(linear_trend, representation=[INCREMENTS, INCREMENTS / LOG, *WITH_OWN_CYCLE[:2]]),
        *grid(linear_trend, window=[12], representation=[LOG]),
    ],
    seconds=FAST,
)
