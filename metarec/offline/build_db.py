"""`metarec.build_db`: from files or frames to a meta-database."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import Any

from metarec.checks import check_choice, check_count, check_seconds, check_type, several
from metarec.errors import MetarecError
from metarec.io.limits import check_horizon
from metarec.io.read_options import Column, Data, ReadOptions
from metarec.notices import Notice
from metarec.offline.build import Built, build
from metarec.offline.builtin import builtin_collections
from metarec.offline.collection import Collection
from metarec.offline.corpus import SKIPPED, Notify, collection_of, collections_in
from metarec.offline.presets import Preset, preset_for
from metarec.runtime.parallel import Workers
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import DEFAULT_DATABASE

GENERATED_SHARE = 0.1
"""What `simulate` adds of made-up series, beside the series that have parents."""

MOST_NOTICES = 10


def build_db(
    data: Data | Sequence[str | PathLike[str]] | None = None,
    output: str | PathLike[str] = DEFAULT_DATABASE,
    *,
    preset: str | Preset | None = None,
    budget: float | None = None,
    simulate: int = 0,
    horizon: int | Sequence[int] | None = None,
    exog: Column | Sequence[Column] | None = None,
    holidays: str | None = None,
    only: Iterable[str] | None = None,
    joint: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    progress: Progress = silent,
    **reading: Any,
) -> Built:
    """Measure the candidates on windows of your series, and keep the results in a meta-database.

    An existing database is extended. A build that was stopped, in any way, carries on when it is
    called again.

    Args:
        data: A file, a folder, a list of them, or a frame. By default, built-in public data.
        output: The folder of the database.
        preset: "quick", "standard" (the default) or "full": a fixed, seeded amount of work.
        budget: Seconds for the whole call. What the fast tier leaves goes to the library models.
        simulate: Simulated series to add for each observed one.
        horizon: The horizons that most windows get. By default, each frequency's usual ones.
        exog: The columns of covariates. One with any future is taken to be known in advance.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        only: The library families to run. The fast tier always runs.
        joint: Whether the columns of each file are one multivariate data set.
        jobs: Processes on this machine. By default, one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        seed: Other seeds draw other windows.
        progress: A function of (stage, done, total).
        reading: The options of `read`, for every file.

    Returns:
        The database's path, its number of windows and the notices. It serves as a path.

    Examples:
        >>> metarec.build_db("sales.csv", "sales-db", horizon=12, only=[]).windows > 50
        True
    """
    started = time.monotonic()
    check_type("output", output, str | PathLike, "the path of a folder")
    check_type("jobs", jobs, Integral | None, "a whole number")
    check_type("seed", seed, Integral, "a whole number")
    check_seconds("budget", 1 if budget is None else budget)
    check_count("simulate", simulate, 0)
    for keyword in reading:
        check_choice("option", keyword, vars(ReadOptions()))
    heard: list[Notice] = []
    for one in several(horizon):
        check_horizon(one)
    options = replace(ReadOptions(**reading), exog=several(exog))
    collections = _collections(data, options, joint, heard.append, holidays)
    with Workers(jobs, scheduler) as workers:
        amounts = preset_for(preset, budget, workers.size())
        amounts = replace(amounts, horizons=tuple(map(int, several(horizon))) or amounts.horizons)
        if simulate:
            amounts = replace(amounts, simulate=int(simulate), generated_share=GENERATED_SHARE)
        try:
            built = build(
                collections,
                output,
                amounts,
                only=only,
                deadline=None if budget is None else started + budget,
                seed=int(seed),
                workers=workers,
                progress=progress,
            )
        except MetarecError as error:
            whole = error.notice
            for skipped in (notice for notice in _shortened(heard) if notice.code == SKIPPED):
                whole = whole.within("{notice}\n{skipped}", skipped=skipped)
            raise MetarecError(whole) from error.__cause__
    return replace(built, notices=(*_shortened(heard), *built.notices))


def _collections(
    data: Any, reading: ReadOptions, joint: bool, notify: Notify, holidays: str | None
) -> list[Collection]:
    if data is None:
        if joint:
            raise MetarecError(
                "not_multivariate",
                "The built-in data is not multivariate. Give files with {--joint}.",
            )
        if holidays is not None or reading != ReadOptions():
            raise MetarecError(
                "unused_option",
                "The built-in data takes no {--holidays}, {--exog} or options for reading. "
                "Give files, or leave those out.",
            )
        return builtin_collections()
    given = [data] if isinstance(data, str | PathLike) else data
    if not isinstance(given, Sequence) or not given or not isinstance(given[0], str | PathLike):
        return [collection_of("data", data, reading, joint, notify, holidays)]
    piped = [collection_of("stdin", "-", reading, joint, notify, holidays)] if "-" in given else []
    return piped + collections_in(
        [path for path in given if path != "-"], reading, joint, notify, holidays
    )


def _shortened(notices: list[Notice]) -> list[Notice]:
    """Each notice once, as files are read more than once, with skipped files first."""
    distinct = sorted(dict.fromkeys(notices), key=lambda notice: notice.code != SKIPPED)
    rest = len(distinct) - MOST_NOTICES
    more = [
        Notice(
            "more_notices",
            "{rest} more notes on reading: `metarec inspect FILE` shows a file's.",
            rest=rest,
        )
    ]
    return distinct[:MOST_NOTICES] + (more if rest > 0 else [])
