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
