"""Running totals, and forecasts that add up."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import metarec
from metarec.online.hierarchy import coherent

KEYS = ["store", "item"]
SALES = {"id": KEYS, "target": "y"}
NOISE = np.random.default_rng(5).normal(size=(100, 60))


def assert_adds_up(result, column="forecast"):
    items = result.dropna(subset=KEYS)
    for kept in ([], ["store"], ["item"]):
        is_level = (result[KEYS].notna() == [key in kept for key in KEYS]).all(axis=1)
        totals = result[is_level].groupby([*kept, "ds"])[column].sum()
        pd.testing.assert_series_equal(totals, items.groupby([*kept, "ds"])[column].sum())


@pytest.mark.parametrize(("values", "variance"), [(NOISE, 12), (NOISE.cumsum(axis=0), 650)])
def test_a_totals_interval_is_about_as_wide_as_the_formulas(values, variance):
    steps, totals = (metarec.forecast(100 + pd.DataFrame(values), 12, cumulative=c) for c in (0, 1))
    assert list(totals.forecast) == pytest.approx(
        list(steps.groupby("unique_id").forecast.cumsum())
    )
    assert list(totals["hi-95"][::12]) == pytest.approx(list(steps["hi-95"][::12]))
    width = (totals["hi-80"] - totals["lo-80"])[11::12].median()
    assert width == pytest.approx(2 * 1.2816 * variance**0.5, rel=0.2)


def test_a_cumulative_backtest_compares_totals_with_totals():
    steps = metarec.backtest(
        np.arange(50.0), 3, cutoffs=1, model="naive", cumulative=True
    ).forecasts
    assert steps[["y", "forecast", "baseline"]].to_numpy().tolist() == [
        [47, 46, 46],
        [95, 92, 92],
        [144, 138, 138],
    ]


def test_the_solver_agrees_with_hierarchicalforecast():
    from hierarchicalforecast.methods import MinTrace

    sums = np.vstack([np.ones(6), np.eye(2).repeat(3, axis=1), np.tile(np.eye(3), 2)])
    base, whole = np.random.default_rng(0).uniform(10, 50, 12), np.vstack([sums, np.eye(6)])
    theirs = MinTrace("wls_struct").fit_predict(S=whole, y_hat=base[:, None])["mean"][6:, 0]
    items_first, free = np.roll([base, whole.sum(axis=1)], 6, axis=1), [[-np.inf, np.inf]] * 6
    ours = coherent(*items_first, sparse.csr_array(sums), np.array(free))
    assert list(ours) == pytest.approx(list(theirs), rel=1e-6)


@pytest.mark.parametrize("cumulative", [False, True])
def test_all_levels_agree_with_covariates_and_no_sale_is_negative(shops, cumulative):
    ahead, dwindling = shops.ds >= "2024", (shops.item == "a") & (shops.ds > "2023-03")
    table = shops.assign(y=shops.y.mask(dwindling, 0).mask(ahead))
    result = metarec.forecast(table, exog="price", reconcile=True, cumulative=cumulative, **SALES)
    assert result.unique_id.nunique() == 18 + 3 + 6 + 1
    assert_adds_up(result)
    ordered = result[["lo-95", "lo-80", "forecast", "hi-80", "hi-95"]].to_numpy()
    assert ordered.min() >= 0
    assert np.diff(ordered).min() >= 0


def test_a_backtest_adds_up_at_each_cutoff_though_items_begin_and_end_unlike(shops):
    late, behind = (
        (shops.item == "a") & (shops.ds < "2024"),
        (shops.item == "b") & (shops.ds > "2024-05"),
    )
    table = shops[~(late & (shops.store == "west")) & ~(behind & (shops.store == "west"))]
    result = metarec.backtest(table, 3, cutoffs=3, reconcile=True, baseline="plan", **SALES)
    assert result.forecasts.cutoff.nunique() == 3
    assert_adds_up(result.forecasts)
    last = result.forecasts[result.forecasts.ds == "2024-05-01"]
    assert_adds_up(last, "baseline")


def test_series_on_unlike_calendars_are_not_added_up(shops):
    daily = pd.DataFrame({"store": "web", "item": "a", "ds": pd.date_range("2024", periods=90)})
    with pytest.raises(metarec.MetarecError) as caught:
        metarec.forecast(pd.concat([shops, daily.assign(y=1.0)]), 3, reconcile=True, **SALES)
    assert caught.value.code == "different_calendars"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rate", [0.1, 0.4])
def test_a_slow_movers_total_is_seldom_nearer_zero_than_its_interval(rate, sign):
    sales = sign * np.random.default_rng(1).poisson(rate, (214, 100))
    past = pd.DataFrame(sales[:200], pd.date_range("2024", periods=200), range(100, 200))
    frame = metarec.forecast(past.add_prefix("s"), 14, metric="rmsse", cumulative=True)
    last, totals = frame.groupby("unique_id").last(), sales[200:].sum(axis=0)
    side = "lo" if sign > 0 else "hi"
    assert (sign * totals < sign * last[f"{side}-80"]).mean() < 0.2
    assert (sign * totals < sign * last[f"{side}-95"]).mean() < 0.1
