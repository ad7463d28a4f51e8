"""The manual's examples, run as a reader would."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import metarec
from metadb import OK, Database

PAGE = (Path(__file__).parents[2] / "docs" / "adding-a-family.md").read_text()
FAMILY_FILE, BATCH_FILE, PANEL_FILE, CHECK = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
EXPORT, *COMMANDS = "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robust_line.py").write_text(FAMILY_FILE)
    return tmp_path


@pytest.fixture
def known(folder, monkeypatch):
    def make_known(text):
        (folder / "mine.py").write_text(text)
        monkeypatch.setenv("METAREC_FAMILIES", str(folder / "mine.py"))

    return make_known


@pytest.mark.parametrize(
    "text", [FAMILY_FILE, BATCH_FILE, PANEL_FILE], ids=["one", "batch", "panel"]
)
def test_each_example_passes_the_checks(folder, text):
    (folder / "robust_line.py").write_text(text)
    done = subprocess.run([sys.executable, "-c", CHECK], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_batch_example_has_the_intervals_of_a_random_walk_at_any_level(known):
    known(BATCH_FILE)
    walks = np.random.default_rng(0).normal(0, [1, 5], (60, 2)).cumsum(axis=0) + np.array(
        [90, -400]
    )
    found = metarec.forecast(pd.DataFrame(walks, columns=["a", "b"]), 4, [50, 80, 99], model="walk")
    deviations = np.outer(
        np.sqrt((np.diff(walks, axis=0) ** 2).mean(axis=0)), np.sqrt([1, 2, 3, 4])
    )
    for level, score in [(50, 0.6745), (80, 1.2816), (99, 2.5758)]:
        for side, sign in [("lo", -1), ("hi", 1)]:
            expected = walks[-1][:, None] + sign * score * deviations
            assert list(found[f"{side}-{level}"]) == pytest.approx(expected.ravel(), abs=0.01)


def test_the_panel_example_lends_a_new_item_the_growth_of_the_others(known):
    known(PANEL_FILE)
    months = pd.date_range("2020", periods=30, freq="MS")
    table = pd.DataFrame({f"old {n}": n * 1.05 ** np.arange(30) for n in (1, 2, 3)}, months)
    table["new"] = [*[np.nan] * 29, 200]
    found = metarec.forecast(table, 2, model="shared_growth").set_index("unique_id")
    assert list(found.forecast["new"]) == pytest.approx([210, 220.5])


def test_the_example_is_listed_measured_and_recommended(folder, monkeypatch, metarec_cli):
    rng = np.random.default_rng(0)
    shops = {
        f"shop {n}": 50 + rng.random() * np.arange(30) + rng.normal(size=30) for n in range(12)
    }
    years = pd.date_range("1990", periods=30, freq="YS", name="date")
    pd.DataFrame(shops, years).to_csv("sales.csv")
    monkeypatch.setenv(*EXPORT.removeprefix("export ").replace("$PWD", str(folder)).split("="))

    printed = {}
    for command in COMMANDS:
        _, name, *words = shlex.split(command)
        status, printed[name], errors = metarec_cli(name, *words)
        assert status == 0, errors

    assert "robust_line:span=12/log" in printed["models"]
    assert (Database.open("my-db").tensor("mase", ["robust_line:span=36"]).status == OK).any()
    assert "robust_line:span=" in printed["recommend"]


@pytest.mark.parametrize(
    ("written", "slip", "message"),
    [
        ('usual="robust_line:span=36"', 'usual="span=36"', "such as robust_line:span=12"),
        ("seconds=0.002", "seconds=0", "above 0"),
        ("FAMILY =", "family =", "robust_line.py could not be loaded.*FAMILY"),
    ],
)
def test_a_slip_in_the_file_is_explained(folder, monkeypatch, written, slip, message):
    (folder / "robust_line.py").write_text(FAMILY_FILE.replace(written, slip))
    monkeypatch.setenv("METAREC_FAMILIES", str(folder / "robust_line.py"))
    with pytest.raises(metarec.MetarecError, match=message):
        metarec.forecast([3, 1, 4, 1, 5, 9], 2, model="robust_line")


def test_a_family_registered_in_one_process_is_measured_in_another(folder):
    program = f"""{FAMILY_FILE}
from metarec.offline.presets import Preset

metarec.register(FAMILY)
small = Preset(windows=3, slow_seconds=1, full_share=1)
metarec.build_db(np.arange(40.0), "db", preset=small, only=["robust_line"], jobs=1)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    errors = Database.open("db").tensor("mase", ["robust_line:span=36"]).errors
    assert errors.size and errors == pytest.approx(0, abs=1e-3)  # a line is continued exactly
