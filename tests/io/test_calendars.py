"""From timestamps to a grid, and on to the dates of the future."""

import json

import holidays
import numpy as np
import pandas as pd
import pytest

from metarec.errors import MetarecError
from metarec.io.read import load
from metarec.io.read_options import ReadOptions
from metarec.io.results import future_frame
from metarec.series.calendar import Calendar
from metarec.series.seasons import seasons_of


def walk(stamps):
    return pd.Series(np.random.default_rng(0).normal(size=len(stamps)).cumsum(), stamps)


def future(data, steps, **options):
    return list(future_frame(load(data, ReadOptions(**options)).series, steps)["ds"])


@pytest.mark.parametrize("zone", [None, "Europe/London"])
@pytest.mark.parametrize(
    "frequency",
    [
        *("YS", "YE", "YS-JUL", "YE-MAR", "5YS", "QS", "QE", "QS-MAR", "QE-JAN", "MS", "ME", "2MS"),
        *(
            "6ME",
            "BME",
            "BMS",
            "BQE",
            "BYE",
            "4BYS",
            "SMS",
            "SME",
            "WOM-3FRI",
            "2WOM-2TUE",
            "SMS-10",
            "SME-20",
            "W",
            "W-WED",
            "2W",
            "4W",
        ),
        *("D", "3D", "30D", "B", "2B", "3B", "7B", "bh", "h", "6h", "15min", "7min", "s", "250ms"),
    ],
)
def test_the_future_continues_any_pandas_frequency_across_gaps(frequency, zone):
    stamps = pd.date_range("2021-03-26", periods=40, freq=frequency, tz=zone)
    history = walk(stamps[:30]).drop(stamps[[7, 20]])
    (series,) = load(history).series
    assert np.flatnonzero(np.isnan(series.values)).tolist() == [7, 20]
    assert series.notices == ()
    assert future(history, 10) == list(stamps[30:])


@pytest.mark.parametrize("day", [15, 30])
def test_months_keep_their_day(day):
    stamps = [pd.Timestamp(2023, 1, day) + pd.DateOffset(months=n) for n in range(1, 16)]
    assert future(walk(stamps[:11]), 4) == stamps[11:]


@pytest.mark.parametrize(("market", "years"), [("NYSE", 1), ("NYSE", 9), ("ECB", 3), ("ECB", 9)])
def test_trading_days_go_on_skipping_the_markets_holidays(market, years):
    closed = holidays.financial_holidays(market, years=range(2010, 2025))
    days = pd.bdate_range(f"{2024 - years}-01-01", "2024-12-31", freq="C", holidays=list(closed))
    history = walk(days[days.year < 2024])
    coming = list(days[days.year == 2024])

    assert future(history, len(coming)) == coming
    assert load(history).series[0].calendar.frequency == "B"


def test_days_missing_by_chance_are_gaps_and_not_holidays():
    days = pd.bdate_range("2020-01-01", "2023-12-29")
    kept = np.random.default_rng(1).random(len(days)) > 0.05
    assert future(walk(days[kept]), 250) == list(pd.bdate_range("2024-01-01", periods=250))


def test_holidays_stay_gaps_where_skipping_them_would_shift_a_weekly_pattern():
    days = pd.bdate_range("2021-01-04", "2023-12-29")
    days = days[~days.isin(pd.to_datetime(list(holidays.NYSE(years=range(2021, 2024)))))]
    (series,) = load(pd.Series(100.0 * (days.day_of_week == 0), days)).series
    assert set(np.flatnonzero(series.values == 100) % 5) == {0}


def test_a_shop_closed_on_sundays_has_a_week_of_six():
    days = pd.bdate_range("2024-02-05", periods=40, freq="C", weekmask="Mon Tue Wed Thu Fri Sat")
    assert future(walk(days[:30]), 10) == list(days[30:])
    assert load(walk(days)).series[0].seasons[0] == 6


@pytest.mark.parametrize("frequency", ["h", "D"])
def test_offsets_in_a_file_give_a_zone_whose_next_clock_change_is_followed(read_text, frequency):
    stamps = pd.date_range("2024-03-01", "2024-11-10", freq=frequency, tz="America/New_York")
    history = stamps[stamps.month < 11]
    dataset = read_text(walk(history).to_csv())
    ahead = future_frame(dataset.series, len(stamps) - len(history))["ds"]
    assert list(map(str, ahead)) == list(map(str, stamps[len(history) :]))
    assert "timezone=" in dataset.notices[0]


def test_a_named_zone_tells_the_two_halves_of_a_repeated_hour_apart():
    stamps = pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/Paris")
    local = pd.Series(np.arange(60.0), stamps.tz_localize(None))
    (series,) = load(local, ReadOptions(timezone="Europe/Paris")).series
    assert (series.values.tolist(), series.notices) == (list(range(60)), ())


@pytest.mark.parametrize(("rule", "value"), [(None, 4), ("sum", 8), ("first", 6), ("last", 2)])
def test_rows_of_one_time_are_combined_by_the_stated_rule(rule, value):
    days = pd.to_datetime(["2024-01-02", "2024-01-01", "2024-01-02", "2024-01-03"])
    (series,) = load(pd.Series([6, 1, 2, 3], days), ReadOptions(repeats=rule)).series
    assert series.values.tolist() == [1, value, 3]
    assert any("repeats=" in notice for notice in series.notices) == (rule is None)


def test_jittered_times_go_to_the_nearest_round_step_with_a_notice():
    exact = pd.date_range("2024-01-01", periods=100, freq="5min")
    jitter = pd.to_timedelta(np.random.default_rng(2).integers(-20, 20, 100), "s")
    (series,) = load(pd.Series(np.arange(100.0), exact + jitter)).series
    assert list(series.calendar.stamps(0, 100)) == list(exact)
    assert series.values.tolist() == list(range(100))
    assert "freq=" in series.notices[0]


@pytest.mark.parametrize("frequency", ["h", "D", "W", "MS", "ME", "QS"])
def test_a_given_frequency_sums_events_as_pandas_resamples_them(frequency):
    seconds = np.random.default_rng(3).integers(0, 400 * 86_400, 2000)
    events = pd.Series(1.0, pd.Timestamp("2023-01-10") + pd.to_timedelta(seconds, "s"))
    (series,) = load(events, ReadOptions(freq=frequency, repeats="sum", absent="zero")).series
    expected = events.resample(frequency).sum()
    if frequency not in ("h", "D"):  # the events stop on Tuesday 13 February
        expected = expected[:-1]
    assert series.values.tolist() == expected.tolist()
    assert list(series.calendar.stamps(0, len(series))) == list(expected.index)


@pytest.mark.parametrize("word", ["M", "monthly", "MS"])
def test_a_given_frequency_keeps_the_datas_own_dating(word):
    ends = pd.date_range("2024-01-31", periods=7, freq="ME")
    assert future(walk(ends[:6]), 1, freq=word) == [ends[6]]


def test_series_of_one_frame_may_have_different_frequencies():
    frequencies = ["D", "W-MON", "MS", "YS"]
    parts = {name: walk(pd.date_range("2024-01-01", periods=9, freq=name)) for name in frequencies}
    assert [series.calendar.frequency for series in load(pd.concat(parts)).series] == frequencies


def test_a_sparse_series_takes_its_neighbours_frequency():
    days = pd.date_range("2024-01-01", periods=60)
    _, rare = load(pd.concat({"busy": walk(days), "rare": -walk(days[[0, 9, 32, 37, 59]])})).series
    assert (rare.calendar.frequency, len(rare)) == ("D", 60)
    assert 'absent="zero"' in rare.notices[0]


def test_positions_continue_from_their_own_numbers():
    assert future(pd.DataFrame({"ds": [10, 20, 40], "y": [1, 2, 3]}), 2) == [50, 60]


def test_a_forecast_past_the_year_9999_is_refused():
    with pytest.raises(MetarecError, match="9999"):
        future(walk(pd.date_range("2020", periods=5, freq="YS")), 9000)


@pytest.mark.parametrize("zone", [None, "Europe/London"])
@pytest.mark.parametrize("frequency", ["21h", "25h", "30h", "36h", "60h"])
def test_steps_of_over_a_day_keep_their_hours(frequency, zone):
    stamps = pd.date_range("2024-03-01 06:00", periods=40, freq=frequency, tz=zone)
    history = walk(stamps[:30]).drop(stamps[7])
    assert future(history, 10) == future(history, 10, freq=frequency) == list(stamps[30:])


OPEN = {
    "short Saturday": lambda t: (
        ((t.day_of_week < 5) & (t.hour >= 9) & (t.hour < 18))
        | ((t.day_of_week == 5) & (t.hour >= 10) & (t.hour < 14))
    ),
    "lunch break": lambda t: (t.day_of_week < 5) & t.hour.isin([8, 9, 10, 11, 14, 15, 16, 17]),
    "late Thursday": lambda t: (t.hour >= 9) & (t.hour < np.where(t.day_of_week == 3, 21, 17)),
    "past midnight": lambda t: (t.hour >= 18) | (t.hour < 2),
    "shorter lately": lambda t: (t.hour >= 9) & (t.hour < np.where(t.month < 3, 20, 17)),
}


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("hours", OPEN)
def test_the_future_keeps_to_the_latest_opening_hours(hours, step, zone):
    stamps = pd.date_range("2024-02-01", "2024-04-30", freq=step, tz=zone)
    stamps = stamps[OPEN[hours](stamps)]
    history = walk(stamps[:-70]).drop(stamps[-100])
    assert future(history, 70) == list(stamps[-70:])
    (series,) = load(history).series
    read = pd.Series(series.values, series.calendar.stamps(0, len(series))).dropna()
    assert read.tolist() == history[read.index].tolist()
    assert Calendar.from_json(json.loads(json.dumps(series.calendar.to_json()))) == series.calendar


@pytest.mark.parametrize(("closed", "week"), [([5, 6], 5), ([0], 6)])
def test_days_that_have_closed_are_skipped_and_their_old_rows_named(closed, week):
    days = pd.date_range("2022-06-06", "2023-09-30")
    days = days[(days < "2023-07-01") | ~days.day_of_week.isin(closed)]
    assert future(walk(days[:-14]), 14) == list(days[-14:])
    (series,) = load(walk(days)).series
    assert (seasons_of(series)[0], series.notices[-1].code) == (week, "closed_times")
    assert load(walk(days), ReadOptions(absent="zero")).series[0].calendar.frequency == "D"


@pytest.mark.parametrize("step", ["D", "h"])
@pytest.mark.parametrize("lost", ["at random", "in an outage"])
def test_lost_rows_close_no_time_of_the_week(step, lost):
    stamps = pd.date_range("2023-01-01", "2023-12-31", freq=step)
    random = np.random.default_rng(0)
    for after in range(1, 30):
        back = pd.Timestamp("2023-12-31") - pd.Timedelta(days=after)
        outage = (stamps > "2023-10-15") & (stamps < back)
        kept = stamps[~outage if lost == "in an outage" else random.random(len(stamps)) > 0.15]
        calendar = load(walk(kept)).series[0].calendar
        assert (calendar.frequency, calendar.timetable) == (step, None)


def test_a_given_frequency_may_have_a_fraction():
    stamps = pd.date_range("2024-01-01", periods=12, freq="90min")
    assert future(walk(stamps[:10]), 2, freq="1.5h") == list(stamps[10:])
