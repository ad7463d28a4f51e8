"""Numbers and dates in all their spellings."""

import numpy as np
import pandas as pd
import pytest

from metarec.errors import MetarecError
from metarec.notices import for_command

NAN = float("nan")


def column(cells, separator=","):
    return f"step{separator}v\n" + "".join(f'{n}{separator}"{c}"\n' for n, c in enumerate(cells, 1))


def dated(cells, name="when"):
    return f"{name},v\n" + "".join(f'"{cell}",{n + 0.5}\n' for n, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "2,25", "1.000,5"], [1.5, 2.25, 1000.5]),
        (["1,234.5", "12", "1,000,000"], [1234.5, 12, 1e6]),
        (["1.234.567", "12.000", "7"], [1234567, 12000, 7]),
        (["1 234,5", "2\xa0000", "3\u202f000,25"], [1234.5, 2000, 3000.25]),
        (["1'234.50", "12'000"], [1234.5, 12000]),
        (["12,34,567.5", "1,00,000"], [1234567.5, 100000]),
        (["$1,200.50", "-$3", "$-4", "5 €", "USD 6", "£7"], [1200.5, -3, -4, 5, 6, 7]),
        (["12%", "-3.5 %"], [12, -3.5]),
        (["(1,200.5)", "$(3)", "4-", "\N{MINUS SIGN}5", "+6"], [-1200.5, -3, -4, -5, 6]),
        (["1.5K", "2M", "1.5E+03", "2e-2"], [1500, 2e6, 1500, 0.02]),
        (["12.5 p", "13(e)", "14*", "15 kg"], [12.5, 13, 14, 15]),
        (["1", ":", ".", "-", "NA", "#N/A", "", "null", "2"], [1, *[NAN] * 7, 2]),
        (["1.234", "2.500"], [1.234, 2.5]),
    ],
)
def test_numbers_are_read_without_a_notice(read_text, cells, values):
    dataset = read_text(column(cells))
    np.testing.assert_array_equal(dataset.series[0].values, values)
    assert dataset.notices == ()


@pytest.mark.parametrize(
    ("cells", "separator", "value", "other_mark", "other_value"),
    [
        (["1,234", "2,500"], ",", 1234, ",", 1.234),
        (["1,234", "2,500"], ";", 1.234, ".", 1234),
        (["1.234", "950"], ";", 1234, ".", 1.234),
    ],
)
def test_a_doubtful_decimal_mark_is_stated_and_the_flag_changes_it(
    read_text, cells, separator, value, other_mark, other_value
):
    guessed = read_text(column(cells, separator))
    assert guessed.series[0].values[0] == value
    assert f"--decimal {other_mark} " in for_command(guessed.notices[0])
    told = read_text(column(cells, separator), decimal=other_mark)
    assert (told.series[0].values[0], told.notices) == (other_value, ())


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("about 7", NAN, "about 7"),
        ("?0.2", 0.2, "?0.2"),
        ("inf", NAN, "infinite"),
        ("-9999", NAN, "-9999"),
    ],
)
def test_a_strange_cell_is_named(read_text, cell, value, words):
    dataset = read_text(column(["1", cell, "3", "4"]))
    np.testing.assert_array_equal(dataset.series[0].values, [1, value, 3, 4])
    assert words in dataset.notices[0]


@pytest.mark.parametrize(
    ("cells", "first", "frequency"),
    [
        (["30/01/2024", "31/01/2024", "01/02/2024"], "2024-01-30", "D"),
        (["1/30/2024", "1/31/2024", "2/1/2024"], "2024-01-30", "D"),
        (["30.12.1999", "31.12.1999", "2000-01-01"], "1999-12-30", "D"),
        (["12/30/99", "12/31/99", "1/1/00"], "1999-12-30", "D"),
        (["2024/1/5", "2024/1/12", "2024/1/19"], "2024-01-05", "W-FRI"),
        (["Jan 30, 2024", "January 31st, 2024", "Thu, 1 Feb 2024"], "2024-01-30", "D"),
        (["30-Jan-24", "31-Jan-24", "01-Feb-24"], "2024-01-30", "D"),
        (["30JAN2024", "31JAN2024", "01FEB2024"], "2024-01-30", "D"),
        (["2024年1月30日", "2024年1月31日", "2024年2月1日"], "2024-01-30", "D"),
        (["Nov-99", "Dec-99r", "Jan-00p"], "1999-11-01", "MS"),
        (["März 2020", "April 2020", "Mai 2020"], "2020-03-01", "MS"),
        (["1995M11", "1995M12", "1996M01"], "1995-11-01", "MS"),
        (["2001-02", "2001-03", "2001-04"], "2001-02-01", "MS"),
        (["11/2020", "12/2020", "1/2021"], "2020-11-01", "MS"),
        (["2020 Q3", "2020-Q4", "Q1 2021"], "2020-07-01", "QS"),
        (["2020H1", "2020H2", "2021H1"], "2020-01-01", "6MS"),
        (["2020-W52", "2020-W53", "2021-W01"], "2020-12-21", "W-MON"),
        (["2011/12", "2012/13", "2013/14"], "2011-01-01", "YS"),
        (["1998", "1999", "2000", "2001"], "1998-01-01", "YS"),
        (["1990.5", "1990.75", "1991", "1991.25"], "1990-07-01", "QS"),
        (["20240130", "20240131", "20240201", "20240202"], "2024-01-30", "D"),
        (["202311", "202312", "202401", "202402"], "2023-11-01", "MS"),
        (["45292", "45293", "45294", "45295"], "2024-01-01", "D"),
        ([1704067200 + 3600 * n for n in range(4)], "2024-01-01", "h"),
        ([1704067200000 + 86400000 * n for n in range(4)], "2024-01-01", "D"),
        (["1/31/2024 11:00 PM", "2/1/2024 12:00 AM", "2/1/2024 1:00 AM"], "2024-01-31 23:00", "h"),
        (["2024-01-31 23:00", "2024-01-31 24:00", "2024-02-01 1:00"], "2024-01-31 23:00", "h"),
        (["2024-01-31T10:00+05:30", "2024-01-31T10:30+05:30"], "2024-01-31 10:00+05:30", "30min"),
        (["2024-01-31 10:00:00 UTC", "2024-01-31 10:00:01 UTC"], "2024-01-31 10:00Z", "s"),
        (["20240131T2300", "20240201T0000", "20240201T0100"], "2024-01-31 23:00", "h"),
        (
            ["31.01.2024 22:00 - 31.01.2024 23:00", "31.01.2024 23:00 - 01.02.2024 00:00"],
            "2024-01-31 22:00",
            "h",
        ),
        (["202052", "202053", "202101", "202102"], "2020-12-21", "W-MON"),
        (["1200-01-01", "1201-01-01", "1202-01-01"], "1200-01-01", "YS"),
    ],
)
def test_dates_are_read_oldest_or_newest_first(read_text, cells, first, frequency):
    for step in (1, -1):
        (series,) = read_text(dated(cells[::step])).series
        assert (series.calendar.start, series.calendar.frequency) == (
            pd.Timestamp(first),
            frequency,
        )
        assert series.values.tolist() == [n + 0.5 for n in range(len(cells))][::step]


def test_dates_that_fit_both_orders_take_the_regular_one_and_name_the_flag(read_text):
    months = pd.date_range("2020-01-01", periods=24, freq="MS")
    for style, flag in (("%d/%m/%Y", "--monthfirst"), ("%m/%d/%Y", "--dayfirst")):
        dataset = read_text(dated(months.strftime(style)))
        assert dataset.series[0].calendar.frequency == "MS"
        assert flag in for_command(dataset.notices[0])


@pytest.mark.parametrize(("dayfirst", "frequency"), [(True, "MS"), (False, "D")])
def test_the_flag_settles_the_order(read_text, dayfirst, frequency):
    dataset = read_text(dated(["01/02/2024", "01/03/2024", "01/04/2024"]), dayfirst=dayfirst)
    assert (dataset.series[0].calendar.frequency, dataset.notices) == (frequency, ())


def test_dates_in_both_orders_are_refused_with_one_of_each(read_text):
    with pytest.raises(MetarecError, match=r"01/14/2024.*13/01/2024.*dayfirst=True"):
        read_text(dated(["13/01/2024", "01/14/2024", "01/15/2024"]))


def test_a_flag_that_the_dates_contradict_is_refused(read_text):
    with pytest.raises(MetarecError, match="not a day-first date"):
        read_text(dated(["01/13/2024", "01/14/2024"]), dayfirst=True)


@pytest.mark.parametrize(
    "cells", [["1-01", "1-02", "1-03"], pd.date_range("2024-01-20", periods=20).strftime("%b-%d")]
)
def test_labels_without_a_year_give_positions_and_a_notice(read_text, cells):
    dataset = read_text(dated(cells, "Date"))
    assert dataset.series[0].calendar.start is None
    assert "freq=" in dataset.notices[0]


def test_of_years_and_quarters_in_one_column_the_quarters_are_kept(read_text, points):
    dataset = read_text(dated(["2019", "2020", "2020 Q1", "2020 Q2", "2020 Q3", "2020 Q4"]))
    assert list(points(dataset)["v"].values()) == [2.5, 3.5, 4.5, 5.5]
    assert "quarters" in dataset.notices[0]


@pytest.mark.parametrize(
    ("text", "first", "frequency"),
    [
        ("Year,Month,v\n2020,Dec,1\n2021,January,2\n2021,Feb,3", "2020-12-01", "MS"),
        ("v,day,month,year\n1,31,12,2020\n2,1,1,2021\n3,2,1,2021", "2020-12-31", "D"),
        ("year,quarter,v\n2020,Q4,1\n2021,Q1,2\n2021,Q2,3", "2020-10-01", "QS"),
        ("year,week,v\n2020,53,1\n2021,1,2\n2021,2,3", "2020-12-28", "W-MON"),
        ("Year,Period,v\n2020,M12,1\n2020,M13,9\n2021,M01,2\n2021,M02,3", "2020-12-01", "MS"),
        ("year,month,day,hour,v\n2020,1,1,22,1\n2020,1,1,23,2\n2020,1,2,0,3", "2020-01-01 22", "h"),
        (
            "Date,Time,v\n31/1/2020,23:00,1\n31/1/2020,23:30,2\n1/2/2020,0:00,3",
            "2020-01-31 23:00",
            "30min",
        ),
        ("Year,Month,v\n2020,Oct,1\n,Nov,2\n,Dec,3", "2020-10-01", "MS"),
        ("2020 11 1\n2020 12 2\n2021 1 3", "2020-11-01", "MS"),
        (
            "made,year,v\n2024-05-02,2020,1\n2024-05-02,2021,2\n2024-05-02,2022,3",
            "2020-01-01",
            "YS",
        ),
        ("date,hour,v\n2020-01-01,22,1\n2020-01-01,23,2\n2020-01-02,0,3", "2020-01-01 22:00", "h"),
    ],
)
def test_a_date_may_be_spread_over_columns(read_text, text, first, frequency):
    (series,) = read_text(text).series
    assert (series.calendar.start, series.calendar.frequency) == (pd.Timestamp(first), frequency)
    assert series.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("style", "freq"),
    [
        ("%d%m%Y", "D"),
        ("%m%d%Y", "D"),
        ("%y%m%d", "D"),
        ("%y-%m-%d", "D"),
        ("%m.%Y", "MS"),
        ("Week of %m/%d/%Y", "W"),
        ("w/c %d %b %Y", "W"),
        ("%a %b %d %Y 00:00:00 GMT+0000 (Coordinated Universal Time Zone)", "D"),
    ],
)
def test_dates_that_could_pass_for_numbers_or_labels_are_read(read_text, style, freq):
    days = pd.date_range("2024-01-01", periods=60, freq=freq)
    rows = "".join(f"{day:{style}},{value}\n" for value, day in enumerate(days))
    (series,) = read_text(f"date,sales\n{rows}").series
    assert list(series.calendar.stamps(0, 60).tz_localize(None)) == list(days)
    assert list(series.values) == list(range(60))


def test_short_dates_that_could_start_with_the_year_get_a_notice(read_text):
    rows = "".join(f"24-01-{day:02},5\n" for day in range(1, 20))
    assert "four digits" in read_text(f"date,sales\n{rows}").notices[0]


def test_fiscal_quarters_are_quarters(read_text):
    (series,) = read_text("period,sales\nQ4 FY23,1\nQ1 FY24,2\nFY2024 Q2,3\n").series
    assert (series.calendar.frequency, list(series.values)) == ("QS", [1, 2, 3])


@pytest.mark.parametrize("zero", [" $-   ", "$ -", "- €", "£-"])
def test_the_dash_of_an_accounting_format_is_zero(read_text, zero):
    (series,) = read_text(f"year,cost\n2020,5\n2021,{zero}\n2022,7\n2023,{zero}\n").series
    assert list(series.values) == [5, 0, 7, 0]


@pytest.mark.parametrize(
    ("one", "other", "warned"),
    [("g", "kg", True), ("CR", "DR", True), ("kg", "kg", False), ("p", "r", False)],
)
def test_words_after_numbers_get_a_notice_if_they_differ(read_text, one, other, warned):
    dataset = read_text(f"year,amount\n2020,500 {one}\n2021,2 {other}\n2022,700 {one}\n")
    assert bool(dataset.notices) == warned
