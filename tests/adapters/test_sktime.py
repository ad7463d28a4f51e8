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


def weekday_sales(index):
    return pd.Series(10.0 * (index.day_of_week + 1), index)


@pytest.mark.parametrize("closed", [[6], [5, 6], [0]])
@pytest.mark.parametrize("rows", ["absent", "blank"])
def test_closed_days_do_not_shift_the_forecast(closed, rows):
    every_day = weekday_sales(pd.period_range("2024-01-01", "2024-04-17"))
    y = every_day.mask(every_day.index.day_of_week.isin(closed))
    past, expected = y[:-14], y[-14:]
    fitted = MetarecForecaster(model="seasonal_naive").fit(
        past.dropna() if rows == "absent" else past
    )
    found = fitted.predict(range(1, 15))
    assert found[expected.notna()].to_dict() == pytest.approx(expected.dropna().to_dict())
    assert rows == "blank" or found[expected.isna()].isna().all()
    assert fitted.predict_interval([6]).iloc[0].to_list() == pytest.approx(
        [expected.iloc[5]] * 2, abs=1
    )


def test_covariates_stay_on_their_days_where_sundays_are_absent():
    days, rng = pd.period_range("2024-01-01", "2024-06-05"), np.random.default_rng(0)
    X = pd.DataFrame({"offer": rng.integers(2, size=len(days))}, days)[days.day_of_week < 6]
    y = 100 + 100 * X["offer"] + rng.normal(size=len(X))
    found = MetarecForecaster(patience=0).fit(y[:-9], X[:-9]).predict(X.index[-9:], X[-9:])
    assert found.to_dict() == pytest.approx(y[-9:].to_dict(), abs=6)


@pytest.mark.parametrize(
    "index",
    [pd.bdate_range("2024-03-04", periods=4), pd.period_range("1600", periods=4, freq="Y")],
)
def test_a_short_series_keeps_the_steps_of_its_index(index):
    found = MetarecForecaster(model="drift").fit(pd.Series([1.0, 2, 3, 4], index)).predict([1, 3])
    assert list(found) == pytest.approx([5, 7])
