"""The fast tier beside statsforecast and statsmodels, or a formula, wherever they overlap."""

import numpy as np
import pandas as pd
import pytest
from statsforecast import models as sf
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.seasonal import seasonal_decompose

from metarec.models.candidate import grid
from metarec.models.catalogue import find
from metarec.models.fast.state_space import OPENING, SmoothingGrid, smooth
from metarec.models.histories import Histories
from metarec.models.representations import SMOOTHED
from metarec.models.run import run_batch
from metarec.models.seasonal_patterns import seasonal_pattern

RNG = np.random.default_rng(0)
TIME = np.arange(96)
WALK = 20 + 0.1 * TIME + RNG.normal(0, 0.4, 96).cumsum() + RNG.normal(0, 0.5, 96)
SEASONAL = WALK + 3 * np.sin(2 * np.pi * TIME / 12)
SPARSE = RNG.poisson(0.4, 96) * RNG.integers(1, 5, 96) * 1.0
HORIZON = 15


def past(values, seasons=(12,), dates=None):
    return Histories(values[None], np.array([len(values)]), seasons, dates=dates)


def ours(name, values, **context):
    return run_batch([find(name)], past(values, **context), HORIZON)[0][0, 0]


@pytest.mark.parametrize(
    ("name", "model", "values"),
    [
        ("naive", sf.Naive(), WALK),
        ("mean", sf.HistoricAverage(), WALK),
        ("mean:window=6", sf.WindowAverage(6), WALK),
        ("drift", sf.RandomWalkWithDrift(), WALK),
        ("ses:alpha=0.05", sf.SimpleExponentialSmoothing(0.05), WALK),
        ("seasonal_naive", sf.SeasonalNaive(12), SEASONAL),
        ("seasonal_naive:season=7", sf.SeasonalNaive(7), SEASONAL),
        ("seasonal_mean:cycles=3", sf.SeasonalWindowAverage(12, 3), SEASONAL),
        ("seasonal_ses:alpha=0.5", sf.SeasonalExponentialSmoothing(12, 0.5), SEASONAL),
        ("croston:alpha=0.1", sf.CrostonClassic(), SPARSE),
        ("sba:alpha=0.1", sf.CrostonSBA(), SPARSE),
        ("tsb:alpha=0.1,beta=0.25", sf.TSB(0.1, 0.25), SPARSE),
    ],
)
def test_methods_without_a_fit_match_statsforecast(name, model, values):
    np.testing.assert_allclose(ours(name, values), model.forecast(values, HORIZON)["mean"], 1e-6)


@pytest.mark.parametrize(
    ("name", "model", "values"),
    [
        ("ses", sf.SimpleExponentialSmoothingOptimized(), WALK),
        ("theta:trend_weight=0.5", sf.Theta(), WALK),
    ],
)
def test_methods_fitted_on_a_grid_lie_within_the_noise_of_statsforecast(name, model, values):
    np.testing.assert_allclose(
        ours(name, values), model.forecast(values, HORIZON)["mean"], atol=0.1
    )


@pytest.mark.parametrize("season", [1, 5, 12, 17])
def test_the_smoothing_recursion_matches_statsmodels(season):
    settings = SmoothingGrid.of([0.4], [0.25], [0.9], [0.5 if season > 1 else 0])
    model = ETSModel(
        pd.Series(SEASONAL[1:]),
        trend="add",
        damped_trend=True,
        initialization_method="known",
        initial_level=SEASONAL[0],
        initial_trend=(SEASONAL[OPENING] - SEASONAL[0]) / OPENING,
        **{"seasonal": "add", "seasonal_periods": season, "initial_seasonal": np.zeros(season)}
        if season > 1
        else {},
    )
    steps = season - 1 or 11
    expected = model.smooth([0.4, 0.1, *[0.3] * (season > 1), 0.9]).forecast(steps)
    forecast = SEASONAL[-1] + smooth(past(SEASONAL), settings, season).change(steps)[0]
    np.testing.assert_allclose(forecast, expected, rtol=1e-5)


def test_the_classical_pattern_matches_statsmodels():
    expected = seasonal_decompose(SEASONAL, period=12).seasonal
    pattern = seasonal_pattern(past(SEASONAL), 12, 12)[0]
    np.testing.assert_allclose(pattern, np.concatenate([expected, expected[:12]]), atol=1e-7)


def test_shrinking_keeps_a_real_pattern_and_drops_most_of_a_false_one():
    def kept(values):
        shrunk, whole = (seasonal_pattern(past(values), 12, 1, shrink=s) for s in (True, False))
        return shrunk.std() / whole.std()

    assert kept(SEASONAL) > 0.95
    assert np.mean([kept(np.random.default_rng(s).normal(size=96)) for s in range(20)]) < 0.5


def test_the_smoothed_representation_matches_pandas():
    expected = pd.Series(WALK).ewm(alpha=0.5, adjust=False).mean()
    np.testing.assert_allclose(SMOOTHED.apply(past(WALK), 1)[0].values[0], expected)


def test_the_linear_trend_matches_polyfit():
    expected = np.polyval(np.polyfit(TIME, WALK, 1), np.arange(96, 96 + HORIZON))
    np.testing.assert_allclose(ours("linear_trend", WALK), expected)


def test_autoregression_is_close_to_statsmodels_on_a_long_history():
    values = np.zeros(360)
    for time, shock in enumerate(np.random.default_rng(1).normal(size=360)):
        values[time] = 0.6 * values[time - 1] + 0.2 * values[time - 2] + shock
    expected = AutoReg(values, 3).fit().forecast(HORIZON)
    np.testing.assert_allclose(ours("ar:order=3", values), expected, atol=0.05)


def test_waves_continue_two_sines_of_fractional_periods():
    time = np.arange(800 + HORIZON)
    values = np.sin(time / 5) + 0.5 * np.cos(time / 17) + time / 500
    np.testing.assert_allclose(ours("waves:count=2", values[:800]), values[800:], atol=0.01)


def test_the_calendar_representation_foresees_easter():
    dates = pd.date_range("2020-01-01", "2024-04-08")
    good_fridays = pd.to_datetime(["2020-04-10", "2021-04-02", "2022-04-15", "2023-04-07"])
    values = 10.0 - 5 * dates.isin(good_fridays)[:-HORIZON]
    name, stamps = "ses/deseason_ratio/calendar", dates.to_numpy("datetime64[s]")[None]
    forecast = pd.Series(ours(name, values, seasons=(7,), dates=stamps), dates[-HORIZON:])
    assert forecast.idxmin() == pd.Timestamp("2024-03-29")
    assert forecast.min() == pytest.approx(5, abs=1.2)


def test_a_row_whose_arithmetic_fails_costs_the_others_nothing():
    def reciprocal(past, horizon):
        return np.linalg.inv(past.last[:, :, None])[:, 0].repeat(horizon, axis=1)

    rows = Histories(np.array([[1.0, 4.0], [1.0, 0.0]]), np.array([2, 2]))
    np.testing.assert_array_equal(run_batch(grid(reciprocal), rows, 1)[0].ravel(), [0.25, np.nan])


def test_autoregression_survives_lags_that_are_all_alike():
    values = np.concatenate([np.zeros(3), np.ones(40)])
    forecast = ours("seasonal_ar:differences=season", values, seasons=(2,))
    np.testing.assert_allclose(forecast, 1, atol=1e-6)
