import numpy as np
import pandas as pd
import pytest
from sktime.datasets import load_airline
from sktime.utils import check_estimator

import metarec
from metarec.adapters.sktime import MetarecForecaster


def test_sktimes_own_checks_pass():
    results = check_estimator(MetarecForecaster(patience=0), verbose=False)
    assert len(results) > 100
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_it_gives_metarecs_forecast_and_intervals_at_the_steps_asked_for():
    y = load_airline()
    fitted = MetarecForecaster(patience=0).fit(y[:-12]).update(y[-12:])
    expected = metarec.forecast(y, 5, 80, patience=0).set_index("ds").iloc[[1, 4]]
    pd.testing.assert_series_equal(fitted.predict([2, 5]), expected["forecast"], check_names=False)
    quantiles = fitted.predict_quantiles([2, 5], alpha=[0.1, 0.5, 0.9])
    assert quantiles.to_numpy() == pytest.approx(
        expected[["lo-80", "forecast", "hi-80"]].to_numpy()
    )


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(5, 45), pd.period_range("2020", periods=40, freq="M")]
)
def test_missing_last_values_do_not_shift_the_forecast(index):
    y = pd.Series(np.tile([1.0, 2, 3, 4], 10), index)
    y.iloc[-1] = np.nan
    forecast = MetarecForecaster(sp=4, model="seasonal_naive").fit(y).predict([1, 2])
    assert list(forecast) == pytest.approx([1, 2])
