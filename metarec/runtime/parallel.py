"""One map over this process, this machine's cores, or a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import chain, islice
from typing import Any, Protocol, Self, TypeVar

from metarec.errors import MetarecError

Item = TypeVar("Item")
Result = TypeVar("Result")

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""Work is spread over processes, so threads inside each would only fight for the cores."""

RUNNING_PER_WORKER = 2
"""One task running and one waiting keeps a worker busy while its last result is handled."""

HELD_PER_WORKER = 4
"""Bounds the results that wait behind a slow task, and with them the memory."""


class Pool(Protocol):
    """Somewhere else to run calls."""

    def size(self) -> int: ...
    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]: ...
    def close(self) -> None: ...


class Workers:
    """Workers that several maps share. Use it in a `with` block, which stops them.

    `jobs` is a number of processes, or None or -1 for one a core. `scheduler` is the address of a
    Dask scheduler, beside which this machine runs one process.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and jobs < 1 and jobs != -1:
            raise MetarecError(
                "bad_jobs",
                "The number of jobs is {jobs}. Give 1 or more, or -1 for all cores.",
                jobs=jobs,
            )
        if scheduler is not None and jobs not in (None, 1):
            template = "With {--scheduler}, the cluster's workers do the work. Leave out {--jobs}."
            raise MetarecError("jobs_on_cluster", template)
        self._jobs = None if jobs == -1 else jobs
        self._pool: Pool | None = None
        if scheduler is not None:
            from metarec.runtime.cluster import Cluster

            self._pool = Cluster(scheduler)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None

    def size(self) -> int:
        """How many calls can run at once."""
        if self._pool is not None:
            return self._pool.size()
        if self._jobs is None:
            from joblib import cpu_count  # unlike os.cpu_count, it knows a container's limit

            self._jobs = cpu_count()
        return self._jobs

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        *,
        ordered: bool = True,
        deadline: float | None = None,
    ) -> Iterator[Result]:
        """The result for each item, reading only a few items ahead.

        At `deadline`, on the clock of `time.monotonic`, the map ends and unfinished work is
        dropped. So that it can be, such work never runs in this process.
        """
        items = iter(items)
        first = list(islice(items, 2))
        items = chain(first, items)
        if self._pool is None and (deadline is not None or (len(first) > 1 and self.size() > 1)):
            self._pool = _Processes(self.size())
        if self._pool is None:
            yield from map(function, items)
        else:
            yield from _spread(self._pool, function, items, ordered, deadline)


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """The result for each item, in order. A single item or job runs in this process."""
    with Workers(jobs, scheduler) as workers:
        yield from workers.map(function, items)


def _spread(
    pool: Pool,
    function: Callable[[Item], Result],
    items: Iterator[Item],
    ordered: bool,
    deadline: float | None,
) -> Iterator[Result]:
    held: list[Future[Result]] = []
    try:
        while deadline is None or time.monotonic() < deadline:
            size, running = pool.size(), sum(not future.done() for future in held)
            room = min(RUNNING_PER_WORKER * size - running, HELD_PER_WORKER * size - len(held))
            held += [pool.submit(function, item) for item in islice(items, max(room, 0))]
            if not held:
                return
            unfinished = [future for future in held if not future.done()]
            ready = [f for f in (held[:1] if ordered else held) if f not in unfinished]
            if ready:
                held.remove(ready[0])
                yield ready[0].result()
            else:
                left = None if deadline is None else max(deadline - time.monotonic(), 0)
                wait(unfinished, left, FIRST_COMPLETED)
    except BrokenExecutor as error:
        raise MetarecError(
            "worker_died",
            "A worker process died, most likely for lack of memory. Run again with fewer {--jobs}.",
        ) from error


class _Processes:
    """joblib's process pool, used directly because `joblib.Parallel` reads ahead without bound
    when its results are taken slowly."""

    def __init__(self, jobs: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        # It replaces a worker that has grown by 300 MB. Nothing is lost, but it would warn.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        self._jobs = jobs
        self._executor = ProcessPoolExecutor(
            jobs, initializer=_follow, initargs=(os.getpid(),), env=ONE_THREAD
        )

    def size(self) -> int:
        return self._jobs

    def submit(self, function: Callable[[Any], Any], item: Any) -> Future[Any]:
        return self._executor.submit(function, item)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end this worker if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
