"""What all commands share, and `inspect`."""

import json
import subprocess
import sys

import click
import pytest

from metarec.cli import inspect, progress
from metarec.cli.app import COMMANDS
from metarec.cli.options import Several, level_option, subcommand


@pytest.fixture
def sales(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text("Report\nmonth,sold\n2024-01,3\n2024-02,\n2024-03,5.5\nTotal,8.5\n")
    return path


def test_inspect_gives_the_facts_as_json(metarec_cli, sales):
    status, out, _ = metarec_cli("inspect", sales, "--json")
    assert status == 0
    assert json.loads(out) == [
        {
            "id": "sold",
            "observed": 2,
            "first_date": "2024-01-01",
            "first_value": 3,
            "last_date": "2024-03-01",
            "last_value": 5.5,
            "frequency": "MS",
            "seasons": [12],
            "notices": [],
        }
    ]


def test_inspect_says_how_far_each_covariate_is_known(metarec_cli, sales):
    rows = ["2024-01,3,9,1,a", "2024-02,4,8,2,b", "2024-03,5,9,4,c", "2024-04,,7,,", "2024-05,,8,,"]
    sales.write_text("\n".join(["month,sold,price,visits,note", *rows]))
    lines = metarec_cli("inspect", sales, "--exog", "price", "visits")[1].splitlines()
    assert [line for line in lines if line.startswith(("Values", "Covariate", "Other"))] == [
        'Values: "sold"',
        'Covariate: "price", known for up to 2 steps ahead',
        'Covariate: "visits", with no future',
        "Other columns: note",
    ]


def test_inspect_shows_what_was_skipped(metarec_cli, sales):
    skipped = [line for line in metarec_cli("inspect", sales)[1].splitlines() if "Skipped" in line]
    assert "Report" in skipped[0]
    assert "Total 8.5" in skipped[1]


@pytest.mark.parametrize("options", [[], ["--json"], ["--target", "other"]])
def test_names_cannot_steer_the_terminal(metarec_cli, sales, options):
    sales.write_text(sales.read_text().replace("sold", "\x1b]0;x\x9b2J\u202esold"))
    _, out, err = metarec_cli("inspect", sales, *options)
    assert "sold" in out + err
    assert (out + err).replace("\n", "").isprintable()


@pytest.mark.parametrize(
    "words", [["inspect", "gone.csv"], ["inspect"], ["guess"], ["inspect", "-", "--freq", "x"]]
)
def test_unusable_input_exits_with_2_and_no_traceback(metarec_cli, words):
    status, out, err = metarec_cli(*words)
    assert (status, out) == (2, "")
    assert "Error: " in err
    assert "Traceback" not in err


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_anything_else_exits_with_1_and_a_traceback_only_on_request(
    metarec_cli, monkeypatch, error
):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(inspect, "load", fail)
    for debug in ([], ["--debug"]):
        status, _, err = metarec_cli("inspect", "sales.csv", *debug)
        assert (status, "Traceback" in err) == (1, bool(debug))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example(metarec_cli, name):
    status, out, _ = metarec_cli(name, "--help")
    assert status == 0
    assert f"metarec {name}" in out.partition("Example:")[2]


@pytest.mark.parametrize(
    "line",
    [
        "FILE --level 80 99.5 --only ets theta",
        "--only ets theta --level 80 99.5 FILE",
        "--level=80 99.5 --only ets theta FILE",
        "--level 80 --level 99.5 --only ets theta missing.csv",
        "--level 80 99.5 --only ets theta -",
    ],
)
def test_one_flag_takes_several_values_on_either_side_of_the_file(sales, line):
    @subcommand("try", example="metarec try")
    @click.argument("file")
    @click.option("--only", cls=Several)
    @level_option
    def command(file, only, level):
        return only, level

    words = [str(sales) if word == "FILE" else word for word in line.split()]
    assert command.main(words, standalone_mode=False) == (("ets", "theta"), (80, 99.5))


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_once_work_has_taken_a_while(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    for wait, shown in ((1e9, False), (0, True)):
        monkeypatch.setattr(progress, "BAR_AFTER_SECONDS", wait)
        monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", wait)
        with progress.show_progress() as report:
            report("[red]Fitting", 1, 4)
        out, err = capsys.readouterr()
        assert (out, "[red]Fitting" in err, "25%" in err) == ("", shown, shown)


def test_a_tidy_file_loads_no_heavy_library_and_a_closed_pipe_is_no_error(sales):
    words = [sys.executable, "-X", "importtime", "-m", "metarec", "inspect", sales]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        run.stdout.close()
        lines = run.stderr.read().splitlines()
    assert run.returncode == 0
    assert all(line.startswith("import time:") for line in lines)
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "pandas" in imported
    assert not imported & {"rich", "scipy", "holidays", "pyarrow.parquet", "python_calamine"}
