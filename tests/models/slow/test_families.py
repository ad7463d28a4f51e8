"""The slow families on series that were built to have a known future."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from metarec.models import slow
from metarec.models.catalogue import find
from metarec.models.run import run
from metarec.series.covariates import Regressors
from metarec.series.series import Series
from metarec.series.window import cut

NOISE = 0.3


def window_of(values, horizon, seasons=()):
    return cut(Series("made", values, seasons=seasons), horizon, len(values) - horizon)


def forecast(name, *windows):
    outcome = run(find(name), windows)
    assert outcome.failure is None
    return outcome.forecasts * np.array([[window.unit] for window in windows])


def noisy(signal, seed=0):
    return signal + NOISE * np.random.default_rng(seed).normal(size=np.shape(signal))


def wave(length, season):
    return 20 + 5 * np.sin(2 * np.pi * np.arange(length) / season)


@pytest.mark.parametrize(
    "name",
    [
        *(
            family.name
            for family in slow.FAMILIES
            if family.name not in ("gaussian_process", "related", "foundation")
        ),
        "gaussian_process:kernel=rbf,trend=false,periodic=true",
        *(candidate.name for candidate in slow.telescope.FAMILY.candidates[1:]),
    ],
)
def test_a_wave_is_continued(name):
    truth = wave(68, 6)
    found = forecast(name, window_of(noisy(truth), 8, (6,)))[0]
    assert np.abs(found - truth[-8:]).mean() < 2 * NOISE  # a flat forecast is off by 10 * NOISE


@pytest.mark.parametrize("name", ["auto_ets", "auto_ces", "sarima:p=0,d=1,q=1", "bats"])
def test_a_season_too_long_for_states_is_continued_by_fourier_terms(name):
    truth = wave(230, 52)
    found = forecast(name, window_of(noisy(truth), 26, (52,)))[0]
    assert np.abs(found - truth[-26:]).mean() < NOISE


@pytest.mark.parametrize("name", ["mstl", "tbats:trend=none", "prophet"])
def test_two_seasons_are_continued_together(name):
    truth = wave(240, 6) + wave(240, 42)
    found = forecast(name, window_of(noisy(truth), 30, (6, 42)))[0]
    assert np.abs(found - truth[-30:]).mean() < 2 * NOISE


@pytest.mark.parametrize(
    "name",
    [
        "arima:p=1,d=0,q=1",
        "arima:p=0,d=1,q=1,drift=true",
        "prophet",
        "window_regression:regressor=linear",
        "window_regression:regressor=xgboost",
    ],
)
def test_a_promotion_known_in_advance_is_forecast_despite_useless_covariates(name):
    promotion = (np.random.default_rng(1).random(130) < 0.3).astype(float)
    truth = 20 + 6 * promotion
    drivers = np.column_stack([np.ones(130), promotion, 1 - promotion])
    window = replace(
        window_of(noisy(truth), 10), covariates=Regressors(drivers, np.empty((120, 0)))
    )
    assert promotion[-10:].any()
    assert np.abs(forecast(name, window)[0] - truth[-10:]).mean() < NOISE


@pytest.mark.parametrize(
    ("name", "orders"),
    [
        ("arima:p=0,d=1,q=1,drift=true", {"order": (0, 1, 1), "trend": "t"}),
        ("arima:p=2,d=1,q=0,drift=true", {"order": (2, 1, 0), "trend": "t"}),
        ("arima:p=0,d=2,q=2", {"order": (0, 2, 2)}),
        ("sarima:p=0,d=1,q=1", {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 4)}),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_given_orders_forecast_as_in_statsmodels(name, orders):
    from statsmodels.tsa.arima.model import ARIMA

    shocks = np.random.default_rng(5).normal(size=(2, 164))
    values = 100 + np.cumsum(0.2 + 0.5 * shocks[0]) + shocks[1]
    values[-5] += 3  # with its coefficients left at zero, a model would follow this all the way
    expected = ARIMA(values[:-4], **orders).fit().forecast(4)
    assert forecast(name, window_of(values, 4, (4,)))[0] == pytest.approx(expected, abs=0.02)


def test_var_forecasts_a_column_from_the_one_that_leads_it():
    leader = 10 + np.random.default_rng(2).normal(size=82)
    columns = [leader[2:], leader[:-2], np.full(80, 3.0)]
    found = forecast("var:lags=2,trend=constant", *(window_of(each, 2) for each in columns))
    assert found[1] == pytest.approx(leader[-4:-2])
    assert found[2] == pytest.approx(3)


@pytest.mark.parametrize("name", ["deepar:cells=10,layers=1", "deep_factors:cells=10,factors=5"])
def test_a_network_learns_from_the_other_columns(name):
    own, one, other = (window_of(noisy(wave(13, season)), 1) for season in (4, 5, 3))
    assert abs(forecast(name, own, one)[0, 0] - forecast(name, own, other)[0, 0]) > 1e-3


@pytest.mark.parametrize("window", ["localised", "normalised"])
def test_local_windows_let_a_forest_climb_past_all_it_has_seen(window):
    line = 5.0 + np.arange(60)
    found = forecast(f"window_regression:regressor=forest,window={window}", window_of(line, 6))
    assert found[0] == pytest.approx(line[-6:])


def test_listing_the_families_imports_no_model_library():
    heavy = {"scipy", "sklearn", "statsforecast", "statsmodels", "prophet", "torch", "xgboost"}
    script = "import sys, metarec.models.slow; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "metarec.models.slow.deepar" in loaded
    assert heavy.isdisjoint(loaded.split())


def test_fitting_leaves_no_files(tmp_path, monkeypatch):
    import cmdstanpy

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    stan_files = set(Path(cmdstanpy._TMPDIR).iterdir())
    for name in ("prophet", "deepar:cells=10,layers=1"):
        forecast(name, window_of(noisy(wave(13, 4)), 1))
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
    assert set(Path(cmdstanpy._TMPDIR).iterdir()) == stan_files
