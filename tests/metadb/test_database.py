import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from metadb import FAILED, NOT_RUN, OK, Database, DatabaseError, measures, schema
from metadb.database import merged_groups
from metadb.manifest import CandidateEntry
from metadb.summary import summarise
from metadb.tables import cell_rows, dense_rows, feature_rows
from metadb.writer import Writer

NAN = np.nan
STORED = Path(__file__).parents[1] / "formats"


def window(id, series, truth, **more):
    return {
        **{"window": id, "collection": "c", "series": series, "group": series, "joint": ""},
        **{"simulated": False, "origin": "observed", "parents": [], "related_groups": []},
        **{"kind": "other", "seasons": [], "traits": [], "end": 3, "length": 3, "unit": 10.0},
        **{"mase_scale": 0.5, "rmsse_scale": 2.0, "history": [id, 1.0, 2.0]},
        **{"horizon": len(truth), "truth": truth, **more},
    }


def write_example(folder):
    """Two windows and four candidates, small enough to work out by hand."""
    with Writer(folder) as writer:
        entries = ["flat flat fast", "line line fast", "tree tree slow", "bush tree slow"]
        writer.add_candidates(CandidateEntry(*entry.split()) for entry in entries)
        rows = [window(7, "b", [2.0, NAN, 4.0], simulated=True), window(5, "a", [1.0, 3.0])]
        writer.write("windows", "s", pa.Table.from_pylist(rows, schema.WINDOWS))
        layout = writer.set_features("fast", ["x", "y"])
        writer.write("features/fast", "s", feature_rows([7, 5], layout, [[1, NAN], [3, 4]]))
        layout = writer.add_layout(["flat", "line"])
        forecasts = [[[2, 2, 2], [NAN, NAN, NAN]], [[2, 2], [1, np.inf]]]
        ran, seconds = [[True, False], [True, True]], [[0.25, 0], [0.75, 1]]
        writer.write("dense", "s", dense_rows([7, 5], layout, ran, seconds, forecasts))
        results = [np.array([1.0, 3.5]), "timed out"]
        writer.write("cells", "t", cell_rows([5, 7], ["tree", "tree"], [2, 4], results))
    return folder


@pytest.fixture
def folder(tmp_path):
    return write_example(tmp_path / "db")


@pytest.fixture(params=["written now", "database-1", "database-2"])
def database(request, folder):
    return Database.open(folder if request.param == "written now" else STORED / request.param)


def test_the_tensor_holds_errors_states_and_times(database):
    tensor = database.tensor("mase")
    assert list(database.windows()["series"]) == ["a", "b"]
    np.testing.assert_equal(tensor.errors, [[2, NAN, 0.5, NAN], [2, NAN, NAN, NAN]])
    np.testing.assert_equal(
        tensor.status, [[OK, FAILED, OK, NOT_RUN], [OK, NOT_RUN, FAILED, NOT_RUN]]
    )
    np.testing.assert_equal(tensor.seconds, [[0.75, 1, 2, NAN], [0.25, NAN, 4, NAN]])


def test_failures_come_with_reasons(database):
    assert database.failures().to_numpy().tolist() == [
        [5, "line", "the forecast was not finite"],
        [7, "tree", "timed out"],
    ]


def test_forecasts_are_taken_at_evenly_spread_steps(database):
    found = database.forecasts(points=6, candidates=["tree", "line"])
    np.testing.assert_equal(found.steps, [[1, 1, 1, 2, 2, 2], [1, 1, 2, 2, 3, 3]])
    np.testing.assert_equal(found.truth, [[1, 1, 1, 3, 3, 3], [2, 2, NAN, NAN, 4, 4]])
    np.testing.assert_equal(found.values[0, 0], [1, 1, 1, 3.5, 3.5, 3.5])
    assert np.isnan(found.values[1]).all() and np.isnan(found.values[:, 1]).all()


def test_a_subset_keeps_everything_in_its_own_order(database):
    flipped = database.subset([1, 0])
    np.testing.assert_equal(flipped.features().values, [[1, NAN], [3, 4]])
    np.testing.assert_equal(flipped.histories(), [[7, 1, 2], [5, 1, 2]])
    only_a = database.subset([True, False])
    np.testing.assert_equal(only_a.tensor("rmsse", ["flat"]).errors, [[0.5]])
    np.testing.assert_equal(only_a.histories(last=2), [[1, 2]])


def test_the_summary_counts_each_family(database):
    summary = summarise(database)
    assert (summary.series, summary.simulated_windows, summary.features) == (2, 1, 2)
    assert summary.cells == {"ok": 3, "failed": 2, "not_run": 3}
    found = {
        one.family: (one.cells, one.failed_share, one.median_seconds, one.best_share)
        for one in summary.families
    }
    assert found == {"flat": (2, 0, 0.5, 0.5), "line": (1, 1, 1, 0), "tree": (2, 0.5, 3, 0.5)}


def test_pandas_opens_every_table(folder):
    for table in ("windows", "dense", "cells", "features/fast"):
        assert sorted(pd.read_parquet(folder / table)["window"]) == [5, 7]


def test_an_empty_database_can_be_read(tmp_path):
    with Writer(tmp_path):
        database = Database.open(tmp_path)
    assert database.forecasts().values.shape == (0, 0, 12)
    assert summarise(database).windows == 0


def test_features_follow_their_names_when_the_list_changes(folder):
    with Writer(folder) as writer:
        layout = writer.set_features("fast", ["new", "x"])
        writer.write("features/fast", "a", feature_rows([7], layout, [[8, 9]]))
    np.testing.assert_equal(Database.open(folder).features().values, [[NAN, 3], [8, 9]])


@pytest.mark.parametrize(
    ("metric", "expected"), [("mase", 3 / 0.5), ("rmsse", 18**0.5 / 2), ("smape", 100 * 6 / 8)]
)
def test_an_error_leaves_out_missing_truth_and_counts_two_zeros_as_exact(metric, expected):
    found = measures.error(metric, np.array([5.0, 0, 7]), np.array([NAN, 0, 1]), (0.5, 2))
    assert found == pytest.approx(expected)


def test_groups_merge_through_shared_descendants():
    assert merged_groups("cbdaa", [["d"], ["c"], [], [], []]) == list("bbbaa")


@pytest.mark.parametrize("table", ["windows", "dense", "cells", "features/fast"])
@pytest.mark.parametrize("damage", ["cut short", "one byte changed"])
def test_a_damaged_shard_is_named(folder, table, damage):
    [shard] = (folder / table).iterdir()
    data = bytearray(shard.read_bytes())
    first = pq.read_metadata(shard).row_group(0).column(0)
    data[first.data_page_offset + first.total_compressed_size - 2] ^= 1
    shard.write_bytes(data[:-20] if damage == "cut short" else data)
    with pytest.raises(DatabaseError, match=f"{shard.name} is damaged"):
        database = Database.open(folder)
        database.tensor(), database.features()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps({"format_version": 99}), "version 99.*Upgrade"),
        ("{", "damaged"),
        ("[]", "damaged"),
        (json.dumps({"format_version": 1}), "damaged"),
    ],
)
def test_an_unusable_manifest_is_neither_read_nor_overwritten(folder, text, message):
    (folder / "manifest.json").write_text(text)
    with pytest.raises(DatabaseError, match=message):
        Database.open(folder)
    with pytest.raises(DatabaseError, match=message), Writer(folder):
        pass
    assert (folder / "manifest.json").read_text() == text


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "letter.txt").write_text("Dear")
    with pytest.raises(DatabaseError, match="other files"), Writer(tmp_path):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["letter.txt"]


def test_a_second_writer_is_refused_until_the_first_ends(folder):
    with Writer(folder), pytest.raises(DatabaseError, match="Another build"), Writer(folder):
        pass
    with Writer(folder) as later:
        assert len(later.manifest.candidates) == 4
