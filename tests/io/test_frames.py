"""Data from Python, and results handed back."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from metarec.errors import MetarecError
from metarec.io.covariates import with_covariates
from metarec.io.dataset import align
from metarec.io.limits import check_horizon
from metarec.io.read import load, read
from metarec.io.read_options import ReadOptions
from metarec.io.results import future_frame, hand_back

VALUES = [1.0, 2.0, np.nan, 4.0]
DAYS = pd.date_range("2024-01-01", periods=4)


@pytest.mark.parametrize(
    "data",
    [
        [None, 1, 2, None, 4, None],
        tuple(VALUES),
        np.array(VALUES, "float32"),
        np.array([VALUES]).T,
        np.ma.masked_equal([1, 2, 0, 4], 0),
        ["1", "2", "NA", "4"],
        pd.Series([1, 2, None, 4], dtype="Int64"),
        pd.Series(VALUES, DAYS.to_period()),
        pd.Series(VALUES, pd.period_range("1500", periods=4, freq="Y")),
        pd.Series(VALUES, DAYS.astype(str)),
        pd.Series(VALUES, DAYS.date),
        pd.Series(VALUES, DAYS - DAYS[0]),
        pd.Series(VALUES, DAYS).dropna()[::-1],
        pd.DataFrame({"when": DAYS, "sold": VALUES}).convert_dtypes(dtype_backend="pyarrow"),
        pd.DataFrame({"ds": DAYS, "y": VALUES, "promo": 1}),
        pd.DataFrame({"ds": DAYS, "y": VALUES}).set_index("ds", drop=False),
        {"date": DAYS, "sold": VALUES},
        dict(zip(DAYS, VALUES, strict=True)),
        pl.Series([1, 2, None, 4]),
        pl.DataFrame({"day": list(DAYS.date), "sold": VALUES}).lazy(),
    ],
    ids=lambda data: type(data).__name__,
)
def test_anything_like_a_series_is_read(data):
    dataset = load(data)
    (series,) = dataset.series
    np.testing.assert_array_equal(series.values, VALUES)
    assert dataset.notices == ()


@pytest.mark.parametrize(
    "data",
    [
        None,
        5,
        [],
        [None],
        ["a", "b"],
        np.zeros((2, 2, 2)),
        [1j, 2j],
        [10**400, 1],
        pd.DataFrame(),
        {},
        b"1,2",
    ],
)
def test_what_is_no_series_is_refused(data):
    with pytest.raises(MetarecError):
        load(data)


@pytest.mark.parametrize(
    "options",
    [
        {"freq": "often"},
        {"freq": "0D"},
        {"freq": "1h30m"},
        {"season": 0},
        {"season": 1.5},
        {"repeats": "x"},
    ],
)
def test_a_wrong_option_is_refused(options):
    with pytest.raises(MetarecError):
        ReadOptions(**options)


@pytest.mark.parametrize("horizon", [0, -1, 1.5, True, "3", 10**9])
def test_a_wrong_horizon_is_refused(horizon):
    with pytest.raises(MetarecError, match="horizon"):
        check_horizon(horizon)


def test_the_callers_frame_is_neither_changed_nor_shared():
    frame = pd.DataFrame({" y ": [1.0, 2, 3, np.inf]}, DAYS)
    before = frame.copy()
    load(frame).series[0].values[:] = 0
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("ids", [np.array([7, 7, 3, 3], "int16"), pd.Categorical(list("bbaa"))])
def test_ids_and_periods_come_back_in_their_own_types(ids):
    months = pd.period_range("2024-01", periods=3, freq="M")
    dataset = load(pd.DataFrame({"unique_id": ids, "ds": months[[0, 1, 0, 1]], "y": 1.0}))
    expected = pd.DataFrame({"unique_id": ids[1:3], "ds": months[[2, 2]]})
    pd.testing.assert_frame_equal(hand_back(future_frame(dataset.series, 1), dataset), expected)


def test_polars_in_gives_polars_out():
    frame = pl.DataFrame({"unique_id": pl.Series([5] * 4, dtype=pl.UInt8), "ds": list(DAYS.date)})
    dataset = load(frame.head(3).with_columns(y=1.0))
    result = hand_back(future_frame(dataset.series, 1), dataset)
    assert (result.schema, result.rows()) == (frame.schema, frame.tail(1).rows())


def test_covariates_follow_the_grid_and_reach_into_the_future(read_text):
    rows = ["5,,1,sun", "1,,0,sun", "2,7,1,rain", "4,9,0,sun"]
    dataset = read_text("\n".join(["step,sold,promo,sky", *rows]), target="sold")
    (series,) = with_covariates(dataset, ["PROMO", 4], None).series
    promo, sky = series.covariates
    assert (len(series), promo.name, sky.categories) == (3, "promo", ("rain", "sun"))
    np.testing.assert_equal([promo.values, sky.values], [[1, np.nan, 0, 1], [0, np.nan, 1, 1]])
    with pytest.raises(MetarecError, match="cannot be a covariate"):
        with_covariates(dataset, ["sold"], None)


def test_joint_series_share_one_grid():
    frame = pd.DataFrame({"a": [np.nan, 1, 2, 3], "b": [4, 5, np.nan, np.nan]}, DAYS)
    a, b = align(load(frame)).series
    np.testing.assert_array_equal(np.c_[a.values, b.values], frame)
    assert a.calendar == b.calendar


def test_series_on_different_calendars_cannot_be_joint():
    weeks = pd.date_range("2024-01-01", periods=4, freq="W")
    with pytest.raises(MetarecError, match="freq="):
        align(load(pd.concat({"a": pd.Series(1, DAYS), "b": pd.Series(1, weeks)})))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("v\n1\nNA\nabout 3\n4\n", {"freq": "MS", "season": 6}),
        ("year,v\n1200,1\n1201,2\n1202,about 3\n1204,5\n", {}),
    ],
)
def test_what_read_returns_loads_as_the_file_does(tmp_path, text, options):
    path = tmp_path / "data.csv"
    path.write_text(text)
    frame = read(path, **options)
    (direct,), (again,) = load(path, ReadOptions(**options)).series, load(frame).series
    assert list(frame.columns) == ["unique_id", "ds", "y"]
    assert "about 3" in frame.attrs["notices"][0]
    assert (again.id, again.calendar, again.seasons) == (direct.id, direct.calendar, direct.seasons)
    np.testing.assert_array_equal(again.values, direct.values)


@pytest.mark.parametrize("form", [list, np.array, np.transpose])
def test_series_run_along_the_longer_side_of_a_bare_table(form):
    rows = [[1, 2, 3, 4, 5], [6, 7, 8, 9, 10]]
    dataset = load(form(rows))
    assert [list(series.values) for series in dataset.series] == rows
    assert bool(dataset.notices) == (form is not np.transpose)


def test_lists_of_different_lengths_are_a_series_each():
    assert [len(series) for series in load([[1, 2, 3, 4], [5, 6]]).series] == [4, 2]


def test_an_arrow_table_is_read_and_an_open_file_is_refused():
    table = pa.table({"ds": pd.date_range("2024", periods=3), "y": [1, 2, 3]})
    assert load(table).series[0].calendar.frequency == "D"
    with pytest.raises(MetarecError, match="Pass a path"):
        load(io.StringIO("y\n1\n2\n"))


def test_read_keeps_a_polars_frame_polars_and_remembers_its_season():
    days = pd.date_range("2024-01-01", periods=3).date.tolist()
    frame = read(pl.DataFrame({"day": days, "a": [1, 2, 3], "b": [4, 5, 6]}), target="b", season=5)
    assert frame.rows() == [("b", day, value) for day, value in zip(days, [4, 5, 6], strict=True)]
    assert load(frame).series[0].seasons == (5,)


@pytest.mark.parametrize("name", ["ds", "cutoff", "end"])
def test_every_column_of_times_comes_back_in_the_callers_type(name):
    months = pd.period_range("2024-01", periods=3, freq="M")
    result = pd.DataFrame({name: months.to_timestamp()})
    assert list(hand_back(result, load(pd.Series([1, 2, 3], months)))[name]) == list(months)
    days = months.to_timestamp().date.tolist()
    assert (
        hand_back(result, load(pl.DataFrame({"ds": days, "y": [1, 2, 3]})))[name].dtype == pl.Date
    )


@pytest.mark.parametrize(
    "dtype",
    [
        *("datetime64[s]", "datetime64[ms]", "datetime64[us]", "datetime64[s, Europe/Paris]"),
        *("timestamp[ms][pyarrow]", "date32[pyarrow]"),
    ],
)
def test_dates_come_back_in_their_own_unit(dtype):
    days = pd.Series(DAYS.tz_localize("Europe/Paris") if "Paris" in dtype else DAYS).astype(dtype)
    dataset = load(pd.DataFrame({"ds": days[:3], "y": 1.0}))
    result = hand_back(future_frame(dataset.series, 1), dataset)["ds"]
    assert (result.dtype, result[0]) == (days.dtype, days[3])
    assert read(pd.DataFrame({"ds": days, "y": 1.0}))["ds"].dtype == days.dtype


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("numbers", [range(2000), range(1990, 2000), range(12)])
@pytest.mark.parametrize(("time", "named"), [("ds", False), ("ds", True), ("date", False)])
def test_numbered_columns_beside_dates_are_no_years(read_text, time, named, numbers, as_file):
    names = [f"x{number}" for number in numbers]
    own = pd.DataFrame({"unique_id": "a", time: DAYS, "y": [1, 2, 3, 4]})
    frame = own.join(pd.DataFrame(0.5, own.index, names))
    options = {"exog": names * named}
    text = frame.to_csv(index=False)
    dataset = read_text(text, **options) if as_file else load(frame, ReadOptions(**options))
    assert [(one.id, one.values.tolist()) for one in dataset.series] == [("a", [1, 2, 3, 4])]
    assert list(dataset.other_columns) == names


@pytest.mark.parametrize(
    "covariates",
    [
        {"x1998": 1, "x1999": 2, "x2000": 3},
        {"year": range(2000, 2008)},
        {"t": range(10, 90, 10)},
        {"series": list("aaaabbbb")},
    ],
)
def test_a_column_named_as_a_covariate_gets_no_other_role(covariates):
    frame = pd.DataFrame(covariates | {"sold": [3, 1, 4, 1, 5, 9, 2, 6]})
    dataset = load(frame, ReadOptions(exog=list(covariates)))
    assert [one.values.tolist() for one in dataset.series] == [frame["sold"].tolist()]
    assert dataset.other_columns == tuple(covariates)


@pytest.mark.parametrize("named", [{"target": 1}, {"target": "1"}, {"exog": [2, 3, 4]}])
def test_a_column_named_by_its_number_gets_no_other_role(named):
    frame = pd.DataFrame({"sold": [30, 10, 40], "x1998": 0.5, "x1999": 1.5, "x2000": 2.5})
    assert [one.values.tolist() for one in load(frame, ReadOptions(**named)).series] == [
        [30, 10, 40]
    ]
