import inspect

import joblib
import numpy as np
import pandas as pd
import polars
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils import estimator_checks
from sklearn.utils.validation import check_is_fitted

import metarec

VALUES = 50 + np.random.default_rng(3).normal(size=48).cumsum()
SALES = pd.Series(VALUES, pd.date_range("2020", periods=48, freq="MS"), name="sales")


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_estimator_cloneable,
        estimator_checks.check_estimator_repr,
        estimator_checks.check_no_attributes_set_in_init,
        estimator_checks.check_parameters_default_constructible,
        estimator_checks.check_do_not_raise_errors_in_init_or_set_params,
        estimator_checks.check_get_params_invariance,
        estimator_checks.check_set_params,
    ],
)
def test_scikit_learns_checks_of_parameters_pass(check):
    check("Forecaster", metarec.Forecaster(12, only=["theta"]))


def test_it_has_the_options_and_defaults_of_forecast():
    theirs = {name: p.default for name, p in inspect.signature(metarec.forecast).parameters.items()}
    ours = metarec.Forecaster().get_params()
    assert ours.pop("n_jobs") == theirs["jobs"]
    lacking = ("data", "jobs", "scheduler", "progress", "reading", "fit")
    lacking += ("choices", "cumulative", "reconcile", "effects")  # they change what is predicted
    assert ours == {n: v for n, v in theirs.items() if n not in (*lacking, "exog", "future")}  # X


def test_it_predicts_what_forecast_does_and_survives_joblib(tmp_path):
    data = SALES.copy()
    fitted = metarec.Forecaster(6, 90, patience=0).fit(data)
    data.iloc[:] = 0
    fitted.predict().iloc[:, 2] = 0
    joblib.dump(fitted, tmp_path / "fitted.joblib")
    for one in (fitted, joblib.load(tmp_path / "fitted.joblib")):
        pd.testing.assert_frame_equal(one.predict(), metarec.forecast(SALES, 6, 90, patience=0))
        pd.testing.assert_frame_equal(one.predict(2), metarec.forecast(SALES, 2, 90, patience=0))
    assert fitted.models_ == {"sales": fitted.predict()["model"][0]}


def test_a_clone_is_not_fitted():
    fitted = metarec.Forecaster(3, model="naive").fit(SALES)
    check_is_fitted(fitted)
    with pytest.raises(NotFittedError, match="Call fit") as caught:
        clone(fitted).predict()
    assert isinstance(caught.value, metarec.MetarecError)


def test_a_grid_search_finds_that_drift_suits_a_straight_line():
    line = pd.Series(np.arange(48.0), SALES.index)
    options = {"model": ["naive", "drift"]}
    search = GridSearchCV(
        metarec.Forecaster(4, season=1), options, cv=TimeSeriesSplit(2, test_size=4)
    )
    assert list(search.fit(line).cv_results_["mean_test_score"]) == pytest.approx(
        [-2.5, 0], abs=1e-6
    )


def test_a_score_on_the_training_dates_is_refused():
    with pytest.raises(metarec.MetarecError, match="come next"):
        metarec.Forecaster(3, model="naive").fit(SALES).score(SALES)


def test_statsforecasts_long_format_in_polars_comes_back_in_polars():
    from utilsforecast.data import generate_series

    long = generate_series(2, freq="D", min_length=40, max_length=50, engine="polars")
    frame = metarec.Forecaster(3, patience=0).fit(long).predict()
    steps = metarec.backtest(long, 3, cutoffs=1, patience=0).forecasts
    for result in (frame, steps):
        assert isinstance(result, polars.DataFrame)
        assert result.select("unique_id", "ds").schema == long.select("unique_id", "ds").schema
    assert steps.schema["cutoff"] == long.schema["ds"]
    assert len(steps.join(long, on=["unique_id", "ds", "y"])) == 6


DAYS = pd.date_range("2023", periods=100)
OFFER = 1.0 * (np.random.default_rng(1).random(100) < 0.3)
UNITS = 100 + 100 * OFFER + np.random.default_rng(0).normal(size=100)
TWO_SHOPS = pd.DataFrame(
    {"unique_id": ["a", "b"] * 100, "ds": DAYS.repeat(2), "y": UNITS.repeat(2)}
)
WITH_COVARIATES = {
    "arrays": (UNITS, OFFER[:, None]),
    "indexed": (pd.Series(UNITS, DAYS), pd.DataFrame({"offer": OFFER}, DAYS)),
    "in order": (pd.Series(UNITS, DAYS), OFFER[:, None]),
    "periods": (pd.Series(UNITS, DAYS.to_period()), OFFER[:, None]),
    "a column of dates": (pd.DataFrame({"ds": DAYS, "y": UNITS}), pd.DataFrame({"offer": OFFER})),
    "long": (TWO_SHOPS, pd.DataFrame({"offer": OFFER.repeat(2)})),
}


@pytest.mark.parametrize(("y", "X"), WITH_COVARIATES.values(), ids=WITH_COVARIATES)
def test_a_search_scores_each_fold_with_its_covariates(y, X):
    folds, options = TimeSeriesSplit(2, test_size=12), {"only": [["naive"], None]}
    search = GridSearchCV(metarec.Forecaster(patience=0), options, cv=folds, refit=False)
    without, with_offers = search.fit(y, X).cv_results_["mean_test_score"]
    # The noise is a fortieth of a typical change, and a missed offer over twice such a change.
    assert without < -0.3 and with_offers > -0.1


@pytest.mark.parametrize("kind", list(WITH_COVARIATES)[:-1])
def test_covariates_without_times_are_those_of_the_next_steps(kind):
    y, X = WITH_COVARIATES[kind]
    found = metarec.Forecaster(patience=0).fit(y[:-12], X[:-12]).predict(X=X[-12:])
    assert found["forecast"].to_list() == pytest.approx(100 + 100 * OFFER[-12:], abs=5)
