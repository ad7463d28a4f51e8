import json

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.learners.storage import SHIPPED

RNG = np.random.default_rng(0)
TIME = np.arange(144)
NOISE = 50 + RNG.normal(size=144)
WALK = 50 + RNG.normal(size=144).cumsum()
TREND = 10 + 0.5 * TIME + RNG.normal(size=144)
WAVE = 50 + 10 * np.sin(2 * np.pi * TIME / 12) + RNG.normal(size=144)
WIDE = pd.DataFrame({"noise": NOISE, "walk": WALK, "trend": TREND, "wave": WAVE})


@pytest.fixture
def csv(tmp_path):
    WIDE.assign(month=pd.date_range("2010-01-01", periods=144, freq="MS")).to_csv(
        tmp_path / "in.csv", index=False
    )
    return tmp_path / "in.csv"


def test_each_sort_of_series_gets_a_model_that_does_the_sensible_thing():
    ahead = np.arange(144, 156)
    right = {
        "noise": 50,
        "walk": WALK[-1],
        "trend": 10 + 0.5 * ahead,
        "wave": 50 + 10 * np.sin(2 * np.pi * ahead / 12),
    }
    models = {name: metarec.recommend(WIDE[name], 12).model for name in WIDE}
    assert len(set(models.values())) >= 3
    for name, model in models.items():
        assert np.abs(model.forecast(WIDE[name], 12) - right[name]).mean() < 1.2, name


def test_the_ranking_is_ordered_and_reaches_into_the_slow_tier():
    choice = metarec.recommend(WAVE)
    assert list(choice.ranking) == ["model", "family", "predicted_loss", "fit_seconds"]
    assert choice.ranking.model[0] == str(choice.model)
    assert choice.ranking.predicted_loss.is_monotonic_increasing
    assert np.isfinite(choice.ranking.fit_seconds).all()
    assert {"prophet", "deepar", "theta"} <= set(choice.ranking.family)


def test_only_ranks_the_settings_of_the_families_named():
    ranking = metarec.recommend(WAVE, only="prophet").ranking
    assert set(ranking.family) == {"prophet"}
    assert ranking.predicted_loss.nunique() > 10


def test_the_four_learners_each_give_their_own_ranking():
    names = ("forest", "degradation", "general", "lstm")
    assert len({tuple(metarec.recommend(WAVE, learner=n).ranking.model[:10]) for n in names}) == 4


@pytest.mark.parametrize("only", [None, "ets"])
def test_one_model_forecasts_with_exactly_the_model_that_is_recommended(only):
    choice, result = (
        metarec.recommend(WAVE, 6, only=only),
        metarec.forecast(WAVE, 6, models=1, only=only),
    )
    assert set(result.model) == {str(choice.model)}
    np.testing.assert_allclose(result.forecast, choice.model.forecast(WAVE, 6), rtol=1e-5)


def test_a_series_is_treated_alike_alone_among_others_and_in_other_processes():
    many = metarec.recommend_many(WIDE, 12)
    assert list(many.model) == [str(metarec.recommend(WIDE[name], 12).model) for name in WIDE]
    panel = pd.DataFrame(RNG.normal(size=(20, 450)).cumsum(axis=0)).add_prefix("s")
    here, there = (metarec.forecast(panel, 3, season=1, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(here, there, check_exact=True)


def test_a_dask_cluster_gives_the_same_forecasts():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        there = metarec.forecast(WIDE, 3, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(there, metarec.forecast(WIDE, 3), check_exact=True)


def test_a_joint_data_set_gets_one_model_that_can_see_every_column():
    leader = RNG.normal(size=201)
    pair = pd.DataFrame({"leader": 10 + leader[1:], "follower": 10 + leader[:-1]})
    assert metarec.forecast(WIDE, 3, joint=True, models=1).model.nunique() == 1
    result = metarec.forecast(pair, 1, joint=True, model="var").set_index("unique_id")
    assert result.forecast["follower"] == pytest.approx(pair.leader.iloc[-1], abs=0.05)


def test_patience_lets_slow_models_into_the_blend():
    only = ["naive", "ets"]
    hasty, patient = (metarec.forecast(TREND, 12, only=only, patience=p) for p in (0, 10))
    assert "naive" in hasty.model[0]
    assert patient.forecast.iloc[-1] > hasty.forecast.iloc[-1] + 2


def test_intervals_of_any_level_nest_and_widen_for_a_random_walk():
    result = metarec.forecast(WALK, 24, level=[99.9, 10, 50, 87.5])
    ordered = [
        "lo-99.9",
        "lo-87.5",
        "lo-50",
        "lo-10",
        "forecast",
        "hi-10",
        "hi-50",
        "hi-87.5",
        "hi-99.9",
    ]
    assert (result[ordered].diff(axis=1).iloc[:, 1:] > 0).all(axis=None)
    width = result["hi-87.5"] - result["lo-87.5"]
    assert width.iloc[-1] > 2.5 * width.iloc[0]


@pytest.mark.parametrize("model", [None, "naive", "ses"])
def test_intervals_cover_about_what_they_say_on_random_walks(model):
    walks = pd.DataFrame(100 + np.random.default_rng(1).normal(size=(66, 300)).cumsum(axis=0))
    result, truth = (
        metarec.forecast(walks[:60].add_prefix("s"), 6, model=model),
        walks[60:].to_numpy().T.ravel(),
    )
    assert ((result["lo-80"] <= truth) & (truth <= result["hi-80"])).mean() == pytest.approx(
        0.8, abs=0.07
    )


def test_intervals_follow_the_skew_of_the_values():
    result = metarec.forecast(np.exp(np.random.default_rng(2).normal(size=300)), 6)
    assert (result["hi-95"] - result.forecast > 2 * (result.forecast - result["lo-95"])).all()


def test_a_horizon_too_long_to_backtest_is_still_forecast():
    result = metarec.forecast(WAVE, 1200)
    assert len(result) == 1200
    assert result.forecast.between(0, 100).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "1 or more"),
        ({"metric": "mape"}, "mase, rmsse, smape"),
        ({"only": ["etz"]}, "no family 'etz'"),
        ({"model": "thetta"}, "Did you mean theta"),
        ({"model": "holt_winters", "season": 1}, "needs a season"),
        ({"only": "croston"}, "Name other families"),
        ({"models": 0}, "whole number from 1"),
        ({"level": [0.95]}, "percentage"),
        ({"learner": "oracle"}, "no learner 'oracle'"),
        ({"recommender": "nowhere"}, "not a recommender"),
    ],
)
def test_bad_options_name_the_cause_and_the_way_out(options, message):
    with pytest.raises(metarec.MetarecError, match=message):
        metarec.forecast(WAVE, **options)


def test_several_series_are_sent_to_recommend_many():
    with pytest.raises(metarec.MetarecError, match="recommend_many"):
        metarec.recommend(WIDE)


def test_the_recommend_command_prints_the_documented_json(csv, metarec_cli):
    status, out, _ = metarec_cli("recommend", csv, "--json", "--top", 3)
    first = json.loads(out)[0]
    assert (status, len(json.loads(out))) == (0, 4)
    assert list(first) == [
        "id",
        "end",
        "horizon",
        "model",
        "family",
        "ranking",
        "foundation",
        "notices",
    ]
    assert (first["id"], first["end"], first["horizon"]) == ("noise", "2021-12-01", 12)
    assert [list(row) for row in first["ranking"]] == [
        ["model", "family", "predicted_loss", "title"]
    ] * 3


def test_the_forecast_command_writes_the_documented_columns(csv, metarec_cli, tmp_path):
    output = tmp_path / "out.parquet"
    assert (
        metarec_cli("forecast", csv, "--horizon", 2, "--level", 80, 95, "--output", output)[0] == 0
    )
    result = pd.read_parquet(output)
    assert list(result) == [
        "unique_id",
        "ds",
        "forecast",
        "lo-80",
        "hi-80",
        "lo-95",
        "hi-95",
        "model",
    ]
    assert list(result.ds[:2].astype(str)) == ["2022-01-01", "2022-02-01"]
    assert metarec_cli("forecast", csv, "--model", "nothing", "--output", output)[0] == 2
    pd.testing.assert_frame_equal(pd.read_parquet(output), result)


def test_the_shipped_recommender_fits_in_its_allowance():
    assert sum(file.stat().st_size for file in SHIPPED.parent.rglob("*")) < 15e6
