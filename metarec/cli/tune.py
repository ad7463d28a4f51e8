"""`metarec tune`."""

import sys
import time
from functools import partial
from typing import Any

import click
import pandas as pd
from click.core import ParameterSource

from metarec.cli.options import (
    bounds_option,
    choosing_options,
    guest_options,
    knowledge_options,
    level_option,
    only_option,
    reading_options,
    subcommand,
)
from metarec.cli.outputs import (
    check_distinct,
    check_plot,
    check_table,
    check_tables,
    give_forecast,
    give_notices,
    inputs,
    notices_option,
    plot_option,
    save_plot,
    write_table,
)
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_notices
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.text import safe_text
from metarec.online.calls import options_of
from metarec.runtime.paths import check_destination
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
@knowledge_options
@bounds_option
@click.option("--db", metavar="DIR", help="Start from what did well on its most similar series.")
@click.option("--trials", type=int, metavar="N", help="Stop after trying so many candidates.")
@click.option("--seed", type=int, default=0, show_default=True, help="Seeds the search.")
@click.option(
    "--parts",
    metavar="PART,...",
    help="Which of boosting, warm-starts, t-daub and halving to search with.",
)
@click.option("--save", metavar="FILE", help="Write the tuned model, as JSON.")
@click.option("--apply", metavar="FILE", help="Forecast with a saved model, with no new search.")
@click.option("--leaderboard", metavar="FILE", help="Write a table of all the candidates tried.")
@reading_options
@choosing_options
@only_option
@level_option
@click.option("--models", type=int, metavar="K", help="The most models in a blend or ensemble.")
@click.option("--model", metavar="NAME", help="Start from this model, and tune only its method.")
@click.option("--output", metavar="FILE", help="A .csv, .parquet, .json or .xlsx file to write.")
@guest_options
@notices_option
@plot_option
def command(
    file: str,
    apply: str | None,
    output: str | None,
    notices: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    """Search for a better forecast within a time budget."""
    is_the_program = file in sys.argv  # and not a call of `main` from some older process
    started = time.monotonic() - (process_age() if is_the_program else 0)
    check_tables(output=output, notices=notices, leaderboard=options["leaderboard"])
    check_plot(plot)
    if apply is not None:
        frame, dataset = _apply(file, apply, output, **options)
    else:
        frame, dataset = _tune(file, output, started, PLOT_SECONDS if plot else 0, **options)
    give_notices(heard := frame.attrs.pop("notices"), notices, dataset, shown=False)
    give_forecast(frame, dataset, heard, output)
    save_plot(plot, frame, dataset)


def _tune(
    file: str,
    output: str | None,
    started: float,
    kept: float,
    *,
    budget: float,
    db: str | None,
    trials: int | None,
    seed: int,
    parts: str | None,
    save: str | None,
    leaderboard: str | None,
    **given: Any,
) -> tuple[pd.DataFrame, Dataset]:
    # Imported after the clock has been read, so that the wait counts in full.
    from metarec.tuning import tune
    from metarec.tuning.search import SearchOptions

    clock = Clock.of(budget, started).keeping(kept)
    check_distinct(output=output, save=save, leaderboard=leaderboard)

    def check_outputs(rows: int = 0) -> None:
        check_table(output, rows)
        check_table(leaderboard)
        if save is not None:
            check_destination(save, inputs())

    check_outputs()
    slow = str(output).lower().endswith(".xlsx")
    per_row = WORKBOOK_SECONDS_PER_ROW if slow else tune.SECONDS_PER_ROW
    with show_progress() as progress:
        options = options_of(given | {"progress": progress})
        settings = SearchOptions.of(seed, trials, db, None if parts is None else parts.split(","))
        tuned, _, dataset = tune.run(file, options, clock, settings, per_row, check_outputs)
    print_notices(tuned.forecast.attrs["notices"])
    click.echo(safe_text(tuned.summary), err=True)
    _print_leaders(tune.leaders(tuned.leaderboard))
    if save:
        tuned.model.save(save)
    if leaderboard:
        write_table(tuned.leaderboard, leaderboard)
    return tuned.forecast, dataset


def _apply(
    file: str, saved: str, output: str | None, recommender: str | None, **given: Any
) -> tuple[pd.DataFrame, Dataset]:
    from metarec.tuning.model import TunedModel, apply

    own = {name: given.pop(name) for name in ("reading", "season", "horizon", "level")}
    source = click.get_current_context().get_parameter_source
    if stated := [name for name in given if source(name) is ParameterSource.COMMANDLINE]:
        template = "{--apply} makes no new search. Leave out {--" + stated[0] + "}, or {--apply}."
        raise MetarecError("no_search", template)
    model = TunedModel.load(saved, recommender)
    with show_progress() as progress:
        own["progress"] = progress
        frame, _, dataset = apply(model, file, own, partial(check_table, output))
    print_notices(frame.attrs["notices"])
    return frame, dataset


def _print_leaders(leaders: pd.DataFrame) -> None:
    if len(leaders) > 1:
        click.echo("weight  loss  checked  model", err=True)
        for weight, loss, checked, model in leaders.itertuples(index=False):
            click.echo(f"{weight:6.0%} {loss:5.2f} {checked:8.2f}  {safe_text(model)}", err=True)
