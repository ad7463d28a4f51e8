"""The program inside a Guard: it answers pickled calls from its standard input, one at a time.

It runs as a script and imports only what the calls need, so that it starts at once.
"""

import os
import pickle
import signal
import sys


def end_with_parent(lifeline: int) -> None:
    """Kill this process group when the parent's end of the pipe `lifeline` closes.

    The watcher is a process, because a call stuck in compiled code would never let a thread run.
    """
    if os.fork() == 0:
        os.close(0)
        os.close(1)
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)


def serve() -> None:
    """Answer each call with its value and None, or None and what went wrong."""
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)  # what a library prints must not end up among the answers
    while True:
        try:
            call = pickle.load(calls)
        except EOFError:
            return
        try:
            function, arguments = pickle.loads(call)
            answer = pickle.dumps((function(*arguments), None))
        except Exception as error:
            answer = pickle.dumps((None, f"{type(error).__name__}: {error}"))
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    if len(sys.argv) > 1:
        end_with_parent(int(sys.argv[1]))
    serve()
