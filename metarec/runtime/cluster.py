"""Dask distributed as a pool. Work and results travel over the network, so no disk is shared."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from metarec.errors import MetarecError, missing_extra
from metarec.notices import Notice

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60
"""Long enough for workers that were started together with the command."""

RECOUNT_SECONDS = 5
"""How often to ask for the cluster's size, so that workers that join later get work."""


class Cluster:
    """A connection to a running scheduler. Closing it leaves the cluster running."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise missing_extra(Notice("option", "{--scheduler}"), "cluster") from error
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise MetarecError(
                "no_scheduler",
                "No Dask scheduler answers at {address}. Start one with `dask scheduler`, and "
                "give its address as tcp://HOST:PORT.",
                address=address,
            ) from error
        try:
            self._check_workers()
        except BaseException:
            self._client.close()
            raise
        self._executor = self._client.get_executor(pure=False)
        self._size, self._counted = 1, -float("inf")

    def size(self) -> int:
        if time.monotonic() - self._counted > RECOUNT_SECONDS:
            try:
                self._size = max(sum(self._client.nthreads().values()), 1)
            except Exception as error:  # Dask raises several kinds, down to bare Exception
                raise self._lost(error) from error
            self._counted = time.monotonic()
        return self._size

    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        outer: Future[Any] = Future()
        try:
            # Inside a partial, Dask does not search the item for tasks and keys of its own.
            inner = self._executor.submit(partial(_call, function, item))
        except Exception as error:
            raise self._lost(error) from error
        inner.add_done_callback(partial(self._relay, outer))
        return outer

    def close(self) -> None:
        self._client.close()

    def _relay(self, outer: Future[Any], inner: Future[Any]) -> None:
        """Pass a result on, telling the call's own errors from the cluster's."""
        try:
            result, raised = inner.result()
        except BaseException as error:
            outer.set_exception(self._lost(error))
            return
        if raised is None:
            outer.set_result(result)
        else:
            outer.set_exception(raised)

    def _lost(self, error: BaseException) -> MetarecError:
        return MetarecError(
            "cluster_lost",
            "The cluster at {address} failed ({kind}: {cause}). "
            "Check its scheduler and workers, and run the same command again.",
            address=self._address,
            kind=type(error).__name__,
            cause=str(error),
        )

    def _check_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            raise MetarecError(
                "no_workers",
                "The scheduler at {address} has no workers. "
                "Start some with `dask worker {address}`.",
                address=self._address,
            ) from error

        def installed() -> str:  # nested, so that it travels by value to a worker without metarec
            try:
                return version("metarec")
            except PackageNotFoundError:
                return "none"

        for worker, found in self._client.run(installed).items():
            if found != installed():
                raise MetarecError(
                    "worker_version",
                    "The worker at {worker} has metarec version {found}, and this machine has "
                    "{here}. Install the same version on every worker.",
                    worker=worker,
                    found=found,
                    here=installed(),
                )


def _call(function: Callable[[Any], Any], item: Any) -> tuple[Any, Exception | None]:
    try:
        return function(item), None
    except Exception as error:
        return None, error
