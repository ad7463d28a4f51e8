from concurrent.futures import ThreadPoolExecutor

import numpy as np  # noqa: F401  (it loads the library whose threads are counted)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from metarec.runtime.threads import one_blas_thread


def counts():
    return {one["num_threads"] for one in threadpool_info() if "numpy" in one["filepath"]}


@pytest.fixture
def two_blas_threads():
    """Set by a thread that has ended, as threadpoolctl lets none change a living one's limit."""
    (before,) = counts()

    def set_to(count):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(threadpool_limits, count, "blas").result()

    set_to(2)
    yield
    set_to(before)


@pytest.mark.parametrize("leaving", [(0, 1), (1, 0)])
def test_the_host_gets_its_threads_back_in_whatever_order_ours_leave(two_blas_threads, leaving):
    blocks = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        threads = first, second
        for thread, block in zip(threads, blocks, strict=True):
            thread.submit(block.__enter__).result()
        assert counts() == {1}
        for at in leaving:
            threads[at].submit(blocks[at].__exit__, None, None, None).result()
        assert counts() == {2}
        with threadpool_limits(1, "blas"):
            assert counts() == {1}
