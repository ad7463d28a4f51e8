"""Months that are written apart from their year. Each file holds 0, 1, 2... in order of time."""

import pandas as pd
import pytest


def months(start):
    return pd.date_range(f"2019-{start:02}", periods=36, freq="MS")


def expected(start):
    return [{str(day.date()): value for value, day in enumerate(months(start))}]


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def layouts(start):
    names, years = months(start)[:12].strftime("%b"), range(2019, 2022)
    rows = [(2019 + at // 12, names[at % 12], at) for at in range(36)]

    def grid(label):
        body = ([label(year), *range(12 * at, 12 * at + 12)] for at, year in enumerate(years))
        return lines(["Year", *names], *body)

    return {
        "grid": grid(str),
        "spans": grid(lambda year: f"{year}/{year - 1999}"),
        "fy": grid("FY{}".format),
        "turned": lines(
            ["Month", *years], *([m, at, at + 12, at + 24] for at, m in enumerate(names))
        ),
        "columns": lines(["Year", "Month", "Sales"], *rows),
        "newest first": lines(["Year", "Month", "Sales"], *rows[::-1]),
        "longer names": lines(["Fiscal Year", "MONTH_ID", "Sales"], *rows),
    }


@pytest.mark.parametrize("start", [1, 4, 7, 12])
@pytest.mark.parametrize("layout", layouts(1))
def test_a_year_that_begins_in_any_month_keeps_its_order(read_text, points, layout, start):
    dataset = read_text(layouts(start)[layout])
    assert list(points(dataset).values()) == expected(start)
    assert any("fiscal" in notice for notice in dataset.notices) == (start > 1)


@pytest.mark.parametrize("order", [["Month", "Year"], ["Name", "Year"], ["Year", "Name"]])
def test_rows_sorted_another_way_are_no_fiscal_year(read_text, points, order):
    days = months(1)
    frame = pd.DataFrame({"Year": days.year, "Month": days.month, "Name": days.strftime("%b")})
    frame = frame.assign(Sales=range(36)).sort_values(order).drop(columns="Name")
    assert list(points(read_text(frame.to_csv(index=False))).values()) == expected(1)


@pytest.mark.parametrize("quarters", [False, True])
@pytest.mark.parametrize("subtotal", ["", 999])
def test_a_pivot_outline_gives_its_months_without_subtotals(read_text, points, quarters, subtotal):
    rows = [("Row Labels", "Sum of Sales")]
    for value, day in enumerate(months(1)):
        rows += [(day.year, subtotal)] * (day.month == 1)
        rows += [(f"Qtr{day.quarter}", subtotal)] * (quarters and day.month % 3 == 1)
        rows += [(f"{day:%b}", value)]
    assert list(points(read_text(lines(*rows, ("Grand Total", 630)))).values()) == expected(1)


def test_a_measure_named_after_a_period_is_no_part_of_the_date(read_text):
    rows = [(2000 + at, 1 + at % 5, 40.5 + at) for at in range(12)]
    dataset = read_text(lines(["Year", "Visits per month", "Month end"], *rows))
    assert [series.id for series in dataset.series] == ["Visits per month", "Month end"]


@pytest.mark.parametrize("name", ["date_of_month", "DayofMonth", "date", "nr", "Order Day"])
def test_the_day_of_the_month_is_found_under_any_heading(read_text, name):
    days = pd.date_range("2021-01-01", periods=400)
    parts = {"year": days.year, "month": days.month, name: days.day, "weekday": days.day_of_week}
    text = pd.DataFrame(parts | {"y": range(400)}).to_csv(index=False)
    (series,) = read_text(text, target="y").series
    assert list(series.calendar.stamps(0, len(series))) == list(days)


@pytest.mark.parametrize("stores", [5, 28, 31])
def test_numbered_stores_are_no_days_of_the_month(read_text, stores):
    rows = [(day.year, day.month, n, 7) for day in months(1) for n in range(1, stores + 1)]
    assert len(read_text(lines(["year", "month", "nr", "y"], *rows)).series) == stores


def test_the_hour_of_day_belongs_to_the_date(read_text):
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    rows = [(hour.date(), hour.hour, at) for at, hour in enumerate(hours)]
    (series,) = read_text(lines(["date", "hour_of_day", "y"], *rows)).series
    assert list(series.calendar.stamps(0, len(series))) == list(hours)


@pytest.mark.parametrize("style", ["%V.%G", "%G.%V", "%V/%G", "%G-%V", "%G%V"])
@pytest.mark.parametrize(
    ("name", "start", "count"),
    [("When", "2022-01-03", 52), ("When", "2020-07-06", 45), ("When", "2022-01-03", 30),
     ("KW", "2022-01-03", 10), ("Week", "2019-12-30", 120)],
)  # fmt: skip
def test_weeks_in_figures_alone_are_weeks(read_text, style, name, start, count):
    weeks = pd.date_range(start, periods=count, freq="W-MON")
    rows = [(week.strftime(style), 10.5 + at) for at, week in enumerate(weeks)]
    (series,) = read_text(lines([name, "Sales"], *rows)).series
    assert list(series.calendar.stamps(0, len(series))) == list(weeks)


def test_weeks_with_a_dot_may_head_the_columns(read_text):
    weeks = pd.date_range("2022-01-03", periods=60, freq="W-MON")
    (series,) = read_text(lines(["Shop", *weeks.strftime("%V.%G")], ["a", *range(60)])).series
    assert list(series.calendar.stamps(0, len(series))) == list(weeks)


@pytest.mark.parametrize(
    "styles",
    [
        {"Y": "%Y", "M": "%m", "D": "%d"},
        {"visit_date_year": "%Y", "visit_date_month": "%B", "visit_date_day_of_month": "%d"},
        {"Year": "%Y", "Month": "%m", "Day": "%u", "DayOfMonth": "%d"},
        {"Month": "%Y-%m", "Day": "%d"},
        {"Month": "%b %Y", "day_of_month": "%d"},
        {"Year": "%Y", "Date": "%d %b"},
        {"Year": "%Y", "Day": "%m/%d"},
    ],
)
def test_a_date_may_be_split_anywhere(read_text, styles):
    days = pd.date_range("2021-01-01", periods=400)
    frame = pd.DataFrame({name: days.strftime(style) for name, style in styles.items()})
    (series,) = read_text(frame.assign(sold=range(400)).to_csv(index=False), target="sold").series
    assert list(series.calendar.stamps(0, len(series))) == list(days)


def test_weeks_as_pandas_writes_its_periods_are_dated_by_their_start(read_text):
    weeks = pd.period_range("2022-01-03", periods=20, freq="W", name="week")
    (series,) = read_text(pd.Series(range(20), weeks, name="sold").to_csv()).series
    assert list(series.calendar.stamps(0, 20)) == list(weeks.start_time)
