"""A time limit on a call within this process, which spares it a child's seconds of imports."""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Value = TypeVar("Value")


def within(seconds: float, work: Callable[[], Value]) -> Value:
    """`work()`, or a TimeoutError.

    It runs in a thread, which is then told to stop. Compiled code stops only when it next returns
    to Python, but nothing waits for that.
    """
    outcome: Future[Value] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    try:
        return outcome.result(seconds)
    finally:
        if not outcome.done():  # also after Ctrl-C
            stop = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(*stop)
