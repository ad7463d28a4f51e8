"""`metarec backtest`."""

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
from metarec.cli.terminal import print_json, print_notices, print_table, print_text
from metarec.io.grid.axis import show_stamp
from metarec.io.options import ReadOptions
from metarec.online.backtest import run_backtest
from metarec.online.forecast import recipe_of
from metarec.online.intervals import check_levels
from metarec.online.members import PATIENCE
from metarec.online.origins import CUTOFFS, Origins
from metarec.online.request import Request
from metarec.online.scorecard import Backtest, verdict
from metarec.online.work import Spread, read


@subcommand("backtest", example="metarec backtest sales.csv --horizon 6 --cutoffs 8")
@click.argument("file")
@reading_options
@choosing_options
@only_option
@level_option
@click.option("--models", type=int, metavar="K", help="Blend up to K models, as in `forecast`.")
@click.option("--model", metavar="NAME", help="Test this model, and choose nothing.")
@click.option("--patience", default=PATIENCE, metavar="SECONDS", help="As in `forecast`.")
@click.option(
    "--cutoffs", default=CUTOFFS, show_default=True, metavar="N", help="Forecasts for each series."
)
@click.option(
    "--step", type=int, metavar="STEPS", help="Between cut-offs.  [default: up to a horizon]"
)
@click.option("--output", metavar="FILE", help="Write every forecast, with the true values.")
@plot_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@spreading_options
def command(
    file: str,
    reading: ReadOptions,
    level: tuple[float, ...],
    models: int | None,
    model: str | None,
    patience: float,
    cutoffs: int,
    step: int | None,
    output: str | None,
    plot: str | None,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
    **choosing: Any,
) -> None:
    """Forecast from earlier cut-offs, choosing afresh at each, and compare with seasonal naive."""
    request, levels, origins = Request.of(**choosing), check_levels(level), Origins(cutoffs, step)
    recipe = recipe_of(models, model, patience, request.only)
    check_table(output)
    check_plot(plot)
    dataset = read(file, reading, request.joint)
    with show_progress() as progress:
        spread, check_rows = Spread(jobs, scheduler, progress), partial(check_table, output)
        result = run_backtest(dataset, request, recipe, levels, origins, spread, check_rows)
    print_notices(result.notices)
    if output:
        write_table(result.forecasts, output)
    save_plot(plot, result.forecasts, dataset)
    if as_json:
        print_json(_as_json(result))
        return
    table = result.summary
    if len(table) == 1:
        table = result.cutoffs.drop(columns="unique_id")
        table["cutoff"] = table["cutoff"].map(show_stamp)
    table = table.rename(columns={"error": result.metric, "baseline_error": "seasonal_naive"})
    print_table(list(table.columns), table.round(3).itertuples(index=False))
    print_text(f"\n{verdict(result)}")


def _as_json(result: Backtest) -> dict[str, Any]:
    series = {row["unique_id"]: row | {"cutoffs": []} for row in result.summary.to_dict("records")}
    for row in result.cutoffs.to_dict("records"):
        end = row["cutoff"] if isinstance(row["cutoff"], int) else show_stamp(row["cutoff"])
        series[row.pop("unique_id")]["cutoffs"].append(row | {"cutoff": end})
    return {
        "metric": result.metric,
        "overall": result.overall,
        "series": [{"id": row.pop("unique_id")} | row for row in series.values()],
        "notices": result.notices,
    }
