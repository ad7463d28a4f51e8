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
import pyarrow.parquet as pq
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


def assert_as_plain(found, parts):
    """Each part is a panel."""
    found = found.astype({"unique_id": object}).sort_values(["unique_id", "ds"], ignore_index=True)
    plain = pd.concat(metarec.forecast(part, 6, jobs=1) for part in parts if len(part))
    plain = plain.astype({"unique_id": object}).sort_values(["unique_id", "ds"], ignore_index=True)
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
    assert_as_plain(found, parts_of(frame, 6))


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
    assert_as_plain(pd.read_parquet(result), parts_of(frame, 6))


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
    parts = [part.compute(scheduler="sync") for part in whole.partitions]
    assert_as_plain(metarec.forecast(whole, 6).compute(scheduler="sync"), parts)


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
    assert_as_plain(pd.read_parquet(output), parts_of(frame, 10))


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


def naive(folder, output, **options):
    """The result, and its forecasts by id. A naive forecast is the series' last value."""
    result = metarec.forecast_folder(folder, output, horizon=1, model="naive", jobs=1, **options)
    assert len({pq.read_schema(path).remove_metadata() for path in output.glob("[!._]*")}) == 1
    return result, pd.read_parquet(result).set_index("unique_id").sort_index()


def last_values(frame):
    return pytest.approx(frame.groupby("unique_id", observed=True).y.last().to_dict())


def by_id(found):
    assert found.index.is_unique
    return found.forecast.to_dict()


def codes(result):
    return {notice.code for notice in result.notices}


def test_a_renamed_file_is_in_the_output_once(tmp_path):
    folder = written(parts_of(panel(4), 2), tmp_path / "in")
    naive(folder, tmp_path / "out")
    (folder / "part-00.parquet").rename(folder / "renamed.parquet")
    result, found = naive(folder, tmp_path / "out")
    assert by_id(found) == last_values(panel(4))
    assert "replaced_outputs" in codes(result)


def test_a_renamed_file_without_ids_is_in_the_output_once(tmp_path):
    folder = written([panel(1).drop(columns="unique_id")], tmp_path / "in")
    naive(folder, tmp_path / "out")
    (folder / "part-00.parquet").rename(folder / "tea.parquet")
    assert list(naive(folder, tmp_path / "out")[1].index) == ["tea"]


def test_an_older_forecast_stays_and_is_named_unless_a_newer_replaces_it(tmp_path):
    old = panel(6)
    folder, output = written(parts_of(old, 3), tmp_path / "in"), tmp_path / "out"
    naive(folder, output)
    new = old[old.unique_id.isin(["item 0001", "item 0003", "item 0004"])].assign(y=7.0)
    written([new], folder)
    (folder / "part-01.parquet").write_bytes(b"PAR1 and no more")
    (folder / "part-02.parquet").rename(tmp_path / "gone.parquet")
    result, found = naive(folder, output)
    assert by_id(found) == last_values(pd.concat([old[old.unique_id != "item 0000"], new]))
    assert result.failed == ("part-01.parquet",)
    [notice] = [one for one in result.notices if one.code == "earlier_outputs"]
    assert notice.fields["names"] == ["part-01.parquet", "part-02.parquet"]

    (tmp_path / "gone.parquet").rename(folder / "part-02.parquet")
    (folder / "part-00.parquet").unlink()
    assert naive(folder, output)[1].forecast["item 0004"] == pytest.approx(old.y[199])


def test_an_older_forecast_with_other_columns_is_set_aside_whole(tmp_path):
    folder, output = written(parts_of(panel(4), 2), tmp_path / "in"), tmp_path / "out"
    naive(folder, output, level=50)
    before = (output / "part-00.parquet").read_bytes()
    (folder / "part-00.parquet").unlink()
    result, found = naive(folder, output, level=90)
    assert by_id(found) == last_values(panel(4)[80:])
    assert "set_aside" in codes(result)
    assert (output / "_part-00.parquet").read_bytes() == before


def test_a_killed_runs_drafts_are_cleared_away(tmp_path):
    folder, output = written([panel(2)], tmp_path / "in"), tmp_path / "out"
    output.mkdir()
    for name in (f".{32 * 'a'}.part.parquet", ".mine.part.parquet"):
        (output / name).write_text("half")
    naive(folder, output)
    assert {path.name for path in output.iterdir()} == {"part-00.parquet", ".mine.part.parquet"}


def test_linked_folders_and_files_without_an_extension_are_read_once(tmp_path):
    first, second = parts_of(panel(4), 2)
    folder = written([first], tmp_path / "in")
    (folder / "part-00.parquet").rename(folder / "000000_0")
    for name in ("linked", "linked again"):
        (folder / name).symlink_to(written([second], tmp_path / "elsewhere"))
    for name in ("_SUCCESS", "README", "more.csv"):
        (folder / name).write_text("y\n1\n")
    result, found = naive(folder, tmp_path / "out")
    assert (by_id(found), result.failed) == (last_values(panel(4)), ())
    assert result.notices[0].fields["others"] == ["README", "more.csv"]
    assert (tmp_path / "out" / "000000_0.parquet").exists()

    (folder / "unmounted").symlink_to(tmp_path / "nowhere")
    assert naive(folder, tmp_path / "out")[0].failed == ("unmounted",)
    (folder / "loop").symlink_to(folder)
    with pytest.raises(MetarecError, match="loop leads back"):
        naive(folder, tmp_path / "out")


@pytest.mark.parametrize("stores", [[1, 20], ["007", "7"], ["a/b", "c d"]])
def test_the_keys_of_partition_folders_come_back_as_they_were_written(tmp_path, stores):
    frame = pd.concat(panel(1).assign(store=store) for store in stores)
    frame = frame.rename(columns={"unique_id": "item"})
    frame.to_parquet(tmp_path / "both", partition_cols=["store"], index=False)
    assert list(naive(tmp_path / "both", tmp_path / "a", id=["store", "item"])[1].store) == stores
    frame.drop(columns="item").to_parquet(tmp_path / "one", partition_cols=["store"], index=False)
    for options in ({"id": "store"}, {}):
        assert list(naive(tmp_path / "one", tmp_path / "b", **options)[1].index) == stores


def test_files_of_differing_types_give_one_schema(tmp_path):
    one = panel(1).rename(columns={"unique_id": "item"})
    stores = [np.int8(1), np.int64(2**40), "north"]
    zones = ["Europe/Paris", "Asia/Tokyo", "UTC"]
    parts = [
        one.assign(store=store, ds=one.ds.dt.tz_localize(zone))
        for store, zone in zip(stores, zones, strict=True)
    ]
    parts[0] = parts[0].astype({"item": "category"})
    for count, expected in ((1, [1]), (2, [1, 2**40]), (3, ["1", str(2**40), "north"])):
        written(parts[:count], tmp_path / "all")
        name = f"part-{count - 1:02}.parquet"
        (tmp_path / "all" / name).rename(written([], tmp_path / "in") / name)
        found = naive(tmp_path / "in", tmp_path / "out", id=["store", "item"])[1]
        assert (list(found.store), set(found.item)) == (expected, {"item 0000"})
        assert list(found.ds) == [pd.Timestamp("2023-05-01", tz=zone) for zone in zones[:count]]


def test_files_with_dates_and_files_without_are_refused_before_the_work(tmp_path):
    first, second = parts_of(panel(2), 2)
    folder = written([first, second.drop(columns="ds")], tmp_path / "in")
    with pytest.raises(MetarecError, match=r"00\.parquet has dates.*01\.parquet has steps"):
        naive(folder, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("names", [{}, {"unique_id": "item", "ds": "month", "y": "units"}])
def test_a_folder_that_dask_wrote_has_neither_more_series_nor_failures(tmp_path, names):
    data = dd.from_pandas(panel(5).rename(columns=names), npartitions=6)
    whole = data.shuffle(on=data.columns[0], shuffle_method="tasks")
    whole.to_parquet(tmp_path / "in", compute_kwargs={"scheduler": "sync"})
    result, found = naive(tmp_path / "in", tmp_path / "out")
    assert {0, 40, 80} <= {len(pq.read_table(path)) for path in (tmp_path / "in").iterdir()}
    assert (by_id(found), result.failed) == (last_values(panel(5)), ())


def test_a_file_that_dask_wrote_out_of_order_without_times_is_refused(tmp_path):
    rows = panel(2).drop(columns="ds")
    dd.from_pandas(rows, npartitions=1).to_parquet(tmp_path / "in")
    assert by_id(naive(tmp_path / "in", tmp_path / "out")[1]) == last_values(rows)
    dd.from_pandas(rows[::-1], npartitions=1, sort=False).to_parquet(tmp_path / "in")
    with pytest.raises(MetarecError, match="not in the order of their index"):
        naive(tmp_path / "in", tmp_path / "out")


def lazy_naive(data, **options):
    lazy = metarec.forecast(data, 1, model="naive", **options)
    return lazy.compute(scheduler="sync").set_index("unique_id")


def test_categories_that_differ_by_partition_are_all_kept():
    frame = panel(4).assign(store=np.repeat(list("abcd"), 40))
    data = dd.from_pandas(frame, npartitions=2).astype(
        dict.fromkeys(frame.columns[::3], "category")
    )
    assert by_id(lazy_naive(data, id="unique_id")) == last_values(frame)
    assert list(lazy_naive(data, id=["store", "unique_id"]).store) == list("abcd")


@pytest.mark.parametrize("method", [None, "tasks", "disk"])
@pytest.mark.parametrize("index", ["runs on", "starts again"])
def test_series_without_times_keep_their_order_across_partitions(method, index):
    frame = panel(3).drop(columns="ds")
    data = dd.from_pandas(frame, npartitions=8)
    data = data if index == "runs on" else data.reset_index(drop=True)
    data = data.shuffle(on="unique_id", shuffle_method=method) if method else data
    found = lazy_naive(data, id="unique_id", target="y")
    assert (by_id(found), set(found.ds)) == (last_values(frame), {41})


def test_series_without_times_whose_order_is_lost_are_refused():
    frame = panel(3).drop(columns="ds")
    data = dd.from_pandas(frame, npartitions=4)
    with pytest.raises(MetarecError, match="lost the order"):
        lazy_naive(data.set_index("unique_id"))
    scrambled = dd.from_map(pd.DataFrame, [frame.sample(frac=1, random_state=0)])
    with pytest.raises(MetarecError, match="sort_index"):
        lazy_naive(scrambled)
    mended = scrambled.map_partitions(pd.DataFrame.sort_index)
    assert by_id(lazy_naive(mended)) == last_values(frame)


@pytest.mark.parametrize("option", [{"jobs": 4}, {"progress": print}])
def test_an_option_that_a_dask_frame_cannot_follow_is_refused(option):
    with pytest.raises(MetarecError, match=f"{next(iter(option))}="):
        metarec.forecast(dd.from_pandas(panel(1), npartitions=1), **option)


@pytest.mark.parametrize(
    ("words", "way_out"),
    [
        ("", "--output forecasts/"),
        ("--output out.csv", "--output forecasts/"),
        ("--output out --sheet 1", "--sheet"),
    ],
)
def test_an_option_that_a_folder_cannot_follow_is_refused(
    tmp_path, monkeypatch, metarec_cli, words, way_out
):
    monkeypatch.chdir(written([panel(1)], tmp_path / "in").parent)
    status, _, error = metarec_cli("forecast", "in", *words.split())
    assert (status, way_out in error) == (2, True)
