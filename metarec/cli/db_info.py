"""`metarec db-info`."""

from dataclasses import asdict

import click

from metadb import Database
from metadb.summary import Summary, summarise
from metarec.cli.options import subcommand
from metarec.cli.terminal import print_json, print_table, print_text
from metarec.runtime.storage import DEFAULT_DATABASE, database_errors
from metarec.series.metrics import METRICS


@subcommand("db-info", example="metarec db-info sales-db --json")
@click.argument("database", metavar="[DB]", default=DEFAULT_DATABASE)
@click.option(
    "--metric",
    type=click.Choice(METRICS, case_sensitive=False),
    default="mase",
    show_default=True,
    help="The error that decides which family was best.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(database: str, metric: str, as_json: bool) -> None:
    """Describe a meta-database, and how each family fared in it."""
    with database_errors():
        summary = summarise(Database.open(database), metric)
    if as_json:
        print_json(asdict(summary))
    else:
        _describe(summary, database)


def _describe(summary: Summary, name: str) -> None:
    def counts(parts: dict[str, int]) -> str:
        return ", ".join(f"{n:,} {part.replace('_', ' ')}" for part, n in parts.items()) or "none"

    def percent(share: float | None) -> float | None:
        return None if share is None else round(100 * share, 1)

    print_text(f"{name}, format version {summary.format_version}")
    print_text(f"Series      {summary.series:,}")
    print_text(f"Windows     {summary.windows:,}, of which {summary.simulated_windows:,} simulated")
    print_text(f"            {counts(summary.kinds)}")
    print_text(f"Candidates  {summary.candidates:,}")
    print_text(f"Features    {counts(summary.feature_groups)}")
    print_text(f"Cells       {counts(summary.cells)}\n")
    print_table(
        ["family", "tier", "candidates", "cells run", "failed %", "median ms", "best %"],
        [
            (
                *(one.family, one.tier, one.candidates, one.cells, percent(one.failed_share)),
                None if one.median_seconds is None else float(f"{1000 * one.median_seconds:.3g}"),
                percent(one.best_share),
            )
            for one in summary.families
        ],
    )
    print_text("\nbest %: of the windows where a family was run, those where its error was lowest.")
