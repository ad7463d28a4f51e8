"""Requests to terminate, raised as exceptions so that `finally` blocks get to clean up."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Terminated(BaseException):
    """Not a KeyboardInterrupt, after which `tune` goes on to deliver what it has found."""

    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)
        super().__init__(number)


@contextmanager
def clean_termination() -> Iterator[None]:
    """Raise `Terminated` in the block. If it gets out, the signal then ends the process as usual.

    A signal that the host program handles or ignores is left to it.
    """

    def terminate(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # a repeat must not cut the cleaning short
        raise Terminated(number)

    is_main = threading.current_thread() is threading.main_thread()
    taken = [one for one in TERMINATING if is_main and signal.getsignal(one) is signal.SIG_DFL]
    try:
        for one in taken:
            signal.signal(one, terminate)
        yield
    except Terminated as stop:
        if stop.signal in taken:
            signal.signal(stop.signal, signal.SIG_DFL)
            signal.raise_signal(stop.signal)
        raise
    finally:
        for one in taken:
            signal.signal(one, signal.SIG_DFL)
