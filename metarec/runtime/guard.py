"""A child process for calls that may hang or crash.

It is a plain subprocess, because Dask's workers may not have `multiprocessing` children.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from metarec.runtime.parallel import ONE_THREAD

Value = TypeVar("Value")

COLD_MODULES = 20
"""A call that imports more modules than this has paid for a library, and its time says little."""
STARVED = (-6, -9, 0xC0000409)
"""The exit status after an abort, after the kernel's kill, and after an abort on Windows."""


@dataclass(frozen=True)
class Reply(Generic[Value]):
    """What came of a call: its value, or why there is none."""

    value: Value | None
    failure: str | None
    seconds: float
    timed_out: bool = False
    out_of_memory: bool = False
    """A MemoryError, or one of the signals that end a process for want of memory."""


class Guard:
    """Runs calls one at a time in a child, which is kept between calls and replaced when lost.

    The child and all that it starts end with `close`, or with this process however that ends.
    """

    def __init__(self) -> None:
        self._child: _Child | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(
        self, function: Callable[..., Value], *arguments: Any, timeout: float | None = None
    ) -> Reply[Value]:
        """Call `function`. The time-out includes any imports that the call sets off."""
        import cloudpickle

        call = cloudpickle.dumps((function, arguments))
        started = time.monotonic()
        if self._child is None or self._child.process.poll() is not None:
            self.close()
            self._child = _Child()
        child = self._child
        try:
            child.calls.put(call)
            answer = child.answers.get(timeout=None if timeout is None else max(timeout, 0))
        except queue.Empty:
            self.close()
            failure = f"timed out after {timeout:.3g} s"
            return Reply(None, failure, time.monotonic() - started, timed_out=True)
        except BaseException:  # Ctrl-C: a late answer must not be taken for the next call's
            self.close()
            raise
        if answer is None:
            with suppress(subprocess.TimeoutExpired):  # let it end by itself, to learn how
                child.process.wait(1)
            self.close()
            status, seconds = child.process.returncode, time.monotonic() - started
            return Reply(None, _crash(status), seconds, out_of_memory=status in STARVED)
        value, failure = pickle.loads(answer)
        starved = failure is not None and failure.startswith(MemoryError.__name__)
        return Reply(value, failure, time.monotonic() - started, out_of_memory=starved)

    def close(self) -> None:
        """End the child. A later call starts another."""
        child, self._child = self._child, None
        if child is not None:
            child.kill()

    def __del__(self) -> None:
        self.close()


class _Child:
    """The process, and a thread that talks to it so that the caller never blocks on a pipe."""

    def __init__(self) -> None:
        self.calls: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        far_end, self._lifeline = os.pipe()
        watched = [far_end] if os.name == "posix" else []
        program = Path(__file__).with_name("guarded_child.py")
        self.process = subprocess.Popen(
            [sys.executable, "-P", program, *map(str, watched)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pass_fds=watched,
            start_new_session=True,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        os.close(far_end)
        threading.Thread(target=self._talk, daemon=True).start()

    def kill(self) -> None:
        os.close(self._lifeline)  # the watcher now ends whatever the child started
        self.calls.put(None)
        self.process.kill()
        self.process.wait()

    def _talk(self) -> None:
        to_child, from_child = self.process.stdin, self.process.stdout
        assert to_child and from_child
        with suppress(OSError, EOFError, pickle.UnpicklingError), to_child, from_child:
            while (call := self.calls.get()) is not None:
                pickle.dump(call, to_child)
                to_child.flush()
                self.answers.put(pickle.load(from_child))
        self.answers.put(None)


def _crash(status: int) -> str:
    names = {-number: number.name for number in signal.Signals}
    return f"crashed its process ({names.get(status, f'exit status {status}')})"
