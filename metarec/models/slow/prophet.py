"""Prophet: a line that bends at changepoints, plus Fourier seasons and covariates."""

import numpy as np

from metarec.models.candidate import Family, each_series, grid
from metarec.models.histories import History
from metarec.models.representations import LOG, RAW, SMOOTHED
from metarec.models.slow.parts.fourier import HARMONICS
from metarec.models.slow.parts.inputs import usable_covariates
from metarec.models.slow.parts.listing import listed
from metarec.models.tags import Tag, declared
from metarec.series.series import Array

ITERATIONS = 500  # the fit has all but stopped moving by then


@declared("prophet", "Prophet", Tag.COVARIATES)
@each_series
def prophet(
    past: History,
    horizon: int,
    *,
    changepoint_scale: float = 0.05,
    season_scale: float = 10.0,
    history: int = 1100,
) -> Array:
    from tempfile import TemporaryDirectory

    import pandas as pd
    from prophet import Prophet

    values = past.values[-history:]
    model = Prophet(
        changepoint_prior_scale=changepoint_scale,
        seasonality_prior_scale=season_scale,
        yearly_seasonality=False,
        weekly_seasonality=False,
        daily_seasonality=False,
        uncertainty_samples=0,
    )
    # Each step is presented as one hour, so that any calendar, or none, has the same seasons.
    frame = pd.DataFrame({"ds": pd.date_range("2000", periods=len(values) + horizon, freq="h")})
    for season in past.seasons:
        if 2 * season <= len(values):
            model.add_seasonality(f"every_{season}", season / 24, min(season // 2, HARMONICS))
    for number, column in enumerate(usable_covariates(past.drivers, len(values), horizon).T):
        frame[f"driver_{number}"] = column
        model.add_regressor(f"driver_{number}")
    with TemporaryDirectory() as folder:  # or Stan's output piles up until the process ends
        known = frame[:-horizon].assign(y=values)
        model.fit(known, algorithm="LBFGS", iter=ITERATIONS, seed=0, output_dir=folder)
    return np.asarray(model.predict(frame[-horizon:])["yhat"])


FAMILY = Family(
    "prophet",
    "A bending line with Fourier seasons (Prophet)",
    [
        *grid(prophet, representation=[RAW, LOG]),
        *grid(
            prophet,
            changepoint_scale=[0.001, 0.01, 0.1, 0.2, 0.5],
            season_scale=[0.01, 0.1, 1.0, 5.0, 10.0],
            representation=[RAW, SMOOTHED],
        ),
    ],
    usual="prophet",
    seconds=0.15,
    to_code=listed,
)
