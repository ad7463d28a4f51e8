"""`metarec features`."""

import sys

import click

from metarec.cli.options import reading_options, subcommand
from metarec.cli.outputs import check_table, write_table
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_notices
from metarec.errors import MetarecError
from metarec.features.table import feature_table
from metarec.io.limits import check_horizon
from metarec.io.options import ReadOptions
from metarec.io.write import write_csv
from metarec.notices import group_notices
from metarec.online.work import default_horizon, read
from metarec.series.series import Series
from metarec.series.window import Window, cut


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
@click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Processes.  [default: all cores]"
)
def command(
    file: str,
    reading: ReadOptions,
    joint: bool,
    horizon: int | None,
    output: str | None,
    jobs: int | None,
) -> None:
    """Compute all meta-features, one row per series, or one row of means with --joint."""
    check_horizon(horizon)
    check_table(output)
    dataset = read(file, reading, joint)
    check_table(output, rows=1 if joint else len(dataset.series))
    if joint:
        horizon = horizon or default_horizon(dataset.series[0])
    print_notices(dataset.notices)
    windows = _windows(dataset.series, horizon)
    with show_progress() as progress:
        table = feature_table(list(windows.values()), joint, jobs, progress)
    table.insert(0, "unique_id", ["joint"] if joint else list(windows))
    if output:
        write_table(table, output)
    else:
        write_csv(table, sys.stdout)  # thousands of columns make no table for a terminal


def _windows(all_series: tuple[Series, ...], horizon: int | None) -> dict[str, Window]:
    """By id. An unusable series is named in a notice, unless there is no other."""
    windows, notices, refusals = {}, [], []
    for series in all_series:
        try:
            windows[series.id] = cut(series, horizon or default_horizon(series))
        except MetarecError as error:
            refusals.append(error)
            notices.append((series.id, ["It was left out, as it has no recent values."]))
        else:
            notices.append((series.id, [*series.notices, *windows[series.id].notices]))
    if not windows:
        raise refusals[0]
    print_notices(group_notices(notices))
    return windows
