"""No command loses a file, and what cannot be written is refused before the work."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import metadb
import metarec
from metadb.writer import Writer
from metarec.errors import MetarecError
from metarec.io.write import write
from metarec.learners import storage

COMMAND = [sys.executable, "-m", "metarec"]
SALES = "month,Töpfe 鍋\n" + "".join(f"2023-{m:02},{m % 4 + m}\n" for m in range(1, 13) if m != 5)
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture
def sales(tmp_path, monkeypatch):
    """A file with a gap, which gives a notice, in a folder that is the home."""
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "in.csv").write_text(SALES, encoding="utf-8")
    return tmp_path / "in.csv"


def contents(folder):
    return {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def test_a_recommender_replaces_only_the_files_of_the_one_before(tmp_path):
    shipped = storage.load()
    storage.save(shipped, tmp_path)
    (tmp_path / "db").mkdir()
    mine = {"notes.txt": b"a", "weights.npz": b"b", os.path.join("db", "manifest.json"): b"c"}  # noqa: PTH118
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    alone = {"learners": {"general": shipped.learners["general"]}, "mix": {"general": 1.0}}
    storage.save(replace(shipped, **alone), tmp_path)
    after = contents(tmp_path)
    learned = ("tables", "screen", "general", "blend", "quantiles", "atlas", "library")
    parts = {f"{part}.npz" for part in (*learned, "short_network", "long_network")}
    assert after.keys() == {"recommender.json", *parts, *mine}
    assert mine.items() <= after.items()
    assert list(storage.load(tmp_path).learners) == ["general"]

    (tmp_path / "lstm.npz").write_bytes(b"the user's")
    before = contents(tmp_path)
    with pytest.raises(MetarecError, match=r"lstm\.npz is not a file that metarec wrote"):
        storage.save(shipped, tmp_path)
    assert contents(tmp_path) == before


def test_a_damaged_manifest_is_replaced_and_a_file_of_that_name_alone_is_not(tmp_path):
    storage.save(storage.load(), tmp_path / "ours")
    (tmp_path / "theirs").mkdir()
    for name in ("ours", "theirs"):
        (tmp_path / name / "recommender.json").write_text('{"colour": "red"}')
    storage.save(storage.load(), tmp_path / "ours")
    assert storage.load(tmp_path / "ours").mix == storage.load().mix
    with pytest.raises(MetarecError, match="not a file that metarec wrote"):
        metarec.train(tmp_path / "no database", tmp_path / "theirs")


@pytest.mark.parametrize("command", ["forecast", "backtest", "features", "tune"])
@pytest.mark.parametrize("way", ["home in", "home out", "hard link", "redirected", "piped"])
def test_no_output_replaces_the_input(metarec_cli, monkeypatch, sales, command, way):
    os.link(sales, link := sales.with_name("link.csv"))
    source, output = {
        "home in": ("~/in.csv", sales),
        "home out": (sales, "~/in.csv"),
        "hard link": (sales, link),
    }.get(way, ("-", sales))
    reading, writing = os.pipe()
    os.write(writing, sales.read_bytes())
    os.close(writing)
    with os.fdopen(reading) as pipe, sales.open() as file:
        monkeypatch.setattr(sys, "stdin", pipe if way == "piped" else file)
        status, _, err = metarec_cli(command, source, "--output", output)
    assert (status, "is the input" in err) == (2, True)
    assert sales.read_text(encoding="utf-8") == SALES


def test_no_output_replaces_the_recommender_in_use(metarec_cli, sales):
    storage.save(storage.load(), "~/mine")
    words = ["--recommender", "~/mine", "--output", "~/mine/recommender.json"]
    assert "is the input" in metarec_cli("forecast", sales, *words)[2]


def test_the_home_is_understood_in_python(sales):
    storage.save(storage.load(), "~/mine")
    stream = metarec.Stream(2, recommender="~/mine")
    stream.save("~/stream.json")
    values = np.arange(20.0)
    assert metarec.Stream.load("~/stream.json").update(values).model == stream.update(values).model
    assert {"mine", "stream.json"} < {file.name for file in sales.parent.iterdir()}
    with pytest.raises(MetarecError, match="is the input"):
        metarec.write_report("~/in.csv", sales)
    with Writer("~/db"):
        assert metadb.Database.open("~/db").path == sales.parent / "db"


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder that not even root can write")
@pytest.mark.parametrize(
    "words",
    [
        "forecast gone.csv --output /proc/out.csv",
        "forecast gone.csv --plot /proc/out.png",
        "report gone.csv --output /proc/out.html",
        "tune gone.csv --save /proc/out.json",
        "train gone --output /proc/new/recommender",
        "build-db --output /proc/db",
    ],
)
def test_a_folder_that_cannot_be_written_is_refused_first(metarec_cli, words):
    status, _, err = metarec_cli(*words.split())
    assert (status, "could not be written" in err) == (2, True)


@pytest.mark.parametrize("command", ["forecast", "tune"])
def test_too_many_rows_for_excel_are_refused_first(metarec_cli, tmp_path, command):
    pd.DataFrame(np.eye(40, 11)).add_prefix("s").to_csv(tmp_path / "in.csv", index=False)
    words = ["--horizon", 100_000, "--output", tmp_path / "out.xlsx"]
    status, _, err = metarec_cli(command, tmp_path / "in.csv", *words)
    assert (status, "1,100,000 rows" in err, "1,048,575" in err) == (2, True, True)


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize(("frequency", "horizon"), [("YS", 7990), ("BYE", 7990), ("6YS", 100_000)])
def test_the_year_9999_is_refused_before_any_progress(frequency, horizon, zone):
    series = pd.Series(np.arange(12.0), pd.date_range("2000", periods=12, freq=frequency, tz=zone))
    heard = []
    with pytest.raises(MetarecError, match="year 9999"):
        metarec.forecast(series, horizon, progress=lambda *step: heard.append(step))
    assert not heard


def test_files_are_written_after_the_reader_of_the_notices_has_left(sales):
    words = [*COMMAND, "forecast", sales, "--horizon", "3", "--output", "~/out.csv"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as run:
        run.stdout.close()
    assert run.returncode == 0
    assert len(pd.read_csv(sales.with_name("out.csv"))) == 3


def test_piped_csv_is_utf8_in_any_locale(sales):
    local = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"}
    out = subprocess.run([*COMMAND, "forecast", sales], env=local, capture_output=True).stdout
    assert out.decode().splitlines()[1].startswith("Töpfe 鍋,2024-01-01,")


def test_the_shell_completes_commands_options_and_files(metarec_cli, monkeypatch):
    monkeypatch.setenv("_METAREC_COMPLETE", "bash_complete")
    for line, offered in {
        "metarec fore": "plain,forecast",
        "metarec forecast --hor": "plain,--horizon",
        "metarec forecast sal": "file,sal",
    }.items():
        monkeypatch.setenv("COMP_WORDS", line)
        monkeypatch.setenv("COMP_CWORD", str(line.count(" ")))
        assert metarec_cli()[:2] == (0, offered + "\n")


@posix
def test_a_terminated_command_says_so(tmp_path):
    os.mkfifo(slow := tmp_path / "slow.csv")
    words = [*COMMAND, "forecast", slow, "--output", tmp_path / "out.csv"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as run, slow.open("w"):
        run.terminate()
        assert run.communicate()[1] == "Error: stopped by SIGTERM.\n"
    assert (run.returncode, list(tmp_path.iterdir())) == (143, [slow])


@posix
def test_a_program_that_is_terminated_while_writing_ends_and_leaves_no_draft(tmp_path):
    program = (
        "import signal\nfrom metarec.runtime.paths import atomic_file\n"
        f"with atomic_file({str(tmp_path / 'out.csv')!r}): signal.raise_signal(signal.SIGTERM)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


@posix
def test_a_workbook_that_does_not_fit_on_the_disk_is_one_error_and_leaves_nothing(sales):
    words = [*COMMAND, "forecast", sales, "--horizon", "200", "--output", "~/out.xlsx"]
    run = subprocess.run(
        ["sh", "-c", 'ulimit -f 4; exec "$@"', "sh", *words],
        env=os.environ | {"TMPDIR": str(sales.parent), "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    errors = [line for line in run.stderr.splitlines() if not line.startswith("Note:")]
    assert (run.returncode, len(errors), "could not be written" in errors[0]) == (2, 1, True)
    assert list(sales.parent.iterdir()) == [sales]


@pytest.mark.parametrize("letter", ["n", "🙂"])
def test_a_name_too_long_for_a_cell_goes_on_in_further_columns(tmp_path, letter):
    names = [letter * 40_000 + "a", "short", letter * 40_000 + "b"]
    write(pd.DataFrame({"id": names, "y": [1.5, 2.5, 3.5]}), tmp_path / "out.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "out.xlsx").active.values
    assert header[:3] == ("id", "y", "id (part 2)")
    assert [row[1] for row in rows] == [1.5, 2.5, 3.5]
    pieces = [[cell for cell in row if isinstance(cell, str)] for row in rows]
    assert ["".join(row) for row in pieces] == names
    assert max(len(cell.encode("utf-16-le")) for cell in pieces[0]) <= 2 * 32_767


def test_a_name_that_looks_like_a_workbooks_own_markup_stays_text(tmp_path):
    write(pd.DataFrame({"id": ["<r>a & b</r>"]}), tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"].value == "<r>a & b</r>"


def test_a_workbook_keeps_every_digit_of_a_long_id(tmp_path):
    write(pd.DataFrame({"id": [10**18 + 1, 7]}), tmp_path / "out.xlsx")
    cells = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)
    assert cells == [("id",), ("1000000000000000001",), (7,)]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("words", "unbuffered"), [("forecast ~/in.csv", ""), ("models", ""), ("--help", "1")]
)
def test_a_full_disk_under_redirected_output_is_one_error(sales, words, unbuffered):
    with Path("/dev/full").open("w") as full:
        run = subprocess.run(
            [*COMMAND, *words.split()],
            stdout=full,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            text=True,
        )
    errors = [line for line in run.stderr.splitlines() if not line.startswith("Note:")]
    assert (run.returncode, len(errors)) == (2, 1)
    assert "could not be written: No space left" in errors[0]
