"""Patterns and events that a series shows by itself. Each is built to have a known future."""

import re

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.series.calendar import Calendar
from metarec.series.series import Series
from metarec.series.window import cut

WEEK = np.array([1.0, 0.95, 1.0, 1.05, 1.2, 1.3, 0.7])


def outcome(dates, expected, horizon, noise=0.04, seed=0, **options):
    """The forecast from all but the last `horizon` dates, with the `expected` values beside it."""
    expected = np.asarray(expected, float)
    values = expected * np.random.default_rng(seed).normal(1, noise, len(dates))
    frame = metarec.forecast(pd.Series(values, dates)[:-horizon], horizon, **options)
    return frame.set_index("ds").assign(expected=expected[-horizon:])


def assert_near(frame, within):
    assert len(frame)
    assert frame.forecast.to_numpy() == pytest.approx(frame.expected.to_numpy(), rel=within)


def test_a_december_peak_is_forecast_from_the_end_of_november():
    days = pd.date_range("2017-03-01", "2021-12-31")
    peak = (days.month == 12) & (days.day <= 23)
    frame = outcome(days, 80 * WEEK[days.day_of_week] * (1 + 1.2 * peak), 31)
    assert_near(frame.loc[:"2021-12-23", ["forecast", "expected"]].mean().to_frame().T, 0.12)


YEARLY_EVENTS = {
    "a date": lambda days: (days.month == 6) & (days.day == 12),
    "a second Sunday": lambda days: (
        (days.month == 6) & (days.day_of_week == 6) & ((days.day - 1) // 7 == 1)
    ),
    "a week of dates": lambda days: (days.month == 6) & (days.day >= 10) & (days.day <= 16),
}


@pytest.mark.parametrize("event", YEARLY_EVENTS)
@pytest.mark.parametrize("factor", [2.5, 0.3])
@pytest.mark.parametrize("year", [2023, 2024])
def test_an_event_of_its_own_comes_back_on_its_days_leap_year_or_not(event, factor, year):
    days = pd.date_range(f"{year - 4}-02-01", f"{year}-06-28")
    during = YEARLY_EVENTS[event](days)
    frame = outcome(days, 80 * WEEK[days.day_of_week] * np.where(during, factor, 1), 28)
    assert_near(frame[~during[-28:]], 0.15)
    usual = frame.expected[during[-28:]].sum() / factor
    assert frame.forecast[during[-28:]].sum() - usual == pytest.approx(
        (factor - 1) * usual, rel=0.25
    )
    assert not frame.attrs["notices"]


def test_spikes_on_other_days_in_each_year_do_not_come_back():
    days = pd.date_range("2020-02-01", "2024-06-28")
    spikes = days.isin(pd.to_datetime(["2020-06-03", "2021-06-20", "2022-06-08", "2023-06-24"]))
    assert_near(outcome(days, 80 * WEEK[days.day_of_week] * (1 + 0.4 * spikes), 28), 0.08)


def a_year_after_a_shock(first):
    days = pd.date_range(first, "2021-10-20")
    shock = (days >= "2020-09-25") & (days < "2020-10-15")
    return outcome(days, 80 * WEEK[days.day_of_week] * (1 - 0.7 * shock), 30)


@pytest.mark.parametrize("first", ["2020-08-15", "2020-01-20", "2018-06-01"])
def test_a_shock_on_the_same_dates_of_last_year_is_not_repeated(first):
    assert_near(a_year_after_a_shock(first).drop(pd.Timestamp("2021-10-11")), 0.12)


ONCE = pytest.mark.xfail(strict=True, reason="A holiday seen only in the shock is blamed for it.")


@pytest.mark.parametrize(
    "first",
    [pytest.param("2020-08-15", marks=ONCE), pytest.param("2020-01-20", marks=ONCE), "2018-06-01"],
)
def test_nor_is_it_repeated_on_a_holiday_that_fell_within_it(first):
    assert_near(a_year_after_a_shock(first).loc[["2021-10-11"]], 0.12)


@pytest.mark.parametrize("day", ["first", "fifteenth", "last"])
def test_a_spike_on_a_day_of_the_month_is_no_outlier_and_comes_on_its_day(day):
    days = pd.date_range("2021-01-01", "2023-04-20")
    spikes = {"first": days.day == 1, "fifteenth": days.day == 15, "last": days.is_month_end}[day]
    frame = outcome(days, 60 * WEEK[days.day_of_week] * (1 + 3 * spikes), 60)
    assert_near(frame, 0.2)
    assert not frame.attrs["notices"]


def on(rule):
    return lambda days: pd.date_range(days[0], days[-1], freq=rule)


OCCASIONS = {
    "first Monday": on("WOM-1MON"),
    "last Friday": on(pd.offsets.LastWeekOfMonth(weekday=4)),
    "every other Thursday": on("2W-THU"),
    "last working day of a quarter": on("BQE"),
    "25th, or the Friday before": lambda days: days[days.day == 25].map(pd.offsets.BDay().rollback),
    "10th, or the Monday after": lambda days: days[days.day == 10].map(
        pd.offsets.BDay().rollforward
    ),
}


@pytest.mark.parametrize("occasion", OCCASIONS)
def test_so_does_one_that_follows_the_weekdays(occasion):
    days = pd.date_range("2022-09-01", "2024-04-15")
    spikes = days.isin(OCCASIONS[occasion](days))
    frame = outcome(days, 60 * WEEK[days.day_of_week] * (1 + 2 * spikes), 70)
    assert spikes[-70:].any() and not frame.attrs["notices"]
    assert_near(frame, 0.25)


@pytest.mark.parametrize("stopped", ["2023-05", "2023-11"])
@pytest.mark.parametrize("occasion", [OCCASIONS["first Monday"], lambda days: days[days.day == 15]])
def test_a_spike_that_has_stopped_coming_is_not_forecast(occasion, stopped):
    days = pd.date_range("2021-01-01", "2024-06-30")
    spikes = days.isin(occasion(days)) & (days < stopped)
    assert_near(outcome(days, 100 + 80 * spikes, 60), 0.12)


def test_an_explanation_does_not_take_first_mondays_for_a_day_of_the_month():
    days = pd.date_range("2022-09-01", "2024-04-15")
    expected = 100 + 200 * days.isin(OCCASIONS["first Monday"](days))
    series = pd.Series(np.random.default_rng(0).normal(expected, 4), days)
    assert re.search(r"\+(19|20)\d .* on days like Monday", metarec.recommend(series).explain())


def test_a_lone_spike_in_daily_data_is_still_an_outlier():
    values = np.random.default_rng(0).normal(100, 3, 400)
    values[200] = 600
    window = cut(Series("y", values, Calendar("D", pd.Timestamp("2021-01-01"))), 7)
    assert [notice.code for notice in window.notices] == ["outliers"]


def test_easter_is_followed_from_march_into_april():
    days = pd.date_range("2013-01-01", "2019-04-30")
    easter = days.isin(
        [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2013, 2020)]
    )
    frame = outcome(days, 200 * WEEK[days.day_of_week] * (1 - 0.7 * easter), 28)
    assert_near(frame, 0.25)


def test_christmas_falls_in_the_right_week_of_weekly_data():
    weeks = pd.date_range("2010-01-03", "2020-01-26", freq="W-SUN")
    christmas = ((weeks - pd.Timedelta(days=7)).month == 12) & (
        (weeks - pd.Timedelta(days=7)).day.isin(range(18, 25))
    )
    assert_near(outcome(weeks, 500 * (1 + 0.8 * christmas), 13), 0.15)


def test_hourly_data_with_years_of_history_follows_the_year():
    hours = pd.date_range("2018-01-01", "2021-12-20", freq="h")
    daily = 1 + 0.3 * np.sin(2 * np.pi * hours.hour / 24)
    frame = outcome(
        hours, daily * (100 + 60 * np.cos(2 * np.pi * hours.day_of_year / 365) ** 9), 720
    )
    assert_near(frame[["forecast", "expected"]].tail(168).mean().to_frame().T, 0.1)


def test_a_strong_season_is_followed_after_under_two_years():
    months = pd.date_range("2020-01-01", periods=33, freq="MS")
    pattern = np.array([70, 40, 60, 90, 110, 130, 150, 140, 120, 160, 230, 320])
    frame = outcome(months, pattern[months.month - 1], 12)
    assert_near(frame[frame.index.month.isin([2, 12])], 0.25)


@pytest.mark.parametrize(
    ("last", "peak", "is_outlier"),
    [("2021-10", 190, False), ("2021-10", 900, True), ("2022-01", 900, False)],
    ids=["high once", "far out once", "far out twice"],
)
def test_in_under_two_years_a_december_peak_gets_the_benefit_of_the_doubt(last, peak, is_outlier):
    months = pd.date_range("2020-03", last, freq="MS")
    values = np.where(months.month == 12, peak, 100 + 6.0 * (-1) ** np.arange(len(months)))
    window = cut(Series("y", values, Calendar("MS", months[0])), 6)
    assert ("outliers" in [notice.code for notice in window.notices]) == is_outlier


def test_a_dip_that_happened_once_is_not_repeated():
    months = pd.date_range("2015-01-01", "2021-12-01", freq="MS")
    usual = 400 + 40 * np.sin(2 * np.pi * months.month / 12)
    dip = (months >= "2020-04") & (months <= "2020-06")
    assert_near(outcome(months, usual * (1 - 0.7 * dip), 12, noise=0.03), 0.15)


def test_a_quiet_saturday_is_forecast_in_minute_data():
    minutes = pd.date_range("2024-01-01", "2024-01-27 23:59", freq="min")
    daily = 60 - 45 * np.cos(2 * np.pi * (minutes.hour + minutes.minute / 60) / 24)
    frame = outcome(minutes, daily * np.where(minutes.day_of_week >= 5, 0.3, 1), 1440, noise=0.1)
    assert frame.forecast.max() == pytest.approx(frame.expected.max(), rel=0.25)


@pytest.mark.parametrize(("frequency", "before"), [("W", 120), ("D", 300), ("MS", 30)])
def test_a_launch_keeps_its_new_level(frequency, before):
    dates = pd.date_range("2019-01-06", periods=before + 5 + 6, freq=frequency)
    frame = outcome(dates, 350.0 * (np.arange(len(dates)) >= before), 6)
    assert_near(frame, 0.15)
    assert "mostly_zeros" not in [notice.code for notice in frame.attrs["notices"]]


@pytest.mark.parametrize("metric", ["mase", "rmsse"])
def test_a_product_that_has_stopped_selling_stays_near_zero(metric):
    months = pd.date_range("2020-01-01", periods=37, freq="MS")
    frame = outcome(months, 200.0 * (np.arange(37) < 24), 6, noise=0.15, metric=metric)
    assert frame.forecast.max() < 20
    assert frame["lo-80"].max() == 0


def test_percentages_stay_at_or_below_100(tmp_path):
    months = pd.date_range("2020-01-01", periods=40, freq="MS")
    rows = [f"{month:%Y-%m},{min(20 + 2.05 * at, 99.5):.1f}%" for at, month in enumerate(months)]
    (tmp_path / "share.csv").write_text("\n".join(["month,share", *rows]))
    frame = metarec.forecast(tmp_path / "share.csv", 12)
    assert frame["hi-95"].max() == 100
    assert frame.forecast.min() > 90


def test_growth_rates_in_percent_are_not_bounded(tmp_path):
    rows = [f"{2000 + at},{8 * at - 20}%" for at in range(16)]
    (tmp_path / "growth.csv").write_text("\n".join(["year,growth", *rows]))
    assert metarec.forecast(tmp_path / "growth.csv", 3).forecast.iloc[-1] > 110
