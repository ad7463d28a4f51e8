"""Boosting across a panel, on series that were built to have a known future."""

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.models.histories import Histories
from metarec.models.slow.boosting import _Pasts, _Rows
from metarec.series.series import Series
from metarec.series.window import cut

MONTHS = pd.date_range("2018-01", periods=54, freq="MS")


def long_table(values, **columns):
    """The last six months are to be forecast."""
    count = len(values)
    table = pd.DataFrame({"unique_id": np.arange(count).repeat(54), "ds": np.tile(MONTHS, count)})
    table = table.assign(y=values.ravel(), **{name: own.ravel() for name, own in columns.items()})
    return table.assign(y=table.y.where(table.ds < MONTHS[-6]))


def test_a_new_item_gets_the_season_of_the_others():
    rng = np.random.default_rng(0)
    sales = rng.uniform(10, 500, (40, 1)) * (1 + 0.4 * np.sin(np.pi * MONTHS.month.values / 6))
    table = long_table(sales * rng.lognormal(0, 0.03, sales.shape)).dropna()
    table = table[table.ds >= MONTHS[42 - table.unique_id]]  # a launch in every month
    found = metarec.forecast(table, 6, None, model="boosting:scale=level")
    assert list(found.forecast[:6]) == pytest.approx(sales[0, -6:], rel=0.2)


def test_a_category_means_the_same_in_series_that_have_different_ones():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet([3, 3, 3], 30)
    deals = np.array([rng.choice(["none", "up", "down"], 54, p=own) for own in shares])
    sales = 100 + 40.0 * (deals == "up") - 40 * (deals == "down")
    table = long_table(sales + rng.normal(size=sales.shape), deal=deals)
    found = metarec.forecast(table, level=None, exog="deal", model="boosting")
    assert np.abs(found.forecast - sales[:, -6:].ravel()).mean() < 5
    shuffled = table.sort_values(["unique_id", "ds"], ascending=[False, True])
    again = metarec.forecast(shuffled, level=None, exog="deal", model="boosting")
    again = again.sort_values(["unique_id", "ds"])
    assert list(again.forecast) == pytest.approx(list(found.forecast), rel=1e-9)


@pytest.mark.parametrize(("model", "aim"), [("boosting", 0), ("mean_boosting:scale=moves", 3)])
def test_it_comes_nearer_to_its_own_of_the_median_and_the_mean(model, aim):
    sales = 10.0 * (np.random.default_rng(0).random((40, 54)) < 0.3)
    found = metarec.forecast(long_table(sales).dropna(), 6, None, model=model)
    assert found.forecast.mean() == pytest.approx(aim, abs=3 / 2)


@pytest.mark.parametrize("scale", ["level", "moves"])
def test_no_input_tells_of_the_values_after_its_origin(scale):
    values = np.random.default_rng(0).uniform(1, 2, 60)

    def inputs(later):
        window = cut(Series("item", np.append(values[:40], later * values[40:]), seasons=(4,)), 3)
        pasts = _Pasts([Histories.of([window]).row(0)], 3)
        found = _Rows(pasts, scale, np.zeros(3, int), np.full(3, 39), np.arange(1, 4)).inputs()
        return np.array(list(found.values()))

    np.testing.assert_allclose(inputs(1), inputs(3), atol=1e-5)
