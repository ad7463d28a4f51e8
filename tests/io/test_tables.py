"""Titles, footers, headers and shapes."""

import pandas as pd
import pytest

from metarec.errors import MetarecError
from metarec.io.formats import delimited

BODY = "2024-01-01,10\n2024-02-01,12.5\n2024-03-01,11\n2024-04-01,15\n"
SALES = {"2024-01-01": 10, "2024-02-01": 12.5, "2024-03-01": 11, "2024-04-01": 15}
CLEAN = f"month,sales\n{BODY}"
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
UNTIDY = {
    "title": f"Sales, by month\n\n{CLEAN}",
    "facts above": f"Exported,2024-05-02\nRows,4\nBy,Accounts\n\n{CLEAN}",
    "date above": f"2024-05-02\n{CLEAN}",
    "comments": f"# made 2024\n# 1, 2, 3\n{CLEAN}# end\n",
    "commented header": f"# {CLEAN}",
    "units": f"month,sales\n,(tonnes)\n{BODY}",
    "groups": f"When,Money\n{CLEAN}",
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "footnotes": f"{CLEAN}\n1 Provisional, see notes, page 2\nSource: us\n",
    "total": f"{CLEAN}Total,48.5\n",
    "unlabelled total": f"{CLEAN},48.5\n",
    "subtotal": CLEAN.replace("2024-04", "Total Q1,33.5\n2024-04"),
    "header again": CLEAN.replace("2024-03", "month,sales\n2024-03"),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , "),
    "bars": CLEAN.replace(",", "|"),
    "markdown": "| month | sales |\n|---|---|\n"
    + "".join(f"| {k} | {v} |\n" for k, v in SALES.items()),
    "aligned": "Sales of the firm in tonnes\n\n" + CLEAN.replace(",", "    "),
    "single spaces": CLEAN.replace(",", " "),
    "row numbers": ",month,sales\n" + "".join(f"{n},{row}\n" for n, row in enumerate(BODY.split())),
    "row names": "month,sales\n" + "".join(f"{n},{row}\n" for n, row in enumerate(BODY.split(), 1)),
    "constant dates": "made,month,sales\n" + "".join(f"2024-05-02,{row}\n" for row in BODY.split()),
    "quoted rows": "".join(f'"{row}"\n' for row in CLEAN.split()),
    "code fence": f"```csv\n{CLEAN}```\n",
}  # fmt: skip


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("fault", UNTIDY)
def test_an_untidy_table_reads_as_the_clean_one(read_text, points, monkeypatch, fault, large):
    if large:  # the same rows, in a file of the size that Arrow splits
        monkeypatch.setattr(delimited, "LARGE", len(UNTIDY[fault]) - 1)
    dataset = read_text(UNTIDY[fault])
    assert points(dataset) == {"sales": SALES}
    assert dataset.notices == ()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("3\n4\n5\n", [3, 4, 5]),
        ("3,4,5", [3, 4, 5]),
        ("sales\n3\n4\n5\nTotal\n", [3, 4, 5]),
        ("sales\n3,5\n4\n5,25\n", [3.5, 4, 5.25]),
        ("2001\n2002\n2003\n2004\n", [2001, 2002, 2003, 2004]),
        (",0\n0,3.5\n1,4.5\n2,5.5\n3,1\n", [3.5, 4.5, 5.5, 1]),
        ("label,v\na,3\nb,4\nc,5\nTotal,12\n", [3, 4, 5]),
        (BODY, list(SALES.values())),
        ("0\n" + "1.5\n" * 6, [1.5] * 6),
        ("0\n" + "1\n" * 6, [0] + [1] * 6),
        ("7", [7]),
    ],
)
def test_bare_values_lose_no_row_to_a_header(read_text, text, values):
    (series,) = read_text(text).series
    assert series.values.tolist() == values


def test_a_strange_first_value_does_not_become_the_header(read_text):
    dataset = read_text(CLEAN.replace(",10", ",about ten"))
    assert dataset.series[0].id == "sales"
    assert "about ten" in dataset.notices[0]


def test_a_row_with_a_wrong_date_is_named(read_text):
    assert "2024-02-31" in read_text(CLEAN.replace("02-01", "02-31")).notices[0]


def test_a_comma_in_an_unquoted_number_is_refused(read_text):
    with pytest.raises(MetarecError, match="quotes"):
        read_text(CLEAN.replace("12.5", "1,250"))


@pytest.mark.parametrize("target", ["Net Sales", "net  sales ", "NET_SALES", 3, "3"])
def test_a_column_is_found_by_name_in_any_case_or_by_number(read_text, points, target):
    dataset = read_text("t,cost, Net Sales \n1,5,7\n2,6,8\n", target=target)
    assert points(dataset) == {"Net Sales": {1: 7, 2: 8}}
    assert dataset.other_columns == ("cost",)


@pytest.mark.parametrize(
    "text",
    [
        "year,a,b\n2020,1,4\n2021,2,5\n2022,3,6\n",
        "shop,year,sold\na,2020,1\nb,2020,4\nb,2022,6\na,2021,2\nb,2021,5\na,2022,3\n",
        "shop,unit,2020,2021,2022,\na,kg,1,2,3,\nb,kg,4,5,6,\nTotal,kg,5,7,9,\n",
        "Title\n\nshop,2022 [YR2022],2021 [YR2021],2020 [YR2020]\na,3,2,1\nb,6,5,4\n",
        ",2020-01-01,2021-01-01,2022-01-01\na,1,2,3\nb,4,5,6\n",
    ],
)
def test_wide_long_and_periods_as_columns_read_alike(read_text, points, text):
    years = ["2020-01-01", "2021-01-01", "2022-01-01"]
    assert points(read_text(text)) == {
        "a": dict(zip(years, [1, 2, 3], strict=True)),
        "b": dict(zip(years, [4, 5, 6], strict=True)),
    }


@pytest.mark.parametrize("form", ["named", "bare", "transposed"])
def test_a_year_by_month_grid_is_one_series(read_text, form):
    cells = [[*range(1, 13)], [*range(13, 25)], [25, 26, *["."] * 10]]
    grid = pd.DataFrame(cells, pd.Index([2020, 2021, 2022], name="Year"), MONTHS.split(","))
    text = {
        "named": grid.assign(Annual=999).to_csv(),
        "bare": "Stocks at the end of the month\n\n" + grid.to_csv(sep=" ", header=False),
        "transposed": grid.T.to_csv(index_label="Month"),
    }[form]
    (series,) = read_text(text).series
    assert series.values.tolist() == [*range(1, 27)]
    assert (series.calendar.frequency, series.calendar.start) == ("MS", pd.Timestamp("2020-01-01"))


def test_numbered_steps_may_run_across(read_text):
    header = "item," + ",".join(f"d_{n}" for n in range(1, 11))
    dataset = read_text(f"{header}\nfig,{'1,' * 9}2\nnut,{'3,' * 9}4\n")
    assert [(s.id, len(s), s.values[-1]) for s in dataset.series] == [
        ("fig", 10, 2),
        ("nut", 10, 4),
    ]


def test_of_stacked_tables_the_first_is_read_and_the_flag_picks_another(read_text, points):
    text = f"North\n{CLEAN}\nSouth\nmonth,costs\n{BODY.replace('10', '99')}"
    first = read_text(text)
    assert points(first) == {"sales": SALES}
    assert "sheet=" in first.notices[0]
    assert points(read_text(text, sheet=2)) == {"costs": SALES | {"2024-01-01": 99}}


def test_several_columns_may_together_name_a_series(read_text):
    rows = [f"2024-01-0{d},{s},{i},kg,{d}" for d in (1, 2, 3) for s in (1, 2) for i in ("a", "b")]
    dataset = read_text("\n".join(["date,store,item,unit,sold", *rows]))
    assert sorted(series.id for series in dataset.series) == ["a/1", "a/2", "b/1", "b/2"]
    assert "id=" in dataset.notices[0]


def test_orders_are_one_series_however_many_labels_they_carry(read_text):
    rows = [f"{n},2024-01-0{n % 3 + 1},name{n % 7},{n % 2 * 'x'}x,2" for n in range(60)]
    dataset = read_text("\n".join(["Order ID,Date,Customer,Size,Amount", *rows]), repeats="sum")
    assert [series.values.tolist() for series in dataset.series] == [[40, 40, 40]]


def test_a_row_for_each_day_and_a_column_for_each_hour_is_one_series(read_text):
    days = pd.date_range("2024-01-01", periods=2, name="Date")
    grid = pd.DataFrame([range(24), range(24, 48)], days, [f"{hour}:00" for hour in range(24)])
    (series,) = read_text(grid.to_csv()).series
    assert (series.calendar.frequency, series.values.tolist()) == ("h", [*range(48)])


def test_repeated_names_take_their_group(read_text):
    dataset = read_text(
        ",North,,South,\ndate,in,out,in,out\n2024-01-01,1,2,3,4\n2024-01-02,1,2,3,4"
    )
    assert [one.id for one in dataset.series] == ["North in", "North out", "South in", "South out"]


def test_ids_stay_as_written(read_text):
    dataset = read_text("unique_id,ds,y\n007,1,1\n007,2,2\nNA,1,3\nNA,2,4\n7,1,5\n")
    assert [series.id for series in dataset.series] == ["007", "NA", "7"]


def test_an_unusable_series_is_named_and_the_others_go_on(read_text):
    dataset = read_text("unique_id,ds,y\na,1,1\na,2,2\nb,1,NA\nb,2,\n")
    assert [series.id for series in dataset.series] == ["a"]
    assert '"b"' in dataset.notices[0]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", {}, "empty"),
        ("date,sales\n", {}, "no rows with numbers"),
        ("date,shop\n2024-01-01,north\n2024-01-02,south\n", {}, "no numbers"),
        ("date,sales\n2024-01-01,\n2024-01-02,NA\n", {}, "no values"),
        (CLEAN, {"target": "profit"}, 'no column "profit".*"sales"'),
        (CLEAN, {"target": 3}, 'no column "3"'),
        (CLEAN, {"series": "costs"}, 'no series "costs"'),
        (CLEAN, {"time": "month", "target": "month"}, "both"),
        ("shop,v\nnorth,1\nsouth,2\n", {"time": "shop"}, "no dates"),
        (CLEAN, {"timezone": "Mars/Olympus"}, "not a time zone"),
        (CLEAN, {"encoding": "runes"}, "runes.*encoding="),
        (CLEAN.replace("12.5", '"12.5'), {}, "never ends"),
        ("<!DOCTYPE html><html>404</html>", {}, "web page"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(read_text, text, options, words):
    with pytest.raises(MetarecError, match=rf"data\.csv: .*{words}"):
        read_text(text, **options)


def test_names_may_stand_to_the_right_of_the_periods(read_text, points):
    dataset = read_text("2012,2011,2010,total,country\n3,2,1,6,France\n6,5,4,15,Spain\n")
    assert points(dataset) == {
        "France": {"2010-01-01": 1, "2011-01-01": 2, "2012-01-01": 3},
        "Spain": {"2010-01-01": 4, "2011-01-01": 5, "2012-01-01": 6},
    }


@pytest.mark.parametrize("periods", ["2010,2011,2012", "2024-01,2024-02,2024-03"])
def test_a_header_of_periods_without_rows_is_not_a_series(read_text, periods):
    with pytest.raises(MetarecError, match="a header and no rows"):
        read_text(f"country,{periods}\n")


@pytest.mark.parametrize(
    "row", ["{},Home | Shop,{}", "{},tea;cake,{}", "{};a, b;{}", "#7,{},{}", "{}      {:,.1f}"]
)
def test_a_mark_within_a_cell_is_no_separator(read_text, row):
    rows = [row.format(day, 1000 * value) for day, value in SALES.items()]
    (series,) = read_text("\n".join(rows)).series
    assert series.values.tolist() == [1000 * value for value in SALES.values()]


@pytest.mark.parametrize("steps", ["d_{}", "X{}"])
def test_named_rows_keep_their_steps_beside_a_date_of_launch(read_text, steps):
    header = ",".join(["item", "launch", *map(steps.format, range(2001, 2011))])
    dataset = read_text(f"{header}\nfig,2000-03-01{',1' * 10}\nnut,2000-07-01{',2' * 10}\n")
    assert [(one.id, len(one)) for one in dataset.series] == [("fig", 10), ("nut", 10)]


def test_columns_numbered_from_zero_do_not_become_years_on_the_way(read_text):
    frame = pd.DataFrame({"y": [3, 1, 4]} | {f"x{n}": [0.5, 1.5, 1] for n in range(2000)})
    assert [one.values.tolist() for one in read_text(frame.to_csv(index=False)).series] == [
        [3, 1, 4]
    ]
