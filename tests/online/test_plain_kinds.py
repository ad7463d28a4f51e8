"""Series that anyone recognises at a glance. Each is built to have a known future."""

import numpy as np
import pandas as pd
import pytest

import metarec

COUNT = 8


def outcome(expected, horizon, noise, frequency="MS", **options):
    """Forecasts of several noisy copies, with the `expected` values beside them."""
    dates = pd.date_range("2012-01-01", periods=len(expected), freq=frequency)
    factors = np.random.default_rng(0).lognormal(0, noise, (len(expected), COUNT))
    table = pd.DataFrame(expected[:, None] * factors, dates).add_prefix("s")
    frame = metarec.forecast(table[:-horizon], horizon, **options)
    return frame.assign(expected=np.tile(expected[-horizon:], COUNT))


def miss(frame):
    return (frame.forecast - frame.expected).abs().mean() / frame.expected.mean()


TIME = np.arange(66.0)
KINDS = {
    "compound growth": (40 * 1.045**TIME, 0.04, 0.07),
    "decay": (9000 * 0.94**TIME, 0.04, 0.1),
    "decay to a floor": (300 + 4000 * 0.88**TIME, 0.03, 0.04),
    "an S-curve that has levelled off": (700 / (1 + np.exp(-0.16 * (TIME - 27))), 0.015, 0.04),
    "growth with a season": (1.03**TIME * (10 + 3 * np.cos(np.pi * TIME / 6)), 0.03, 0.06),
    "a cycle of 9.5 steps": (50 + 20 * np.sin(2 * np.pi * TIME / 9.5), 0.03, 0.06),
}
"""The values, their noise, and the most that a forecast may miss by."""


@pytest.mark.parametrize("kind", KINDS)
def test_a_plain_kind_of_series_goes_on_as_it_has(kind):
    expected, noise, within = KINDS[kind]
    assert miss(outcome(expected, 12, noise)) < within


def test_a_peak_in_every_third_year_comes_in_its_year_only():
    months = np.arange(12 * 15)
    frame = outcome(80.0 + 150 * (months % 36 == 31), 24, 0.04)
    assert frame.forecast[frame.expected > 80].mean() == pytest.approx(230, rel=0.25)
    assert frame.forecast[frame.expected == 80].max() < 120


def test_a_season_that_was_shut_reopens_with_its_weekdays():
    days = pd.date_range("2012-01-01", "2015-05-20")
    expected = np.where(days.day_of_week >= 5, 500.0, 200) * ((days.month >= 5) & (days.month <= 8))
    assert miss(outcome(expected, 35, 0.08, "D")) < 0.2


HOURS = np.arange(500)
WITH_ZEROS = {
    "closed at weekends": ((20 + HOURS[:154] / 2) * (HOURS[:154] % 7 < 5), 14, "D"),
    "shut in winter": ((50 + 2 * TIME) * (TIME % 12 > 2), 12, "MS"),
    "dark at night": (np.sin(HOURS * np.pi / 12).clip(0).round(9) * (20 + HOURS / 10), 24, "h"),
}


@pytest.mark.parametrize("metric", ["mase", "rmsse", "smape"])
@pytest.mark.parametrize("kind", WITH_ZEROS)
def test_zeros_that_follow_a_pattern_are_not_taken_for_intermittent_demand(kind, metric):
    expected, horizon, frequency = WITH_ZEROS[kind]
    assert miss(outcome(expected, horizon, 0.04, frequency, metric=metric)) < 0.08


def slow_movers(sales, frequency):
    dates = pd.date_range("2015-01-01", periods=len(sales), freq=frequency)
    return pd.DataFrame(sales, dates).add_prefix("s")


@pytest.mark.parametrize(
    ("frequency", "before", "since", "rate"),
    [("MS", 42, 18, 1), ("W", 120, 40, 0.3), ("D", 600, 100, 0.1), ("D", 600, 400, 0.1)],
)
def test_the_zeros_before_a_launch_do_not_lower_the_mean_rate(frequency, before, since, rate):
    sales = np.random.default_rng(0).poisson(rate, (before + since, 30))
    sales[:before] = 0
    frame = metarec.forecast(slow_movers(sales, frequency), 12, metric="rmsse")
    assert frame.forecast.mean() == pytest.approx(rate, rel=0.2)
    assert "launch" in [notice.code for notice in frame.attrs["notices"]]


def test_a_named_model_also_forecasts_from_the_launch():
    sales = np.append(np.zeros(200), [1, *np.random.default_rng(0).poisson(0.5, 49)])
    found = metarec.forecast(sales, 3, model="mean").forecast
    assert found.to_numpy() == pytest.approx(sales[200:].mean())


def test_a_long_wait_for_a_lone_order_is_no_launch():
    frame = metarec.forecast([0] * 45 + [6, 0, 0], 6, metric="rmsse")
    assert frame.forecast.max() < 1
    assert "launch" not in [notice.code for notice in frame.attrs["notices"]]


@pytest.mark.parametrize("metric", ["mase", "rmsse"])
@pytest.mark.parametrize("rate", [0.2, 1, 1.5])
def test_the_interval_of_intermittent_demand_holds_its_zeros(rate, metric):
    sales = np.random.default_rng(0).poisson(rate, (200, 20))
    frame = metarec.forecast(slow_movers(sales, "D"), 14, [20, 80], metric=metric)
    assert frame["lo-80"].max() == 0
    if rate > 1:  # zeros are under 40% of its values
        assert frame["lo-20"].min() > 0


def test_a_slow_seller_has_no_mean_rate_on_the_day_that_is_closed():
    days = pd.date_range("2024-01-01", periods=140)
    sales = np.random.default_rng(0).poisson(5, (len(days), 100)) * (days.day_of_week < 6)[:, None]
    frame = metarec.forecast(pd.DataFrame(sales, days).add_prefix("s"), 7, metric="rmsse")
    is_open = frame.ds.dt.day_of_week < 6
    assert frame.forecast[is_open].mean() == pytest.approx(5, rel=0.08)
    assert frame.forecast[~is_open].mean() < 0.1 * 5


def test_a_running_total_goes_on_at_its_pace_and_its_interval_hardly_falls():
    totals = pd.DataFrame(np.random.default_rng(0).poisson(30, (90, COUNT)).cumsum(axis=0))
    last = metarec.forecast(totals.add_prefix("s"), 14).groupby("unique_id").last()
    gains = last[["forecast", "lo-95"]].sub(totals.iloc[-1].to_numpy(), axis=0)
    assert gains.forecast.mean() == pytest.approx(14 * 30, rel=0.06)
    assert gains["lo-95"].min() > 0.5 * 14 * 30


def test_after_a_few_closing_zeros_the_interval_reaches_both_outcomes():
    frame = outcome(400.0 * (np.arange(50) < 42), 6, 0.08)
    assert frame["lo-80"].max() == 0 and frame["hi-95"].mean() > 0.7 * 400


def test_a_seller_that_always_came_back_is_expected_back():
    expected = np.full(330, 90.0)
    for start in (40, 110, 170, 240, 298):
        expected[start : start + 8] = 0
    frame = outcome(expected, 28, 0.1, "D").groupby("unique_id").tail(14)
    assert frame.forecast.mean() > 0.5 * 90


@pytest.mark.parametrize("sign", [1, -1])
def test_outliers_that_recur_count_in_the_mean_and_the_tail_but_not_in_the_median(sign):
    values = np.random.default_rng(0).normal(20, 2, 400)
    values[[31, 83, 122, 190, 237, 301, 342, 380]] += 600
    mean, median = (
        metarec.forecast(sign * values, 10, [80, 99], season=1, metric=metric)
        for metric in ("rmsse", "mase")
    )
    assert sign * mean.forecast.mean() == pytest.approx(20 + 600 * 8 / 400, rel=0.05)
    assert sign * median.forecast.mean() == pytest.approx(20, rel=0.05)
    side = "hi" if sign > 0 else "lo"
    assert sign * median[f"{side}-99"].mean() == pytest.approx(620, rel=0.05)
    assert sign * median[f"{side}-80"].mean() < 26
    assert mean.forecast.between(mean["lo-80"], mean["hi-80"]).all()


def test_a_peak_that_was_seen_once_widens_the_interval_in_its_month_only():
    months = pd.date_range("2021-01-01", periods=17, freq="MS")
    values = np.random.default_rng(0).normal(50, 1, 17) + 400 * (months.month == 9)
    frame = metarec.forecast(pd.Series(values, months), 6).set_index("ds")
    assert frame["hi-95"]["2022-09-01"] > 400 and frame["hi-95"].drop("2022-09-01").max() < 80
    assert frame.forecast.max() < 60


def test_the_interval_of_a_total_whose_pace_has_collapsed_does_not_fall():
    pace = np.append(np.geomspace(3000, 10, 40), np.full(20, 10))
    totals = np.random.default_rng(0).poisson(pace).cumsum()
    assert metarec.forecast(totals, 20, 95)["lo-95"].min() >= totals[-1] * (1 - 1e-9)
