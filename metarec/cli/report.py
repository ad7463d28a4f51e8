"""`metarec report`."""

from typing import Any

import click

from metarec.cli.options import (
    choosing_options,
    level_option,
    only_option,
    reading_options,
    spreading_options,
    subcommand,
)
from metarec.cli.outputs import inputs
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_notices, print_text
from metarec.io.options import ReadOptions
from metarec.online.intervals import check_levels
from metarec.online.request import Request
from metarec.online.work import Spread, read
from metarec.report.page import DEFAULT_PAGE, check_page, write_page


@subcommand("report", example="metarec report sales.csv --horizon 12 --output sales.html")
@click.argument("file")
@reading_options
@choosing_options
@only_option
@level_option
@click.option(
    "--output", default=DEFAULT_PAGE, show_default=True, metavar="FILE", help="The page to write."
)
@spreading_options
def command(
    file: str,
    reading: ReadOptions,
    level: tuple[float, ...],
    output: str,
    jobs: int | None,
    scheduler: str | None,
    **choosing: Any,
) -> None:
    """Write one self-contained HTML page: forecasts, rankings, reasons and backtests."""
    request, levels = Request.of(**choosing), check_levels(level)
    check_page(output, inputs())
    dataset = read(file, reading, request.joint)
    with show_progress() as progress:
        notices = write_page(output, dataset, request, levels, Spread(jobs, scheduler, progress))
    print_notices(notices)
    print_text(output)
