"""The trend since the last change, against the formulas of its series."""

import numpy as np
import pytest

import metarec

TIME = np.arange(92.0)


def forecast(values, model="regime"):
    return metarec.forecast(values, 12, None, model=model, season=1).forecast.to_numpy()


@pytest.mark.parametrize(
    "expected",
    [
        100 + 40.0 * (TIME > 64),
        100 + 3 * np.minimum(TIME, 55),
        300 + 2 * TIME - 5 * np.maximum(TIME - 58, 0),
        100 + 1.5 * TIME,
    ],
    ids=["shift", "ceiling", "turn", "line"],
)
def test_only_the_values_since_the_change_count(expected):
    assert forecast(expected[:80]) == pytest.approx(expected[80:], rel=1e-4)
    noisy = np.random.default_rng(0).normal(expected[:80], 2, (20, 80))
    assert np.mean([np.abs(forecast(one) - expected[80:]) for one in noisy]) < 2


def test_noise_is_forecast_by_nearly_its_mean():
    noise = np.random.default_rng(0).normal(10, 1, (30, 100))
    assert np.mean([np.abs(forecast(one) - one.mean()) for one in noise]) < 0.1


def test_a_total_goes_on_at_its_latest_pace():
    totals = np.where(TIME < 50, 700, 15).cumsum()
    assert forecast(totals[:80], "regime/increments") == pytest.approx(totals[80:])


def test_too_few_values_for_a_line_keep_the_last():
    assert forecast([3.0, 5.0]) == pytest.approx(5)
