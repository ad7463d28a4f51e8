"""The series that break other tools, with the shipped recommender."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import metarec

BOUNDS = ["lo-95", "lo-80", "forecast", "hi-80", "hi-95"]
TIME = np.arange(96)
SALES = (
    100
    + 0.5 * TIME
    + 20 * np.sin(2 * np.pi * TIME / 12)
    + np.random.default_rng(0).normal(0, 2, 96)
)


def monthly(values):
    return pd.Series(values, pd.date_range("2015-01-01", periods=len(values), freq="MS"))


def notices(result):
    return " ".join(result.attrs["notices"])


@pytest.mark.parametrize("value", [0, 7.3, -2])
def test_a_constant_stays_that_constant(value):
    assert (metarec.forecast(monthly([value] * 40), 6)[BOUNDS] == value).all(axis=None)


@pytest.mark.parametrize("length", [1, 2, 3, 4, 5])
def test_a_few_values_get_a_simple_forecast_and_a_notice(length):
    result = metarec.forecast([10, 12, 11, 13, 11][:length], 3)
    assert result.forecast.between(8, 19).all()
    assert (result["lo-80"] < result.forecast).all()
    assert "simplest models" in notices(result)


@pytest.mark.parametrize("models", [1, None])
@pytest.mark.parametrize(("length", "slope"), [(4, 2), (12, 0.5), (60, -1), (500, 3)])
def test_an_exact_line_is_continued(length, slope, models):
    line = 100 + slope * np.arange(length + 12.0)
    result = metarec.forecast(monthly(line[:length]), 12, models=models)
    np.testing.assert_allclose(result.forecast, line[length:], rtol=1e-5)


@pytest.mark.parametrize("values", [SALES, SALES - 120])
def test_negative_values_are_forecast_as_their_mirror_image(values):
    plain, mirror = (metarec.forecast(monthly(v), 12)[BOUNDS].to_numpy() for v in (values, -values))
    np.testing.assert_allclose(mirror, -plain[:, ::-1])


@pytest.mark.parametrize("gaps", [[5, 17, 40, 41, 63, 88], range(60, 72)])
def test_gaps_leave_the_forecast_close_and_the_dates_aligned(gaps):
    whole = monthly(SALES)
    expected, result = (metarec.forecast(s, 12) for s in (whole, whole.drop(whole.index[gaps])))
    assert list(result.ds) == list(pd.date_range("2023-01-01", periods=12, freq="MS"))
    np.testing.assert_allclose(result.forecast, expected.forecast, rtol=0.02)


@pytest.mark.parametrize("place", [0, 50, 93, 94, 95])
@pytest.mark.parametrize("dated", [True, False])
def test_one_wild_value_barely_moves_the_forecast_and_is_named(place, dated):
    wild = np.where(place == TIME, 5000, SALES)
    expected, result = (metarec.forecast(monthly(v) if dated else v, 12) for v in (SALES, wild))
    np.testing.assert_allclose(result.forecast, expected.forecast, rtol=0.02)
    assert "5000 at" in notices(result)


@pytest.mark.parametrize("factor", [1e12, 1e-12])
def test_the_unit_changes_neither_the_choice_nor_the_forecast(factor):
    plain, scaled = (metarec.forecast(SALES * f, 12) for f in (1, factor))
    assert list(scaled.model) == list(plain.model)
    np.testing.assert_allclose(scaled[BOUNDS] / factor, plain[BOUNDS], rtol=1e-5)


def test_sparse_counts_get_their_rate_with_rmsse_and_a_notice_with_mase():
    counts = pd.DataFrame(np.random.default_rng(0).poisson(0.3, (120, 20))).add_prefix("part ")
    assert metarec.forecast(counts, 6, metric="rmsse").forecast.mean() == pytest.approx(
        0.3, rel=0.2
    )
    result = metarec.forecast(counts, 6)
    assert result.forecast.mean() < 0.1
    assert 'metric="rmsse"' in notices(result)


def falling_profit(noise):
    return 520 - 10 * np.arange(48) + np.random.default_rng(noise).normal(0, noise, 48)


def codes(frame):
    return [notice.code for notice in frame.attrs["notices"]]


@pytest.mark.parametrize("way", [{}, {"models": 1}, {"model": "drift"}])
@pytest.mark.parametrize("noise", [0, 4, 15])
def test_the_floor_is_named_when_it_binds_and_bounds_replace_it(noise, way):
    profit = monthly(falling_profit(noise))
    held = metarec.forecast(profit, 12, **way)
    assert held["lo-95"].min() == 0 and "stops_at_zero" in codes(held)
    assert "stops_at_zero" not in codes(metarec.forecast(profit, 1, **way))
    for bounds, last in [((None, None), -70), ((None, 900), -70), ((-30, None), -30)]:
        free = metarec.forecast(profit, 12, bounds=bounds, **way)
        assert free.forecast.iloc[-1] == pytest.approx(last, abs=1 + 2 * noise)
        assert "stops_at_zero" not in codes(free)


@pytest.mark.parametrize("noise", [0, 4, 15])
def test_losses_can_turn_into_profit(noise):
    found = metarec.forecast(monthly(-falling_profit(noise)), 12)
    assert found.forecast.iloc[-1] == pytest.approx(70, abs=1 + 2 * noise)
    assert "stops_at_zero" not in codes(found)


@pytest.mark.parametrize("length", [48, 20_000])
def test_one_loss_lifts_the_floor_though_it_is_an_outlier_or_long_ago(length):
    profit = np.append(np.full(length - 48, 520.0), falling_profit(4))
    profit[20] = -900
    found = metarec.forecast(profit, 12, season=1, model="drift:window=13,damping=0.9")
    assert found.forecast.iloc[-1] < 0


def test_sales_that_fall_towards_zero_stay_at_or_above_it():
    falling = np.linspace(100, 3, 48) + np.random.default_rng(0).uniform(-2, 2, 48)
    assert (metarec.forecast(monthly(falling), 18)[BOUNDS] >= 0).all(axis=None)


@pytest.mark.parametrize("models", [1, None])
@pytest.mark.parametrize("jump", [[60], [100], [50, 100], [100, 101]])
def test_a_late_jump_in_a_short_series_does_not_explode(jump, models):
    result = metarec.forecast([10, 11, 9, 10, 12, 10, 11, 10, *jump], 12, models=models)
    assert result.forecast.max() < 3 * max(jump)


def test_the_same_call_gives_the_same_result_and_leaves_its_input_alone():
    values = np.where(TIME == 9, np.nan, SALES)
    before = values.copy()
    pd.testing.assert_frame_equal(
        metarec.forecast(values), metarec.forecast(values), check_exact=True
    )
    np.testing.assert_array_equal(values, before)


def test_one_unusable_series_is_named_and_the_others_are_forecast():
    result = metarec.forecast(pd.DataFrame({"good": SALES, "empty": np.nan, "fine": SALES / 2}), 3)
    assert list(result.unique_id.unique()) == ["good", "fine"]
    assert "empty" in notices(result)


def _with_outliers(time):
    wave = np.sin(2 * np.pi * time / 50)
    wave[np.random.default_rng(0).choice(1700, 12)] += 5
    return wave


SIGNALS = {
    "line": lambda t: 3 + 0.5 * t,
    "exponential": lambda t: np.exp(t / 400),
    "decay": lambda t: np.exp(-t / 600),
    "logarithm": lambda t: np.log(t + 1),
    "sine": lambda t: np.sin(2 * np.pi * t / 50),
    "sine of a fractional period": lambda t: np.sin(t / 10),
    "slow cosine": lambda t: np.cos(t / 60),
    "sine on a trend": lambda t: np.sin(t / 7) + t / 300,
    "growing amplitude": lambda t: t * np.sin(2 * np.pi * t / 40),
    "square wave": lambda t: 1.0 * (t % 60 < 30),
    "two seasons": lambda t: np.sin(2 * np.pi * t / 24) + 0.5 * np.sin(2 * np.pi * t / 168),
    "two unrelated seasons": lambda t: np.sin(2 * np.pi * t / 30) + np.sin(2 * np.pi * t / 113),
    "wave with outliers": _with_outliers,
}


@pytest.mark.parametrize("name", SIGNALS)
def test_a_clean_signal_is_continued_within_a_hundredth_of_its_range(name):
    values = SIGNALS[name](np.arange(2000.0))
    missed = np.abs(metarec.forecast(values[:1700], 300).forecast - values[1700:]).mean()
    assert missed < 0.01 * (2 if "outliers" in name else np.ptp(values))


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=60),
    horizon=st.integers(1, 20),
    season=st.sampled_from([None, 1, 2, 7]),
)
def test_any_finite_series_gives_finite_forecasts_and_ordered_intervals(values, horizon, season):
    table = metarec.forecast(values, horizon, season=season)[BOUNDS].to_numpy()
    assert table.shape == (horizon, 5)
    assert np.isfinite(table).all()
    assert (table[:, 1:] >= table[:, :-1]).all()


@pytest.mark.parametrize("season", [1, 12])
@pytest.mark.parametrize("level", [1e6, 1e9])
def test_tiny_movements_of_a_huge_level_get_intervals_of_their_own_size(level, season):
    values = level + np.random.default_rng(0).normal(0, 0.01, 100)
    result = metarec.forecast(values, 6, season=season)
    assert (result["hi-95"] - result["lo-95"]).between(0.01, 0.2).all()
