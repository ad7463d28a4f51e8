"""The manual's example, run as a reader would."""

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
FAMILY_FILE, CHECK = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
EXPORT, *COMMANDS = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)[0].splitlines()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robust_line.py").write_text(FAMILY_FILE)
    return tmp_path


def test_the_example_passes_the_checks(folder):
    done = subprocess.run([sys.executable, "-c", CHECK], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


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
