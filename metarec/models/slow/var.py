"""Vector autoregression: each row is a linear function of the recent past of all rows."""

import numpy as np

from metarec.models.candidate import Family, grid
from metarec.models.histories import Histories
from metarec.models.representations import RAW, SMOOTHED
from metarec.models.slow.parts.listing import listed_joint
from metarec.models.tags import declared
from metarec.series.series import Array


@declared("var", "Vector autoregression")
def var(past: Histories, horizon: int, *, lags: int, trend: str, history: int = 1000) -> Array:
    """Fitted on the span that all rows share. With one row it is an autoregression."""
    from statsmodels.tsa.api import VAR, AutoReg

    values = past.values[:, -min(history, past.lengths.min()) :]
    forecasts = np.repeat(values[:, -1:], horizon, axis=1)
    terms = {"none": "n", "constant": "c", "linear": "ct"}[trend]
    # Keep about two observations for each coefficient.
    lags = max(1, min(lags, (values.shape[1] - 4) // (2 * len(values) + 1)))
    # statsmodels refuses a row that is constant at any lag. It stays at its last value.
    moving = np.ptp(values[:, lags - 1 : -lags], axis=1) > 0
    data = values[moving].T
    if moving.sum() == 1:
        forecasts[moving] = AutoReg(data[:, 0], lags, trend=terms).fit().forecast(horizon)
    elif moving.any():
        forecasts[moving] = VAR(data).fit(lags, trend=terms).forecast(data[-lags:], horizon).T
    return forecasts


FAMILY = Family(
    "var",
    "Vector autoregression over all columns (statsmodels)",
    grid(
        var,
        lags=[1, 2, 4, 7, 13],
        trend=["none", "constant", "linear"],
        representation=[RAW, SMOOTHED],
    ),
    usual="var:lags=4,trend=constant",
    seconds=0.01,
    to_code=listed_joint,
    joint=True,
)
