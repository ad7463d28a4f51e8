"""Workbooks as people keep them, and other files that hold several tables."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from metarec.errors import MetarecError

MONTHS = pd.date_range("2021-01-01", periods=30, freq="MS")
SALES = pd.DataFrame({"date": MONTHS, "sales": range(30)})
COUNTING = [{str(day.date()): value for value, day in enumerate(MONTHS)}]
YEARS = dict(list(SALES.groupby(MONTHS.year)))


def book(sheets, hidden=(), formats=()):
    """Each sheet is a frame or rows. `formats` are those of the first columns."""
    settings = {"default_date_format": "yyyy-mm-dd"}
    with xlsxwriter.Workbook(content := io.BytesIO(), settings) as file:
        styles = dict(enumerate(file.add_format({"num_format": one}) for one in formats))
        for name, rows in sheets.items():
            sheet = file.add_worksheet(str(name))
            if isinstance(rows, pd.DataFrame):
                rows = [list(rows), *rows.to_numpy(object)]
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    sheet.write(number, column, cell, styles.get(column))
            sheet.hide() if name in hidden else sheet.activate()
    return content.getvalue()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def by_month_name(frame):
    return frame.assign(date=frame["date"].dt.strftime("%B"))


BY_PERIOD = {
    "years": lambda: book(YEARS),
    "newest first, with notes": lambda: book(
        {"Notes": [["By us"]], **{f"Sales {year}": YEARS[year] for year in (2023, 2022, 2021)}}
    ),
    "month names": lambda: book({year: by_month_name(one) for year, one in YEARS.items()}),
    "months across": lambda: book(
        {year: [["", *one["date"].dt.strftime("%b")], ["a", *one["sales"]]]
         if year < 2023 else [["", *MONTHS[:12].strftime("%b")], ["a", *one["sales"]]]
         for year, one in YEARS.items()}
    ),
    "year in a heading": lambda: book(
        {year: one.rename(columns={"sales": f"sales {year}"}) for year, one in YEARS.items()}
    ),
    "a column added": lambda: book(YEARS | {2023: YEARS[2023].assign(note="new")}),
    "beside a long list": lambda: book({"Prices": [[f"s{n}", n] for n in range(99)], **YEARS}),
    "zip": lambda: zipped({f"{year}.csv": one.to_csv(index=False) for year, one in YEARS.items()}),
    "json": lambda: json.dumps(
        {f"y{year}": one.astype({"date": str}).to_dict("records") for year, one in YEARS.items()}
    ),
    "text": lambda: "\n".join(
        f"Sales {year}\n{by_month_name(one).to_csv(index=False)}" for year, one in YEARS.items()
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", BY_PERIOD)
def test_a_table_for_each_year_is_read_whole(read_text, points, form):
    assert list(points(read_text(BY_PERIOD[form]())).values()) == COUNTING


@pytest.mark.parametrize("names", [("Sheet1", "Sheet2"), ("Actual 2021", "Budget 2023")])
def test_sheets_that_may_continue_each_other_are_refused_until_named(read_text, points, names):
    content = book(dict(zip(names, (SALES[:24], SALES[24:]), strict=True)))
    with pytest.raises(MetarecError, match=rf"may go on in \"{names[1]}\".*sheet="):
        read_text(content)
    assert list(points(read_text(content, sheet=names)).values()) == COUNTING
    assert len(read_text(content, sheet=names[0]).series[0]) == 24


def test_exports_of_the_same_dates_are_not_joined(read_text, points):
    dataset = read_text(book({2022: SALES[:20], 2023: SALES}), repeats="sum")
    assert list(points(dataset).values()) == COUNTING
    assert dataset.notices[0].code == "several_sheets"


def test_a_hidden_sheet_is_read_only_by_name(read_text):
    content = book({"lookup": SALES, "shown": SALES[:10]}, hidden=["lookup"])
    assert len(read_text(content).series[0]) == 10
    assert len(read_text(content, sheet="lookup").series[0]) == 30


@pytest.mark.parametrize(
    ("cells", "beside", "options", "values"),
    [
        (["1.612", "1.536", "2.000"], "26.356,20 €", {}, [1612, 1536, 2000]),
        (["1.612", "1.536", "2.000"], "26,356.20", {}, [1.612, 1.536, 2]),
        (["1.612", 987, "2.000"], 12.5, {}, [1612, 987, 2000]),
        (["1.612", 12.5, 1.234], "7,5", {}, [1612, 12.5, 1.234]),
        (["1.612", 12.5, 1.234], "", {"decimal": ","}, [1612, 12.5, 1.234]),
        ([1.612, 987, 2.125], "1.100", {}, [1.612, 987, 2.125]),
        (["1,612", "1,536", "2,000"], 12.5, {}, [1612, 1536, 2000]),
    ],
)
def test_numbers_stored_as_text_follow_the_other_text(read_text, cells, beside, options, values):
    content = book({"data": SALES[:3].assign(sales=cells, other=beside)})
    assert read_text(content, target="sales", **options).series[0].values.tolist() == values


def test_text_that_nothing_explains_is_refused_with_both_flags(read_text):
    with pytest.raises(MetarecError, match=r'1\.612.*decimal="\.".*decimal=","'):
        read_text(book({"data": SALES[:2].assign(sales=["1.612", "1.536"], price=2.5)}))


def with_formulas(writer, rows):
    if writer == "xlsxwriter":
        return book({"data": rows})
    file = openpyxl.Workbook()
    for row in rows:
        file.active.append(row)
    file.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("writer", ["openpyxl", "xlsxwriter"])
def test_formulas_without_results_are_refused_where_they_matter(read_text, writer):
    rows = [[day, n, f"=B{n + 2}*2" if n > 20 else 2 * n] for n, day in enumerate(MONTHS)]
    content = with_formulas(writer, [["date", "units", "cost"], *rows, ["Total", "=SUM(B2:B31)"]])
    for target in (None, "cost"):
        with pytest.raises(MetarecError, match=r'"cost" has formulas.*save'):
            read_text(content, target=target)
    assert read_text(content, target="units").series[0].values.tolist() == list(range(30))


def test_formulas_with_results_are_read_even_where_those_are_zero(read_text):
    with xlsxwriter.Workbook(content := io.BytesIO()) as file:
        sheet = file.add_worksheet()
        for row in range(4):
            sheet.write_formula(row, 0, f"={row}*2", value=row * 2)
    assert read_text(content.getvalue()).series[0].values.tolist() == [0, 2, 4, 6]


@pytest.mark.parametrize("style", ["hh:mm", "[h]:mm"])
def test_the_hour_that_ends_at_24_00_keeps_its_rows(read_text, style):
    rows = [(45292 + at // 24, (at % 24 + 1) / 24, at) for at in range(72)]
    content = book({"data": [("Date", "Time", "kWh"), *rows]}, formats=["yyyy-mm-dd", style])
    (series,) = read_text(content).series
    assert (series.calendar.start, series.calendar.frequency) == (pd.Timestamp(2024, 1, 1, 1), "h")
    assert series.values.tolist() == list(range(72))


@pytest.mark.parametrize("hours", [[37.5, 8.25, 160], [7.5, 8.25, 6]])
@pytest.mark.parametrize("style", ["h:mm", "[h]:mm"])
def test_durations_are_read_as_hours(read_text, style, hours):
    rows = [(45292 + at, one / 24) for at, one in enumerate(hours)]
    content = book({"data": [("Date", "Worked"), *rows]}, formats=["yyyy-mm-dd", style])
    np.testing.assert_allclose(read_text(content).series[0].values, hours)


def test_each_workers_hours_are_no_time_of_day(read_text):
    rows = [(45292 + at // 2, "ab"[at % 2], (6 + at / 4) / 24) for at in range(8)]
    content = book(
        {"data": [("Date", "Who", "Worked"), *rows]}, formats=["yyyy-mm-dd", "@", "[h]:mm"]
    )
    assert read_text(content).series[0].values.tolist() == [6, 6.5, 7, 7.5]


def test_a_year_that_overlaps_its_neighbours_is_not_skipped(read_text, points):
    content = book({2021: SALES[:14], 2022: SALES[12:25], 2023: SALES[24:]})
    with pytest.raises(MetarecError, match='may go on in "2022"'):
        read_text(content)
    assert list(points(read_text(content, sheet=[1, 2, 3])).values()) == COUNTING


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize(
    ("text", "typed"), [(("1.612", "2,5"), (1612, 2.5)), (("1,612", "2,5"), (1.612, 2.5))]
)
def test_joined_sheets_may_differ_in_how_they_hold_numbers(read_text, text, typed, order):
    cells = [(text, typed)[at] for at in order]
    sheets = {
        year: YEARS[year].assign(sales=sales, price=price)
        for year, (sales, price) in zip(YEARS, cells, strict=False)
    }
    assert read_text(book(sheets), target="sales").series[0].values.tolist() == [typed[0]] * 24


def test_unexplained_text_in_an_earlier_year_is_refused(read_text):
    content = book({2021: YEARS[2021].assign(sales="1.612"), 2022: YEARS[2022].assign(sales=1612)})
    with pytest.raises(MetarecError, match="decimals or thousands"):
        read_text(content)


def test_dates_from_formulas_without_results_are_refused_under_any_heading(read_text):
    rows = [["a", f"=B{n + 1}+1" if n else MONTHS[0], n] for n in range(9)]
    with pytest.raises(MetarecError, match='"when" has formulas'):
        read_text(with_formulas("openpyxl", [["shop", "when", "sold"], *rows]), target="sold")
