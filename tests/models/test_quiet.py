import logging
import subprocess
import sys
import warnings

import numpy as np
import pytest

from metarec.runtime.quiet import quiet


def state():
    hooks = warnings.showwarning, warnings.resetwarnings, logging.getLogRecordFactory()
    return list(warnings.filters), logging.root.manager.disable, np.geterr(), sys.stdout, hooks


def test_nothing_reaches_the_terminal_inside_and_everything_does_after():
    script = """
import logging, warnings
import numpy as np
from metarec.runtime.quiet import quiet
def shout(word):
    warnings.simplefilter("always")
    warnings.warn(word + " warning")
    logging.getLogger("library").error(word + " log")
    print(word + " print")
with quiet():
    shout("inside")
    np.log(np.zeros(1))
shout("after")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    heard = done.stdout + done.stderr
    assert "inside" not in heard and "divide" not in heard
    assert all(f"after {kind}" in heard for kind in ("warning", "log", "print"))


def test_state_is_restored_after_an_error():
    before = state()
    with pytest.raises(ZeroDivisionError), quiet():
        warnings.simplefilter("error")
        raise ZeroDivisionError
    assert state() == before


def test_state_is_restored_when_blocks_overlap_as_they_do_in_threads(caplog):
    before = state()
    first, second = quiet(), quiet()
    with np.errstate():  # numpy's state is per thread; here both blocks share one
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        logging.critical("still inside the second")
        assert not caplog.records
        second.__exit__(None, None, None)
    assert state() == before
