"""A candidate forecasts the same when only some windows of a batch pick it."""

import numpy as np
import pandas as pd
import pytest

from metarec.features.fast_tier import installed
from metarec.models.histories import Origins
from metarec.models.run import run_batch, run_picks
from metarec.series.calendar import Calendar
from metarec.series.series import Covariate, Series
from metarec.series.window import cut

HORIZON = 6


def origins_of_three(frequency, length, season):
    rng, windows = np.random.default_rng(0), []
    for count in (length, length + 5, length + 9):
        price = rng.normal(size=count + HORIZON)
        values = 50 + 9 * np.sin(2 * np.pi * np.arange(count) / season) + rng.normal(size=count)
        calendar = Calendar(frequency, pd.Timestamp("2015-01-01"))
        series = Series("", values - price[:count], calendar, covariates=(Covariate("p", price),))
        windows.append(cut(series, HORIZON))
    return Origins(windows, np.tile([0, HORIZON], (3, 1)))


@pytest.mark.parametrize("kind", [("MS", 70, 12), ("D", 1500, 7)], ids=["monthly", "daily"])
@pytest.mark.parametrize("pickers", [[1], [0, 2]], ids=["one", "two"])
def test_the_pickers_get_the_forecast_of_the_whole_batch_and_the_others_none(kind, pickers):
    origins = origins_of_three(*kind)
    candidates = [one for one in installed().candidates.values() if one.applies(origins.windows[0])]
    picks = np.full((3, len(candidates)), -1)
    picks[pickers] = np.arange(len(candidates))
    found = run_picks(candidates, picks, origins.recent, HORIZON)

    everyone, _ = run_batch(candidates, origins_of_three(*kind).recent, HORIZON)
    np.testing.assert_allclose(found[pickers], everyone.reshape(found.shape)[pickers], atol=1e-4)
    assert np.isfinite(found[pickers]).all() and np.isnan(np.delete(found, pickers, 0)).all()
