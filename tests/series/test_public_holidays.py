from datetime import date

import numpy as np
import pandas as pd
import pytest

import metarec
from metarec.series.covariates import holiday_columns
from metarec.series.holidays import public_holidays


def days_of(country, year):
    return set(np.concatenate(list(public_holidays(country, year, year).values())).tolist())


def names_on(country, day):
    named = public_holidays(country, day.year, day.year)
    return {name for name, days in named.items() if day in days.tolist()}


@pytest.mark.parametrize(
    ("country", "day", "names"),
    [
        ("EG", date(2040, 10, 7), {"Eid al-Fitr"}),  # only an estimate
        ("DE", date(2008, 5, 1), {"Ascension Day", "Labor Day"}),
        ("CO", date(2024, 1, 8), {"Epiphany"}),  # moved to a Monday
        ("US", date(2021, 12, 24), {"Christmas Day (observed)"}),
        ("CN", date(2024, 5, 3), {"Day off"}),
    ],
)
def test_a_holiday_has_the_same_name_in_every_year(country, day, names):
    assert names_on(country, day) - {"Armed Forces Day"} == names


def test_a_lunar_holiday_keeps_its_effect_when_its_date_is_an_estimate():
    eids = ["2021-05-13", "2022-05-02", "2023-04-21", "2024-04-10", "2025-03-30", "2026-03-20"]
    days = pd.date_range("2021-01-01", "2027-03-07")
    sales = pd.Series(np.random.default_rng(0).normal(100, 2, len(days)), days)
    for day in pd.to_datetime(eids):
        sales[day : day + pd.Timedelta(days=1)] += 200
    found = metarec.forecast(sales, 7, holidays="EG").set_index("ds").forecast
    assert found["2027-03-09"] == pytest.approx(300, rel=0.2)


@pytest.mark.parametrize(
    ("country", "day", "kept"),
    [
        ("GB", date(2025, 4, 21), True),  # Easter Monday
        ("GB", date(2025, 8, 25), True),
        ("GB", date(2025, 1, 2), False),  # in Scotland alone
        ("GB-SCT", date(2025, 8, 25), False),
        ("CA", date(2023, 10, 9), True),  # Thanksgiving
        ("CH", date(2025, 4, 18), True),  # Good Friday
        ("AU", date(2025, 6, 9), True),  # the King's birthday
        ("DE", date(2025, 10, 31), False),
    ],
)
def test_a_country_has_the_holidays_of_most_of_its_regions(country, day, kept):
    assert (day in days_of(country, day.year)) == kept


def test_holidays_that_follow_a_rule_go_on_outside_the_calendars_years():
    assert {date(2005, 1, 6), date(2005, 3, 25), date(2005, 10, 12)} <= days_of("ES", 2005)
    labour_day, thanksgiving = date(2105, 9, 7), date(2105, 11, 26)
    assert {labour_day, thanksgiving} <= days_of("US", 2105)


@pytest.mark.parametrize(
    ("country", "start", "years"),
    [("ES", "2005", "2005 to 2007"), ("IN", "1997", "1997 to 2000"), ("ES", "2015", None)],
)
def test_years_that_a_calendar_does_not_cover_are_named(country, start, years):
    sales = pd.Series(np.arange(72.0), pd.date_range(start, periods=72, freq="MS"))
    notices = metarec.forecast(sales, 3, holidays=country, model="naive").attrs["notices"]
    about = [one for one in notices if one.code == "holidays_unlisted"]
    assert [years in one for one in about] == ([True] if years else [])


@pytest.mark.parametrize(
    ("frequency", "period"),
    [
        *[(frequency, "M") for frequency in ("MS", "ME", "BMS", "BME")],
        *[("QS", "Q"), ("QE", "Q"), ("YE-JUN", "Y-JUN")],
        *[("W-MON", "W-SUN"), ("W-SUN", "W-SUN"), ("W-FRI", "W-FRI")],
    ],
)
def test_a_longer_step_counts_the_holidays_in_it_whichever_end_dates_it(frequency, period):
    dates = pd.date_range("2015-01-01", "2024-12-31", freq=frequency)
    days = pd.to_datetime([day for year in range(2014, 2026) for day in days_of("DE", year)])
    counts = days.to_period(period).value_counts().reindex(dates.to_period(period), fill_value=0)
    own, before, after = holiday_columns("DE", dates.to_numpy(), frequency).T[:3].tolist()
    assert own == counts.to_list()
    assert (before[:-1], after[1:]) == (own[1:], own[:-1])
