"""Going through many series: in chunks that do not depend on how many processes share them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Generic, TypeVar

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset, align
from metarec.io.options import ReadOptions, check_type
from metarec.io.read import load
from metarec.online.ranking import Ranked, rank
from metarec.online.request import Request
from metarec.runtime.parallel import parallel_map
from metarec.runtime.progress import Progress, silent
from metarec.runtime.threads import one_blas_thread
from metarec.series.seasons import kind_of, seasons_of, usual_horizon
from metarec.series.series import Series
from metarec.series.window import Trait, Window, cut

T = TypeVar("T")
Season = int | Sequence[int] | None

CHUNK, CHUNK_STEPS = 400, 12_000
"""The most series in a chunk, and the most series times horizon."""
WORTH_PROCESSES = 1500
"""Unless asked, fewer series than this stay in this process, as starting others takes a second."""


@dataclass(frozen=True)
class Cut:
    """A series, and the position before which its history ends."""

    series: Series
    end: int

    @classmethod
    def whole(cls, series: Series) -> "Cut":
        return cls(series, len(series))


@dataclass(frozen=True)
class Done(Generic[T]):
    """The result for one cut, or None with the reason among the notices."""

    result: T | None
    notices: tuple[str, ...]


@dataclass(frozen=True)
class Spread:
    """Where work runs, and who hears of it."""

    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress = silent

    def __post_init__(self) -> None:
        check_type("jobs", self.jobs, Integral | None, "a whole number")
        check_type("scheduler", self.scheduler, str | None, "an address, as tcp://HOST:PORT")
        check_type("progress", self.progress, Callable, "a function of (stage, done, total)")


Task = Callable[[Ranked, Request], Sequence[Done[T]]]


def read(data: Any, options: ReadOptions, joint: bool) -> Dataset:
    dataset = load(data, options)
    return align(dataset) if joint else dataset


def horizon_for(series: Series, request: Request) -> int:
    return request.horizon or default_horizon(series)


def default_horizon(series: Series) -> int:
    seasons = seasons_of(series)
    return usual_horizon(kind_of(series.calendar.frequency, seasons), seasons, len(series))


def each_cut(
    task: Task[T],
    cuts: Sequence[Cut],
    request: Request,
    spread: Spread,
    stage: str,
    columns: int = 1,
) -> Iterator[Done[T]]:
    """Rank each cut and hand it to `task`. In a joint request, every `columns` cuts are one set."""
    size = columns if request.joint else max(min(CHUNK, CHUNK_STEPS // (request.horizon or 1)), 1)
    chunks = (cuts[start : start + size] for start in range(0, len(cuts), size))
    jobs = 1 if spread.jobs is None and len(cuts) < WORTH_PROCESSES else spread.jobs
    work, done = partial(_do_chunk, task, request), 0
    for results in parallel_map(work, chunks, jobs=jobs, scheduler=spread.scheduler):
        done += len(results)
        spread.progress(stage, done, len(cuts))
        yield from results


def _do_chunk(task: Task[T], request: Request, cuts: Sequence[Cut]) -> list[Done[T]]:
    results: dict[int, Done[T]] = {}
    by_horizon: dict[int, dict[int, Window]] = defaultdict(dict)
    for place, one in enumerate(cuts):
        series = replace(
            one.series, seasons=seasons_of((cuts[0] if request.joint else one).series, one.end)
        )
        try:
            window = cut(series, horizon_for(series, request), one.end)
        except MetarecError as error:
            results[place] = Done(None, (str(error),))
        else:
            by_horizon[window.horizon][place] = window
    with one_blas_thread():
        for windows in by_horizon.values():
            alike = list(windows.values())
            ranked = rank(_on_one_grid(alike) if request.joint else alike, request)
            results |= zip(windows, task(ranked, request), strict=True)
    return [results[place] for place in range(len(cuts))]


def _on_one_grid(windows: list[Window]) -> list[Window]:
    """Columns that start late can show fewer seasons, and a joint model needs the same for all."""
    least = min(windows, key=lambda window: len(window.seasons))
    lost = {Trait.SEASON, Trait.TWO_SEASONS} - least.traits
    notice = "Another column is too short to show this one's seasons, so --joint cannot use them."
    return [
        replace(w, seasons=least.seasons, traits=w.traits - lost, notices=(*w.notices, notice))
        if w.seasons != least.seasons
        else w
        for w in windows
    ]
