"""Logs, dashboards, pivot tables and other exports, each with a known answer."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date

from metarec.errors import MetarecError
from metarec.io.formats import delimited

MONTHS = pd.date_range("2021-01-01", periods=36, freq="MS")
COUNTING = {str(day.date()): value for value, day in enumerate(MONTHS)}


def lines(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def codes(dataset):
    return {notice.code for one in (dataset, *dataset.series) for notice in one.notices}


def till_log(days=40):
    random = np.random.default_rng(0)
    minutes = random.integers(0, days, 400) * 1440 + random.integers(540, 1080, 400)
    when = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(minutes), "min")
    till = np.arange(400) % 3
    log = {"When": when, "Till": np.array(["A", "B", "C"])[till], "Amount": minutes % 50 + 1}
    return pd.DataFrame(log)


@pytest.mark.parametrize("id", [None, "none"])
def test_sales_in_one_minute_do_not_split_a_log(read_text, id):
    log = till_log()
    assert log["When"].duplicated().any()
    (series,) = read_text(log.to_csv(index=False), id=id, freq="D", repeats="sum").series
    assert series.values.tolist() == log.resample("D", on="When")["Amount"].sum().tolist()


@pytest.mark.parametrize("columns", [["When"], ["When", "Till"], ["When", "Till", "Amount"]])
def test_rows_are_counted_with_or_without_numbers(read_text, columns):
    log = till_log()
    (series,) = read_text(log[columns].to_csv(index=False), freq="D", repeats="count").series
    assert series.values.tolist() == log.resample("D", on="When").size().tolist()


def test_events_about_an_hour_apart_go_to_the_hour_that_holds_them(read_text):
    log = till_log(days=45)
    dataset = read_text(log.to_csv(index=False), freq="30min", repeats="count", absent="zero")
    assert dataset.series[0].values.tolist() == log.resample("30min", on="When").size().tolist()


@pytest.mark.parametrize("freq", ["D", "W", "MS"])
def test_a_product_sold_once_shares_the_steps_of_the_others(read_text, freq):
    log = till_log(days=91)
    log.loc[100, "Till"] = "once"
    options = {"id": "Till", "freq": freq, "repeats": "sum", "absent": "zero"}
    everyone = read_text(log.to_csv(index=False), **options).series
    assert len({one.calendar.stamps(len(one), len(one) + 1)[0] for one in everyone}) == 1


@pytest.mark.parametrize("created", ["2024-03-{:02}", "2024-03-{:02} 10:00"])
def test_the_time_comes_from_the_column_that_every_line_has(read_text, created):
    rows = [
        (f"2024-03-{day:02} {hour}:00" if line == 0 else "", created.format(day), 2)
        for day in range(1, 21)
        for hour in (11, 13, 15)
        for line in range(2)
    ]
    text = lines(("Paid at", "Created at", "Quantity"), *rows)
    assert read_text(text, freq="D", repeats="sum").series[0].values.tolist() == [12] * 20


@pytest.mark.parametrize("style", ["MMM y", "LLLL y", "LLL-yy", "long"])
@pytest.mark.parametrize(
    "language", ["pl", "hr", "cs", "ru", "uk", "tr", "sv", "fi", "hu", "el", "id", "ro", "ar", "hi"]
)
def test_months_in_any_language_are_dated_newest_first(read_text, points, language, style):
    rows = [(format_date(day, style, language), value) for value, day in enumerate(MONTHS)]
    text = lines(("When", "Sales"), *rows[::-1], separator=";")
    assert points(read_text(text)) == {"Sales": COUNTING}


@pytest.mark.parametrize("shape", ["across", "grid", "turned", "columns"])
@pytest.mark.parametrize("language", ["pl", "ru", "da", "ja"])
def test_foreign_months_may_head_columns_or_stand_alone(read_text, points, language, shape):
    names = [format_date(day, "LLLL", language) for day in MONTHS[:12]]
    years = [2021, 2022, 2023]
    rows = {
        "across": [
            ["", *(format_date(day, "y MMM", language) for day in MONTHS)],
            ["a", *range(36)],
        ],
        "grid": [["", *names], *([y, *range(12 * n, 12 * n + 12)] for n, y in enumerate(years))],
        "turned": [["", *years], *([name, n, n + 12, n + 24] for n, name in enumerate(names))],
        "columns": [["Rok", "M-c", "y"], *([years[n // 12], names[n % 12], n] for n in range(36))],
    }[shape]
    assert list(points(read_text(lines(*rows, separator=";"))).values()) == [COUNTING]


def test_a_tidy_file_does_not_load_babel(tmp_path):
    rows = [(f"{shop} {n}", day.date(), 1) for n, shop in enumerate("abcd", 10) for day in MONTHS]
    (tmp_path / "tidy.csv").write_text(lines(("shop", "month", "sales"), *rows))
    code = "import sys, metarec; metarec.read('tidy.csv'); sys.exit('babel' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


@pytest.mark.parametrize(
    "labels",
    [
        [f"{season} {year}" for year in range(2015, 2024) for season in ("Spring", "Autumn")],
        [f"Week {week}" for week in range(1, 30)],
        list(MONTHS[:12].strftime("%B")),
        [f"{quarter}. Quartal {year}" for year in (2021, 2022) for quarter in (1, 2, 3, 4)],
        [f"{year}年第{quarter}季度" for year in (2021, 2022) for quarter in (1, 2, 3, 4)],
        [f"Tháng {day.month}/{day.year}" for day in MONTHS],
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_labels_that_count_down_are_turned_round(read_text, labels, order):
    rows = [(label, value) for value, label in enumerate(labels)][::order]
    (series,) = read_text(lines(("Label", "Sales"), *rows)).series
    assert series.values.tolist() == list(range(len(labels)))


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("Year,Period", "{},{}"),
        ("Fiscal Year,Fiscal Period", "FY{},P{:02}"),
        ("FY,Period", "{},P{}"),
        ("Period", "FY{} P{:02}"),
        ("Period", "P{1} {0}"),
        ("Period", "{}-{:02}"),
        ("Period", "{}{:02}"),
    ],
)
@pytest.mark.parametrize("count", [12, 13])
def test_numbered_periods_form_one_series(read_text, header, label, count):
    rows = [(label.format(2021 + at // count, at % count + 1), at) for at in range(40)]
    (series,) = read_text(lines((header, "Sales"), *rows[::-1])).series
    assert series.values.tolist() == list(range(40))
    assert (series.seasons, series.calendar.frequency) == (
        ((13,), None) if count == 13 else (None, "MS")
    )


@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("Fiscal Year,Fiscal Week", "{},{}"),
        ("Year,Week", "{},W{}"),
        ("Week", "{}-W{:02}"),
        ("Week", "FY{} Wk {}"),
        ("Week", "{}{:02}"),
    ],
)
def test_a_fiscal_week_53_keeps_its_value_and_leaves_no_gap(read_text, header, label):
    weeks = [(year, week) for year in range(2019, 2025) for week in range(1, 53 + (year == 2023))]
    rows = [(label.format(*week), value) for value, week in enumerate(weeks)]
    dataset = read_text(lines((header, "Sales"), *rows))
    assert dataset.series[0].values.tolist() == list(range(len(weeks)))
    assert (dataset.series[0].calendar.frequency, codes(dataset) >= {"fiscal_weeks"}) == (
        "W-MON",
        True,
    )


@pytest.mark.parametrize("timezone", [None, "Europe/London"])
@pytest.mark.parametrize("start", ["2024-03-01", "2024-03-25", "2024-10-20"])
@pytest.mark.parametrize(("step", "name"), [("30min", "SETTLEMENT_PERIOD"), ("15min", "Interval")])
def test_settlement_periods_run_on_through_a_clock_change(read_text, step, name, start, timezone):
    end = pd.Timestamp(start) + pd.Timedelta(days=12)
    times = pd.date_range(start, end, freq=step, tz="Europe/London", inclusive="left")
    frame = pd.DataFrame({"Date": times.strftime("%d/%m/%Y"), name: 0, "MW": range(len(times))})
    frame[name] = frame.groupby("Date").cumcount() + 1
    (series,) = read_text(frame.to_csv(index=False), timezone=timezone).series
    assert series.values.tolist() == list(range(len(times)))
    assert series.calendar.stamps(len(series), len(series) + 1)[0].tz_localize(None) == end


@pytest.mark.parametrize("style", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("start", ["2024-01-01", "2024-03-01"])
def test_dates_beside_times_take_the_order_without_gaps(read_text, style, start):
    hours = pd.date_range(start, periods=240, freq="h")
    rows = zip(hours.strftime(style), hours.strftime("%H:%M"), range(240), strict=True)
    (series,) = read_text(lines(("Date", "Time", "kWh"), *rows)).series
    assert list(series.calendar.stamps(0, len(series))) == list(hours)


@pytest.mark.parametrize("name", ["MESS_DATUM", "TAG_NR"])
def test_dates_in_digits_may_follow_a_stations_number(read_text, name):
    days = pd.date_range("2022-01-03", periods=60)
    rows = [(station, f"{day:%Y%m%d}", 1.5) for station in (44, 73) for day in days]
    dataset = read_text(lines(("STATIONS_ID", name, "TMK"), *rows, separator=";"))
    assert [(one.id, len(one), one.calendar.start) for one in dataset.series] == [
        ("44", 60, days[0]),
        ("73", 60, days[0]),
    ]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["900 MiB", "1 GiB", "1.5 GiB"], [900, 1024, 1536]),
        (["512B", "2KB", "1.5MB"], [512, 2000, 1.5e6]),
        (["850ms", "1.2s", "1 min"], [850, 1200, 60_000]),
        (["1.5 MWh", "900 kWh", "800 kwh"], [1500, 900, 800]),
        (["950 kB/s", "1.2 MB/s", "2 MB/s"], [950, 1200, 2000]),
        (["950", "1.2 K", "3 Mil"], [950, 1200, 3e6]),
        (["500 mW", "2 W", "1 kW"], [500, 2000, 1e6]),
    ],
)
def test_changing_units_become_the_smallest(read_text, cells, values):
    dataset = read_text(lines(("year", "used"), *enumerate(cells, 2020)))
    np.testing.assert_allclose(dataset.series[0].values, values)
    assert codes(dataset) == {"converted_units"}


def test_a_column_of_units_counts_where_it_changes_within_a_series(read_text):
    rows = [("a", 2020, 900, "kWh"), ("a", 2021, 1.1, "MWh"), ("a", 2022, 1.2, "MWh")]
    (series,) = read_text(lines(("site", "year", "used", "unit"), *rows)).series
    assert series.values.tolist() == [900, 1100, 1200]


@pytest.mark.parametrize("mark", ["#", " #", "‡", "¹", "[1]", " (2)", " [a]"])
def test_a_footnote_mark_leaves_the_number_as_it_is(read_text, mark):
    text = lines(("year", "sun"), (2020, 5), (2021, f"6.5{mark}"), (2022, f"7{mark}"))
    assert read_text(text).series[0].values.tolist() == [5, 6.5, 7]


def monitoring(system):
    times = [1704067200 + 60 * step for step in range(20)]
    hosts = {"web-1": range(20), "web-2": range(100, 120)}

    def record(host, values):
        pairs, tags = list(zip(times, values, strict=True)), {"job": "node", "instance": host}
        return {
            "prometheus": {"metric": tags, "values": [(t, str(v)) for t, v in pairs]},
            "graphite": {"target": host, "datapoints": [(v, t) for t, v in pairs]},
            "influx": {"name": "cpu", "tags": tags, "columns": ["time", "mean"], "values": pairs},
            "datadog": {"scope": host, "tag_set": ["a", "b"], "pointlist": pairs},
            "grafana": {
                "schema": {"fields": [{"name": "Time"}, {"name": "Value", "labels": tags}]},
                "data": {"values": [[1000 * time for time in times], list(values)]},
            },
        }[system]

    return json.dumps({"status": "ok", "data": {"result": [record(*one) for one in hosts.items()]}})


@pytest.mark.parametrize("system", ["prometheus", "graphite", "influx", "datadog", "grafana"])
def test_each_host_of_a_monitoring_export_is_a_series(read_text, system):
    first, second = read_text(monitoring(system)).series
    assert (first.id[-5:], second.id[-5:], first.calendar.frequency) == ("web-1", "web-2", "min")
    assert (first.values.tolist(), second.values[0]) == (list(range(20)), 100)


@pytest.mark.parametrize("shape", ["records", "by time", "columns"])
def test_json_with_a_new_key_in_each_record_is_refused(read_text, shape):
    node = {
        "records": [{f"key{n}": n} for n in range(20_000)],
        "by time": {str(n): {f"key{n}": n} for n in range(20_000)},
        "columns": {f"key{n}": {str(n): n} for n in range(20_000)},
    }[shape]
    with pytest.raises(MetarecError, match="absent cells are over the limit"):
        read_text(json.dumps(node))


@pytest.mark.parametrize("shape", ["Series", "host", "wide"])
@pytest.mark.parametrize(("step", "frequency"), [(15, "15s"), (45, "45s"), (60, "min")])
@pytest.mark.parametrize("slipping", [True, False])
def test_each_host_keeps_the_step_of_its_own_clock(read_text, shape, step, frequency, slipping):
    random, parts = np.random.default_rng(1), []
    for host, offset in enumerate((0, step / 2, step / 5)):
        error = (random.random(100) < 0.15).cumsum() if slipping else random.normal(0, 0.3, 100)
        seconds = pd.to_timedelta(np.arange(100) * step + offset + error, "s").round("ms")
        times = pd.Timestamp("2024-05-01") + seconds
        parts.append(pd.DataFrame({shape: f"web{host}", "Time": times, "Value": range(100)}))
    frame = pd.concat(parts)
    if shape == "wide":
        frame = frame.pivot(index="Time", columns=shape, values="Value").reset_index()
    everyone = read_text(frame.to_csv(index=False)).series
    assert [one.calendar.frequency for one in everyone] == [frequency] * 3
    for one in everyone:
        assert len(one) <= 102
        assert one.values[~np.isnan(one.values)].tolist() == list(range(100))


def pivot(part="%b", start=0, quarters=False, repeated=False):
    """Years over months, with a total after each year."""
    months = pd.date_range(MONTHS[start], periods=36, freq="MS")
    columns = [("", "", "Row Labels", "Tea", "Bun", "Grand Total")]
    for value, day in enumerate(months):
        year = 2021 + value // 12
        quarter = f"Qtr{day.quarter}" if day.month % 3 == 1 else ""
        shown = year if repeated or value % 12 == 0 else ""
        columns += [(shown, quarter, day.strftime(part), value, 100 + value, 100 + 2 * value)]
        if quarters and day.month % 3 == 0:
            columns += [("", f"Qtr{day.quarter} Total", "", 999, 999, 1998)]
        if value % 12 == 11:
            columns += [(f"{year} Total", "", "", 999, 999, 1998)]
    rows = list(zip(*columns, ("Grand Total", "", "", 9999, 9999, 19998), strict=True))
    return lines(("Sum of Sales", "Column Labels"), rows[0], *rows[1 if quarters else 2 :])


@pytest.mark.parametrize(
    "form", [{}, {"part": "%m"}, {"part": "%B", "repeated": True}, {"quarters": True}, {"start": 6}]
)
def test_years_above_months_head_the_columns_of_a_pivot_table(read_text, form):
    tea, bun = read_text(pivot(**form)).series
    assert (tea.id, bun.id, tea.calendar.start) == ("Tea", "Bun", MONTHS[form.get("start", 0)])
    assert (tea.values.tolist(), tea.calendar.frequency) == (list(range(36)), "MS")


@pytest.mark.parametrize("form", ["tabular", "compact", "totals below"])
def test_the_subtotals_of_a_pivot_tables_groups_are_no_series(read_text, form):
    def row(*labels, value):
        return (*labels, *[value] * 4)

    rows = [("Region", "Product")[: 1 + (form == "tabular")] + tuple(MONTHS[:4].strftime("%b %Y"))]
    for region, tea, bun in (("North", 1, 2), ("South", 10, 20)):
        total = tea + bun
        if form == "tabular":
            rows += [row(region, "Tea", value=tea), row("", "Bun", value=bun)]
            rows += [row(f"{region} Total", "", value=total)]
        else:
            rows += [row(region, value=total if form == "compact" else "")]
            rows += [row("Tea", value=tea), row("Bun", value=bun)]
            rows += [row(f"{region} Total", value=total)] * (form != "compact")
    rows += [row(*("Grand Total", "")[: len(rows[0]) - 4], value=33)]
    found = {one.id: one.values[-1] for one in read_text(lines(*rows)).series}
    assert found == {"North/Tea": 1, "North/Bun": 2, "South/Tea": 10, "South/Bun": 20}


def test_years_quarters_and_months_may_run_down_a_pivot_table(read_text, points):
    rows = [("Years", "Quarters", "Months", "Tea", "Bun", "Grand Total")]
    for value, day in enumerate(MONTHS):
        year, quarter = day.year if day.month == 1 else "", f"Qtr{day.quarter}"
        rows += [(year, quarter * (day.month % 3 == 1), f"{day:%b}", value, value, 2 * value)]
        rows += [("", f"{quarter} Total", "", 99, 99, 198)] * (day.month % 3 == 0)
        rows += [(f"{day.year} Total", "", "", 999, 999, 1998)] * (day.month == 12)
    assert points(read_text(lines(*rows))) == {"Tea": COUNTING, "Bun": COUNTING}


@pytest.mark.parametrize("style", ["%Y.%m", "%m.%Y"])
@pytest.mark.parametrize("as_number", [str, float])
def test_months_written_with_a_dot_may_head_the_columns(read_text, points, style, as_number):
    text = lines(("Region", *map(as_number, MONTHS.strftime(style))), ("North", *range(36)))
    assert points(read_text(text)) == {"North": COUNTING}


def test_of_a_year_in_two_columns_the_later_is_read_and_the_other_named(read_text):
    header = ("Subject", 1999, 2000, "2001 old basis", "2001 new basis", 2002, 2003, "Change")
    dataset = read_text(lines(header, ("Employed", *range(7))))
    assert dataset.series[0].values.tolist() == [0, 1, 3, 4, 5]
    assert dataset.notices[0].fields["columns"] == ["2001 old basis", "Change"]


@pytest.mark.parametrize("shape", ["across", "grid"])
def test_numbered_periods_may_head_the_columns(read_text, shape):
    rows = {
        "across": [
            ["", *(f"FY{21 + n // 13} P{n % 13 + 1}" for n in range(39))],
            ["a", *range(39)],
        ],
        "grid": [
            ["Year", *(f"P{n}" for n in range(1, 14))],
            *([2021 + n, *range(13 * n, 13 * n + 13)] for n in range(3)),
        ],
    }[shape]
    (series,) = read_text(lines(*rows)).series
    assert (series.values.tolist(), series.seasons) == (list(range(39)), (13,))


@pytest.mark.parametrize("shape", ["across", "digits"])
def test_half_hours_may_be_numbered_columns_or_four_digits(read_text, shape):
    times = pd.date_range("2024-01-01", periods=480, freq="30min")
    days = ([times[at].date(), *range(at, at + 48)] for at in range(0, 480, 48))
    rows = {
        "across": [["Date", *range(1, 49)], *days],
        "digits": [
            ["Date", "Time", "MW"],
            *((t.date(), f"{t:%H%M}", n) for n, t in enumerate(times)),
        ],
    }[shape]
    (series,) = read_text(lines(*rows)).series
    assert (series.values.tolist(), series.calendar.frequency) == (list(range(480)), "30min")


def test_a_large_file_has_its_months_translated_too(read_text, points, monkeypatch):
    rows = [(format_date(day, "MMM y", "pl"), value) for value, day in enumerate(MONTHS)]
    text = lines(("Month", "Sales"), *rows, separator=";")
    monkeypatch.setattr(delimited, "LARGE", len(text) - 1)
    assert points(read_text(text)) == {"Sales": COUNTING}


def test_sparse_products_stay_apart_where_nothing_is_summed(read_text):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(30) ** 2, "D")
    rows = [(day.date(), ("tea", "bun")[at % 2], 1) for at, day in enumerate(days)]
    dataset = read_text(
        lines(("Date", "Product", "Sold"), *rows, ("2024-01-01", "bun", 1)),
        repeats="mean",
        absent="gap",
    )
    assert [one.id for one in dataset.series] == ["tea", "bun"]
