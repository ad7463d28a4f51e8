"""`metarec build-db`."""

import time
from typing import Any

import click

from metarec.cli.options import Several, covariate_options, reading_options, subcommand
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_notices, print_text
from metarec.offline.presets import PRESETS
from metarec.runtime.storage import DEFAULT_DATABASE

EXIT_SECONDS = 0.3
"""Kept back from a budget, for stopping the workers and Python itself."""


@subcommand(
    "build-db",
    example="""
    metarec build-db --preset quick
    metarec build-db sales/ --output sales-db --simulate 2 --budget 3600
    """,
)
@click.argument("paths", metavar="[PATH]...", nargs=-1)
@click.option(
    "--output", metavar="DIR", default=DEFAULT_DATABASE, show_default=True, help="The database."
)
@click.option(
    "--preset", type=click.Choice(list(PRESETS)), help="How much work.  [default: standard]"
)
@click.option(
    "--budget",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Stop after this long, spending what the fast tier leaves on the slow tier.",
)
@click.option(
    "--simulate",
    type=click.IntRange(0),
    default=0,
    metavar="N",
    help="Add N simulated series for each observed one.",
)
@click.option(
    "--only", cls=Several, metavar="FAMILY...", help="The library families to run, or none."
)
@click.option("--jobs", type=int, metavar="N", help="Processes to use.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster: tcp://HOST:PORT.")
@click.option("--seed", type=int, default=0, metavar="N", help="Other seeds draw other windows.")
@click.option(
    "--horizon", cls=Several, type=int, metavar="N...", help="The horizons that most windows get."
)
@covariate_options
@reading_options
def command(
    paths: tuple[str, ...],
    budget: float | None,
    only: tuple[str, ...],
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Build or extend a meta-database, from files, folders or built-in public data.

    If a build is stopped, the same command carries on.
    """
    from metarec.offline.build_db import build_db

    if budget is not None:  # starting up was all computing, so its processor time is its length
        budget = max(budget - time.process_time() - EXIT_SECONDS, budget / 2)
    with show_progress() as progress:
        built = build_db(
            list(paths) or None,
            budget=budget,
            only=[] if only == ("none",) else only or None,
            progress=progress,
            **options,
            **reading,
        )
    print_notices(built.notices)
    print_text(f"{built.path} holds {built.windows:,} windows, {built.new_windows:,} of them new.")
