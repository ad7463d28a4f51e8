"""`metarec forecast`."""

from functools import partial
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
from metarec.cli.outputs import check_table, write_table
from metarec.cli.plotting import check_plot, plot_option, save_plot
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_frame, print_notices
from metarec.io.options import ReadOptions
from metarec.learners.blend import MEMBERS
from metarec.online.forecast import forecast_frame, recipe_of
from metarec.online.intervals import check_levels
from metarec.online.members import PATIENCE
from metarec.online.request import Request
from metarec.online.work import Spread, read


@subcommand("forecast", example="metarec forecast sales.csv --level 80 95 --output forecast.xlsx")
@click.argument("file")
@reading_options
@choosing_options
@only_option
@level_option
@click.option(
    "--models",
    type=int,
    metavar="K",
    help=f"Blend up to K models. 1 is the one that `recommend` names.  [default: {MEMBERS}]",
)
@click.option("--model", metavar="NAME", help="Use this model. `metarec models` lists them.")
@click.option(
    "--patience",
    type=float,
    default=PATIENCE,
    show_default=True,
    metavar="SECONDS",
    help="Time per series to spend on a slow model for each 1% that it is expected to gain.",
)
@click.option("--output", metavar="FILE", help="A .csv, .parquet, .json or .xlsx file to write.")
@plot_option
@spreading_options
def command(
    file: str,
    reading: ReadOptions,
    level: tuple[float, ...],
    models: int | None,
    model: str | None,
    patience: float,
    output: str | None,
    plot: str | None,
    jobs: int | None,
    scheduler: str | None,
    **choosing: Any,
) -> None:
    """Forecast with the recommended models, with intervals."""
    request, levels = Request.of(**choosing), check_levels(level)
    recipe = recipe_of(models, model, patience, request.only)
    check_table(output)
    check_plot(plot)
    dataset = read(file, reading, request.joint)
    with show_progress() as progress:
        spread, check_rows = Spread(jobs, scheduler, progress), partial(check_table, output)
        frame = forecast_frame(dataset, request, recipe, levels, spread, check_rows)
    print_notices(frame.attrs.pop("notices"))
    save_plot(plot, frame, dataset)
    if output:
        write_table(frame, output)
    else:
        print_frame(frame)
