"""Keeps other libraries' warnings, log lines and prints away from the user."""

import io
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout

import numpy as np


class _Hush:
    """Filters, logging and standard output belong to the whole process, so threads share one
    silence: the first in starts it and the last out ends it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._inside += 1
            if self._inside > 1:
                return
            # Recorded as well as ignored: importing statsmodels puts its own filters first.
            self._undo.enter_context(warnings.catch_warnings(record=True))
            warnings.simplefilter("ignore")
            self._undo.callback(logging.disable, logging.root.manager.disable)
            logging.disable(logging.CRITICAL)
            self._undo.enter_context(redirect_stdout(io.StringIO()))

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if self._inside == 0:
                self._undo.close()


_HUSH = _Hush()


@contextmanager
def quiet() -> Iterator[None]:
    """Drop warnings, log lines and prints inside the block, and put everything back after it.

    Standard error stays open, because progress bars draw there while models run.
    """
    with _HUSH, np.errstate(all="ignore"):
        yield
