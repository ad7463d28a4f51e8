"""Rows that allow two readings far apart are refused, and those that do not are read."""

import numpy as np
import pandas as pd
import pytest

from metarec.errors import MetarecError
from metarec.io.read import load
from metarec.io.read_options import ReadOptions
from metarec.notices import for_command

DAYS = pd.date_range("2023-01-01", periods=300)


def read(data, **options):
    return load(data, ReadOptions(**options)).series


def refusal(data, **options):
    with pytest.raises(MetarecError) as caught:
        read(data, **options)
    return for_command(caught.value.notice)


def orders(kind, per_day=12):
    random = np.random.default_rng(0)
    days = DAYS.repeat(random.poisson(per_day, len(DAYS)))
    if kind == "timed":
        days = (days + pd.to_timedelta(random.integers(0, 86_400, len(days)), "s")).sort_values()
    values = {
        "ones": np.ones(len(days)),
        "one price": np.where(days < "2023-06", 9.99, 12.99),
    }.get(kind, random.gamma(3, 17, len(days)).round(2))
    return pd.Series(values, days)


@pytest.mark.parametrize("freq", [None, "D", "W"])
@pytest.mark.parametrize("kind", ["amounts", "timed", "ones", "one price"])
def test_a_list_of_orders_is_refused_with_a_flag_for_each_reading(kind, freq):
    message = refusal(orders(kind), freq=freq)
    assert "--repeats sum" in message and "--repeats mean" in message


@pytest.mark.parametrize("rule", ["sum", "mean"])
def test_the_flag_gives_each_reading_of_a_list(rule):
    log = orders("timed")
    (series,) = read(log, freq="D", repeats=rule)
    np.testing.assert_allclose(series.values, log.resample("D").agg(rule))


def test_stores_that_are_read_as_one_series_are_not_averaged():
    frame = pd.DataFrame({"date": DAYS.repeat(2), "store": ["a", "b"] * 300, "y": [10, 30] * 300})
    assert "--repeats sum" in refusal(frame, id="none")


@pytest.mark.parametrize("copied", [slice(None), slice(100, 160)])
def test_rows_that_were_exported_twice_count_once(copied):
    sales = pd.Series(np.random.default_rng(0).normal(100, 9, 300), DAYS)
    np.testing.assert_allclose(read(pd.concat([sales, sales[copied]]))[0].values, sales)


@pytest.mark.parametrize("regular", [True, False])
def test_readings_finer_than_the_step_give_their_mean(regular):
    random = np.random.default_rng(0)
    times = pd.date_range("2024", periods=2000, freq="h")
    readings = pd.Series(random.normal(size=2000), times)
    if not regular:
        readings = readings.cumsum()[random.random(2000) < 0.4]
    np.testing.assert_allclose(read(readings, freq="D")[0].values, readings.resample("D").mean())


@pytest.mark.parametrize("kind", ["counts", "revenue", "amounts"])
def test_daily_sales_are_not_averaged_into_weeks_unasked(kind):
    daily = sales(kind, 20)["2023-01-02":"2023-10-22"]  # from a Monday to a Sunday
    assert "--repeats sum" in refusal(daily, freq="W")
    weekly = read(daily, freq="W", repeats="sum")[0].values
    np.testing.assert_allclose(weekly, daily.resample("W").sum())


def sales(kind, rate):
    random = np.random.default_rng(1)
    counts = random.poisson(rate, len(DAYS))
    values = {
        "counts": counts,
        "single items": counts > 0,
        "revenue": counts * 19.99,
        "amounts": random.gamma(2 * counts, 25),
        "seasonal": random.poisson(rate * (1 + np.sin(np.arange(300) / 20)) ** 3),
    }[kind]
    return pd.Series(values, DAYS, float)


@pytest.mark.parametrize("rate", [0.15, 0.4, 1.5])
@pytest.mark.parametrize("kind", ["counts", "single items", "revenue", "amounts", "seasonal"])
def test_rows_only_when_sold_are_refused_with_a_flag_for_each_reading(kind, rate):
    message = refusal(sales(kind, rate).loc[lambda one: one > 0], freq="D")
    assert "--absent zero" in message and "--absent gap" in message


def test_the_flag_gives_each_reading_of_absent_rows():
    sold = sales("counts", 0.4).loc[lambda one: one > 0]
    assert read(sold, absent="zero")[0].values.tolist() == sold.asfreq("D", fill_value=0).tolist()
    np.testing.assert_array_equal(read(sold, absent="gap")[0].values, sold.asfreq("D"))


def test_rare_sales_are_refused_although_longer_steps_would_fit_them():
    days = DAYS[[3, 12, 17, 52, 60, 95, 101, 150, 171, 230, 241, 299]]
    assert "--absent zero" in refusal(pd.Series(1, days))


def test_counts_are_refused_beside_a_column_of_prices():
    frame = pd.DataFrame({"price": np.linspace(9, 12, 300), "units": sales("counts", 0.4)})
    assert '"units"' in refusal(frame[frame["units"] > 0])


def test_one_slow_seller_among_fast_ones_is_enough():
    panel = {f"item {n}": sales("counts", 40 if n else 0.4) for n in range(20)}
    assert '"item 0"' in refusal(pd.concat(panel).loc[lambda one: one > 0])


@pytest.mark.parametrize(
    "kind", ["steady sales", "price", "weight", "temperature", "with zeros", "outage"]
)
def test_rows_that_were_lost_are_gaps_without_a_flag(kind):
    random = np.random.default_rng(2)
    values, kept = {
        "steady sales": (random.poisson(100, 300), random.random(300) > 0.2),
        "price": (np.exp(random.normal(0, 0.1, 300).cumsum()), random.random(300) > 0.5),
        "weight": (random.normal(80, 1, 300), random.random(300) > 0.5),
        "temperature": (random.normal(2, 5, 300), random.random(300) > 0.4),
        "with zeros": (random.poisson(0.5, 300), random.random(300) > 0.3),
        "outage": (1 + random.poisson(0.5, 300), abs(np.arange(300) - 150) > 60),
    }[kind]
    data = pd.Series(values, DAYS, float)[kept]
    np.testing.assert_array_equal(read(data)[0].values, data.asfreq("D"))


@pytest.mark.parametrize(("short", "named"), [(1, False), (12, True)])
def test_an_item_that_ends_long_before_the_others_is_named(short, named):
    sold = pd.Series(5.0, pd.date_range("2020", periods=48, freq="MS"))
    everyone = read(pd.concat({"a": sold, "tea": sold[:-short], "b": sold}))
    assert [len(one) for one in everyone] == [48, 48 - short, 48]
    codes = [[notice.code for notice in one.notices] for one in everyone]
    assert codes == [[], ["ended_early"] * named, []]


def test_the_customers_in_a_list_of_orders_are_no_series():
    log = orders("amounts").rename("amount").rename_axis("date").reset_index()
    log["customer"] = [f"c{n}" for n in np.random.default_rng(0).integers(0, 700, len(log))]
    assert "--repeats sum" in refusal(log)
    (series,) = read(log, repeats="sum")
    np.testing.assert_allclose(series.values, log.groupby("date")["amount"].sum())
