"""Theta: exponential smoothing plus a share of the long-run trend. The classic share is half."""

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.fast.forms import ALL
from metarec.models.fast.smoothing import simple_fit
from metarec.models.fast.trend import slope
from metarec.models.histories import Histories
from metarec.models.tags import Tag, declared
from metarec.series.series import Array


@declared("theta", "Theta", Tag.TREND)
def theta(past: Histories, horizon: int, *, trend_weight: float) -> Array:
    """In the form of Hyndman and Billah (2003)."""
    fit = past.shared(simple_fit)
    alpha = fit.settings.alpha[:, None]
    behind = (fit.weights * (1 - (1 - alpha) ** past.lengths) / alpha).sum(axis=0)
    rise = past.shared(slope) * (behind[:, None] + np.arange(horizon))
    return past.last + fit.change(horizon) + trend_weight * rise


FAMILY = Family(
    "theta",
    "Exponential smoothing plus part of the long-run trend",
    grid(theta, trend_weight=[0.5, 1.0], representation=ALL),
    seconds=FAST,
    usual="theta:trend_weight=0.5",
)
