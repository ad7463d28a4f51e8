"""Output folders, after a kill and beside the files that systems leave in them."""

import signal
import subprocess
import sys
from dataclasses import replace

import pytest

from metadb import Database
from metadb.writer import Writer
from metarec.learners import storage

KILLED_AT_EVERY_STEP = """
import itertools, os, shutil, signal, sys
from metarec.learners import storage

old, new, copies = sys.argv[1:]
recommender = storage.load(new)
for last in itertools.count():
    folder = shutil.copytree(old, f"{copies}/{last:03}")
    if not os.fork():
        steps = itertools.count()
        def step(event, arguments):
            if event in ("os.rename", "os.remove", "os.rmdir") and next(steps) == last:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(step)
        storage.save(recommender, folder)
        os._exit(0)
    if os.waitstatus_to_exitcode(os.wait()[1]) != -signal.SIGKILL:
        break
"""


def names_in(folder):
    return {file.name for file in folder.iterdir()}


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs fork and SIGKILL")
def test_a_kill_at_any_step_of_saving_leaves_the_old_recommender_or_the_new(tmp_path):
    shipped = storage.load()
    old = replace(shipped, learners={"forest": shipped.learners["forest"]}, mix={"forest": 1.0})
    new = replace(shipped, learners={"general": shipped.learners["general"]}, mix={"general": 1.0})
    storage.save(old, tmp_path / "old")
    storage.save(replace(new, seconds=2 * new.seconds), tmp_path / "new")
    (tmp_path / "old" / "notes.txt").write_text("mine")
    places = [tmp_path / name for name in ("old", "new", "copies")]
    subprocess.run([sys.executable, "-c", KILLED_AT_EVERY_STEP, *places], check=True)

    found = []
    for folder in sorted(places[2].iterdir()):
        found += storage.load(folder).learners
        storage.save(old, folder)
        assert names_in(folder) == names_in(tmp_path / "old")
        assert list(storage.load(folder).learners) == ["forest"]
    assert found == sorted(found) and found[0] == "forest"
    assert found.count("general") > len(names_in(tmp_path / "new"))


@pytest.mark.parametrize("stray", [".DS_Store", "._sales", "Thumbs.db", "Desktop.ini", ".gitkeep"])
def test_a_folder_with_only_a_systems_file_counts_as_empty(tmp_path, stray):
    for name in ("db", "recommender"):
        (tmp_path / name).mkdir()
        (tmp_path / name / stray).write_text("theirs")
    with Writer(tmp_path / "db"):
        assert Database.open(tmp_path / "db").path == tmp_path / "db"
    storage.save(storage.load(), tmp_path / "recommender")
    assert storage.load(tmp_path / "recommender").mix == storage.load().mix
    assert [file.read_text() for file in tmp_path.glob(f"*/{stray}")] == ["theirs", "theirs"]
