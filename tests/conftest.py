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
