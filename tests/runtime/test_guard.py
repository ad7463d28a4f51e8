import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from metarec.runtime.guard import Guard
from metarec.runtime.parallel import parallel_map


@pytest.fixture
def guard():
    with Guard() as guard:
        yield guard


def test_calls_share_one_child(guard):
    first, second = guard.call(os.getpid).value, guard.call(os.getpid).value
    assert first == second != os.getpid()


def test_an_exception_is_a_failure_and_keeps_the_child(guard):
    child = guard.call(os.getpid).value
    assert guard.call(divmod, 1, 0).failure.startswith("ZeroDivisionError")
    assert guard.call(os.getpid).value == child


@pytest.mark.parametrize(
    ("function", "argument", "reason"),
    [
        (os._exit, 3, "crashed its process (exit status 3)"),
        (sys.exit, 4, "crashed its process (exit status 4)"),
        (signal.raise_signal, signal.SIGTERM, "crashed its process (SIGTERM)"),
    ],
)
def test_a_crash_costs_one_call(guard, function, argument, reason):
    assert guard.call(function, argument).failure == reason
    assert guard.call(abs, -2).value == 2


def test_a_hang_costs_one_call(guard):
    answer = guard.call(time.sleep, 600, timeout=0.2)
    assert (answer.timed_out, answer.failure) == (True, "timed out after 0.2 s")
    assert guard.call(abs, -2).value == 2


def test_what_a_call_prints_goes_nowhere(guard, capfd):
    assert guard.call(lambda: os.write(1, b"noise") + os.write(2, b"noise")).value == 10
    assert capfd.readouterr() == ("", "")


def test_a_guard_works_inside_a_worker():
    def guarded(number):
        with Guard() as guard:
            return guard.call(abs, number).value

    assert list(parallel_map(guarded, [-1, -2], jobs=2)) == [1, 2]


def test_workers_and_stuck_children_end_when_their_parent_is_killed(tmp_path, eventually):
    program = f"""
from metarec.runtime.guard import Guard
from metarec.runtime.parallel import parallel_map
def stick(name):
    open({str(tmp_path)!r} + "/" + name, "w").close()
    sum(range(10**15))  # compiled code that never lets another thread run
list(parallel_map(lambda name: Guard().call(stick, name), "ab", jobs=2))
"""
    parent = subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.DEVNULL)
    try:
        eventually(lambda: len(list(tmp_path.iterdir())) == 2)
        family = psutil.Process(parent.pid).children(recursive=True)
    finally:
        parent.kill()
        parent.wait()

    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert len(family) >= 4
    eventually(lambda: all(map(ended, family)))
