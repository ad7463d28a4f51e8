"""Data in parts: a Dask DataFrame, and a folder of Parquet files."""

import os
import signal
import subprocess
import sys
import threading

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import metarec
from metarec import MetarecError

NUMBERS = ["forecast", "lo-80", "hi-80", "lo-95", "hi-95"]


def panel(count, length=40):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "unique_id": np.repeat([f"item {number:04}" for number in range(count)], length),
            "ds": np.tile(pd.date_range("2020-01-01", periods=length, freq="MS"), count),
            "y": 50 + rng.normal(size=(count, length)).cumsum(axis=1).ravel(),
        }
    )


def parts_of(frame, count):
    size = len(frame) // count
    return [frame.iloc[start : start + size] for start in range(0, len(frame), size)]


def written(parts, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for number, part in enumerate(parts):
        part.to_parquet(folder / f"part-{number:02}.parquet", index=False)
    return folder


def assert_as_plain(found, frame):
    found = found.astype({"unique_id": object}).sort_values(["unique_id", "ds"], ignore_index=True)
    plain = metarec.forecast(frame, 6, jobs=1)
    assert list(found) == list(plain)
    pd.testing.assert_frame_equal(found[["unique_id", "ds"]], plain[["unique_id", "ds"]])
    np.testing.assert_allclose(found[NUMBERS], plain[NUMBERS], rtol=1e-4)


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def kill_a_busy_worker(client, eventually):
    """In the background. The list that it gives gets the process id once that has been killed."""
    killed, pids = [], client.run(os.getpid)

    def kill():
        busy = []
        eventually(
            lambda: (
                busy.extend(
                    a
                    for a, tasks in client.processing().items()
                    if any("forecast" in str(t) for t in tasks)
                )
                or busy
            )
        )
        os.kill(pids[busy[0]], signal.SIGKILL)
        killed.append(pids[busy[0]])

    threading.Thread(target=kill, daemon=True).start()
    return killed


def test_a_dask_frame_gives_the_plain_forecasts_though_a_worker_is_killed(client, eventually):
    frame = panel(360)
    lazy = metarec.forecast(dd.from_map(pd.DataFrame, parts_of(frame, 6)), 6)
    assert isinstance(lazy, dd.DataFrame)
    killed = kill_a_busy_worker(client, eventually)
    found = client.compute(lazy).result()
    assert killed
    assert_as_plain(found, frame)


def test_a_folder_gives_the_plain_forecasts_though_a_worker_is_killed(client, tmp_path):
    frame = panel(360)
    client.wait_for_workers(2)
    victims = list(client.run(os.getpid).values())[:1]

    def kill(stage, done, total):
        if stage == "Forecasting" and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    folder, address = written(parts_of(frame, 6), tmp_path / "in"), client.scheduler.address
    result = metarec.forecast_folder(
        folder, tmp_path / "out", horizon=6, scheduler=address, progress=kill
    )
    assert (result.files, result.series, victims) == (6, 360, [])
    assert_as_plain(pd.read_parquet(result), frame)


def test_only_the_first_partition_is_read_before_the_result_is_computed():
    parts, seen = parts_of(panel(6), 3), []
    data = dd.from_map(lambda at: seen.append(at) or parts[at], range(3), meta=parts[0].iloc[:0])
    metarec.forecast(data, 6)
    assert seen == [0]


def test_a_series_split_over_partitions_is_refused_with_a_way_out_that_works():
    frame = panel(5)
    data = dd.from_pandas(frame, npartitions=3)
    with pytest.raises(MetarecError, match=r"shuffle\(on=\['unique_id'\]\)"):
        metarec.forecast(data, 6).compute(scheduler="sync")
    whole = data.shuffle(on=["unique_id"], shuffle_method="tasks")
    assert_as_plain(metarec.forecast(whole, 6).compute(scheduler="sync"), frame)


def test_a_bad_partition_is_named_in_the_notices_and_stops_no_other():
    parts = parts_of(panel(6), 3)
    parts[0] = parts[0].assign(y=np.nan)
    lazy = metarec.forecast(dd.from_map(pd.DataFrame, parts), 6)
    found, notices = dask.compute(lazy, lazy.attrs["notices"], scheduler="sync")
    assert found.unique_id.nunique() == 4
    assert [notice.code for notice in notices] == ["part_left_out"]


def test_a_series_split_over_files_is_refused_before_anything_is_written(tmp_path, metarec_cli):
    folder = written(parts_of(panel(3), 2), tmp_path / "in")
    status, _, error = metarec_cli("forecast", folder, "--output", tmp_path / "out", "--jobs", 1)
    assert status == 2
    assert "item 0001" in error and "part-01.parquet" in error
    assert not (tmp_path / "out").exists()


def test_a_bad_file_stops_no_other_and_the_status_says_so(tmp_path, metarec_cli):
    folder = written(parts_of(panel(4), 2), tmp_path / "in")
    (folder / "broken.parquet").write_bytes(b"PAR1 and no more")
    status, _, error = metarec_cli("forecast", folder, "--output", f"{tmp_path}/out/", "--jobs", 1)
    assert status == 2 and "broken.parquet" in error
    assert pd.read_parquet(tmp_path / "out").unique_id.nunique() == 4


def test_a_killed_run_carries_on_and_keeps_its_finished_files(tmp_path, eventually):
    frame, output = panel(400), tmp_path / "out"
    folder = written(parts_of(frame, 10), tmp_path / "in")
    words = [sys.executable, "-m", "metarec", "forecast", folder, "--output", output]
    with subprocess.Popen([*words, "--horizon", "6", "--jobs", "1"]) as process:
        eventually(lambda: list(output.glob("part*")))
        process.kill()
    finished = {path: path.stat().st_mtime_ns for path in output.glob("part*")}
    assert len(pd.read_parquet(output)) == 40 * 6 * len(finished)
    metarec.forecast_folder(folder, output, horizon=6, jobs=1)
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert_as_plain(pd.read_parquet(output), frame)


def test_other_options_or_other_values_are_forecast_afresh(tmp_path):
    folder = written([panel(2)], tmp_path / "in")
    for horizon, count in ((3, 2), (5, 2), (5, 4)):
        written([panel(count)] * (count > 2), folder)
        result = metarec.forecast_folder(folder, tmp_path / "out", horizon=horizon)
        assert len(pd.read_parquet(result)) == horizon * count


def test_a_users_own_file_in_the_output_is_not_replaced(tmp_path):
    folder, theirs = written([panel(2)], tmp_path / "in"), written([panel(3)], tmp_path / "out")
    with pytest.raises(MetarecError, match="not a forecast of ours"):
        metarec.forecast_folder(folder, theirs)
    assert pd.read_parquet(theirs).unique_id.nunique() == 3


def test_a_partition_folder_can_be_a_key(tmp_path):
    for store in ("north", "south"):
        written([panel(2)], tmp_path / "in" / f"store={store}")
    result = metarec.forecast_folder(tmp_path / "in", tmp_path / "out", id=["store", "unique_id"])
    assert pd.read_parquet(result).groupby("store").unique_id.nunique().to_dict() == {
        "north": 2,
        "south": 2,
    }


def test_a_failed_run_keeps_the_earlier_forecasts(tmp_path, metarec_cli):
    folder, output = written(parts_of(panel(4), 2), tmp_path / "in"), tmp_path / "out"
    before = pd.read_parquet(metarec.forecast_folder(folder, output, jobs=1))
    words = ["--output", output, "--target", "typo", "--jobs", 1]
    assert metarec_cli("forecast", folder, *words)[0] == 2
    pd.testing.assert_frame_equal(pd.read_parquet(output), before)
