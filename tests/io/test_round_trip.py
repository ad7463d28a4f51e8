"""A table written in any supported style reads back the same."""

import csv
import io

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from metarec.io.cells.numbers import SENTINELS

ANY_DAY = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%B %d, %Y"]
DATE_STYLES = {
    "YS": ["%Y", "%Y-%m-%d"],
    "MS": ["%Y-%m", "%b-%y", "%YM%m", "%B %Y", *ANY_DAY],
    "ME": ANY_DAY,
    "W-MON": ["%G-W%V", *ANY_DAY],
    "D": ANY_DAY,
    "h": ["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"],
}
NUMBER_STYLES = [
    "{:.2f}".format,
    "{:,.2f}".format,
    "${:,.2f}".format,
    "{:.2f}%".format,
    lambda value: f"({-value:,.2f})" if value < 0 else f"{value:,.2f}",
    lambda value: f"{value:,.2f} €".translate(str.maketrans(",.", ".,")),
    lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\xa0,")),
]


@settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],  # shrinking would take minutes
    suppress_health_check=list(HealthCheck),
)
@given(st.data())
def test_a_table_in_any_style_reads_back_the_same(read_text, points, data):
    def choose(options):
        return data.draw(st.sampled_from(list(options)))

    frequency, length = choose(DATE_STYLES), data.draw(st.integers(6, 20))
    first = pd.Timestamp("1995-01-01") + pd.Timedelta(days=data.draw(st.integers(0, 9000)))
    stamps = pd.date_range(first, periods=length, freq=frequency)
    amounts = st.integers(-(10**9), 10**9).filter(lambda cents: cents / 100 not in SENTINELS)
    cents = st.lists(amounts, min_size=2 * length, max_size=2 * length)
    values = np.reshape(data.draw(cents), (length, 2)) / 100
    values[data.draw(st.integers(1, length - 2)), 0] = np.nan
    table = pd.DataFrame(values, stamps, ["Café", "Bar"])

    date_style, number_style = choose(DATE_STYLES[frequency]), choose(NUMBER_STYLES)
    missing, shape = choose(["", "NA", ":", ".", "-", "#N/A"]), choose(["wide", "long", "across"])
    cells = table.map(lambda value: missing if np.isnan(value) else number_style(value))
    cells = cells.set_axis(stamps.strftime(date_style))[:: choose([1, -1])]
    rows = {
        "wide": [["Date", *cells], *cells.itertuples()],
        "long": [["Date", "Shop", "Sold"], *((*key, cell) for key, cell in cells.stack().items())],
        "across": [["Shop", *cells.index], *cells.T.itertuples()],
    }[shape]
    above = choose(
        [[], [["Sales report"], []], [["# exported 2024-05-02"]], [["Source", "Us"], []]]
    )
    below = choose([[], [[], ["Source: our books, 2024"]], [["Total", "1", "2"]]])

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=choose(",;\t|"),
        lineterminator=choose(["\n", "\r\n", "\r"]),
        quoting=choose([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*above, *rows, *below])
    content = text.getvalue().encode(choose(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))

    dataset = read_text(content)
    if any("The dates fit both" in notice for notice in dataset.notices):
        dataset = read_text(content, dayfirst=date_style.startswith("%d"))
    dated = table.set_axis(stamps.astype(str))
    assert points(dataset) == {name: dated[name].dropna().to_dict() for name in table}
