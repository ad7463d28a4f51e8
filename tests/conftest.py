import time

import pytest


@pytest.fixture
def eventually():
    """Waits for another process to bring something about, patiently enough for a loaded machine."""

    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    return wait


@pytest.fixture
def metarec_cli(capsys):
    """Runs the command in this process, and gives its exit status, output and error output."""
    from metarec.cli import main

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return stop.value.code, *capsys.readouterr()

    return run
