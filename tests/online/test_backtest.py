import json
import re

import numpy as np
import pandas as pd
import pytest

import metarec

TIME = np.arange(96)
NOISE = np.random.default_rng(1).normal(size=96)
SALES = pd.Series(
    100 + TIME + 20 * np.sin(2 * np.pi * TIME / 12) + 3 * NOISE,
    pd.date_range("2015", periods=96, freq="MS"),
    name="sales",
)


@pytest.fixture(scope="module")
def result():
    return metarec.backtest(SALES, 6, cutoffs=3, patience=0)


def test_each_cutoff_gives_what_forecast_gave_at_that_time(result):
    assert list(result.cutoffs["cutoff"]) == list(SALES.index[[77, 83, 89]])
    for cutoff, rows in result.forecasts.groupby("cutoff"):
        then = metarec.forecast(SALES[:cutoff], 6, patience=0)
        pd.testing.assert_frame_equal(rows[then.columns].reset_index(drop=True), then, rtol=1e-4)


def test_errors_and_coverage_follow_their_formulas(result):
    for row in result.cutoffs.to_dict("records"):
        past = SALES[: row["cutoff"]].to_numpy()
        steps = result.forecasts[result.forecasts["cutoff"] == row["cutoff"]]
        truth, scale = SALES[steps["ds"]].to_numpy(), np.abs(past[12:] - past[:-12]).mean()
        assert row["error"] == pytest.approx(np.abs(steps["forecast"] - truth).mean() / scale)
        assert row["baseline_error"] == pytest.approx(np.abs(past[-12:-6] - truth).mean() / scale)
        assert row["coverage-80"] == ((steps["lo-80"] <= truth) & (truth <= steps["hi-80"])).mean()
    means = result.cutoffs[["error", "baseline_error"]].mean()
    assert result.overall["ratio"] == pytest.approx(means["error"] / means["baseline_error"])


def test_the_future_changes_errors_and_no_forecast(result):
    changed = SALES.copy()
    changed.iloc[-6:] *= 50
    other = metarec.backtest(changed, 6, cutoffs=3, patience=0)
    pd.testing.assert_frame_equal(*(one.forecasts.drop(columns="y") for one in (result, other)))
    assert other.cutoffs["coverage-95"].iloc[-1] == 0


@pytest.mark.parametrize(("metric", "expected"), [("mase", 2.5), ("rmsse", 7.5**0.5)])
def test_naive_on_a_straight_line_errs_by_the_steps_ahead(metric, expected):
    found = metarec.backtest(np.arange(50.0), 4, model="naive", metric=metric).overall
    assert (found["error"], found["ratio"]) == pytest.approx((expected, 1))


def test_a_series_forecast_exactly_by_both_is_a_tie_with_full_coverage():
    found = metarec.backtest([0.1] * 40, 3).overall
    assert (found["ratio"], found["coverage-80"]) == (1, 1)


def test_missing_truths_count_for_nothing():
    values = np.arange(50.0)
    values[-4:-1] = np.nan
    assert metarec.backtest(values, 4, cutoffs=1, model="naive").overall["error"] == pytest.approx(
        4
    )


def test_short_series_are_named_and_the_others_are_tested():
    lengths = {7: 60, 8: 9, 9: 3}
    long = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": TIME[:size], "y": 9 + NOISE[:size]})
        for name, size in lengths.items()
    )
    found = metarec.backtest(long, 4, patience=0)
    assert found.summary.set_index("unique_id")["cutoffs"].to_dict() == {7: 5, 8: 2}
    assert any('"9"' in line and "too little data" in line for line in found.notices)
    assert any('"8"' in line and "only 2 of the 5" in line for line in found.notices)


def test_joint_columns_share_their_cutoffs():
    wide = pd.DataFrame({"early": SALES, "late": 2 * SALES[30:]})
    found = metarec.backtest(wide, 6, cutoffs=2, joint=True, models=1).cutoffs
    assert found.groupby("cutoff")["model"].agg(["size", "nunique"]).values.tolist() == [[2, 1]] * 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 95}, "Lower the horizon"),
        ({"cutoffs": 0}, "cutoffs is 0"),
        ({"step": 1.5}, "step is 1.5"),
    ],
)
def test_an_impossible_backtest_is_refused_with_a_way_out(options, words):
    with pytest.raises(metarec.MetarecError, match=words):
        metarec.backtest(SALES, **options)


def test_the_command_prints_writes_and_draws_the_same_result(metarec_cli, tmp_path, result):
    SALES.to_csv(path := tmp_path / "sales.csv", index_label="month")
    words = ["backtest", path, "--horizon", 6, "--cutoffs", 3, "--patience", 0]
    files = ["--output", tmp_path / "steps.csv", "--plot", tmp_path / "steps.png"]
    status, out, _ = metarec_cli(*words, *files, "--json")
    assert status == 0
    assert json.loads(out)["overall"] == pytest.approx(result.overall)
    assert json.loads(out)["series"][0]["cutoffs"][-1]["cutoff"] == "2022-06-01"
    assert list(pd.read_csv(tmp_path / "steps.csv")["y"]) == pytest.approx(list(SALES[-18:]))
    assert (tmp_path / "steps.png").read_bytes().startswith(b"\x89PNG")
    assert f"the MASE was {result.overall['error']:.3f} against" in metarec_cli(*words)[1]


def hourly(weekend):
    hours = pd.date_range("2024-01-01", periods=24 * 45, freq="h")
    level = 100 + np.random.default_rng(0).normal(size=len(hours)).cumsum()
    return pd.Series(level + 30 * np.sin(hours.hour / 4) + weekend * (hours.day_of_week > 4), hours)


@pytest.mark.parametrize(("weekend", "period"), [(200, 168), (0, 24)])
def test_the_baseline_has_the_better_of_the_series_periods(weekend, period):
    visits = hourly(weekend)
    found = metarec.backtest(visits, 24, cutoffs=7, model="naive")
    steps = found.forecasts
    assert steps["baseline"].to_list() == pytest.approx(visits.shift(period)[steps["ds"]].to_list())
    assert f"seasonal naive with a period of {period}" in repr(found)
    past, last = visits[:-24], found.cutoffs.iloc[-1]
    expected = visits.diff(period)[-24:].abs().mean() / past.diff(24).abs().mean()
    assert (last["baseline_error"], last["baseline_period"]) == pytest.approx((expected, period))


def test_each_series_has_its_own_baseline():
    both = pd.DataFrame({"shop": hourly(200), "plant": hourly(0), "new": hourly(200)[-150:]})
    found = metarec.backtest(both, 24, cutoffs=7, model="naive").cutoffs
    periods = found.groupby("unique_id")["baseline_period"].agg(set).to_dict()
    assert periods == {"shop": {168}, "plant": {24}, "new": {24}}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([10.0, 20.0], np.arange(100.0)),  # mostly blank, until it is filled in on every day
        (["TV", "web"], ["a flyer"] * 100),
        (["TV"], ["web", np.nan] * 50),  # a mark, until it takes a second value
        (np.arange(1.0, 500), [5.0, 5.0, *[np.nan] * 98]),  # a level, until an entry repeats
    ],
)
def test_nothing_after_a_cutoff_changes_how_blanks_are_read_at_it(before, after):
    rng = np.random.default_rng(0)
    offer = pd.Series(np.resize(before, 300)).where(rng.random(300) < 0.3)
    sales = rng.normal(100 + 50 * offer.notna().shift(fill_value=False), 2)
    table = pd.DataFrame({"ds": pd.date_range("2023", periods=300), "y": sales, "offer": offer})
    changed = table.assign(offer=[*offer[:200], *after], y=[*sales[:200], *sales[200:] * 0])
    options = {"horizon": 2, "exog": "offer", "patience": 0}
    then = metarec.forecast(table[:200], **options)
    for one in (table, changed):
        first = metarec.backtest(one, cutoffs=2, step=98, **options).forecasts[:2]
        pd.testing.assert_frame_equal(first[then.columns], then, rtol=1e-4)


def test_an_explanation_compares_with_the_better_period_too():
    visits = hourly(200)[:-48]
    text = metarec.recommend(visits, 1).explain()
    said = re.search(r"against ([\d.]+) for seasonal naive with a period of (\d+)", text)
    # One step ahead, the backtests hold back 1, 2, 4 and 6 values. Yesterday was a Sunday.
    expected = visits.diff(168).abs().iloc[[-1, -2, -4, -6]].mean() / visits.diff(24).abs().mean()
    assert (float(said[1]), said[2]) == (pytest.approx(expected, abs=0.006), "168")
