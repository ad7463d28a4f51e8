"""The zeros before a slow mover's launch, which say nothing of its rate."""

from dataclasses import replace

import numpy as np

from metarec.notices import Notice
from metarec.series.series import Series
from metarec.series.window import Trait, Window, cut

CHANCE = 0.01
"""If a steady rate would put all the sales so late less often than this, there was a launch."""


def from_launch(series: Series, window: Window) -> tuple[Series, Window]:
    """Both without those zeros, if what follows them is intermittent demand."""
    if Trait.SPARSE not in window.traits:
        return series, window
    past = series.values[window.end - len(window.distant) - len(window.history) : window.end]
    places = np.flatnonzero(np.isfinite(past))
    sales = np.flatnonzero(past[places])
    if not len(sales) or (1 - sales[0] / len(places)) ** len(sales) > CHANCE:
        return series, window
    values = series.values.astype(float)
    values[: window.end - len(past) + places[sales[0]]] = np.nan
    later = cut(launched := replace(series, values=values), window.horizon, window.end)
    if not later.is_intermittent:
        return series, window
    template = "The zeros before its launch were left out, as they say nothing of its rate."
    return launched, replace(later, notices=(*later.notices, Notice("launch", template)))
