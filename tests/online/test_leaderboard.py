"""`backtest` with several models and a baseline, and `score`."""

import numpy as np
import pandas as pd
import pytest

import metarec

KEYS = ["store", "item"]
SALES = {"id": KEYS, "target": "y"}


@pytest.fixture(scope="module")
def contest(shops):
    return metarec.backtest(shops, 3, model=["naive", "mean"], baseline="plan", **SALES)


@pytest.fixture(scope="module")
def saved(shops):
    return metarec.forecast(shops[shops.ds < "2024-04"], 6, **SALES)


def test_the_leaderboard_follows_its_formulas(contest, shops):
    scores, steps = contest.scores.set_index("model"), contest.forecasts
    assert set(scores.index) == {"default blend", "naive", "mean", "plan"}
    plans = steps.merge(shops, on=[*KEYS, "ds"]).plan
    for name, values in (("default blend", steps.forecast), ("plan", plans)):
        errors = (values - steps.y) / steps.y.sum()
        found = list(scores.loc[name, ["wape", "bias"]])
        assert found == pytest.approx([errors.abs().sum(), errors.sum()])
    assert scores.mase["default blend"] == pytest.approx(contest.overall["error"])
    assert scores.mase["plan"] == pytest.approx(contest.overall["baseline_error"])
    assert list(scores.verdict[["default blend", "plan"]]) == ["better", "baseline"]


def test_a_rival_scores_as_it_does_in_a_backtest_of_its_own(contest, shops):
    own = metarec.backtest(shops, 3, model="naive", **SALES).overall["error"]
    assert contest.scores.set_index("model").mase["naive"] == pytest.approx(own)


def test_forecasts_that_differ_by_chance_are_not_called_different(shops):
    noise = np.random.default_rng(0).normal(0, 20, (2, len(shops)))
    table = shops[[*KEYS, "ds"]].assign(ours=shops.y + noise[0], theirs=shops.y + noise[1])
    scores = metarec.score(table[table.ds >= "2024"], shops, baseline="theirs", **SALES).scores
    assert set(scores.verdict) == {"baseline", "no clear difference"}


@pytest.mark.parametrize(
    ("by", "labels"), [("step", [1, 2]), ("store", ["north", "south", "west"])]
)
def test_it_is_split_by_a_key_or_the_step(shops, by, labels):
    result = metarec.backtest(shops, 2, by=by, cutoffs=2, **SALES)
    steps = result.forecasts.assign(
        step=lambda t: t.groupby(["unique_id", "cutoff"]).cumcount() + 1
    )
    wapes = (steps.forecast - steps.y).abs().groupby(steps[by]).sum() / steps.groupby(by).y.sum()
    ours = result.scores.query("model == 'default blend'")
    assert list(ours[by]) == labels
    assert list(ours.wape) == pytest.approx(list(wapes))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "json"])
def test_a_saved_forecast_scores_as_its_backtest_did(shops, metarec_cli, tmp_path, suffix):
    shops[shops.ds < "2024-04"].to_csv(past := tmp_path / "past.csv", index=False)
    reading = ["--id", "store", "--id", "item", "--target", "y"]
    path = tmp_path / f"forecast.{suffix}"
    assert metarec_cli("forecast", past, *reading, "--horizon", 3, "--output", path)[0] == 0
    scored = metarec.score(path, shops, **SALES).scores.iloc[0]
    tested = metarec.backtest(shops, 3, cutoffs=1, **SALES).scores.iloc[0]
    names = ["mase", "wape", "bias", "coverage-80", "coverage-95", "steps"]
    assert list(scored[names]) == pytest.approx(list(tested[names]), rel=1e-4)


def test_the_case_of_a_forecasts_headers_does_not_matter(shops, saved):
    found = (metarec.score(t, shops, **SALES) for t in (saved, saved.rename(columns=str.upper)))
    pd.testing.assert_frame_equal(*(one.scores for one in found))


def test_other_tools_forecasts_are_taken(shops):
    from statsforecast import StatsForecast
    from statsforecast.models import Naive, SeasonalNaive

    actual = metarec.read(shops, **SALES)[["unique_id", "ds", "y"]]
    theirs = StatsForecast([Naive(), SeasonalNaive(12)], "MS")
    theirs = theirs.forecast(df=actual[actual.ds < "2024"], h=6, level=[80])
    scores = metarec.score(theirs, actual).scores.set_index("model")
    assert scores.wape["SeasonalNaive"] == pytest.approx(scores.wape["seasonal naive"])
    assert scores["coverage-80"][["Naive", "SeasonalNaive"]].between(0.3, 1).all()
    wide = theirs.pivot(index="ds", columns="unique_id", values="Naive")
    across = metarec.score(wide, actual).scores.set_index("model")
    assert across.wape["forecast"] == pytest.approx(scores.wape["Naive"])


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda t: t.assign(ds=t.ds + pd.DateOffset(years=5)), "no_shared_dates"),
        (lambda t: t.drop(columns=KEYS).assign(unique_id="x" + t.unique_id), "no_shared_ids"),
        (lambda t: pd.concat([t, t.assign(forecast=1.0)]), "repeated_forecasts"),
        (lambda t: t.assign(forecast=t.groupby(KEYS).forecast.cumsum()), "running_totals"),
    ],
)
def test_a_forecast_that_does_not_fit_the_actual_values_is_refused(shops, saved, change, code):
    with pytest.raises(metarec.MetarecError) as caught:
        metarec.score(change(saved), shops, **SALES)
    assert caught.value.code == code


def test_a_baseline_with_holes_is_refused_and_one_is_named(shops, saved):
    table = shops.assign(plan=shops.plan.mask((shops.item == "c") & (shops.ds == "2024-05-01")))
    for call, first in ((metarec.backtest, (table, 3)), (metarec.score, (saved, table))):
        with pytest.raises(metarec.MetarecError, match='"north/c" at 2024-05-01'):
            call(*first, baseline="plan", **SALES)


@pytest.mark.parametrize("keywords", [{"baseline": "budget"}, {"by": "budget"}])
def test_a_name_that_means_nothing_is_refused(shops, keywords):
    with pytest.raises(metarec.MetarecError, match="budget"):
        metarec.backtest(shops, 3, **keywords, **SALES)
