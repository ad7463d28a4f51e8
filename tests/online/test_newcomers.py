"""Models that the recommender has never measured, and models that learn from a panel."""

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.models import catalogue

PATTERN = np.random.default_rng(0).normal(0, 20, 17)
TRUTH = 100 + PATTERN[np.arange(108) % 17]
MONTHS = pd.date_range("2010", periods=96, freq="MS")
SALES = pd.Series(TRUTH[:96] + np.random.default_rng(1).normal(0, 4, 96), MONTHS)


@metarec.each_series
def cycle(past, horizon, *, period):
    ahead = len(past.values) + np.arange(horizon)
    return [past.values[at % period :: period].mean() for at in ahead]


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(catalogue, "_registered", {})

    def add(method, facts=None, **choices):
        metarec.register(metarec.Family("mine", "", metarec.grid(method, **choices), **facts or {}))

    return add


def share(frame):
    return sum(one["weight"] for one in frame.attrs["weights"] if one["model"].startswith("cycle"))


@pytest.mark.parametrize("only", [None, "mine", ["mine", "naive"]])
def test_a_newcomer_that_knows_better_is_ranked_first_and_leads_the_blend(register, only):
    """The cycle has not come round twice, so nothing in the catalogue finds it."""
    rng = np.random.default_rng(0)
    truth = 100 + np.resize(rng.normal(0, 20, 107), 216)
    sales = pd.Series(truth[:204] + rng.normal(0, 1, 204), pd.date_range("2000", None, 204, "MS"))
    register(cycle, period=[13, 107])
    choice = metarec.recommend(sales, 12, only=only)
    assert choice.model == "cycle:period=107" and "cycle:period=13" in set(choice.ranking.model)
    assert "judged by its backtests" in choice.explain()
    found = metarec.forecast(sales, 12, only=only)
    assert share(found) > 0.9 and np.abs(found.forecast - truth[204:]).mean() < 3


def test_a_poor_newcomer_is_ranked_behind_and_leaves_the_forecast_alone(register):
    trend = SALES + 9 * np.arange(96)
    before = metarec.forecast(trend, 12)
    register(cycle, period=[13])
    ranking = metarec.recommend(trend, 12).ranking
    assert list(ranking.model).index("cycle:period=13") > 100
    assert list(metarec.forecast(trend, 12).forecast) == pytest.approx(list(before.forecast), abs=1)


def test_a_newcomer_that_fails_is_named(register):
    register(cycle, period=[0])
    found = metarec.forecast(SALES, 3, only=["mine", "naive"])
    assert share(found) == 0 and "cycle:period=0 failed (" in found.attrs["notices"][0]


def test_a_family_that_cannot_be_backtested_is_fitted_once_and_ranked_by_its_distance(register):
    calls = []

    @metarec.each_series
    def level(past, horizon, *, times):
        calls.append(times)
        return [times * past.values.mean()] * horizon

    register(level, {"backtested": False}, times=[1.1, 1.0])
    noise = np.random.default_rng(0).normal(100, 5, 80)
    assert list(metarec.recommend(noise, 6, only="mine").ranking.model) == [
        "level:times=1",
        "level:times=1.1",
    ]
    assert calls == [1.1, 1.0]


def test_a_library_family_that_an_own_recommender_lacks_is_backtested(request):
    own = request.config.rootpath / "tests" / "formats" / "recommender-1"
    ranking = metarec.recommend(SALES, 3, only=["var", "naive"], recommender=own).ranking
    assert catalogue.find("var").name in set(ranking.model)


@pytest.mark.parametrize("way", [{"model": "mine"}, {"only": "mine"}])
def test_a_batched_method_gets_many_series_at_once_and_one_failure_costs_one(register, way):
    sizes = []

    def last(past, horizon):
        sizes.append(len(past.values))
        if (past.values[:, -1] == 0).any():
            raise ValueError("sold out")
        return past.values[:, -1:].repeat(horizon, axis=1)

    register(last)
    table = pd.DataFrame(np.random.default_rng(0).normal(0, 5, (30, 20))).add_prefix("s")
    found = metarec.forecast(table, 1, season=1, **way)
    assert len(sizes) <= 2 and list(found.forecast) == pytest.approx(list(table.iloc[-1]))
    table.loc[29, "s3"] = 0
    assert set(table) - set(metarec.forecast(table, 1, season=1, **way).unique_id) == {"s3"}


def latest_mean(panel, horizon):
    return np.mean([past.values[-1] / past.values[-2] for past in panel])


@metarec.fitted_on_panel(latest_mean)
@metarec.each_series
def follower(rate, past, horizon):
    return [past.values[-1] * rate] * horizon


def shops(count, length=40):
    values = np.random.default_rng(0).normal(100, 3, (length, count))
    return pd.DataFrame(values, MONTHS[:length]).add_prefix("s")


@pytest.mark.parametrize("way", [{"model": "mine"}, {"only": ["mine", "naive"]}])
def test_a_panel_step_sees_nothing_after_a_series_own_cut_off(register, way):
    register(follower)
    table = shops(4)
    table.iloc[30:, 0] = np.nan
    later = table.mul(np.where(np.arange(40) < 30, 1, np.arange(40) / 9), axis=0)
    first, second = (metarec.forecast(one, 2, **way).iloc[:2] for one in (table, later))
    assert set(first.unique_id) == {"s0"}
    pd.testing.assert_frame_equal(first, second)
    first, second = (
        metarec.backtest(one.iloc[:, 1:], 10, cutoffs=1, **way).forecasts for one in (table, later)
    )
    assert list(first.forecast) == pytest.approx(list(second.forecast))


def test_the_backtests_of_a_panel_model_learn_only_from_before_their_cut_offs(register):
    def latest_date(panel, horizon):
        return max(past.dates[len(past.values) - 1] for past in panel)

    pairs = set()

    @metarec.fitted_on_panel(latest_date)
    @metarec.each_series
    def spy(seen, past, horizon):
        pairs.add((seen, past.dates[len(past.values) - 1]))
        return [past.values[-1]] * horizon

    register(spy)
    metarec.forecast(shops(3), 6, only="mine")
    assert len(pairs) == 5 and all(seen <= cutoff for seen, cutoff in pairs)


def test_a_panel_model_gives_the_same_whatever_the_order_and_the_processes(register):
    register(follower)
    table = shops(520, 8)
    here, there = (
        metarec.forecast(own, 1, None, model="mine", jobs=jobs).set_index("unique_id").forecast
        for own, jobs in ((table, 1), (table.iloc[:, ::-1], 2))
    )
    assert list(here) == pytest.approx(list(there[here.index]), rel=1e-12)
    rates = here / table.iloc[-1]
    assert rates.max() == pytest.approx(rates.min())
