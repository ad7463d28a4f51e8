"""Repeated and absent rows."""

import numpy as np
import pandas as pd
import pytest

from metarec.io.read import load
from metarec.io.read_options import ReadOptions


@pytest.mark.parametrize(("freq", "steps"), [(None, 91), ("W", 13), ("MS", 3)])
def test_where_no_row_means_none_every_series_runs_to_the_last_date(freq, steps):
    days = pd.date_range("2024-01-01", "2024-03-31")
    frame = pd.DataFrame({"unique_id": ["a"] * 91 + ["b"] * 20, "ds": [*days, *days[:20]], "y": 1})
    busy, lapsed = load(frame, ReadOptions(freq=freq, repeats="sum", absent="zero")).series
    assert len(busy) == len(lapsed) == steps
    assert (lapsed.values.sum(), lapsed.values[-1]) == (20, 0)


def test_rows_without_values_at_the_end_do_not_become_zeros():
    frame = pd.DataFrame({"a": 1.0, "b": [1, 1, 1, np.nan]}, pd.date_range("2024", periods=4))
    assert [len(one) for one in load(frame, ReadOptions(absent="zero")).series] == [4, 3]


@pytest.mark.parametrize(
    ("freq", "last", "warned"),
    [("MS", "02-18", True), ("MS", "02-29", False), ("W", "03-01", True), ("W", "03-03", False)],
)
def test_summing_a_period_that_is_not_over_gets_a_notice(freq, last, warned):
    daily = pd.Series(10, pd.date_range("2023-03-15", f"2024-{last}"))
    (series,) = load(daily, ReadOptions(freq=freq, repeats="sum")).series
    assert any("not over yet" in notice for notice in series.notices) == warned


@pytest.mark.parametrize("wrong", ["2042-01-20", "2004-01-20"])
def test_a_mistyped_year_is_named(read_text, wrong):
    text = pd.Series(5, pd.date_range("2024", periods=60)).to_csv().replace("2024-01-20", wrong)
    assert wrong in read_text(text).series[0].notices[-1]


@pytest.mark.parametrize(
    ("step", "freq", "last", "steps", "total"),
    [
        ("D", "MS", "2024-08-04", 7, 31),
        ("B", "MS", "2024-08-20", 7, 23),
        ("B", "MS", "2024-08-30", 8, 22),
        ("D", "W", "2024-01-31", 4, 7),
        ("h", "D", "2024-01-20 11:00", 19, 24),
        ("MS", "QS", "2025-08-01", 6, 3),
    ],
)
@pytest.mark.parametrize("repeats", ["sum", "count"])
def test_a_sum_ends_with_the_last_whole_step(step, freq, last, steps, total, repeats):
    ones = pd.Series(1, pd.date_range("2024-01-01", last, freq=step))
    (series,) = load(ones, ReadOptions(freq=freq, repeats=repeats)).series
    assert (len(series), series.values[-1]) == (steps, total)


def test_zeros_do_not_run_into_a_step_that_is_not_over():
    days = pd.date_range("2024-01-01", "2024-06-10")
    data = pd.concat({"busy": pd.Series(1, days), "lapsed": pd.Series(1, days[:40])})
    everyone = load(data, ReadOptions(freq="MS", repeats="sum", absent="zero")).series
    assert [one.values.tolist() for one in everyone] == [[31, 29, 31, 30, 31], [31, 9, 0, 0, 0]]


@pytest.mark.parametrize(
    ("end", "codes"), [([0, 0, 0], ["zeros_at_end"]), ([450], ["low_last_value"]), ([850], [])]
)
def test_an_end_that_looks_unfilled_gets_a_notice(end, codes):
    values = [900, 950, 880, 920] * 6 + end
    (series,) = load(
        pd.Series(values, pd.date_range("2021", periods=len(values), freq="MS"))
    ).series
    assert ([notice.code for notice in series.notices], series.values.tolist()) == (codes, values)


@pytest.mark.parametrize("absent", ["gap", "zero"])
@pytest.mark.parametrize("wrong", ["2051-03-05", "1900-01-01", "9999-01-01", "2016-03-05"])
def test_a_stray_date_is_named_and_spoils_nothing(wrong, absent):
    days = pd.date_range("2015-01-01", "2015-12-31").strftime("%Y-%m-%d")
    frame = pd.DataFrame({"unique_id": np.repeat(list("abc"), 365), "ds": [*days] * 3, "y": 5})
    frame.loc[63, "ds"] = wrong
    everyone = load(frame, ReadOptions(absent=absent)).series
    assert [(len(one), one.values[-1]) for one in everyone] == [(365, 5)] * 3
    assert wrong in everyone[0].notices[-1]


def test_a_last_row_after_an_outage_is_no_stray():
    days = [*pd.date_range("2024-01-01", periods=200), pd.Timestamp("2024-09-01")]
    assert len(load(pd.Series(5, days)).series[0]) == 245
