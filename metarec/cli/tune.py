"""`metarec tune`."""

import os
import sys
import time
from functools import partial
from typing import Any

import click
import pandas as pd
from click.core import ParameterSource

from metarec.cli.options import (
    Several,
    choosing_options,
    level_option,
    only_option,
    reading_options,
    subcommand,
)
from metarec.cli.outputs import check_table, inputs, write_table
from metarec.cli.plotting import check_plot, plot_option, save_plot
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_frame, print_notices
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.options import ReadOptions
from metarec.io.text import safe_text
from metarec.runtime.paths import check_destination, user_path
from metarec.tuning.clock import Clock, process_age

EXAMPLE = """
    metarec tune sales.csv --exog promotion --holidays US --budget 30 --save sales.json
    metarec tune newer_sales.csv --apply sales.json --output forecast.csv
"""
WORKBOOK_SECONDS_PER_ROW, PLOT_SECONDS = 2e-4, 1.5
"""Kept from the budget for the slower kinds of output."""


@subcommand("tune", example=EXAMPLE)
@click.argument("file")
@click.option(
    "--budget",
    type=float,
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="The time for the whole command.",
)
@click.option("--exog", cls=Several, metavar="COLUMN...", help="Drivers: numbers or categories.")
@click.option("--holidays", metavar="COUNTRY", help="Add public holidays: US, GB, DE-BY...")
@click.option("--db", metavar="DIR", help="Start from what did well on its most similar series.")
@click.option("--trials", type=int, metavar="N", help="Stop after trying so many pipelines.")
@click.option("--seed", type=int, default=0, show_default=True, help="Seeds the search.")
@click.option("--save", metavar="FILE", help="Write the tuned model, as JSON.")
@click.option("--apply", metavar="FILE", help="Forecast with a saved model, with no new search.")
@click.option("--leaderboard", metavar="FILE", help="Write a table of all the pipelines tried.")
@reading_options
@choosing_options
@only_option
@level_option
@click.option("--models", type=int, metavar="K", help="The most models in a blend or ensemble.")
@click.option("--model", metavar="NAME", help="Start from this model, and tune only its method.")
@click.option("--output", metavar="FILE", help="A .csv, .parquet, .json or .xlsx file to write.")
@plot_option
def command(
    file: str, apply: str | None, output: str | None, plot: str | None, **options: Any
) -> None:
    """Search for a better forecast within a time budget, with drivers."""
    is_the_program = file in sys.argv  # and not a call of `main` from some older process
    started = time.monotonic() - (process_age() if is_the_program else 0)
    check_table(output)
    check_plot(plot)
    if apply:
        frame, dataset = _apply(file, apply, output, **options)
    else:
        frame, dataset = _tune(file, output, started, PLOT_SECONDS if plot else 0, **options)
    if output:
        write_table(frame, output)
    else:
        print_frame(frame)
    save_plot(plot, frame, dataset)


def _tune(
    file: str,
    output: str | None,
    started: float,
    kept: float,
    *,
    reading: ReadOptions,
    horizon: int | None,
    level: tuple[float, ...],
    budget: float,
    exog: tuple[str, ...],
    holidays: str | None,
    db: str | None,
    trials: int | None,
    seed: int,
    save: str | None,
    leaderboard: str | None,
    **choosing: Any,
) -> tuple[pd.DataFrame, Dataset]:
    # Imported after the clock has been read, so that the wait counts in full.
    from metarec.tuning import tune
    from metarec.tuning.drivers import Drivers
    from metarec.tuning.options import Choosing
    from metarec.tuning.result import leaders
    from metarec.tuning.search import Tactics

    clock = Clock.of(budget, started).keeping(kept)
    written = [os.path.realpath(user_path(path)) for path in (output, save, leaderboard) if path]
    if len(set(written)) < len(written):
        raise MetarecError("--output, --save and --leaderboard each need a file of their own.")

    def check_outputs(rows: int = 0) -> None:
        check_table(output, rows)
        check_table(leaderboard)
        if save:
            check_destination(save, inputs())

    check_outputs()
    slow = str(output).lower().endswith(".xlsx")
    with show_progress() as progress:
        tuned, dataset = tune.run(
            file, reading, horizon, level, Drivers(exog, holidays), Choosing(**choosing),
            clock, Tactics(seed, trials, db), progress,
            WORKBOOK_SECONDS_PER_ROW if slow else tune.SECONDS_PER_ROW, check_outputs,
        )  # fmt: skip
    print_notices(tuned.forecast.attrs.pop("notices"))
    click.echo(safe_text(tuned.summary), err=True)
    _print_leaders(leaders(tuned.leaderboard))
    if save:
        tuned.model.save(save)
    if leaderboard:
        write_table(tuned.leaderboard, leaderboard)
    return tuned.forecast, dataset


def _apply(
    file: str,
    saved: str,
    output: str | None,
    *,
    reading: ReadOptions,
    horizon: int | None,
    level: tuple[float, ...],
    recommender: str | None,
    **searching: Any,
) -> tuple[pd.DataFrame, Dataset]:
    from metarec.online.intervals import check_levels
    from metarec.tuning.model import TunedModel, apply

    source = click.get_current_context().get_parameter_source
    if given := [name for name in searching if source(name) is ParameterSource.COMMANDLINE]:
        raise MetarecError(f"--apply makes no new search. Leave out --{given[0]}, or --apply.")
    model = TunedModel.load(saved, recommender)
    with show_progress() as progress:
        levels, check_rows = check_levels(level), partial(check_table, output)
        frame, dataset = apply(model, file, reading, horizon, levels, progress, check_rows)
    print_notices(frame.attrs.pop("notices"))
    return frame, dataset


def _print_leaders(leaders: pd.DataFrame) -> None:
    if len(leaders) > 1:
        click.echo("weight  loss  checked  model", err=True)
        for weight, loss, checked, model in leaders.itertuples(index=False):
            click.echo(f"{weight:6.0%} {loss:5.2f} {checked:8.2f}  {safe_text(model)}", err=True)
