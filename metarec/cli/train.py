"""`metarec train`."""

from typing import Any

import click

from metarec.cli.options import subcommand
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_notices, print_table, print_text
from metarec.learners.learner import BALANCES
from metarec.learners.recommender import AUTO, LEARNER_NAMES
from metarec.learners.storage import DEFAULT_FOLDER
from metarec.offline.train import train
from metarec.runtime.storage import DEFAULT_DATABASE


@subcommand(
    "train",
    example="""metarec train metarec-db --output my-recommender
    metarec train my-large-db --from none""",
)
@click.argument("db", default=DEFAULT_DATABASE)
@click.option("--output", metavar="DIR", default=DEFAULT_FOLDER, show_default=True)
@click.option(
    "--learner", type=click.Choice(LEARNER_NAMES), help="Train only this one.  [default: auto]"
)
@click.option(
    "--features",
    type=click.Choice(["fast", "all"]),
    help="With all, each recommendation takes about 0.3 s longer.  [default: fast]",
)
@click.option(
    "--from",
    "base",
    metavar="shipped|none|DIR",
    default=AUTO,
    callback=lambda context, parameter, base: None if base == "none" else base,
    help="The recommender to start from.  [default: shipped, but none with any of --learner, "
    "--features, --balance and --pca]",
)
@click.option(
    "--balance",
    type=click.Choice(BALANCES),
    help="How the forest classifier balances its classes.  [default: none]",
)
@click.option(
    "--pca", type=int, metavar="N", help="Give the general learner N principal components."
)
@click.option("--seed", type=int, default=0, show_default=True)
def command(**options: Any) -> None:
    """Train a recommender on a meta-database, and evaluate it on held-out series."""
    with show_progress() as progress:
        trained = train(**options, progress=progress)
    print_notices(trained.notices)
    if len(trained.results):
        print_table(list(trained.results), trained.results.round(3).itertuples(index=False))
        print_text()
    print_text(trained.summary)
    print_text(f"Saved. Use it with: metarec recommend FILE --recommender {trained.path}")
