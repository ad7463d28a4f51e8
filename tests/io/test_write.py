"""Output files."""

import csv

import openpyxl
import pandas as pd
import pytest

from metarec.errors import MetarecError
from metarec.io.read import load
from metarec.io.write import write
from metarec.runtime.paths import atomic_file, atomic_folder

FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "{=1+1}", "a\r=1"]


@pytest.mark.parametrize("zone", [None, "UTC"])
@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".parquet", ".json", ".xlsx"])
def test_what_is_written_reads_back(tmp_path, points, suffix, zone):
    hours = pd.date_range("2024-01-01", periods=4, freq="h", tz=zone)
    frame = pd.DataFrame({"unique_id": "Café, Ltd", "ds": hours, "y": [-1.5, None, 1e-12, 1e12]})
    write(frame, tmp_path / f"out{suffix}")
    assert points(load(tmp_path / f"out{suffix}")) == points(load(frame))


def test_names_are_text_in_a_workbook(tmp_path):
    write(pd.DataFrame({"=name": FORMULAS[:-1]}), tmp_path / "out.xlsx")
    cells = [row[0] for row in openpyxl.load_workbook(tmp_path / "out.xlsx").active]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (text, "s") for text in ["=name", *FORMULAS[:-1]]
    ]


def test_no_name_starts_a_formula_in_csv_and_numbers_stay_numbers(tmp_path):
    write(pd.DataFrame({"=name": FORMULAS, "y": -1.5}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert not any(name.lstrip().startswith(tuple("=+-@")) for name in names)
    assert values[1:] == ("-1.5",) * len(FORMULAS)


def test_the_input_is_not_overwritten_even_through_a_link(tmp_path):
    source, link = tmp_path / "in.csv", tmp_path / "link.csv"
    source.write_text("y\n1\n")
    link.symlink_to(source)
    with pytest.raises(MetarecError, match="is the input"):
        write(pd.DataFrame({"a": [1]}), link, inputs=[source])
    assert source.read_text() == "y\n1\n"


@pytest.mark.parametrize(("name", "words"), [("out.doc", "format"), ("no/out.csv", "not exist")])
def test_an_unusable_output_is_refused(tmp_path, name, words):
    with pytest.raises(MetarecError, match=words):
        write(pd.DataFrame({"a": [1]}), tmp_path / name)


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_folder_replaces_only_an_earlier_output(tmp_path):
    for content in ("first", "second"):
        with atomic_folder(tmp_path / "out", "manifest.json") as draft:
            (draft / "manifest.json").write_text(content)
    assert [file.read_text() for file in tmp_path.glob("*/*")] == ["second"]
    with (
        pytest.raises(MetarecError, match="something else"),
        atomic_folder(tmp_path, "manifest.json"),
    ):
        pass
