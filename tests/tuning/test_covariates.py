from dataclasses import replace
from io import BytesIO, TextIOWrapper

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.engine.cutoffs import Cutoff, forecasts
from metarec.engine.options import Options
from metarec.models.catalogue import find
from metarec.models.representations import COVARIATES, LOG
from metarec.online.calls import options_of, read
from metarec.series.covariates import covariate_notices, regressors, steps_ahead
from metarec.series.holidays import public_holidays
from metarec.tuning.variants import with_effects

MEAN = with_effects(COVARIATES, find("mean"))
DAYS = pd.date_range("2020-01-01", "2023-01-07")


def series_of(sales, horizon=7, country=None, **columns):
    table = pd.DataFrame({"date": DAYS, "sales": sales, **columns})
    table.loc[len(DAYS) - horizon :, "sales"] = np.nan
    return read(table, options_of({"exog": list(columns), "holidays": country})).series[0]


def forecast(series, member=MEAN, horizon=7, end=None):
    options = replace(Options.of(level=None, model="naive"), members=((member, 1.0),))
    if member.panel_step:
        options = replace(options, model=member, members=())
    (answer,) = forecasts([Cutoff([series], end or len(series), horizon)], options)
    assert answer.forecast.model == member.name
    return answer.forecast.values[:, 0]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng):
    return rng.normal(size=len(DAYS))


def test_each_category_gets_its_own_effect(rng):
    weather = rng.choice(["sun", "rain", "snow"], len(DAYS))
    clean = 100 + 20 * (weather == "sun") - 30 * (weather == "snow")
    assert forecast(series_of(clean + noise(rng), weather=weather)) == pytest.approx(
        clean[-7:], abs=1
    )


def test_a_blank_in_a_column_of_marks_means_no(rng):
    marked = np.arange(len(DAYS))[::-1] % 11 == 0
    clean = 100 + 25 * marked
    series = series_of(clean + noise(rng), offer=np.where(marked, "yes", None))
    assert forecast(series) == pytest.approx(clean[-7:], abs=1)


def test_future_rows_without_a_mark_are_known_to_have_none(rng):
    marked = np.arange(len(DAYS))[::-1] % 11 == 10
    series = series_of(100 + 25 * marked + noise(rng), offer=np.where(marked, "yes", None))
    assert forecast(series) == pytest.approx([100] * 7, abs=1)
    assert not covariate_notices(series, len(series), 7)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_covariate_takes_only_a_series_that_has_been_negative_across_zero(rng, sign):
    price = np.append(rng.uniform(1, 5, len(DAYS) - 8), [5] + [6] * 7)
    series = series_of(sign * (55 - 10 * price + 0.1 * noise(rng)), price=price)
    assert forecast(series) == pytest.approx([0 if sign > 0 else 5] * 7, abs=0.2)


def test_a_multiplied_effect_grows_with_the_level(rng):
    offer = (np.arange(len(DAYS)) % 5 == 0).astype(float)
    clean = np.where(np.arange(len(DAYS)) < 900, 10, 100) * (1 + offer)
    series = series_of(clean * np.exp(0.002 * noise(rng)), offer=offer)
    member = with_effects(COVARIATES, replace(find("naive"), representation=LOG))
    assert member.name == "naive/log/covariates"
    assert forecast(series, member) == pytest.approx(clean[-7:], rel=0.03)


def test_an_effect_can_be_curved(rng):
    temperature = rng.uniform(0, 30, len(DAYS))
    clean = 100 + 0.2 * (temperature - 18) ** 2
    series = series_of(clean + noise(rng), temperature=temperature)
    # The best line through a piece of a parabola, here 10.5 wide, misses by this much.
    assert forecast(series) == pytest.approx(clean[-7:], abs=0.2 * 10.5**2 / 6)


def test_a_covariate_without_a_future_works_through_its_lags(rng):
    visits = 10 * noise(rng)
    clean = 100 + np.roll(visits, 3)
    series = series_of(clean + noise(rng), 3, visits=np.append(visits[:-3], [np.nan] * 3))
    assert forecast(series, horizon=3) == pytest.approx(clean[-3:], abs=1)
    assert "through its lags" in covariate_notices(series, len(series), 3)[0]


@pytest.mark.parametrize("listed", [slice(None), [1, 4], [1, 2, 3]])
def test_boosting_reads_a_plan_with_gaps_as_the_forecast_does(rng, listed):
    offer = np.append(rng.random(len(DAYS) - 7) < 0.2, [0, 1, 0, 0, 0, 0, 0]) * 1.0
    clean, plan = 100 + 50 * offer, np.full(7, np.nan)
    plan[listed] = offer[-7:][listed]
    whole = series_of(clean + noise(rng), offer=offer)
    given = np.append(offer[:-7], plan[: np.flatnonzero(np.isfinite(plan))[-1] + 1])
    series = replace(whole, covariates=(replace(whole.covariates[0], values=given),))
    found = forecast(series, find("boosting"))
    assert found == pytest.approx(clean[-7:], abs=5)


def test_a_backtest_sees_neither_later_values_nor_later_lagged_covariates(rng):
    visits = np.append(10 * noise(rng)[:-7], [np.nan] * 7)
    series = series_of(100 + np.nan_to_num(np.roll(visits, 2)) + noise(rng), visits=visits)
    later = (np.arange(len(series)) >= 800) * 10.0
    covariate = replace(series.covariates[0], values=series.covariates[0].values + later)
    changed = replace(series, values=series.values + later, covariates=(covariate,))
    for member in (MEAN, find("direct_covariates:scale=raw")):
        for end in (800, 801):
            found = [list(forecast(one, member, end=end)) for one in (series, changed)]
            assert (found[0] == found[1]) == (end == 800)


def test_unrelated_random_walks_are_not_taken_for_covariates(rng):
    walks = {f"walk{at}": noise(rng).cumsum() for at in range(5)}
    series = series_of(500 + noise(rng).cumsum(), **walks)
    found = forecast(series, with_effects(COVARIATES, find("naive")))
    assert found == pytest.approx([series.values[-1]] * 7, abs=1)


def test_gaps_and_an_outlier_do_not_hide_an_effect(rng):
    offer = (rng.random(len(DAYS)) < 0.3).astype(float)
    sales = 100 + 20 * offer + noise(rng)
    sales[100:1000:9], sales[501] = np.nan, 1000
    series = series_of(sales, offer=offer)
    assert np.ptp(forecast(series)) == pytest.approx(20, abs=0.5)


def test_a_shop_that_shuts_on_new_years_day_is_forecast_to(rng):
    clean = np.where(DAYS.day_of_year == 1, 10.0, 100.0)
    found = forecast(series_of(clean + noise(rng), country="de"))
    assert found == pytest.approx(clean[-7:], abs=3)


@pytest.mark.parametrize("covariate", ["price", "value", 2])
def test_a_covariate_is_never_a_series_even_on_standard_input(monkeypatch, covariate):
    name = "price" if covariate == 2 else covariate
    text = f"date,{name},north,south\n2024-01-01,9,1,3\n2024-01-02,8,2,4\n2024-01-03,7,,\n"
    monkeypatch.setattr("sys.stdin", TextIOWrapper(BytesIO(text.encode())))
    dataset = read("-", options_of({"exog": covariate}))
    assert {one.id: list(one.values) for one in dataset.series} == {
        "north": [1, 2],
        "south": [3, 4],
    }
    assert [(c.name, list(c.values)) for c in dataset.series[0].covariates] == [(name, [9, 8, 7])]
    assert not dataset.notices


def test_an_x_ticks_a_box():
    offer = np.full(len(DAYS), "")
    offer[[3, -2]] = "x", "X"
    series = series_of(np.ones(len(DAYS)), offer=offer)
    assert list(np.flatnonzero(regressors(series, 0, len(series), 7).known)) == [3, len(DAYS) - 2]


def test_a_shop_that_never_has_a_mark_is_known_to_have_none():
    shop = pd.DataFrame({"date": DAYS[:30], "sales": [5.0] * 27 + [np.nan] * 3})
    offer = np.where(np.arange(30) % 4 == 0, "yes", None)
    table = pd.concat([shop.assign(unique_id="a", offer=offer), shop.assign(unique_id="b")])
    without = read(table, options_of({"exog": "offer"})).series[1]
    assert steps_ahead(without, without.covariates[0]) == 3
    assert not regressors(without, 0, len(without), 3).known.any()


@pytest.mark.parametrize("region", ["BE-Flemish", "be-flemish", "DE-BY", "de-by", "GB-Scotland"])
def test_a_region_is_accepted_as_its_library_spells_it_in_any_case(region):
    import holidays

    code, name = region.upper().split("-")
    own = holidays.country_holidays(code)
    spelled = next(
        one for one in [*own.subdivisions, *own.subdivisions_aliases] if one.upper() == name
    )
    days = np.sort(np.concatenate(list(public_holidays(region, 2024, 2024).values())))
    assert days.tolist() == sorted(holidays.country_holidays(code, spelled, 2024))


def test_an_unknown_region_is_told_the_known_ones():
    with pytest.raises(metarec.MetarecError, match="DE-BY"):
        public_holidays("DE-XX", 2024, 2024)
