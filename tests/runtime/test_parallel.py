import itertools
import os
import socket
import subprocess
import sys
import time

import pytest

from metarec.errors import MetarecError
from metarec.runtime import cluster
from metarec.runtime.parallel import Workers, parallel_map


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_keep_their_order(jobs):
    def slow_first(number):
        time.sleep(0.3 if number == 0 else 0)
        return number * number

    assert list(parallel_map(slow_first, range(30), jobs=jobs)) == [n * n for n in range(30)]


def test_an_endless_input_is_read_only_a_little_ahead():
    counter = itertools.count()
    with Workers(2) as workers:
        results = workers.map(abs, counter)
        assert next(results) == 0
        time.sleep(0.3)
        assert next(counter) <= 8


def test_one_job_or_one_item_needs_no_joblib():
    program = """
import sys
from metarec.runtime.parallel import parallel_map
assert list(parallel_map(abs, [-1, -2], jobs=1)) + list(parallel_map(abs, [-3])) == [1, 2, 3]
assert "joblib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_workers_use_one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    assert set(parallel_map(os.getenv, ["OMP_NUM_THREADS"] * 2, jobs=2)) == {"1"}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_deadline_drops_unfinished_work(jobs):
    with Workers(jobs) as workers:
        assert not list(workers.map(time.sleep, [600] * 9, deadline=time.monotonic() + 0.3))


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(ValueError, match="three"):
        list(parallel_map(int, ["1", "2", "three"], jobs=2))


def test_a_dead_worker_is_explained():
    with pytest.raises(MetarecError, match="fewer jobs="):
        list(parallel_map(os._exit, [1, 1], jobs=2))


def test_zero_jobs_are_refused():
    with pytest.raises(MetarecError, match="1 or more"):
        Workers(0)


def test_an_address_without_a_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound but not listening, so nobody else can be there
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(MetarecError, match="No Dask scheduler answers"):
            Workers(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_worker_that_has_grown_is_replaced_without_a_warning(recwarn):
    def grow(item):
        os.held = b"x" * (400_000_000 * (item > 0))
        time.sleep(1.1 * (item == 1))
        return os.getpid()

    with Workers(1) as workers:
        assert len(set(workers.map(grow, [0, 1, 0], deadline=time.monotonic() + 120))) == 2
    assert not recwarn.list
