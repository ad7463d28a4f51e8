import json

import numpy as np
import pandas as pd
import pytest

from metarec.series.calendar import Calendar
from metarec.series.holidays import Holiday

CALENDARS = [
    Calendar(),
    Calendar("MS", origin=10, stride=5),
    Calendar("MS", pd.Timestamp("2023-01-31")),
    Calendar("YS", pd.Timestamp("1200-01-01")),
    Calendar("BME", pd.Timestamp("2024-01-31")),
    Calendar("h", pd.Timestamp("2024-10-27", tz="Europe/Paris")),
    Calendar("D", pd.Timestamp("2024-10-25", tz="Europe/Paris")),
    Calendar("D", pd.Timestamp("2024-01-01T00:00+05:30")),
    Calendar("B", pd.Timestamp("2024-12-23"), holidays=(Holiday(12, 25, since=2020),)),
    Calendar("h", pd.Timestamp("2024-01-05 15:00"), weekdays="1111100", hours=(9 * 3600, 8)),
]


@pytest.mark.parametrize("calendar", CALENDARS)
def test_a_calendar_survives_json(calendar):
    again = Calendar.from_json(json.loads(json.dumps(calendar.to_json())))
    assert list(map(str, again.stamps(0, 30))) == list(map(str, calendar.stamps(0, 30)))


@pytest.mark.parametrize("calendar", CALENDARS)
def test_a_shifted_calendar_has_the_same_dates(calendar):
    for steps in (1, 3):
        assert list(calendar.shifted(steps).stamps(0, 20)) == list(
            calendar.stamps(steps, steps + 20)
        )


def test_the_wall_clock_repeats_an_hour_when_the_clocks_go_back():
    hours = CALENDARS[5].wall_clock(1, 5) - np.datetime64("2024-10-27")
    assert (hours / np.timedelta64(1, "h")).tolist() == [1, 2, 2, 3]


def test_dates_reach_beyond_pandas_nanoseconds():
    years = Calendar("YS", pd.Timestamp("1960-01-01")).stamps(799, 801)
    assert years.year.tolist() == [2759, 2760]


def test_one_instant_in_two_zones_makes_two_calendars():
    start = pd.Timestamp("2024-01-01", tz="UTC")
    assert len({Calendar("D", start), Calendar("D", start.tz_convert("Europe/London"))}) == 2
