"""The columns that name a series, and their way back into results."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from metarec.io.read import load, read
from metarec.io.read_options import ReadOptions
from metarec.io.results import future_frame, hand_back, with_keys

DAYS = pd.date_range("2024-01-01", periods=3)
BOTH = ReadOptions(id=["store", "item"])


def panel(keys, names=("store", "item")):
    rows = [(*key, day, 10.0 * number) for number, key in enumerate(keys) for day in DAYS]
    return pd.DataFrame(rows, columns=[*names, "date", "sold"])


def test_keys_that_join_to_the_same_text_stay_apart():
    keys = [("A/B", "C"), ("A", "B/C"), ("A/B", "D"), (" A/B", "D")]
    dataset = load(panel(keys), ReadOptions(id=BOTH.id, repeats="mean"))
    assert {one.id: one.values[0] for one in dataset.series} == {
        '"A/B"/C': 0,
        'A/"B/C"': 10,
        "A/B/D": 25,
    }
    assert dataset.series[1].keys == (("store", "A"), ("item", "B/C"))


def test_an_id_and_a_column_that_join_to_the_same_text_stay_apart():
    frame = pd.DataFrame({"unique_id": ["A", "A/B"], "ds": 1, "B/C": [1, 2], "C": [3, 4]})
    assert len({one.id for one in load(frame).series}) == 4


@pytest.mark.parametrize("form", [pl.DataFrame, pa.table])
def test_long_ids_beside_a_null_stay_apart(form):
    ids = [2**62 + 1, 2**62 + 2, None]
    dataset = load(form({"unique_id": ids * 2, "ds": [1, 1, 1, 2, 2, 2], "y": [1, 2, 3] * 2}))
    assert [one.values.tolist() for one in dataset.series] == [[1, 1], [2, 2], [3, 3]]
    result = hand_back(future_frame(dataset.series, 1), dataset)
    assert pa.table(result)["unique_id"].to_pylist() == ids


def test_times_that_outgrow_their_polars_type_survive():
    dataset = load(pl.DataFrame({"ds": pl.Series([253, 254], dtype=pl.UInt8), "y": [1, 2]}))
    assert hand_back(future_frame(dataset.series, 3), dataset)["ds"].to_list() == [255, 256, 257]


def test_results_end_with_each_key_in_its_own_type():
    frame = panel([(7, "tea"), (3, "bun")]).astype({"store": "int16", "item": "category"})
    dataset = load(frame, BOTH)
    result = hand_back(future_frame(dataset.series, 3).assign(forecast=1.0), dataset)
    assert list(result.columns) == ["unique_id", "ds", "forecast", "store", "item"]
    pd.testing.assert_frame_equal(result[["store", "item"]], frame[["store", "item"]])


def test_polars_keys_come_back_in_their_own_types():
    frame = pl.from_pandas(panel([(7, "tea"), (3, "bun")]))
    frame = frame.cast({"store": pl.UInt8, "item": pl.Enum(["bun", "tea"])})
    dataset = load(frame, BOTH)
    result = hand_back(future_frame(dataset.series, 3), dataset)["store", "item"]
    assert (result.schema, result.rows()) == (frame[:, :2].schema, frame[:, :2].rows())


def test_a_key_named_like_a_column_of_the_result_gets_a_prefix():
    dataset = load(panel([("a", "x1"), ("a", "x2")], ["make", "model"]), ReadOptions(id=[1, 2]))
    result = with_keys(pd.DataFrame({"unique_id": ["a/x2"], "model": "naive"}), dataset)
    assert result.to_dict("records") == [
        {"unique_id": "a/x2", "model": "naive", "make": "a", "id_model": "x2"}
    ]


def test_one_key_adds_no_column():
    assert list(read(panel([("a", "b")]), id="store").columns) == ["unique_id", "ds", "y"]


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
def test_what_read_returns_loads_with_the_same_keys(form):
    frame = form(panel([(7, "tea"), (3, "bun")]))
    direct, again = load(frame, BOTH), load(read(frame, id=["store", "item"]))
    assert again.other_columns == ()
    for one, other in zip(direct.series, again.series, strict=True):
        assert (one.id, one.keys, one.calendar) == (other.id, other.keys, other.calendar)
        np.testing.assert_array_equal(one.values, other.values)


def test_id_none_makes_one_series_unless_a_column_has_that_name():
    keys, options = [("a", "x"), ("b", "y")], ReadOptions(id="none", repeats="sum")
    assert [one.values.tolist() for one in load(panel(keys), options).series] == [[10, 10, 10]]
    assert [one.id for one in load(panel(keys, ["None", "item"]), options).series] == ["a", "b"]
