"""Repeated and absent rows."""

import numpy as np
import pandas as pd
import pytest

from metarec.io.load import load
from metarec.io.options import ReadOptions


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
