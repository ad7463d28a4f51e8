"""`metarec backtest`."""

from functools import partial
from typing import Any

import click

from metarec.cli.options import (
    blending_options,
    bounds_option,
    choosing_options,
    fit_option,
    guest_options,
    knowledge_options,
    leaderboard_options,
    level_option,
    only_option,
    reading_options,
    spreading_options,
    subcommand,
    totals_options,
)
from metarec.cli.outputs import (
    check_plot,
    check_table,
    check_tables,
    give_notices,
    give_scores,
    notices_option,
    plot_option,
    save_plot,
    write_table,
)
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_json, print_table, print_text
from metarec.io.grid.axis import show_stamp
from metarec.online.backtest import CUTOFFS, Backtest, is_a_contest, prepared, run_backtest, verdict


@subcommand("backtest", example="metarec backtest sales.csv --horizon 6 --cutoffs 8")
@click.argument("file")
@reading_options
@choosing_options
@only_option
@knowledge_options
@bounds_option
@fit_option
@level_option
@click.option(
    "--model", metavar="NAME", multiple=True, help="Use this model. Several are compared."
)
@blending_options
@guest_options
@totals_options
@leaderboard_options
@click.option(
    "--cutoffs", default=CUTOFFS, show_default=True, metavar="N", help="Forecasts for each series."
)
@click.option(
    "--step", type=int, metavar="STEPS", help="Between cut-offs.  [default: up to a horizon]"
)
@click.option("--output", metavar="FILE", help="Write every forecast, with the true values.")
@notices_option
@plot_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@spreading_options
def command(
    file: str,
    cutoffs: int,
    step: int | None,
    output: str | None,
    scores: str | None,
    notices: str | None,
    plot: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Forecast from earlier cut-offs, choosing afresh at each, and compare with a baseline."""
    check_tables(output=output, scores=scores, notices=notices)
    check_plot(plot)
    with show_progress() as progress:
        dataset, options, comparison = prepared(file, given | {"progress": progress})
        check_rows = partial(check_table, output)
        result = run_backtest(dataset, options, cutoffs, step, check_rows, comparison)
    give_notices(result.notices, notices, dataset := result._dataset)
    if output:
        write_table(result.forecasts, output)
    save_plot(plot, result.forecasts, dataset)
    give_scores(result.scores, scores, shown=is_a_contest(result) and not as_json)
    if as_json:
        print_json(_as_json(result))
        return
    if not is_a_contest(result):
        _print_errors(result)
    print_text(f"\n{verdict(result)}")


def _print_errors(result: Backtest) -> None:
    """Of each series, or of each cut-off of a lone one."""
    table = result.summary
    if len(table) == 1:
        table = result.cutoffs.drop(columns=["unique_id", "baseline_period"])
        table["cutoff"] = table["cutoff"].map(show_stamp)
    table = table.rename(columns={"error": result.metric, "baseline_error": "seasonal_naive"})
    print_table(list(table.columns), table.round(3).itertuples(index=False))


def _as_json(result: Backtest) -> dict[str, Any]:
    series = {row["unique_id"]: row | {"cutoffs": []} for row in result.summary.to_dict("records")}
    for row in result.cutoffs.to_dict("records"):
        end = row["cutoff"] if isinstance(row["cutoff"], int) else show_stamp(row["cutoff"])
        series[row.pop("unique_id")]["cutoffs"].append(row | {"cutoff": end})
    return {
        "metric": result.metric,
        "overall": result.overall,
        "scores": result.scores.to_dict("records"),
        "series": [{"id": row.pop("unique_id")} | row for row in series.values()],
        "notices": result.notices,
    }
