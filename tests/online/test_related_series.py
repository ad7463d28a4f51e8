import numpy as np
import pandas as pd
import pytest

import metarec

KEYS, FIRST = ["store", "item"], "north/a"
SALES = {"id": KEYS, "target": "y"}


def is_first(table):
    return (table.store == "north") & (table.item == "a")


def rows_of(result, id=FIRST):
    return result[result.unique_id == id].reset_index(drop=True)


def with_plan(shops, factor):
    ahead = shops.ds >= "2024"
    return shops.assign(y=shops.y.mask(ahead), price=shops.price.mask(ahead, 10 * factor))


def test_an_item_of_four_months_gets_the_season_of_the_others(shops):
    past = shops[(shops.ds < "2023-07") & (~is_first(shops) | (shops.ds >= "2023-03"))]
    truth = shops[is_first(shops) & (shops.ds >= "2023-07")].y.to_numpy()
    helped, alone = (
        np.abs(rows_of(metarec.forecast(past, 12, alone=way, **SALES)).forecast - truth).mean()
        for way in (False, True)
    )
    assert helped < 0.65 * alone


def test_unrelated_series_do_no_harm():
    walks = pd.DataFrame(200 + np.random.default_rng(0).normal(size=(72, 150)).cumsum(axis=0))
    helped, alone = (
        np.abs(
            metarec.forecast(walks[:60], 12, alone=way).forecast - walks[60:].melt().value.values
        )
        for way in (False, True)
    )
    assert helped.mean() < 1.02 * alone.mean()


def test_alone_gives_what_each_series_gets_by_itself(shops):
    together = metarec.forecast(with_plan(shops, 1.1), exog="price", alone=True, **SALES)
    own = metarec.forecast(with_plan(shops, 1.1)[is_first(shops)], exog="price", **SALES)
    assert list(rows_of(together).forecast) == pytest.approx(list(own.forecast), rel=1e-4)


def test_no_series_shows_another_what_came_after_its_cutoff(shops):
    table = with_plan(shops, 1)
    table = table.assign(y=table.y.mask(is_first(table) & (table.ds >= "2023-01")))
    changed = table.assign(y=table.y.mask(table.ds >= "2023-01", table.y * table.price**3))
    for call, keywords in ((metarec.forecast, {}), (metarec.backtest, {"cutoffs": 1})):
        found = [call(one, 6, exog="price", **keywords, **SALES) for one in (table, changed)]
        pd.testing.assert_frame_equal(*(rows_of(getattr(one, "forecasts", one)) for one in found))


def test_neither_the_order_of_rows_nor_the_jobs_change_a_result(shops):
    table = with_plan(shops, 1.1)
    first, second = (
        metarec.forecast(one, exog="price", jobs=jobs, **SALES).sort_values(["unique_id", "ds"])
        for one, jobs in ((table, 1), (table.sample(frac=1, random_state=0), 2))
    )
    assert list(first.forecast) == pytest.approx(list(second.forecast), rel=1e-4)


def test_an_item_without_a_value_gets_a_wide_forecast_from_those_that_share_its_keys(shops):
    table = shops.assign(y=shops.y.mask(is_first(shops)))
    result = metarec.forecast(table, 12, **SALES)
    new, others = rows_of(result), result[result.unique_id != FIRST]
    assert others.forecast.min() < new.forecast.mean() < others.forecast.max()
    assert np.corrcoef(new.forecast, others.groupby("ds").forecast.sum())[0, 1] > 0.95
    assert (new["hi-80"] / new["lo-80"]).min() > 3
    assert {"unique_id": FIRST, "code": "new_item"}.items() <= next(
        row for row in result.attrs["series_notices"] if row["unique_id"] == FIRST
    ).items()


def test_every_item_gets_the_price_effect_that_the_panel_shows(shops):
    usual, dearer, far = (
        metarec.forecast(with_plan(shops, factor), exog="price", **SALES)
        .groupby("unique_id")
        .forecast.sum()
        for factor in (1, 1.1, 2)
    )
    assert list(dearer / usual) == pytest.approx([1.1**-2] * 18, abs=0.06)
    assert (far < dearer).all()


@pytest.mark.parametrize(("way", "sign"), [("down", -1), ("up", 0)])
def test_a_stated_direction_holds_whatever_the_past_shows(shops, way, sign):
    usual, dearer = (
        metarec.forecast(
            with_plan(shops, factor), exog="price", direction={"price": way}, series=FIRST, **SALES
        ).forecast.sum()
        for factor in (1, 1.2)
    )
    assert np.sign(round(dearer / usual - 1, 3)) == sign


@pytest.mark.parametrize("direction", [{"cost": "down"}, {"price": "sideways"}, "price"])
def test_a_direction_that_means_nothing_is_refused(shops, direction):
    with pytest.raises(metarec.MetarecError, match="direction"):
        metarec.forecast(with_plan(shops, 1), exog="price", direction=direction, **SALES)


def test_the_effects_are_those_of_the_forecast_that_is_given(shops):
    result = metarec.forecast(with_plan(shops, 1), exog="price", effects=True, **SALES)
    dearer = metarec.forecast(with_plan(shops, 1.1), exog="price", **SALES)
    effects = pd.DataFrame(result.attrs["effects"]).query("value == '11'").set_index("unique_id")
    changes = (dearer.forecast - result.forecast).groupby(result.unique_id).mean()
    assert list(effects.change) == pytest.approx(list(changes[effects.index]), rel=1e-3)
    assert len(effects) == len(shops.query("price == 11 and ds < '2024'").groupby(KEYS))


def test_short_series_that_their_own_past_foretells_borrow_nothing():
    rng, months = np.random.default_rng(0), pd.date_range("2020", periods=32, freq="MS")
    table = pd.DataFrame(1000 * rng.uniform(0.8, 0.97, 30) ** np.arange(32)[:, None], months)
    table *= rng.lognormal(0, 0.02, table.shape)
    helped, alone = (
        (metarec.forecast(table[:20], 12, alone=way).forecast - table[20:].melt().value)
        .abs()
        .mean()
        for way in (False, True)
    )
    assert helped < 1.15 * alone
