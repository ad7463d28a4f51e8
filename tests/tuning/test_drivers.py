from dataclasses import replace
from io import BytesIO, TextIOWrapper

import numpy as np
import pandas as pd
import pytest

from metarec.io.options import ReadOptions
from metarec.models.catalogue import find
from metarec.online.forecast import Path
from metarec.online.work import Done
from metarec.series.series import Series
from metarec.tuning.answers import blend, last_value
from metarec.tuning.cases import Case
from metarec.tuning.drivers import Drivers
from metarec.tuning.effects import effect_on
from metarec.tuning.ensemble import Ensemble
from metarec.tuning.fitting import Fitter
from metarec.tuning.pipeline import RECOMMENDER, Pipeline
from metarec.tuning.public_holidays import holiday_columns

DAYS = pd.date_range("2020-01-01", "2023-01-07")


def case_of(sales, horizon=7, country=None, **columns):
    table = pd.DataFrame({"date": DAYS, "sales": sales, **columns})
    table.loc[len(DAYS) - horizon :, "sales"] = np.nan
    drivers = Drivers(tuple(columns), country)
    dataset = drivers.read(table, ReadOptions(), joint=False)
    return drivers.case(dataset, dataset.series[0], horizon)


def forecast(case, use="added", model="mean"):
    done = Fitter(Pipeline(find(model), use), together=False).forecast([case])[0]
    return done.result.values[:, 0]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng):
    return rng.normal(size=len(DAYS))


def test_each_category_gets_its_own_effect(rng):
    weather = rng.choice(["sun", "rain", "snow"], len(DAYS))
    clean = 100 + 20 * (weather == "sun") - 30 * (weather == "snow")
    assert forecast(case_of(clean + noise(rng), weather=weather)) == pytest.approx(
        clean[-7:], abs=1
    )


def test_a_blank_in_a_column_of_marks_means_no(rng):
    marked = np.arange(len(DAYS))[::-1] % 11 == 0
    clean = 100 + 25 * marked
    case = case_of(clean + noise(rng), offer=np.where(marked, "yes", None))
    assert forecast(case) == pytest.approx(clean[-7:], abs=1)


def test_future_rows_without_a_mark_are_known_to_have_none(rng):
    marked = np.arange(len(DAYS))[::-1] % 11 == 10
    case = case_of(100 + 25 * marked + noise(rng), offer=np.where(marked, "yes", None))
    assert forecast(case) == pytest.approx([100] * 7, abs=1)
    assert not case.notices


@pytest.mark.parametrize("sign", [1, -1])
def test_a_driver_does_not_take_a_series_across_zero(rng, sign):
    price = np.append(rng.uniform(1, 5, len(DAYS) - 7), [50] * 7)
    case = case_of(sign * (100 - 10 * price + noise(rng)), price=price)
    assert list(forecast(case)) == [0] * 7


def test_a_multiplied_effect_grows_with_the_level(rng):
    offer = (np.arange(len(DAYS)) % 5 == 0).astype(float)
    clean = np.where(np.arange(len(DAYS)) < 900, 10, 100) * (1 + offer)
    case = case_of(clean * np.exp(0.002 * noise(rng)), offer=offer)
    assert forecast(case, "multiplied", "naive") == pytest.approx(clean[-7:], rel=0.03)


def test_an_effect_can_be_curved(rng):
    temperature = rng.uniform(0, 30, len(DAYS))
    clean = 100 + 0.2 * (temperature - 18) ** 2
    case = case_of(clean + noise(rng), temperature=temperature)
    assert forecast(case) == pytest.approx(clean[-7:], abs=1)


def test_a_driver_without_a_future_works_through_its_lags(rng):
    visits = 10 * noise(rng)
    clean = 100 + np.roll(visits, 3)
    case = case_of(clean + noise(rng), 3, visits=np.append(visits[:-3], [np.nan] * 3))
    assert forecast(case) == pytest.approx(clean[-3:], abs=1)
    assert "through its lags" in case.notices[0]


def test_a_backtest_sees_neither_later_values_nor_later_lagged_drivers(rng):
    visits = np.append(10 * noise(rng)[:-7], [np.nan] * 7)
    case = case_of(100 + np.nan_to_num(np.roll(visits, 2)) + noise(rng), visits=visits)
    later = (np.arange(len(case)) >= 800) * 1000.0
    changed = replace(
        case,
        series=replace(case.series, values=case.series.values + later),
        lagged=case.lagged + later[:, None],
    )
    assert list(forecast(case.before(800))) == list(forecast(changed.before(800)))
    assert list(forecast(case.before(801))) != list(forecast(changed.before(801)))


def test_unrelated_random_walks_are_not_taken_for_drivers(rng):
    walks = {f"walk{at}": noise(rng).cumsum() for at in range(5)}
    case = case_of(500 + noise(rng).cumsum(), **walks)
    assert effect_on(case.series.values, case) is None


def test_gaps_and_a_wild_value_do_not_hide_an_effect(rng):
    offer = (rng.random(len(DAYS)) < 0.3).astype(float)
    sales = 100 + 20 * offer + noise(rng)
    sales[100:1000:9], sales[501] = np.nan, 1000
    case = case_of(sales, offer=offer)
    assert np.ptp(effect_on(case.series.values, case).total) == pytest.approx(20, abs=0.5)


def test_a_shop_that_shuts_on_new_years_day_is_forecast_to(rng):
    clean = np.where(DAYS.dayofyear == 1, 10.0, 100.0)
    found = forecast(case_of(clean + noise(rng), country="de"))
    assert found == pytest.approx(clean[-7:], abs=3)


def test_longer_steps_count_the_holidays_in_them():
    months = pd.date_range("2024-01-01", periods=12, freq="MS").to_numpy()
    assert list(holiday_columns("DE", months)[:, 0]) == [1, 0, 1, 1, 3, 0, 0, 0, 0, 1, 0, 2]


@pytest.mark.parametrize("driver", ["price", "value", 2])
def test_a_driver_is_never_a_series_even_on_standard_input(monkeypatch, driver):
    name = "price" if driver == 2 else driver
    text = f"date,{name},north,south\n2024-01-01,9,1,3\n2024-01-02,8,2,4\n2024-01-03,7,,\n"
    monkeypatch.setattr("sys.stdin", TextIOWrapper(BytesIO(text.encode())))
    dataset = Drivers((driver,)).read("-", ReadOptions(), joint=False)
    assert {one.id: list(one.values) for one in dataset.series} == {
        "north": [1, 2],
        "south": [3, 4],
    }
    assert list(dataset.drivers(dataset.series[0], [driver])[name]) == [9, 8, 7]
    assert not dataset.notices


def test_an_x_ticks_a_box():
    offer = np.full(len(DAYS), "")
    offer[[3, -2]] = "x", "X"
    case = case_of(np.ones(len(DAYS)), offer=offer)
    assert list(np.flatnonzero(case.known)) == [3, len(DAYS) - 2]


def test_a_shop_that_never_has_a_mark_is_known_to_have_none():
    shop = pd.DataFrame({"date": DAYS[:30], "sales": [5.0] * 27 + [np.nan] * 3})
    offer = np.where(np.arange(30) % 4 == 0, "yes", None)
    table = pd.concat([shop.assign(unique_id="a", offer=offer), shop.assign(unique_id="b")])
    drivers = Drivers(("offer",))
    dataset = drivers.read(table, ReadOptions(), joint=False)
    assert drivers.steps_known(dataset, dataset.series) == 3
    case = drivers.case(dataset, dataset.series[1], 3)
    assert not case.known.any()
    assert not case.notices


@pytest.mark.parametrize("sign", [1, -1])
def test_neither_an_ensemble_nor_the_last_value_crosses_zero(sign):
    series, member = Series("y", sign * np.array([9.0, 1, 8, 0, 1])), Pipeline(find("drift"))
    results = {
        RECOMMENDER: Done(Path(sign * np.array([[1.0, 0, 4]]), "naive"), ()),
        member: Done(Path(sign * np.array([[-2.0]]), "drift"), ()),
    }
    done = blend(Ensemble({member: 1.0}), results, Case.bare(series, 1))
    assert list(sign * done.result.values[0]) == [0, 0, 1]
    assert (sign * last_value(series, 3, [95]).values).min() == 0
