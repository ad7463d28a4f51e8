"""The last stage of a build: library models, each run in a process that is allowed to die."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import cloudpickle

from metadb.shards import read_shard, shards_in
from metadb.tables import cell_rows
from metarec.errors import MetarecError
from metarec.models import catalogue, slow
from metarec.models.checks import HORIZON, probes
from metarec.models.run import Fit, run
from metarec.offline.cases import Case
from metarec.offline.cells import Cell
from metarec.offline.keys import key_of
from metarec.offline.session import Piece, Session, UnitResult
from metarec.runtime.guard import COLD_MODULES, Guard
from metarec.runtime.spare_guards import borrowed_guard, close_spare_guards
from metarec.series.series import Array
from metarec.series.window import Window, cut

UNIT_SECONDS = 5
"""The expected work in one shard, and so the most that a kill costs each worker."""

IMPORT_ALLOWANCE = 120
"""Seconds for a new child to start, which no candidate should be blamed for."""


@dataclass(frozen=True, eq=False)
class _Job:
    """A cell on its way to a worker. The candidate stays packed until it reaches the guarded
    process, so that a user's family can never bring down more than that."""

    case: Case
    name: str
    family: str
    packed: bytes
    cost: float


def run_cells(session: Session, cells: Iterable[Cell], total: float, timeout: float) -> None:
    """Run those of the cells that are not in the database. `total` is their expected cost, or
    under a budget, which decides how many there are, the seconds left."""
    done: set[tuple[int, str]] = set()
    for path in shards_in(session.writer.path / "cells"):
        done.update(
            zip(*read_shard(path, ["window", "candidate"]).to_pydict().values(), strict=True)
        )
    on_the_clock, last = session.deadline is not None, time.monotonic()

    def units() -> Iterator[list[_Job]]:
        nonlocal last
        for unit in _units(cells):
            missing = [cell for cell in unit if (cell.case.ids[0], cell.candidate.name) not in done]
            missing = [cell for cell in missing if cell.candidate.family not in session.broken]
            finished = sum(cell.cost for cell in unit) - sum(cell.cost for cell in missing)
            session.advance(time.monotonic() - last if on_the_clock else finished)
            last = time.monotonic()
            if missing:
                yield [_packed(cell, 0 if on_the_clock else cell.cost) for cell in missing]

    try:
        work = partial(_fit_all, timeout, session.workers_deadline())
        session.run("Slow tier", total, work, units())
    finally:
        close_spare_guards()


def _units(cells: Iterable[Cell]) -> Iterator[list[Cell]]:
    unit: list[Cell] = []
    cost = 0.0
    for cell in cells:
        unit.append(cell)
        cost += cell.cost
        if cost >= UNIT_SECONDS:
            yield unit
            unit, cost = [], 0.0
    if unit:
        yield unit


def _packed(cell: Cell, cost: float) -> _Job:
    return _Job(
        cell.case,
        cell.candidate.name,
        cell.candidate.family,
        cloudpickle.dumps(cell.candidate),
        cost,
    )


def _fit_all(timeout: float, deadline: float, fits: Sequence[_Job]) -> UnitResult:
    ids: list[int] = []
    names: list[str] = []
    seconds: list[float] = []
    results: list[Array | str] = []
    broken: dict[str, str] = {}
    with borrowed_guard() as guard:
        for fit in (fit for fit in fits if fit.family not in broken):
            outcome = _guarded(guard, fit, timeout, deadline)
            if outcome is None:
                break
            if outcome.failure and _is_broken(guard, fit, outcome, deadline):
                if time.time() < deadline:
                    broken[fit.family] = outcome.failure
                continue
            count = len(fit.case.ids)
            ids += fit.case.ids
            names += [fit.name] * count
            seconds += [outcome.seconds / count] * count
            if outcome.forecasts is None:
                results += [str(outcome.failure)] * count
            else:
                results += list(outcome.forecasts)
    piece = Piece("cells", f"{key_of(*ids, *names):016x}", cell_rows(ids, names, seconds, results))
    return UnitResult([piece] if ids else [], sum(fit.cost for fit in fits), broken)


def _guarded(guard: Guard, fit: _Job, timeout: float, deadline: float) -> Fit | None:
    """None if the budget ended first: that is no failure of the candidate's."""
    if time.time() >= deadline:
        return None
    allowance = min(IMPORT_ALLOWANCE, deadline - time.time())
    # Not a failed cell, which would count against the candidate and never be run again.
    if obstacle := guard.call(_obstacle, fit.packed, timeout=allowance).value:
        raise MetarecError(
            "other_worker",
            "A worker cannot load {model} ({cause}). Give every worker the same families "
            "and extras as this machine, and the same command carries on.",
            model=fit.name,
            cause=obstacle,
        )
    timeout *= len(fit.case.windows)
    left = deadline - time.time()
    answer = guard.call(_fit, fit.packed, fit.case.windows, timeout=min(timeout, left))
    if answer.timed_out and left < timeout:
        return None
    if answer.value is None:
        return Fit(None, answer.seconds, answer.failure)
    outcome, was_cold = answer.value
    if was_cold:
        left = min(timeout, deadline - time.time())
        again = guard.call(_fit, fit.packed, fit.case.windows, timeout=left).value
        return again[0] if again else outcome
    return outcome


def _is_broken(guard: Guard, job: _Job, failed: Fit, deadline: float) -> bool:
    """Whether it was the installation that failed. That must not be stored, or it would count
    against the candidate for good. A built-in family is known to work on a plain series."""
    if failed.import_failed or job.family not in {family.name for family in slow.FAMILIES}:
        return failed.import_failed
    allowance = min(IMPORT_ALLOWANCE, deadline - time.time())
    return not guard.call(_works, job.family, timeout=allowance).value


@cache
def _works(family: str) -> bool:
    default = catalogue.find(family)
    windows = (cut(series, HORIZON) for series, _ in probes())
    return run(default, [next(filter(default.applies, windows))]).failure is None


def _obstacle(packed: bytes) -> str | None:
    """Why this process cannot run a candidate at all, or None."""
    try:
        families = catalogue.families()  # imports users' files, which their candidates refer to
        name = cloudpickle.loads(packed).family
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    lacking = (f.extra for f in families if f.name == name and not catalogue.is_installed(f))
    return next((f"it lacks the '{extra}' extra" for extra in lacking), None)


def _fit(packed: bytes, windows: Sequence[Window]) -> tuple[Fit, bool]:
    """The outcome, and whether its time is spoilt by imports."""
    candidate = cloudpickle.loads(packed)
    before = len(sys.modules)
    return run(candidate, windows), len(sys.modules) - before > COLD_MODULES
