"""Running a build: windows and the fast tier, then full features, then slow cells.

A stage looks at what the database holds and does what is missing. So resuming a build and
extending a database are the same thing.
"""

import math
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from importlib.metadata import PackageNotFoundError, version
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from metadb import Database
from metadb.manifest import CandidateEntry
from metadb.shards import shards_in
from metadb.writer import Writer
from metarec.errors import MetarecError
from metarec.features.fast_tier import FastTier
from metarec.models import catalogue
from metarec.models.candidate import Candidate, Family
from metarec.models.slow import foundation
from metarec.notices import Notice
from metarec.offline.cases import Case, sample_of
from metarec.offline.cells import applies, cell_for, cells_in_order, up_to
from metarec.offline.collection import Collection
from metarec.offline.draws import Draw
from metarec.offline.fast_stage import is_current, run_fast
from metarec.offline.feature_stage import run_features
from metarec.offline.plan import Plan, make_plan
from metarec.offline.presets import Preset
from metarec.offline.session import Session
from metarec.offline.slow_stage import run_cells
from metarec.runtime.parallel import Workers
from metarec.runtime.paths import check_writable, user_path
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import database_errors

LIBRARIES = (
    *("metarec", "numpy", "pandas", "scipy", "statsforecast", "statsmodels", "scikit-learn"),
    *("prophet", "tsfresh", "xgboost-cpu", "xgboost", "torch", "gluonts"),
)
"""Those whose version can change a cell or a feature."""

KEPT = ("windows", "cells", "features/full")
"""The tables that do not depend on the fast tier."""

FAST_UNTIL, FEATURES_UNTIL = 0.55, 0.7
"""The shares of a budget after which the first two stages give way to the next."""


@dataclass(frozen=True)
class Built:
    """What a database holds after a build. Open it with `metadb.Database.open(built.path)`."""

    path: Path
    windows: int
    new_windows: int
    notices: tuple[str, ...] = ()

    def __fspath__(self) -> str:
        return str(self.path)


def build(
    collections: Sequence[Collection],
    output: str | PathLike[str],
    preset: Preset,
    *,
    only: Iterable[str] | None = None,
    deadline: float | None = None,
    seed: int = 0,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Built:
    """Draw windows from the collections and do the preset's work on them.

    `only` names the slow families to run. With a `deadline`, on the clock of `time.monotonic`,
    slow cells are added until then, whatever the preset says.
    """
    families, notices = _slow_families(only)
    if not user_path(output).is_file():  # which the writer refuses in plainer words
        check_writable(output)
    # Planned first, so that unusable input leaves an existing database as it was.
    plan = make_plan(collections, preset, seed, progress, deadline)
    with _session(output, workers, progress, deadline) as session:
        session.writer.add_candidates(_entries(c for f in families for c in f.candidates))
        session.writer.add_build(
            {"seed": seed, "preset": asdict(preset), "data": plan.fingerprints, **_versions()}
        )
        before = len(session.stored_ids("windows"))
        complete = _stages(session, plan, families, share_time=True)
        if not complete and not session.out_of_time():  # the slow tier left some time over
            complete = _stages(session, plan, families, share_time=False)
        after = len(session.stored_ids("windows"))
    if not complete:
        template = "The budget ended before all windows were done. Run again to carry on."
        notices.append(Notice("budget_ended", template))
    elif not after:
        raise MetarecError(
            "no_windows",
            "No usable window could be cut: the series are constant or mostly gaps. Give others.",
        )
    return Built(user_path(output), after, after - before, (*notices, *_broken(session)))


def measure(
    draws: Sequence[Draw],
    output: str | PathLike[str],
    candidates: Sequence[Candidate] = (),
    *,
    full_features: bool = False,
    timeout: float = Preset.timeout,
    workers: Workers | None = None,
    progress: Progress = silent,
) -> Built:
    """Run the fast tier and every one of `candidates` on exactly these windows, where it applies.

    Windows whose history is constant, or whose true values are mostly missing, are left out.
    """
    slow = [candidate for candidate in candidates if not candidate.is_fast]
    families = {family.name: family for family in catalogue.families()}
    with _session(output, workers, progress, None) as session:
        session.writer.add_candidates(_entries(slow))
        session.writer.add_build({"windows": len(draws), **_versions()})
        before = len(session.stored_ids("windows"))
        run_fast(session, (("", draw) for draw in draws), sum(len(d.source.ids) for d in draws))
        keys = {draw.key for draw in draws}
        stored = _sample(session, 1.0) if slow or full_features else []
        cases = [case for case in stored if case.key in keys]
        if full_features:
            run_features(session, cases)
        cells = [
            cell_for(case, candidate, families[candidate.family])
            for case in cases
            for candidate in slow
            if applies(candidate, case)
        ]
        run_cells(session, cells, sum(cell.cost for cell in cells), timeout)
        after = len(session.stored_ids("windows"))
    return Built(user_path(output), after, after - before, tuple(_broken(session)))


@contextmanager
def up_to_date(
    folder: str | PathLike[str], fast_tier: FastTier, progress: Progress
) -> Iterator[Database]:
    """The database or, if it is stale, a temporary copy whose windows are measured again."""
    with database_errors():
        database = Database.open(folder)
    if not len(database) or is_current(database, fast_tier):
        yield database
        return
    with TemporaryDirectory() as folder:
        with database_errors(), Writer(folder) as writer:
            for table in (path for path in KEPT if (database.path / path).exists()):
                shutil.copytree(database.path / table, writer.path / table)
            if slow := database.feature_names("full"):
                writer.set_features("full", slow)
        with _session(folder, None, progress, None) as session:
            session.writer.add_candidates(
                c for c in database.manifest.candidates if c.tier != "fast"
            )
            session.fast_tier = fast_tier
            run_fast(session, (), len(database))
        yield Database.open(folder)


@contextmanager
def _session(
    output: str | PathLike[str], workers: Workers | None, progress: Progress, deadline: float | None
) -> Iterator[Session]:
    with database_errors(), Writer(output) as writer, Workers() as all_cores:
        session = Session(writer, workers or all_cores, progress, deadline)
        writer.add_candidates(_entries(catalogue.fast_tier()))
        yield session


def _stages(session: Session, plan: Plan, families: Sequence[Family], share_time: bool) -> bool:
    """Run the three stages, and say whether all of the plan's windows are in the database."""
    preset, deadline, start = plan.preset, session.deadline, time.monotonic()

    def until(share: float) -> float | None:
        return start + share * (deadline - start) if deadline and share_time else None

    run_fast(session, plan, plan.expected, until(FAST_UNTIL))
    complete = not session.cut_short
    if not preset.full_share or session.out_of_time():
        return complete
    # A corpus too small for the preset's windows has a larger share of them sampled.
    shortfall = max(preset.windows / max(len(session.stored_ids("windows")), 1), 1)
    cases = _sample(session, preset.full_share * shortfall)
    run_features(session, cases, until(FEATURES_UNTIL))
    complete &= not session.cut_short
    total = preset.slow_seconds if deadline is None else deadline - time.monotonic()
    cells = up_to(cells_in_order(cases, families), total if deadline is None else math.inf)
    run_cells(session, cells, total, preset.timeout)
    return complete


def _sample(session: Session, share: float) -> list[Case]:
    return sample_of(shards_in(session.writer.path / "windows"), share)


def _slow_families(only: Iterable[str] | None) -> tuple[list[Family], list[Notice]]:
    """The families to run, and a notice for each extra that some others lack."""
    chosen = {candidate.family for candidate in catalogue.select(only)}
    if foundation.FAMILY.name in chosen:
        template = (
            "Foundation models are not measured in a database, as every recommender can weigh "
            "them. Leave that family out of {--only}, and forecast with {--foundation}."
        )
        raise MetarecError("foundation_in_database", template)
    slow = [f for f in catalogue.families() if f.tier == "slow" and f is not foundation.FAMILY]
    lacking = [f for f in slow if only is None and not catalogue.is_installed(f)]
    notices = [
        Notice(
            "missing_extra",
            "Left out {families:join}: install the '{extra}' extra to measure them.",
            families=[family.name for family in lacking if family.extra == extra],
            extra=extra,
        )
        for extra in dict.fromkeys(family.extra for family in lacking)
    ]
    # A stored window has no panel, and alone on it such a family would seem worse than it is.
    lone = [f for f in slow if f.name in chosen and not any(c.panel_step for c in f.candidates)]
    if only is not None and (left := chosen & {f.name for f in slow if f not in lone}):
        template = (
            "Left out {families:join}: a model that learns from a panel is judged by its "
            "backtests, and needs no measuring."
        )
        notices.append(Notice("panel_family", template, families=sorted(left)))
    return lone, notices


def _broken(session: Session) -> list[Notice]:
    template = (
        "Left out {family}: its library does not work here ({cause}). "
        "Mend the installation, and the same command measures it."
    )
    return [
        Notice("broken_library", template, family=f, cause=c) for f, c in session.broken.items()
    ]


def _entries(candidates: Iterable[Candidate]) -> list[CandidateEntry]:
    return [
        CandidateEntry(one.name, one.family, "fast" if one.is_fast else "slow")
        for one in candidates
    ]


def _versions() -> dict[str, dict[str, str]]:
    found = {}
    for library in LIBRARIES:
        try:
            found[library] = version(library)
        except PackageNotFoundError:
            continue
    return {"versions": found}
