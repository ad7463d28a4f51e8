"""Snippets run, and forecast what metarec does."""

import numpy as np
import pytest

from metarec.models.catalogue import find
from metarec.models.code import to_code
from metarec.models.run import run
from metarec.series.series import Series
from metarec.series.window import cut

HORIZON = 5


def sales(length=24, season=4):
    time = np.arange(length)
    noise = np.random.default_rng(3).normal(size=length)
    return (300 + 8 * time) * (1 + 0.2 * np.sin(2 * np.pi * time / season) + 0.03 * noise)


def compare(name, y, season=4):
    candidate, window = (
        find(name),
        cut(Series("y", y, seasons=tuple(np.atleast_1d(season).tolist())), HORIZON),
    )
    code = to_code(candidate, HORIZON, window.seasons, window.frequency, len(window.history))
    variables = {"y": y.copy()}
    exec(f"above = True\n{code}", variables)  # it can be pasted below other lines
    expected = run(candidate, [window]).forecasts[0] * window.unit
    assert variables["forecast"] == pytest.approx(expected, rel=1e-4, abs=1e-6)
    assert np.array_equal(variables["y"], y)
    return code


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "library"),
    [
        ("auto_ets", "statsforecast"),
        ("ets:trend=damped,season=additive/log", "statsforecast"),
        ("auto_arima/boxcox", "statsforecast"),
        ("sarima:p=0,d=1,q=1", "statsforecast"),
        ("optimised_theta", "statsforecast"),
        ("ces", "statsforecast"),
        ("stl_ar", "statsforecast"),
        ("mstl", "statsforecast"),
        ("bats", "statsforecast"),
        ("tbats:trend=none", "statsforecast"),
        ("prophet:changepoint_scale=0.01,season_scale=1/smoothed", "prophet"),
        ("var", "statsmodels"),
        ("gaussian_process", "sklearn"),
        ("random_forest", "sklearn"),
        ("window_regression:regressor=svr/log/differenced", "sklearn"),
        ("window_regression:regressor=xgboost,window=normalised", "xgboost"),
        ("deepar:cells=10,layers=1", "gluonts"),
    ],
)
def test_a_library_model_is_written_without_metarec(name, library):
    code = compare(name, sales())
    assert f"from {library}" in code
    assert "metarec" not in code


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("y", "season"),
    [
        (-sales(), 4),
        (np.maximum(sales() - 400, 0), 4),
        (sales(600, 52), 52),
        (sales(15), 12),
        (np.minimum(400 - sales(), 0) * (np.arange(24) % 4 == 1) + 0.0, 4),
        (sales(450, 7), (7, 365)),
    ],
    ids=["negative", "zeros", "long season", "under two seasons", "a few refunds", "year unseen"],
)
def test_a_snippet_prepares_awkward_values_as_metarec_does(y, season):
    compare("auto_ets/log", y, season)


@pytest.mark.filterwarnings("ignore")
def test_a_snippet_can_both_difference_and_take_out_a_long_season():
    compare("sarima:p=0,d=1,q=1", sales(300, 52), 52)


@pytest.mark.parametrize("name", ["theta", "telescope:regressor=tree"])
def test_our_own_methods_are_written_as_a_metarec_call(name):
    assert "metarec.forecast(" in compare(name, sales())
