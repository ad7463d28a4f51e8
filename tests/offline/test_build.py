import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from metadb import FAILED, NOT_RUN, OK, Database
from metarec.errors import MetarecError
from metarec.features.fast_tier import installed
from metarec.features.slow import slow_feature_names
from metarec.models import catalogue
from metarec.offline.build import measure
from metarec.offline.build_db import build_db
from metarec.offline.draws import Draw, Source
from metarec.offline.presets import Preset
from metarec.runtime.parallel import Workers
from metarec.series.calendar import Calendar
from metarec.series.series import Series

PRESET = Preset(windows=90, slow_seconds=30, full_share=0.08)
FAST_ONLY = replace(PRESET, slow_seconds=0, full_share=0)

FAMILIES = {
    "steady": """
def steady(past, horizon, share):
    time.sleep(0.02)
    return np.repeat(share * past.values[:, -1:], horizon, axis=1)
FAMILY = Family("steady", "", grid(steady, share=[0.25, 0.5, 0.75, 1, 2, 3, 4, 5]), seconds=1)
""",
    "faulty": """
def faulty(past, horizon, how):
    if how == "hang":
        time.sleep(3600)
    if how == "crash":
        os.kill(os.getpid(), 9)
    return np.ones((len(past), horizon))
FAMILY = Family("faulty", "", grid(faulty, how=["hang", "crash", "work"]))
""",
}
IMPORTS = "import os, time, numpy as np\nfrom metarec.models.candidate import Family, grid"


@pytest.fixture(scope="module", autouse=True)
def own_families(tmp_path_factory):
    folder = tmp_path_factory.mktemp("families")
    for name, source in FAMILIES.items():
        (folder / f"{name}.py").write_text(IMPORTS + source)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("METAREC_FAMILIES", os.pathsep.join(map(str, sorted(folder.iterdir()))))
        yield


def write_series(path, frequency, length, columns=4):
    steps = np.random.default_rng(length).normal(size=(length, columns))
    dates = pd.date_range("1970-01-01", periods=length, freq=frequency, name="date")
    names = [f"shop {number}" for number in range(columns)]
    pd.DataFrame(100 + steps.cumsum(axis=0), dates, names).to_csv(path)
    return path


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    write_series(folder / "years.csv", "YS", 50)
    write_series(folder / "quarters.csv", "QS", 60)
    write_series(folder / "months.csv", "MS", 55)
    return folder


@pytest.fixture(scope="module")
def reference(corpus, tmp_path_factory, own_families):
    """An undisturbed build in one process."""
    folder = tmp_path_factory.mktemp("reference")
    return build_db(corpus, folder, preset=PRESET, only=["steady"], jobs=1).path


@pytest.fixture
def copy(reference, tmp_path):
    return shutil.copytree(reference, tmp_path / "copy")


def shards(folder):
    return {path.relative_to(folder): path.stat().st_mtime_ns for path in folder.rglob("*.parquet")}


def assert_same(folder, other):
    """Everything but the times that were measured."""
    first, second = Database.open(folder), Database.open(other)
    assert first.manifest == second.manifest
    assert shards(folder).keys() == shards(other).keys()
    pd.testing.assert_frame_equal(first.windows(), second.windows())
    np.testing.assert_equal(first.tensor().status, second.tensor().status)
    np.testing.assert_equal(first.forecasts(24).values, second.forecasts(24).values)
    for group in ("fast", "full"):
        np.testing.assert_equal(first.features(group).values, second.features(group).values)


def test_a_build_holds_what_the_series_did_and_what_models_said(corpus, reference):
    database = Database.open(reference)
    windows, status = database.windows(), database.tensor().status
    for window, truth in zip(windows.itertuples(), database.truths(), strict=True):
        values = pd.read_csv(corpus / f"{window.collection}.csv")[window.series]
        np.testing.assert_allclose(truth * window.unit, values[window.end :][: window.horizon])
    fast = (database.candidates["tier"] == "fast").to_numpy()
    assert (status[:, fast] == OK).any(axis=1).all() and database.features("fast").computed.all()

    with_slow = (status[:, ~fast] != NOT_RUN).any(axis=1)
    assert 0 < with_slow.sum() < len(database) / 4
    assert list(with_slow) == list(database.features("full").computed)
    quarter = database.subset(with_slow).forecasts(1, ["steady:share=0.25"]).values.ravel()
    np.testing.assert_allclose(4 * quarter, np.ravel(database.subset(with_slow).histories(1)), 1e-6)


def test_a_stopped_build_stays_readable_and_resumes_to_the_same_database(
    corpus, reference, tmp_path, eventually
):
    folder = tmp_path / "db"
    program = f"""
import sys
from metarec.offline.build_db import build_db, Preset
build_db({str(corpus)!r}, {str(folder)!r}, preset={PRESET}, only=["steady"], jobs=int(sys.argv[1]))
"""
    for table, how, jobs in [("windows", signal.SIGINT, 1), ("cells", signal.SIGKILL, 2)]:
        command = [sys.executable, "-c", program, str(jobs)]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                eventually(lambda table=table: any((folder / table).glob("*.parquet")))
            finally:
                process.send_signal(how)
        assert Database.open(folder).tensor().status.any()
        assert shards(folder).keys() < shards(reference).keys()
    finished = shards(folder)
    build_db(corpus, folder, preset=PRESET, only=["steady"], jobs=1)
    assert finished.items() <= shards(folder).items()
    assert_same(folder, reference)


@pytest.mark.parametrize("table", ["windows", "dense", "features/fast", "features/full", "cells"])
def test_a_lost_shard_is_rebuilt(corpus, reference, copy, table):
    min((copy / table).iterdir()).unlink()
    build_db(corpus, copy, preset=PRESET, only=["steady"], jobs=1)
    assert_same(copy, reference)


def test_a_full_disk_is_explained_and_leaves_the_database_readable(corpus, copy):
    # A limit on file size makes writes fail half way, as a full disk does.
    program = """
import resource, sys
from metarec.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
main(sys.argv[1:])
"""
    before = shards(copy)
    words = ["build-db", corpus, "--output", copy, "--seed", "1", "--jobs", "1"]
    ended = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    assert ended.returncode == 2 and "Finished work is kept" in ended.stderr
    assert shards(copy) == before and not (copy / ".partial").exists()
    assert Database.open(copy).tensor().status.any()


def test_more_series_and_more_slow_work_redo_nothing(corpus, reference, copy, tmp_path):
    before, old = shards(copy), Database.open(reference)
    more = write_series(tmp_path / "more.csv", "YS", 30)
    preset = replace(PRESET, slow_seconds=45)
    built = build_db([corpus, more], copy, preset=preset, only=["steady"], jobs=1)
    new = Database.open(copy)
    assert before.items() < shards(copy).items()
    assert built.new_windows == len(new) - len(old)
    assert "more" in set(new.windows()["collection"])
    assert len(pd.read_parquet(copy / "windows")) == len(new)
    cells = pd.read_parquet(copy / "cells")
    assert len(cells) >= 45 and not cells.duplicated(["window", "candidate"]).any()


def test_new_fast_candidates_reach_old_windows_and_keep_old_cells(
    corpus, reference, tmp_path, monkeypatch
):
    everyone = installed().candidates
    with monkeypatch.context() as earlier_release:
        earlier_release.setitem(vars(installed()), "candidates", dict([*everyone.items()][:-5]))
        build_db(corpus, tmp_path / "db", preset=FAST_ONLY, only=[], jobs=1)
    names = list(everyone)
    old_shards = shards(tmp_path / "db" / "dense")
    old = Database.open(tmp_path / "db").tensor("mase", names[:-5]).errors
    build_db(corpus, tmp_path / "db", preset=FAST_ONLY, only=[], jobs=1)
    assert old_shards.items() < shards(tmp_path / "db" / "dense").items()
    found, fresh = Database.open(tmp_path / "db"), Database.open(reference)
    added = fresh.tensor("mase", names[-5:]).errors
    np.testing.assert_equal(found.tensor("mase", names).errors, np.hstack([old, added]))
    np.testing.assert_equal(found.features().values, fresh.features().values)


def test_a_hang_or_a_crash_costs_one_cell(tmp_path):
    series = Series("x", np.arange(20.0) % 7, Calendar("YS"))
    faulty = catalogue.select(["faulty"])
    draws = [Draw(Source.of("c", series), horizon=2, end=18)]
    database = Database.open(measure(draws, tmp_path, faulty, timeout=2))
    status = database.tensor("mase", [candidate.name for candidate in faulty]).status
    assert status.tolist() == [[FAILED, FAILED, OK]]
    reasons = database.failures().set_index("candidate")["reason"]
    assert reasons["faulty:how=hang"] == "timed out after 2 s"
    assert reasons["faulty:how=crash"] == "crashed its process (SIGKILL)"


@pytest.mark.parametrize(
    "fault", ["raise ImportError('no such symbol')", "Prophet = None", "import os; os.abort()"]
)
def test_a_broken_library_is_left_out_and_measured_once_it_is_mended(tmp_path, monkeypatch, fault):
    draws = [Draw(Source.of("c", Series("x", np.arange(20.0) % 7)), horizon=2, end=18)]
    chosen = [catalogue.find("prophet"), catalogue.select(["steady"])[0]]
    names, broken = [candidate.name for candidate in chosen], tmp_path / "broken"
    broken.mkdir()
    (broken / "prophet.py").write_text(fault)
    with monkeypatch.context() as installation:
        installation.syspath_prepend(broken)
        built = measure(draws, tmp_path / "db", chosen, workers=Workers(1))
    assert [notice.fields["family"] for notice in built.notices] == ["prophet"]
    assert Database.open(built).tensor("mase", names).status.tolist() == [[NOT_RUN, OK]]
    built = measure(draws, tmp_path / "db", chosen, workers=Workers(1))
    assert Database.open(built).tensor("mase", names).status.tolist() == [[OK, OK]]


def test_a_worker_without_a_family_stops_the_build_and_blames_no_candidate(tmp_path, monkeypatch):
    draws = [Draw(Source.of("c", Series("x", np.arange(20.0) % 7)), horizon=2, end=18)]
    steady, known = catalogue.select(["steady"])[:1], catalogue.families()
    with monkeypatch.context() as only_here:
        only_here.setattr(catalogue, "families", lambda: known)
        only_here.delenv("METAREC_FAMILIES")
        with pytest.raises(MetarecError, match="cannot load steady"):
            measure(draws, tmp_path, steady, workers=Workers(1))
    database = Database.open(measure(draws, tmp_path, steady, workers=Workers(1)))
    assert database.tensor("mase", [steady[0].name]).status.tolist() == [[OK]]


@pytest.mark.parametrize(
    "option", [{"budget": "10"}, {"jobs": 1.5}, {"seed": None}, {"preset": []}, {"output": None}]
)
def test_an_option_of_the_wrong_type_is_named(corpus, tmp_path, option):
    with pytest.raises(MetarecError, match=next(iter(option))):
        build_db(corpus, **{"output": tmp_path, **option})


def test_numpys_whole_numbers_are_recorded_as_plain_ones(corpus, tmp_path):
    options = {"seed": np.int64(3), "simulate": np.int64(1), "jobs": 1}
    build_db(corpus / "years.csv", tmp_path, preset=replace(FAST_ONLY, windows=2), **options)
    [record] = json.loads((tmp_path / "manifest.json").read_text())["builds"]
    assert (record["seed"], record["preset"]["simulate"]) == (3, 1)


def test_a_budget_ends_a_fit_without_blaming_the_candidate(corpus, copy):
    preset = replace(PRESET, timeout=3600)
    build_db(corpus, copy, preset=preset, only=["faulty"], budget=4, jobs=1)
    assert not Database.open(copy).tensor("mase", ["faulty:how=hang"]).status.any()


def test_the_columns_of_a_joint_set_share_cut_offs_features_and_fits(tmp_path):
    from statsmodels.tsa.api import VAR

    file = write_series(tmp_path / "shops.csv", "YS", 60, columns=3)
    preset = Preset(windows=9, slow_seconds=1e3, full_share=1)
    database = Database.open(
        build_db(file, tmp_path / "db", preset=preset, only=["var"], joint=True, jobs=1)
    )
    windows = database.windows()
    assert set(windows["joint"].value_counts()) == {3} and windows["group"].nunique() == 1
    one = database.subset(windows["joint"] == windows["joint"][windows["length"].idxmax()])
    for group in ("fast", "full"):
        np.testing.assert_equal(one.features(group).values[0], one.features(group).values[2])
    history, found = np.array(one.histories()).T, one.forecasts(1, ["var:lags=1,trend=constant"])
    expected = VAR(history).fit(1).forecast(history[-1:], found.steps[0, 0])[-1]
    np.testing.assert_allclose(found.values.ravel(), expected, 1e-5)


def test_a_joint_set_lacks_a_feature_that_any_column_lacks(tmp_path):
    line, noise = np.arange(30.0), np.random.default_rng(0).normal(size=30)
    source = Source.of("c", Series("line", line), Series("noise", noise), joint=True)
    measure([Draw(source, horizon=2, end=28)], tmp_path, full_features=True, workers=Workers(1))
    found = dict(
        zip(slow_feature_names(), Database.open(tmp_path).features("full").values[0], strict=True)
    )
    assert np.isnan(found["fforms.lmres_acf1"])  # a line leaves no residuals to correlate
    assert found["fforms.N"] == 28


def test_simulated_windows_are_marked_and_know_their_parents(corpus, tmp_path):
    preset = replace(FAST_ONLY, windows=30)
    built = build_db(corpus / "years.csv", tmp_path, preset=preset, simulate=2, jobs=1)
    windows = Database.open(built).windows()
    assert set(windows["origin"][windows["simulated"]]) == {"ets", "arima", "generated"}
    children = windows[windows["origin"].isin(["ets", "arima"])]
    assert children["series"].nunique() == 2 * 4
    assert list(children["group"]) == [f"years/{parents[0]}" for parents in children["parents"]]


def test_a_cluster_that_loses_a_worker_builds_the_same_database(corpus, reference, tmp_path):
    distributed = pytest.importorskip("distributed")
    killed = []
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        workers = client.run(os.getpid)

        def kill_one_midway(stage, done, total):
            if stage == "Slow tier" and done and not killed:
                busy = [address for address, tasks in client.processing().items() if tasks]
                killed.append(workers[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        options = {"scheduler": cluster.scheduler_address, "progress": kill_one_midway}
        build_db(corpus, tmp_path / "db", preset=PRESET, only=["steady"], **options)
    assert killed
    assert_same(tmp_path / "db", reference)


def test_db_info_agrees_with_the_files(reference, metarec_cli):
    status, out, _ = metarec_cli("db-info", reference, "--json")
    info, windows = json.loads(out), pd.read_parquet(reference / "windows")
    assert (status, info["series"], info["simulated_windows"]) == (0, 12, 0)
    assert sum(info["cells"].values()) == len(windows) * info["candidates"]
    [steady] = [family for family in info["families"] if family["family"] == "steady"]
    assert steady["cells"] == len(pd.read_parquet(reference / "cells"))
    assert steady["median_seconds"] >= 0.02
    assert "steady" in metarec_cli("db-info", reference)[1]
