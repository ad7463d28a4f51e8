"""A folder's forecasts of format version 1, as the release that introduced it wrote them."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import metarec

OPTIONS = {"horizon": 2, "model": "naive", "id": ["store", "item"], "jobs": 1}
LAST_VALUES = {(1, "tea"): 103, (1, "coffee"): 113, (2, "tea"): 203, (2, "coffee"): 213}


@pytest.fixture
def stored(tmp_path):
    """A copy whose inputs have the times that they had, which git does not keep."""
    shutil.copytree(Path(__file__).with_name("folder-1"), tmp_path, dirs_exist_ok=True)
    for path in (tmp_path / "forecasts").iterdir():
        time = json.loads(pq.read_schema(path).metadata[b"metarec"])["made_from"][2]
        os.utime(tmp_path / "input" / path.name.replace("%2F", "/"), ns=(time, time))
    return tmp_path / "input", tmp_path / "forecasts"


@pytest.mark.parametrize("event", ["finished", "stopped", "input renamed", "input damaged"])
def test_a_stored_folder_carries_on_with_every_series_once(stored, event):
    folder, output = stored
    before, first = pd.read_parquet(output), folder / "store=1" / "part.parquet"
    if event == "stopped":
        min(output.iterdir()).unlink()
    elif event == "input renamed":
        first.rename(first.with_name("other.parquet"))
    elif event == "input damaged":
        first.write_bytes(b"PAR1")
    after = pd.read_parquet(metarec.forecast_folder(folder, output, **OPTIONS))
    columns = ["unique_id", "ds", "forecast", "model", "item"]
    pd.testing.assert_frame_equal(after[columns], before[columns])
    assert after.groupby(["store", "item"]).forecast.mean().round(6).to_dict() == LAST_VALUES


def test_a_newer_folder_is_refused_and_kept(stored):
    for path in stored[1].iterdir():
        record = {b"metarec": json.dumps({"format_version": 2})}
        pq.write_table(pq.read_table(path).replace_schema_metadata(record), path)
    before = {path: path.read_bytes() for path in stored[1].iterdir()}
    with pytest.raises(metarec.MetarecError, match="Upgrade metarec"):
        metarec.forecast_folder(*stored, **OPTIONS)
    assert {path: path.read_bytes() for path in stored[1].iterdir()} == before
