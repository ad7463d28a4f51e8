"""What the user knows: covariates, their future, holidays, bounds and spans to ignore."""

import io
import re

import holidays
import numpy as np
import pandas as pd
import pytest

import metarec
from metarec import MetarecError

HORIZON = 14
WEEK = np.array([1.0, 0.95, 1.0, 1.05, 1.2, 1.3, 0.7])


def shop(seed=0, days=500):
    """`expected` is known: a promotion adds 60%, price deters, and cold and heat sell."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2022-01-01", periods=days)
    table = pd.DataFrame({"date": dates, "promo": 1 * (rng.random(days) < 0.2)})
    table["price"] = rng.choice([8.0, 9, 10, 11, 12], days // 5).repeat(5)
    table["temperature"] = rng.normal(15, 7, days).round(1)
    table["display"] = rng.choice(["none", "aisle", "front"], days, p=[0.6, 0.2, 0.2])
    effects = (1 + 0.6 * table.promo) * (table.price / 10) ** -1.5
    effects *= 1 + 0.02 * (table.temperature - 15).abs()
    effects *= table.display.map({"none": 1, "aisle": 1.1, "front": 1.4})
    expected = 100 * WEEK[dates.day_of_week] * effects
    table["sales"] = (expected * rng.normal(1, 0.04, days)).where(table.index < days - HORIZON)
    return table, expected[-HORIZON:].to_numpy()


COVARIATES = ["promo", "price", "temperature", "display"]


def miss(frame, expected):
    return np.abs(frame.forecast.to_numpy() / expected - 1).mean()


def codes(frame):
    return [notice.code for notice in frame.attrs["notices"]]


def test_a_description_says_that_it_leaves_the_covariates_effects_in():
    table, _ = shop()
    assert "before allowing for covariates" in metarec.recommend(table, exog=COVARIATES).explain()
    assert "before allowing" not in metarec.recommend(table, target="sales").explain()


def test_covariates_of_every_sort_bring_the_forecast_near_and_narrow_its_intervals():
    table, expected = shop()
    known = metarec.forecast(table, exog=COVARIATES)
    blind = metarec.forecast(table, HORIZON, target="sales")
    assert miss(known, expected) < 0.05 < 0.2 < miss(blind, expected)
    assert (known["hi-80"] - known["lo-80"]).mean() < 0.5 * (blind["hi-80"] - blind["lo-80"]).mean()
    assert codes(known) == [] and codes(blind) == ["unused_columns"]


@pytest.mark.parametrize("named", [COVARIATES, None])
def test_a_future_in_a_table_of_its_own_gives_the_same_forecast(named, tmp_path):
    table, _ = shop()
    table.tail(HORIZON).drop(columns="sales").sample(frac=1).to_csv(
        tmp_path / "next.csv", index=False
    )
    apart = metarec.forecast(table.dropna(), exog=named, future=tmp_path / "next.csv")
    together = metarec.forecast(table, exog=COVARIATES)
    pd.testing.assert_frame_equal(pd.DataFrame(apart), pd.DataFrame(together), rtol=1e-4)


def test_each_series_gets_its_own_future_and_one_without_is_named():
    shops = {name: shop(seed) for seed, name in enumerate("abc")}
    table = pd.concat(own.assign(store=name) for name, (own, _) in shops.items())
    future = table[table.sales.isna() & (table.store != "c")].drop(columns="sales")[::-1]
    frame = metarec.forecast(table.dropna(), HORIZON, id="store", future=future)
    assert all(miss(frame[frame.unique_id == name], shops[name][1]) < 0.06 for name in "ab")
    assert codes(frame) == ["no_future", "past_covariate"]


PLANS = {
    "blank but for the events": lambda plan: plan.assign(promo=plan.promo.where(plan.promo > 0)),
    "rows only for the events": lambda plan: plan[plan.promo > 0],
    "a row missing after one": lambda plan: plan.drop(plan.index[2]),
    "a row short": lambda plan: plan[:-1],
}


@pytest.mark.parametrize("change", PLANS.values(), ids=PLANS)
def test_a_step_that_a_plan_leaves_out_has_no_event(change):
    table = shop()[0][["date", "promo", "sales"]]
    plan = table.tail(HORIZON).drop(columns="sales").assign(promo=0)
    plan.loc[plan.index[[1, 11]], "promo"] = 1
    whole, part = (
        metarec.forecast(table.dropna(), HORIZON, future=p) for p in (plan, change(plan))
    )
    assert part.forecast.to_list() == pytest.approx(whole.forecast.to_list(), rel=1e-4)
    assert codes(whole) == [] and codes(part) == ["covariate_at_rest"]


def test_a_plan_that_ends_in_blanks_still_sets_the_horizon():
    table = shop()[0][["date", "promo", "sales"]]
    table["promo"] = [*table.promo[:-HORIZON], 1, *[np.nan] * (HORIZON - 1)]
    assert len(metarec.forecast(table, exog="promo")) == HORIZON


def test_a_covariate_that_never_rests_keeps_its_last_value_through_a_short_plan():
    table, _ = shop()
    plan = table.tail(HORIZON)[["date", "price"]].assign(price=[8] * 9 + [12] * 5)
    whole, part = (
        metarec.forecast(table.dropna(), HORIZON, target="sales", future=p)
        for p in (plan, plan[:10])
    )
    assert part.forecast.to_list() == pytest.approx(whole.forecast.to_list(), rel=1e-4)
    assert "covariate_gaps" in codes(part)


def test_a_backtest_knows_a_covariate_no_further_ahead_than_the_forecast_does():
    table = shop()[0][["date", "promo", "sales"]][: 1 - HORIZON]
    changed = table.assign(promo=table.promo.where(table.index < len(table) - 6, 1))
    own, other = (
        metarec.backtest(one, HORIZON, exog="promo", cutoffs=1).forecasts
        for one in (table, changed)
    )
    assert own.forecast.to_list() == other.forecast.to_list()


def test_a_future_that_does_not_follow_the_series_is_refused():
    table, _ = shop()
    future = table.tail(HORIZON).drop(columns="sales")
    with pytest.raises(MetarecError, match="No row of future= comes right after"):
        metarec.forecast(
            table.dropna(), future=future.assign(date=future.date + pd.Timedelta(days=900))
        )


def test_the_command_takes_them_and_does_not_write_over_the_future(tmp_path, metarec_cli):
    (table, expected), past, future = shop(), tmp_path / "past.csv", tmp_path / "next.csv"
    table.dropna().to_csv(past, index=False)
    table.tail(HORIZON).drop(columns="sales").to_csv(future, index=False)
    words = ["forecast", past, "--exog", *COVARIATES, "--future", future, "--holidays", "US"]
    status, output, _ = metarec_cli(*words)
    assert status == 0 and miss(pd.read_csv(io.StringIO(output)), expected) < 0.06
    assert metarec_cli(*words, "--output", future)[0] == 2


def test_a_covariate_without_a_future_helps_through_its_lags():
    rng, errors = np.random.default_rng(0), []
    for _ in range(8):
        rain = rng.normal(size=403)
        level = 50 + 10 * rain[:-2] + rng.normal(size=401)
        table = pd.DataFrame({"t": range(400), "level": level[:-1], "rain": rain[2:-1]})
        errors.append(metarec.forecast(table, 1, exog="rain").forecast[0] - level[-1])
    assert np.abs(errors).mean() < 4  # 8 without it


@pytest.mark.xfail(strict=True, reason="Any covariate shifts the blend, here by about 5%.")
def test_covariates_of_noise_change_little():
    rng, changes = np.random.default_rng(0), []
    for seed in range(6):
        table, _ = shop(seed)
        table[COVARIATES] = rng.normal(size=(len(table), 4))
        noisy, plain = (
            metarec.forecast(table, HORIZON, target="sales", exog=e) for e in (COVARIATES, None)
        )
        changes.append(miss(noisy, plain.forecast.to_numpy()))
    assert np.mean(changes) < 0.03  # the series' own noise is 0.25


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda table: table.assign(promo=1), "constant_covariate"),
        (lambda table: table.assign(promo=(3 * table.sales).fillna(1)), "covariate_copies_target"),
        (
            lambda table: table.assign(promo=table.display.where(table.sales > 0, "roof")),
            "new_category",
        ),
        (lambda table: table.assign(promo=table.promo.where(table.sales > 0)), "past_covariate"),
    ],
)
def test_a_covariate_that_cannot_help_is_named(change, code):
    frame = metarec.forecast(change(shop()[0]), HORIZON, target="sales", exog="promo")
    assert code in codes(frame)
    assert '"promo"' in frame.attrs["notices"][codes(frame).index(code)]


def test_a_spike_that_a_covariate_explains_is_no_outlier():
    dates = pd.date_range("2022-01-01", periods=300)
    event = np.isin(np.arange(300), [40, 133, 217, 295])
    values = np.random.default_rng(0).normal(100, 3, 300) + 400 * event
    table = pd.DataFrame(
        {"date": dates, "event": 1 * event, "y": np.where(np.arange(300) < 290, values, np.nan)}
    )
    frame = metarec.forecast(table, exog="event")
    assert frame.forecast[5] == pytest.approx(500, rel=0.15)
    assert codes(frame) == []


def test_a_countrys_own_holidays_are_forecast():
    dates = pd.date_range("2019-01-01", "2023-10-10")
    closed = np.isin(dates.date, list(holidays.country_holidays("DE", years=range(2019, 2024))))
    values = pd.Series(
        np.random.default_rng(0).normal(100, 4, len(dates)) * (1 - 0.8 * closed), dates
    )
    frame = metarec.forecast(values[:-14], 14, holidays="DE").set_index("ds")
    assert frame.forecast["2023-10-03"] == pytest.approx(20, abs=10)
    assert metarec.Stream(14, holidays="DE").update(values[:-14]).model.name == (
        metarec.recommend(values[:-14], 14, holidays="DE").model.name
    )


@pytest.mark.parametrize("days_before_monday", [1, 2], ids=["Sunday", "Saturday"])
def test_a_holiday_is_as_quiet_as_a_sunday_and_no_quieter_on_one(days_before_monday):
    rng, hours = np.random.default_rng(0), pd.date_range("2023-01-02", periods=24 * 168, freq="h")
    days = hours.normalize()
    ahead = days == days.unique()[-days_before_monday]
    holiday = ahead | days.isin(rng.choice(days.unique()[:-7], 20))
    expected = 100 - 60 * np.cos(2 * np.pi * hours.hour.to_numpy() / 24)
    expected *= np.where(holiday | (hours.day_of_week == 6), 0.3, 1)
    table = pd.DataFrame({"time": hours, "visits": rng.normal(expected, 0.05 * expected)})
    table = table.assign(holiday=1 * holiday, visits=table.visits[:-48])
    found = metarec.forecast(table, exog="holiday").forecast[ahead[-48:]]
    assert found.sum() == pytest.approx(expected[ahead].sum(), rel=0.2)


def test_an_explanation_gives_an_effect_in_the_series_units():
    table, _ = shop()
    table["sales"] = np.random.default_rng(0).normal(200, 2, len(table)) + 50 * table.promo
    table.loc[len(table) - HORIZON :, "sales"] = np.nan
    text = metarec.recommend(table, target="sales", exog=["promo", "temperature"]).explain()
    size = re.search(r"The effect of promo is (\S+) \(\+25%\) at 1, compared with 0.", text)[1]
    assert float(size) == pytest.approx(50, rel=0.05)
    assert "No clear effect was found of temperature." in text


def test_an_explanation_names_the_prices_categories_and_holidays_that_matter():
    table, _ = shop(days=1100)
    table.loc[(table.date.dt.month == 10) & (table.date.dt.day == 3), "sales"] *= 0.3
    text = metarec.recommend(table, exog=COVARIATES, holidays="DE").explain()
    planted = {"at 8": 0.8**-1.5, "at 12": 1.2**-1.5, 'at "front"': 1.4, "on German Unity Day": 0.3}
    for where, ratio in planted.items():
        percent = re.search(rf"\(([+-]\d+)%\) {where}", text)[1]
        assert 1 + int(percent) / 100 == pytest.approx(ratio, abs=0.06)
    assert "compared with 10." in text and 'compared with "none".' in text
    assert "effect of holidays" not in text


@pytest.mark.parametrize("options", [{"only": "prophet", "exog": ["promo"]}, {"holidays": "US"}])
def test_the_code_of_a_model_with_covariates_gives_its_forecast(options):
    table, _ = shop()
    y, future = table.dropna(), table.tail(HORIZON).drop(columns="sales")
    options |= {"future": future, "target": "sales"}
    names = {"y": y, "future": future}
    exec(metarec.recommend(y, **options).model.to_code(), names)
    assert names["forecast"] == pytest.approx(metarec.forecast(y, models=1, **options).forecast)


def test_a_backtest_uses_the_covariates_at_each_cut_off():
    table, _ = shop()
    known, blind = (
        metarec.backtest(table, HORIZON, target="sales", exog=e) for e in (COVARIATES, None)
    )
    assert known.overall["error"] < 0.4 * blind.overall["error"]


def test_the_estimator_takes_them_as_x():
    table, expected = shop()
    table = table.set_index("date")
    past, later = table.dropna(), table.tail(HORIZON)
    fitted = metarec.Forecaster(HORIZON).fit(past.sales, past[COVARIATES])
    assert miss(fitted.predict(X=later[COVARIATES]), expected) < 0.05
    bare = metarec.Forecaster(HORIZON, season=7).fit(
        past.sales.to_numpy(), past[COVARIATES[:3]].to_numpy()
    )
    assert miss(bare.predict(X=later[COVARIATES[:3]].to_numpy()), expected) < 0.15


def test_the_sktime_adapter_takes_them_as_x():
    from metarec.adapters.sktime import MetarecForecaster

    table, expected = shop()
    table = table.set_index("date").to_period("D")
    past, later = table.dropna(), table.tail(HORIZON)
    fitted = MetarecForecaster().fit(past.sales, past[COVARIATES])
    found = fitted.predict(list(range(1, HORIZON + 1)), later[COVARIATES])
    assert miss(found.rename("forecast").to_frame(), expected) < 0.05


@pytest.mark.parametrize(
    ("bounds", "low", "high"), [((None, 45), 40, 45), ((42.5, None), 42.5, 99)]
)
def test_forecasts_and_intervals_stay_within_bounds(bounds, low, high):
    rising = np.arange(40.0) + np.random.default_rng(0).normal(0, 0.1, 40)
    frame = metarec.forecast(rising, 12, bounds=bounds).filter(regex="forecast|lo|hi")
    assert frame.max(axis=None) <= high
    assert frame.forecast[0] == pytest.approx(low, abs=0.5)
    assert frame.forecast[11] == pytest.approx(min(51, high), abs=1)


def test_the_command_takes_negative_and_open_bounds(tmp_path, metarec_cli):
    pd.DataFrame({"y": 20 - np.arange(30.0)}).to_csv(tmp_path / "falling.csv", index=False)
    output = metarec_cli("forecast", tmp_path / "falling.csv", "--bounds", "-12", "none")[1]
    assert pd.read_csv(io.StringIO(output))["lo-95"].min() == -12


@pytest.mark.parametrize("bounds", [(3, 1), (1,), 5, ("a", 2), (float("nan"), 1)])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(MetarecError, match="bounds"):
        metarec.forecast([1, 2, 3], bounds=bounds)


def test_an_ignored_span_is_treated_as_missing(tmp_path, metarec_cli):
    months = pd.date_range("2017-01-31", periods=48, freq="ME")
    sales = pd.Series(np.random.default_rng(0).normal(100, 3, 48), months, name="sales")
    sales["2020-03":"2020-08"], sales["2018-05":"2018-06"] = 5, 300
    blanked = metarec.forecast(sales.where(sales.between(50, 200)), 6)
    ignored = metarec.forecast(
        sales, 6, ignore=[("2020-03", "2020-08"), ("2018-05-01", "2018-06-30")]
    )
    pd.testing.assert_frame_equal(pd.DataFrame(ignored), pd.DataFrame(blanked))
    sales.to_csv(tmp_path / "sales.csv")
    words = ["--ignore", "2020-03", "2020-08", "--ignore", "2018-05", "2018-06", "--horizon", 6]
    output = metarec_cli("forecast", tmp_path / "sales.csv", *words)[1]
    assert pd.read_csv(io.StringIO(output)).forecast.to_list() == pytest.approx(
        blanked.forecast.to_list(), rel=1e-4
    )


@pytest.mark.parametrize("span", [("03/04/2020", "2020-05"), ("2020-05", "2020-01"), ("2020",)])
def test_a_span_that_is_unclear_is_refused(span):
    sales = pd.Series(range(48), pd.date_range("2017-01-01", periods=48, freq="MS"))
    with pytest.raises(MetarecError, match="ignore"):
        metarec.forecast(sales, ignore=span)


@pytest.mark.parametrize("effect", [0, 0.4, 30])
def test_a_lone_category_gets_its_effect_however_small(effect):
    rng = np.random.default_rng(0)
    shift = rng.choice(["early", "late", "night"], 606)
    values = 100 + effect * (shift == "late") + rng.normal(0, 1, 606)
    table = pd.DataFrame({"y": np.where(np.arange(606) < 600, values, np.nan), "shift": shift})
    found = metarec.forecast(table, exog="shift", season=1, model="ses/covariates").forecast
    assert np.ptp(found - effect * (shift[600:] == "late")) < 0.3  # three standard errors


def test_the_command_takes_covariates_as_the_call_does(tmp_path, metarec_cli):
    table, expected = shop()
    table.to_csv(tmp_path / "shop.csv", index=False)
    metarec_cli(
        "forecast", tmp_path / "shop.csv", "--exog", *COVARIATES, "--output", tmp_path / "out.csv"
    )
    assert miss(pd.read_csv(tmp_path / "out.csv"), expected) < 0.06
