"""`metarec report`."""

from typing import Any

import click

from metarec.cli.options import (
    bounds_option,
    choosing_options,
    guest_options,
    knowledge_options,
    level_option,
    only_option,
    reading_options,
    spreading_options,
    subcommand,
)
from metarec.cli.outputs import check_table, give_notices, inputs, notices_option
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_text
from metarec.notices import for_command
from metarec.online.calls import options_of, read
from metarec.report.page import DEFAULT_PAGE, check_page, write_page


@subcommand("report", example="metarec report sales.csv --horizon 12 --output sales.html")
@click.argument("file")
@reading_options
@choosing_options
@only_option
@knowledge_options
@bounds_option
@level_option
@guest_options
@click.option(
    "--output", default=DEFAULT_PAGE, show_default=True, metavar="FILE", help="The page to write."
)
@notices_option
@spreading_options
def command(file: str, output: str, notices: str | None, **given: Any) -> None:
    """Write one self-contained HTML page: forecasts, rankings, reasons and backtests."""
    check_page(output, inputs())
    check_table(notices)
    with show_progress() as progress:
        options = options_of(given | {"progress": progress})
        dataset = read(file, options)
        heard = write_page(output, dataset, options, for_command)
    give_notices(heard, notices, dataset)
    print_text(output)
