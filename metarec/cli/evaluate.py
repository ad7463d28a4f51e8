"""`metarec evaluate`."""

from typing import Any

import click
import pandas as pd

from metarec.cli.options import subcommand
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_json, print_notices, print_table, print_text
from metarec.learners.recommender import LEARNER_NAMES
from metarec.offline.evaluation.choices import COMPARISONS
from metarec.offline.evaluation.evaluate import evaluate
from metarec.offline.evaluation.scoreboard import HITS
from metarec.runtime.storage import DEFAULT_DATABASE
from metarec.series.metrics import METRICS

ERRORS = ["windows", "error", "regret", "relative_loss", "loss_ratio", "p_error", "slow_share"]
RANKS = ["ranked_windows", *(f"hit_at_{k}" for k in HITS), "model_rank", "p_rank", "method_rank"]


@subcommand(
    "evaluate",
    example="""metarec evaluate metarec-db --folds 3
    metarec evaluate large-db --windows 10000 --compare usual --json""",
)
@click.argument("db", default=DEFAULT_DATABASE)
@click.option("--folds", type=int, metavar="N", default=5, show_default=True)
@click.option(
    "--metric", type=click.Choice(METRICS, case_sensitive=False), default="mase", show_default=True
)
@click.option(
    "--learner",
    type=click.Choice(LEARNER_NAMES),
    default="auto",
    show_default=True,
    help="With auto, each of the four is shown too.",
)
@click.option("--features", type=click.Choice(["fast", "all"]), default="fast", show_default=True)
@click.option(
    "--compare",
    type=click.Choice(COMPARISONS),
    default="fast",
    show_default=True,
    help="Rank among the fast tier, with each library family's default, or among all.",
)
@click.option("--windows", type=int, metavar="N", help="Use a sample of about N windows.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print a list, one object per method.")
def command(as_json: bool, **options: Any) -> None:
    """Cross-validate the learners, and simpler ways of choosing, on a meta-database."""
    with show_progress() as progress:
        found = evaluate(**options, progress=progress)
    print_notices(found.notices)
    results = found.results
    if as_json:
        print_json(results.to_dict("records"))
        return
    print_text(
        f"Errors in {options['metric'].upper()}. Ratios and tests are against the first row."
    )
    _show(results[["method", *ERRORS, "choice_ms"]])
    if results.ranked_windows.any():
        print_text("Ranks, on the windows where every compared candidate was run.")
        _show(results.loc[results.ranked_windows > 0, ["method", *RANKS]])
    print_text(found.summary)


def _show(table: pd.DataFrame) -> None:
    tests = table.filter(regex="^p_").map(lambda p: float(f"{p:.2g}"))
    print_table(list(table), table.round(3).assign(**tests).itertuples(index=False))
    print_text()
