"""The whole search. A count of trials ends it, so that a loaded machine changes nothing."""

import json
import logging
import signal
import subprocess
import sys
import warnings
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.tuning import session

AMPLE = 3000
QUICK = {"budget": AMPLE, "only": ["smoothing", "seasonal_naive", "average"]}
STORED = Path(__file__).parents[1] / "formats" / "tuned-model-1.json"
BLIND = STORED.with_name("release-1") / "recommender"
"""It takes no covariates by itself, so the search has their effect to find."""


def rmse(frame, truth):
    return np.sqrt(np.mean((frame["forecast"].to_numpy() - truth) ** 2))


@pytest.fixture(scope="module")
def promoted(shop):
    table, truth = shop()
    options = {"recommender": BLIND, **QUICK}
    return table, truth, metarec.tune(table, exog="promotion", trials=16, **options)


def test_a_known_promotion_brings_the_error_within_twice_the_noise(promoted):
    table, truth, tuned = promoted
    assert tuned.improved
    assert rmse(tuned.forecast, truth) < 2 * 5
    assert rmse(metarec.forecast(table[["date", "sales"]], 14), truth) > 3 * 5
    assert list(tuned.forecast.ds) == list(table.date[-14:])


def test_intervals_narrow_to_the_noise_that_the_covariates_leave(promoted):
    frame = promoted[2].forecast
    bounds = frame[["lo-95", "lo-80", "forecast", "hi-80", "hi-95"]].to_numpy()
    assert (np.diff(bounds) > 0).all()
    assert (frame["hi-95"] - frame["lo-95"]).mean() == pytest.approx(2 * 1.96 * 5, rel=0.5)


def test_the_leaderboard_lists_every_trial_with_its_weight(promoted):
    board = promoted[2].leaderboard
    assert (board.template != "recommender").sum() == 16
    assert {"start", "drivers", "t-daub"} < set(board.stage)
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


def test_covariates_of_pure_noise_leave_the_forecast_as_it_was(shop):
    table, _ = shop(lift=0)
    table["weather"] = np.random.default_rng(1).choice(["sun", "rain", "snow"], len(table))
    table["price"] = np.random.default_rng(2).normal(size=len(table))
    tuned = metarec.tune(table, exog=["promotion", "weather", "price"], trials=0, budget=AMPLE)
    assert not tuned.improved
    assert "nothing better" in tuned.summary
    plain = metarec.forecast(table, exog=["promotion", "weather", "price"])
    pd.testing.assert_frame_equal(tuned.forecast, plain, check_frame_type=False)


def new_products(count=60, months=30, ahead=3):
    """They share the effects of eight kinds of deal, of which each has had too few."""
    rng, dates = np.random.default_rng(0), pd.date_range("2020", periods=months + ahead, freq="MS")
    deals = rng.choice(list("abcdefgh"), (count, len(dates)))
    effects = np.exp(0.6 * np.sin(deals.view(np.int32) * 2.0))
    sales = rng.uniform(20, 500, (count, 1)) * effects * rng.lognormal(0, 0.05, deals.shape)
    table = pd.DataFrame(
        {"unique_id": np.arange(count).repeat(len(dates)), "ds": np.tile(dates, count)}
    )
    table = table.assign(y=sales.ravel(), deal=deals.ravel())
    return table.assign(y=table.y.where(table.ds < dates[months])), sales[:, months:].ravel()


def test_boosting_learns_across_a_panel_what_no_series_shows_alone(tmp_path):
    table, truth = new_products()
    options = {"exog": "deal", "bounds": (None, 700)}
    tuned = metarec.tune(table, trials=1, budget=AMPLE, **options)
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
    tuned = metarec.tune(panel, exog="promotion", trials=2, recommender=BLIND, **QUICK)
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
    words = ["--exog", 3, "--trials", 0, "--budget", AMPLE, "--leaderboard", board]
    words += ["--recommender", BLIND]
    status, out, err = metarec_cli("tune", sales, *words, "--save", saved)
    assert status == 0
    assert "below the recommender's" in err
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
        f" recommender={str(BLIND)!r})\n"
        "tuned.forecast.to_csv('forecast.csv')\n"
        "print(tuned.notices)"
    )
    command = [sys.executable, "-c", program]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert any("s left, best so far" in s and "(1.00)" not in s for s in process.stdout)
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


def test_holidays_need_dates():
    with pytest.raises(metarec.MetarecError, match="Holidays need dates"):
        metarec.tune(list(range(50)), holidays="US")


def test_the_stored_example_of_format_1_opens_and_forecasts(shop):
    table, truth = shop()
    model = metarec.TunedModel.load(STORED)
    assert "ses:alpha=0.07/log/deseason_shrunk on the last 200" in str(model)
    assert rmse(model.forecast(table), truth) < 2 * 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "Upgrade metarec"),
        ({"format": "other"}, "no tuned model"),
        ({"members": []}, "damaged"),
        ({"members": [{"weight": 1, "drivers": "divided"}]}, "divided"),
        (
            {"members": [{"weight": 1, "drivers": None, "family": "naive", "method": "eval"}]},
            "eval",
        ),
        (
            {
                "members": [
                    {"weight": 1, "drivers": None, "family": "boosting", "parameters": {"trees": 0}}
                ]
            },
            "trees=0",
        ),
        ({"intervals": {}}, "'spread' is missing"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(tmp_path, change, message):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(metarec.MetarecError, match=message):
        metarec.TunedModel.load(tmp_path / "model.json")
