"""BATS: Box-Cox, ARMA errors, a trend, and a state for each step of the season.

statsforecast has only the trigonometric form, so this one is fitted in two steps: additive
smoothing, then an ARMA model of its errors. Box-Cox is the representation.
"""

import numpy as np

from metarec.models.candidate import Family, each_series, grid
from metarec.models.histories import History
from metarec.models.representations import BOXCOX, RAW
from metarec.models.slow.parts.fourier import LONGEST_STATE_SEASON, fourier_season
from metarec.models.slow.parts.listing import listed
from metarec.models.tags import declared
from metarec.series.series import Array


@declared("bats", "BATS")
@each_series
def bats(past: History, horizon: int, *, trend: str, history: int = 350) -> Array:
    from statsforecast.models import AutoARIMA, AutoETS

    values, length = past.values, past.season
    season: Array = np.zeros(horizon)
    if length > LONGEST_STATE_SEASON:
        values, season = fourier_season(values, horizon, length)
        length = 1
    values = values[-history:].astype(float)
    letters = "A" + ("N" if trend == "none" else "A") + ("Z" if length > 1 else "N")
    smoothing = AutoETS(season_length=length, model=letters, damped=trend == "damped")
    smooth = smoothing.forecast(values, h=horizon, fitted=True)
    arma = AutoARIMA(stationary=True, seasonal=False, allowmean=False, max_p=3, max_q=3)
    errors = arma.forecast(values - smooth["fitted"], h=horizon)
    return smooth["mean"] + errors["mean"] + season


FAMILY = Family(
    "bats",
    "Additive smoothing with ARMA errors (statsforecast)",
    grid(bats, trend=["none", "linear", "damped"], representation=[RAW, BOXCOX]),
    usual="bats:trend=damped",
    seconds=0.2,
    to_code=listed,
)
