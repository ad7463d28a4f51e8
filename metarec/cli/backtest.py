"""`metarec backtest`."""

from functools import partial
from typing import Any

import click

from metarec.cli.options import (
    blending_options,
    bounds_option,
    choosing_options,
    fit_option,
    knowledge_options,
    level_option,
    only_option,
    reading_options,
    spreading_options,
    subcommand,
)
from metarec.cli.outputs import (
    check_plot,
    check_table,
    plot_option,
    save_plot,
    write_table,
)
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_json, print_notices, print_table, print_text
from metarec.io.grid.axis import show_stamp
from metarec.online.backtest import CUTOFFS, Backtest, run_backtest, verdict
from metarec.online.calls import options_of, read


@subcommand("backtest", example="metarec backtest sales.csv --horizon 6 --cutoffs 8")
@click.argument("file")
@reading_options
@choosing_options
@only_option
@knowledge_options
@bounds_option
@fit_option
@level_option
@blending_options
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
    cutoffs: int,
    step: int | None,
    output: str | None,
    plot: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Forecast from earlier cut-offs, choosing afresh at each, and compare with seasonal naive."""
    check_table(output)
    check_plot(plot)
    with show_progress() as progress:
        options = options_of(given | {"progress": progress})
        dataset = read(file, options)
        result = run_backtest(dataset, options, cutoffs, step, partial(check_table, output))
    print_notices(result.notices)
    if output:
        write_table(result.forecasts, output)
    save_plot(plot, result.forecasts, dataset)
    if as_json:
        print_json(_as_json(result))
        return
    table = result.summary
    if len(table) == 1:
        table = result.cutoffs.drop(columns=["unique_id", "baseline_period"])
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
