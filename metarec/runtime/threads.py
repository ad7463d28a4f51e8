"""Keeping numpy's matrix products on one thread while small arrays are worked on.

More threads would only burn time waiting for each other.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_holder = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, and threadpoolctl lets only the thread that set it lift it.

    So one thread holds it at a time, and others have it only for as long as that one does.
    """
    with ExitStack() as stack:
        if _holder.acquire(blocking=False):
            stack.callback(_holder.release)
            stack.enter_context(_libraries().limit(limits=1))
        yield


@cache
def _libraries() -> Any:
    """Finding them takes milliseconds, which is too long to spend on every series."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
