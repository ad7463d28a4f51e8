"""`metarec features`."""

import sys
from typing import Any

import click

from metarec.cli.options import (
    reading_options,
    subcommand,
)
from metarec.cli.outputs import (
    check_table,
    check_tables,
    give_notices,
    notices_option,
    write_table,
)
from metarec.cli.progress import show_progress
from metarec.io.results import with_keys
from metarec.io.write import write_csv
from metarec.online.calls import options_of, read
from metarec.online.features import feature_table


@subcommand("features", example="metarec features sales.csv --output features.parquet")
@click.argument("file")
@reading_options
@click.option(
    "--horizon",
    type=int,
    metavar="STEPS",
    help="How far ahead the backtests look.  [default: by the frequency]",
)
@click.option("--output", metavar="FILE", help="A .csv, .parquet, .json or .xlsx file to write.")
@notices_option
@click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Processes.  [default: all cores]"
)
def command(file: str, output: str | None, notices: str | None, **given: Any) -> None:
    """Compute all meta-features, one row per series, or one row of means with --joint."""
    check_tables(output=output, notices=notices)
    with show_progress() as progress:
        options = options_of(given | {"progress": progress})
        dataset = read(file, options)
        check_table(output, rows=1 if options.joint else len(dataset.series))
        table, heard = feature_table(dataset, options)
    give_notices(heard, notices, dataset)
    table = table if options.joint else with_keys(table, dataset)
    if output:
        write_table(table, output)
    else:
        write_csv(table, sys.stdout)  # thousands of columns make no table for a terminal
