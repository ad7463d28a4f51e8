"""Curves, found cycles, running totals and shut seasons, against the formulas of their series."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import metarec

TIME = np.arange(72.0)


def forecast(values, model, horizon=12, season=1):
    return metarec.forecast(values, horizon, None, model=model, season=season).forecast.to_numpy()


@pytest.mark.parametrize(
    ("shape", "values"),
    [
        ("logistic", 50 + 900 / (1 + np.exp(-0.13 * (TIME - 41)))),
        ("logistic", 900 / (1 + np.exp(0.1 * (TIME - 30)))),
        ("gompertz", 400 * np.exp(-5 * np.exp(-TIME / 17))),
        ("exponential", 30 + 2 * 1.07**TIME),
        ("exponential", 800 - 700 * 0.95**TIME),
        ("exponential", 5000 * 0.9**TIME),
    ],
)
def test_an_exact_curve_is_continued(shape, values):
    assert forecast(values[:60], f"curve:shape={shape}") == pytest.approx(values[60:], rel=0.005)


def test_a_noisy_curve_is_fitted_as_scipy_fits_it():
    def logistic(time, floor, size, rate, middle):
        return floor + size / (1 + np.exp(-rate * (time - middle)))

    true = 300, 600, 0.15, 40
    values = np.random.default_rng(0).normal(logistic(TIME[:60], *true), 8)
    expected = logistic(TIME[60:], *curve_fit(logistic, TIME[:60], values, true)[0])
    assert forecast(values, "curve") == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("period", [5, 17, 23.5])
def test_a_cycle_of_any_length_is_found_on_a_line(period):
    time = np.arange(230)
    expected = 100 + 0.1 * time + 20 * np.sin(2 * np.pi * time / period) ** 3
    values = np.random.default_rng(0).normal(expected, 1)[:200]
    assert np.abs(forecast(values, "linear_trend/own_cycle", 30) - expected[200:]).mean() < 1.5


def test_little_of_a_cycle_is_found_in_noise():
    noise = np.random.default_rng(0).normal(10, 1, (30, 150))
    assert np.mean([forecast(one, "mean/own_cycle").std() for one in noise]) < 0.25


def test_increments_that_rise_in_a_line_add_up_to_a_parabola():
    totals = (3 + 2 * TIME).cumsum()
    assert forecast(totals[:60], "linear_trend/increments") == pytest.approx(totals[60:])


def test_a_shut_season_is_forecast_as_zero_and_does_not_pull_down_the_open_one():
    expected = 70.0 * (TIME % 12 >= 5)
    found = forecast(expected[:51], "ses/while_open/deseason_shrunk", season=12)
    assert found == pytest.approx(expected[51:63])
