"""The whole search. A count of trials ends it, so that a loaded machine changes nothing."""

import json
import logging
import signal
import subprocess
import sys
import warnings
from dataclasses import replace
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec import TunedModel
from metarec.models.catalogue import find
from metarec.models.representations import LOG
from metarec.tuning import session

AMPLE = 3000
QUICK = {"budget": AMPLE, "only": ["theta", "seasonal_naive", "average"]}
"""These take no covariates, so the search has their effect to find."""
STORED = Path(__file__).parents[1] / "formats" / "tuned-model-1.json"


def rmse(frame, truth):
    return np.sqrt(np.mean((frame["forecast"].to_numpy() - truth) ** 2))


@pytest.fixture(scope="module")
def promoted(shop):
    table, truth = shop()
    options = {"parts": ["warm-starts", "t-daub", "halving"], **QUICK}
    return table, truth, metarec.tune(table, exog="promotion", trials=16, **options)


def test_a_known_promotion_brings_the_error_within_twice_the_noise(promoted):
    table, truth, tuned = promoted
    assert tuned.improved and 0.3 < tuned.gain.low < tuned.gain.estimate < tuned.gain.high < 1
    assert str(tuned.gain) in tuned.summary
    assert rmse(tuned.forecast, truth) < 2 * 5
    assert rmse(metarec.forecast(table[["date", "sales"]], 14), truth) > 3 * 5
    assert list(tuned.forecast.ds) == list(table.date[-14:])


def test_intervals_nest_and_are_narrower_than_without_the_covariates(promoted):
    frame, blind = promoted[2].forecast, metarec.forecast(promoted[0][["date", "sales"]], 14)
    bounds = frame[["lo-95", "lo-80", "forecast", "hi-80", "hi-95"]].to_numpy()
    assert (np.diff(bounds) > 0).all()
    assert np.ptp(bounds, axis=1).mean() < 0.6 * (blind["hi-95"] - blind["lo-95"]).mean()


@pytest.mark.xfail(strict=True, reason="The outer interval is too wide where there is little noise")
def test_intervals_narrow_to_the_noise_that_the_covariates_leave(promoted):
    frame = promoted[2].forecast
    assert (frame["hi-95"] - frame["lo-95"]).mean() == pytest.approx(2 * 1.96 * 5, rel=0.5)


def test_the_leaderboard_lists_every_trial_with_its_weight(promoted):
    board = promoted[2].leaderboard
    assert (board.template != "recommender").sum() == 16
    assert {"start", "covariates", "t-daub"} < set(board.stage)
    assert board.weight.sum() == pytest.approx(1)
    assert board[board.status == "complete"].loss.is_monotonic_increasing
    assert board.set_index("model").loss["recommender"] == 1


def test_a_saved_model_repeats_the_forecast_and_serves_newer_data(promoted, shop, tmp_path):
    table, _, tuned = promoted
    tuned.model.save(tmp_path / "model.json")
    model = metarec.TunedModel.load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(model.forecast(table), tuned.forecast)
    newer, truth = shop(days=450, seed=1)
    assert rmse(model.forecast(newer), truth) < 2 * 5
    with pytest.raises(metarec.MetarecError, match="promotion"):
        model.forecast(newer.drop(columns="promotion"))
    with pytest.raises(TypeError, match="its own covariates"):
        model.forecast(newer, exog="price")


def test_covariates_of_pure_noise_leave_the_forecast_as_it_was(shop):
    table, _ = shop(lift=0)
    table["weather"] = np.random.default_rng(1).choice(["sun", "rain", "snow"], len(table))
    table["price"] = np.random.default_rng(2).normal(size=len(table))
    tuned = metarec.tune(table, exog=["promotion", "weather", "price"], trials=1, budget=AMPLE)
    assert not tuned.improved
    assert "nothing better" in tuned.summary
    plain = metarec.forecast(table, exog=["promotion", "weather", "price"])
    pd.testing.assert_frame_equal(tuned.forecast, plain, check_frame_type=False)


def new_products(count=60, months=30, ahead=3):
    """They share the effects of sixteen kinds of deal, of which each has had too few."""
    rng, dates = np.random.default_rng(0), pd.date_range("2020", periods=months + ahead, freq="MS")
    deals = rng.choice(list("abcdefghijklmnop"), (count, len(dates)))
    effects = np.exp(0.6 * np.sin(deals.view(np.int32) * 2.0))
    sales = rng.uniform(20, 500, (count, 1)) * effects * rng.lognormal(0, 0.05, deals.shape)
    table = pd.DataFrame(
        {"unique_id": np.arange(count).repeat(len(dates)), "ds": np.tile(dates, count)}
    )
    table = table.assign(y=sales.ravel(), deal=deals.ravel())
    return table.assign(y=table.y.where(table.ds < dates[months])), sales[:, months:].ravel()


def test_boosting_learns_across_a_panel_what_no_series_shows_alone(tmp_path):
    table, truth = new_products()
    options = {"exog": "deal", "bounds": (None, 700), "alone": True}
    tuned = metarec.tune(table, trials=2, budget=AMPLE, **options)
    plain, truth = metarec.forecast(table, **options), np.minimum(truth, 700)
    assert "boosting:" in str(tuned.model)
    assert rmse(tuned.forecast, truth) < 0.7 * rmse(plain, truth)
    assert tuned.forecast["hi-95"].max() == 700
    tuned.model.save(tmp_path / "model.json")
    again = metarec.TunedModel.load(tmp_path / "model.json").forecast(table)
    pd.testing.assert_frame_equal(again, tuned.forecast, rtol=1e-4)


def test_a_budget_too_small_to_search_gives_the_recommenders_forecast(shop, monkeypatch):
    monkeypatch.setattr("metarec.tuning.clock.SMALLEST_PROMISE", AMPLE)
    sales = shop()[0][["date", "sales"]]
    tuned = metarec.tune(sales, budget=0.5)
    assert any("too small to search" in notice for notice in tuned.notices)
    pd.testing.assert_frame_equal(tuned.forecast, metarec.forecast(sales), check_frame_type=False)


def test_series_that_the_time_does_not_reach_get_their_last_value(monkeypatch):
    monkeypatch.setattr("metarec.tuning.clock.SMALLEST_PROMISE", 0)
    tuned = metarec.tune([3.0, 5, 4, 8, 7], horizon=2, budget=0.001)
    assert list(tuned.forecast["forecast"]) == [7, 7]
    assert "The forecast is the last value." in tuned.notices


def test_a_panel_is_searched_on_a_sample_and_refitted_in_full(shop, monkeypatch):
    monkeypatch.setattr(session, "SAMPLE", 2)
    shops = [shop(days=150, ahead=7, lift=40.0 * (1 + seed), seed=seed) for seed in range(4)]
    panel = pd.concat([table.assign(store=f"s{at}") for at, (table, _) in enumerate(shops)])
    tuned = metarec.tune(panel, exog="promotion", trials=2, **QUICK)
    assert tuned.improved
    for at, (_, truth) in enumerate(shops):
        own = tuned.forecast[tuned.forecast.unique_id == f"s{at}"]
        assert rmse(own, truth) < 2 * 5


def test_a_joint_search_finds_that_one_column_leads_the_other():
    shocks = np.random.default_rng(0).normal(size=164)
    table = pd.DataFrame({"leader": 10 + shocks[4:], "follower": 10 + shocks[:-4]})
    only, state = ["var", "average"], (warnings.filters.copy(), logging.root.manager.disable)
    tuned = metarec.tune(table, 4, joint=True, season=1, only=only, trials=25, budget=AMPLE)
    follower = tuned.forecast[tuned.forecast.unique_id == "follower"]
    assert rmse(follower, 10 + shocks[-4:]) < 0.7 * np.sqrt(np.mean(shocks[-4:] ** 2))
    assert state == (warnings.filters, logging.root.manager.disable)


def test_the_command_tunes_saves_and_applies(shop, metarec_cli, tmp_path):
    table, truth = shop(days=200)
    sales, saved, board = (tmp_path / name for name in ("sales.csv", "model.json", "board.csv"))
    table.to_csv(sales, index=False)
    words = ["--exog", 3, "--trials", 1, "--budget", AMPLE, "--leaderboard", board]
    words += ["--model", "ses/deseason_shrunk", "--parts", "boosting,halving"]
    status, out, err = metarec_cli("tune", sales, *words, "--save", saved)
    assert status == 0
    assert "the tuned model saved" in err and "90% interval" in err
    assert "no use of boosting" in err
    assert rmse(pd.read_csv(StringIO(out)), truth) < 2 * 5
    assert "recommender" in set(pd.read_csv(board).model)
    table[["promotion", "date", "sales"]].to_csv(sales, index=False)
    status, again, _ = metarec_cli("tune", sales, "--apply", saved)
    assert status == 0
    # The networks' single precision rounds differently in a batch of backtests than alone.
    pd.testing.assert_frame_equal(
        *(pd.read_csv(StringIO(text)) for text in (again, out)), rtol=1e-6
    )
    status, _, err = metarec_cli("tune", sales, "--apply", saved, "--budget", 5)
    assert (status, "--budget" in err) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
def test_ctrl_c_returns_the_best_so_far(shop, tmp_path):
    table, truth = shop(days=200)
    table.to_csv(tmp_path / "sales.csv", index=False)
    program = (
        "import signal, metarec\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "show = lambda stage, *_: print(stage, flush=True)\n"
        f"tuned = metarec.tune('sales.csv', exog='promotion', budget={AMPLE}, progress=show,"
        " model='ses/deseason_shrunk')\n"
        "tuned.forecast.to_csv('forecast.csv')\n"
        "print(tuned.notices)"
    )
    command = [sys.executable, "-c", program]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any("Searching, best so far" in s and "(1.00)" not in s for s in process.stdout)
            process.send_signal(signal.SIGINT)
            assert "best so far." in process.communicate(timeout=300)[0]
        finally:
            process.kill()
    assert rmse(pd.read_csv(tmp_path / "forecast.csv"), truth) < 2 * 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget is 0"),
        ({"budget": float("nan")}, "budget is nan"),
        ({"trials": -1}, "trials is -1"),
        ({"seed": -1}, "seed is -1"),
        ({"parts": "luck"}, "luck"),
        ({"horizon": 0}, "horizon"),
        ({"exog": "rain"}, "rain"),
        ({"holidays": "Narnia"}, "no holidays for 'Narnia'"),
        ({"holidays": "DE-XX"}, "no holidays for 'DE-XX'"),
        ({"db": "no-such-database"}, "no-such-database"),
        ({"only": "oracle"}, "no family 'oracle'"),
    ],
)
def test_unusable_options_are_refused_by_name(shop, options, message):
    with pytest.raises(metarec.MetarecError, match=message):
        metarec.tune(shop()[0], **options)


def test_what_was_asked_for_and_not_used_is_said(shop, tmp_path):
    database = STORED.with_name("database-2")
    options = {"exog": "promotion", "db": database, "parts": "t-daub", "trials": 0, **QUICK}
    said = " ".join(metarec.tune(shop(days=100)[0], **options).notices)
    assert "no use of warm-starts, t-daub" in said and "covariates were not used" in said


@pytest.mark.parametrize("bounds", [None, (-3, 9.5)])
def test_members_and_the_last_value_keep_to_the_engines_bounds(bounds, monkeypatch):
    falling = np.array([9.0, 7.2, 5.9, 4.1, 3.0, 1.8, 1])
    model = TunedModel(((find("drift"), 1.0),), {"horizon": 5, "season": 1, "bounds": bounds})
    floor, found = bounds[0] if bounds else 0, model.forecast(falling)
    assert list(found.forecast) == pytest.approx(np.maximum(1 - np.arange(1, 6) * 4 / 3, floor))
    monkeypatch.setattr("metarec.tuning.clock.SMALLEST_PROMISE", 0)
    hurried = metarec.tune(falling, 5, budget=0.001, bounds=bounds).forecast
    assert found["lo-95"].min() == hurried["lo-95"].min() == floor


def test_the_recommender_stands_in_for_a_member_that_fails():
    values = np.random.default_rng(0).normal(size=40)
    members = ((find("mean"), 0.3), (replace(find("naive"), representation=LOG), 0.5))
    found = TunedModel(members, {"horizon": 2, "season": 1}).forecast(values)
    plain = metarec.forecast(values, 2, season=1).forecast
    assert list(found.forecast) == pytest.approx(list(0.3 * values.mean() + 0.7 * plain))
    assert any("naive/log failed" in notice for notice in found.attrs["notices"])


def test_holidays_need_dates():
    with pytest.raises(metarec.MetarecError, match="Holidays need dates"):
        metarec.tune(list(range(50)), holidays="US")


def test_the_stored_example_of_format_1_opens_and_forecasts(shop):
    table, truth = shop()
    model = metarec.TunedModel.load(STORED)
    assert "40% ses:alpha=0.07/last_200/log/covariates/deseason_shrunk" in str(model)
    assert rmse(model.forecast(table), truth) < 2 * 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "Upgrade metarec"),
        ({"format": "other"}, "no tuned model"),
        ({"members": []}, "damaged"),
        ({"members": [{"weight": 1, "drivers": "divided"}]}, "divided"),
        (
            {
                "members": [
                    {"weight": 1, "drivers": None, "method": "eval", "representation": "raw"}
                ]
            },
            "eval",
        ),
        (
            {
                "members": [
                    {
                        "weight": 1,
                        "drivers": None,
                        "family": "boosting",
                        "parameters": {"leaves": 9},
                    }
                ]
            },
            "leaves",
        ),
        ({"choosing": {}}, "'model' is missing"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(tmp_path, change, message):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(metarec.MetarecError, match=message):
        metarec.TunedModel.load(tmp_path / "model.json")
