"""`metarec score`."""

from typing import Any

import click

from metarec.cli.options import leaderboard_options, reading_options, subcommand
from metarec.cli.outputs import check_tables, give_notices, give_scores, notices_option
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_json, print_text
from metarec.online.calls import options_of
from metarec.online.score import run_score


@subcommand("score", example="metarec score forecast.xlsx sales.csv --by step")
@click.argument("forecast")
@click.argument("file", metavar="ACTUALS")
@reading_options
@leaderboard_options
@notices_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(
    forecast: str,
    file: str,
    baseline: str | None,
    by: str | None,
    scores: str | None,
    notices: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Compare a saved FORECAST, of any tool, with the ACTUALS since.

    The options for reading are for ACTUALS.
    """
    check_tables(scores=scores, notices=notices)
    with show_progress() as progress:
        options = options_of(given | {"progress": progress, "level": None})
        result = run_score(forecast, file, options, baseline, by)
    give_notices(result.notices, notices)
    give_scores(result.scores, scores, shown=not as_json)
    if as_json:
        print_json({"scores": result.scores.to_dict("records"), "notices": result.notices})
    else:
        print_text(f"\n{result.summary}")
