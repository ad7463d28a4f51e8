import numpy as np  # noqa: F401  (it loads the library whose threads are counted)
from threadpoolctl import threadpool_info, threadpool_limits

from metarec.runtime.threads import one_blas_thread


def counts():
    return {one["num_threads"] for one in threadpool_info() if "numpy" in one["filepath"]}


def test_the_limit_is_lifted_by_the_last_holder_in_whatever_order_they_leave():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == {2}
