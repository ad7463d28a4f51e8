"""Options and inputs of the Python calls that are easy to get wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

import metarec
from metarec.learners import storage
from metarec.models import catalogue

RNG = np.random.default_rng(0)
MONTHS = pd.date_range("2015", periods=96, freq="MS")
WAVE = 50 + 10 * np.sin(2 * np.pi * np.arange(96) / 12) + RNG.normal(size=96)


@pytest.mark.parametrize("value", [1.5j, [["a"]], object()], ids=["number", "list", "object"])
@pytest.mark.parametrize(
    "option",
    [
        "horizon",
        "level",
        "season",
        "metric",
        "only",
        "models",
        "model",
        "patience",
        "learner",
        "recommender",
        "jobs",
        "scheduler",
        "progress",
    ],
)
def test_an_option_of_the_wrong_type_is_refused_as_such(option, value):
    with pytest.raises(metarec.MetarecError):
        metarec.forecast(WAVE, **{option: value})


def test_a_chosen_model_brings_the_season_that_it_was_chosen_with():
    values = WAVE[:11]
    model = metarec.recommend(values, 4, season=4, only="holt_winters").model
    found = metarec.forecast(values, 4, model=model)
    np.testing.assert_allclose(found.forecast, model.forecast(values))


def test_a_backtest_and_a_forecaster_use_the_season_of_a_chosen_model_too():
    values = WAVE[:20]
    model = metarec.recommend(values, 2, season=5, only="holt_winters").model
    tested = metarec.backtest(values, 2, cutoffs=1, model=model).forecasts
    np.testing.assert_allclose(tested.forecast, model.forecast(values[:-2]))
    fitted = metarec.Forecaster(2, model=model).fit(values)
    np.testing.assert_allclose(fitted.predict().forecast, model.forecast(values))


@pytest.mark.parametrize("call", [metarec.forecast, metarec.backtest])
def test_a_named_model_is_refused_beside_an_array_of_families(call):
    with pytest.raises(metarec.MetarecError, match="nothing to choose"):
        call(WAVE, model="naive", only=np.array(["theta", "naive"]))


@pytest.mark.parametrize("one", [{"model": "naive"}, {"models": 1}])
def test_patience_is_refused_where_there_is_no_blend_to_join(one):
    with pytest.raises(metarec.MetarecError, match="one model was asked for"):
        metarec.forecast(WAVE, patience=5, **one)


def test_a_stream_refuses_a_recommender_that_its_state_could_not_name():
    with pytest.raises(metarec.MetarecError, match="its folder"):
        metarec.Stream(2, recommender=storage.load())


@pytest.mark.parametrize("library", [pd, pl])
def test_a_forecaster_lists_its_models_under_the_ids_as_they_were_given(library):
    frame = library.DataFrame({"unique_id": [7] * 3 + [8] * 3, "y": [1.5, 2, 3, 6, 5, 4]})
    assert metarec.Forecaster(1, model="naive").fit(frame).models_ == {7: "naive", 8: "naive"}


def test_a_polars_result_names_the_series_that_were_left_out():
    frame = pl.DataFrame({"unique_id": ["a"] * 3 + ["b"] * 3, "y": [1, 2, 3, None, None, None]})
    assert '"b"' in metarec.forecast(frame, 1).attrs["notices"][0]


def test_joint_intervals_follow_each_column_and_not_their_mean():
    smooth = 100 + np.arange(96) + RNG.normal(0, 0.01, 96)
    frame = pd.DataFrame({"smooth": smooth, "noisy": RNG.normal(50, 5, 96)}, MONTHS)
    found = metarec.forecast(frame, 1, level=80, joint=True).set_index("unique_id")
    assert (found["hi-80"] - found["lo-80"])["noisy"] == pytest.approx(2 * 1.28 * 5, rel=0.35)


def test_a_column_that_loses_its_season_to_a_shorter_one_is_told_so():
    frame = pd.DataFrame(
        {"long": WAVE, "short": np.where(np.arange(96) < 84, np.nan, WAVE)}, MONTHS
    )
    notices = metarec.recommend(frame, joint=True).notices
    assert any(notice.startswith('"long": Another column') for notice in notices)


def test_a_family_that_would_win_but_cannot_run_is_named():
    shipped = storage.load()
    index = shipped.index
    at = index.names.index(catalogue.find("ets").name)
    names, families = list(index.names), list(index.families)
    names[at], families[at] = "my_model", "mine"
    general = dict(shipped.learners["general"])
    general["usual"] = general["usual"] - 9 * (np.arange(len(index)) == at)
    own = replace(
        shipped,
        index=replace(index, names=tuple(names), families=tuple(families)),
        learners={"general": general},
        mix={"general": 1.0},
        shrinkage=np.zeros_like(shipped.shrinkage),
    )
    assert "family mine" in metarec.recommend(WAVE, recommender=own).notices[-1]
    assert not any("cannot run" in notice for notice in metarec.recommend(WAVE).notices)


def test_a_third_season_is_not_dropped_in_silence():
    assert "at most two" in metarec.recommend(WAVE, season=[3, 12, 24]).notices[0]
