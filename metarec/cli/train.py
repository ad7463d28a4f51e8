"""`metarec train`."""

from typing import Any

import click

from metarec.cli.options import subcommand
from metarec.cli.progress import show_progress
from metarec.cli.terminal import print_notices, print_table, print_text
from metarec.learners.learner import BALANCES
from metarec.learners.recommender import LEARNER_NAMES
from metarec.learners.storage import DEFAULT_FOLDER
from metarec.offline.train import train
from metarec.runtime.storage import DEFAULT_DATABASE


@subcommand(
    "train",
    example="""metarec train metarec-db --output my-recommender
    metarec train my-small-db --from shipped""",
)
@click.argument("db", default=DEFAULT_DATABASE)
@click.option("--output", metavar="DIR", default=DEFAULT_FOLDER, show_default=True)
@click.option("--learner", type=click.Choice(LEARNER_NAMES), default="auto", show_default=True)
@click.option(
    "--features",
    type=click.Choice(["fast", "all"]),
    default="fast",
    show_default=True,
    help="With all, every recommendation takes about a third of a second longer.",
)
@click.option("--from", "base", metavar="shipped|DIR", help="Adapt this recommender to the data.")
@click.option(
    "--balance",
    type=click.Choice(BALANCES),
    default="none",
    show_default=True,
    help="How the forest classifier balances its classes.",
)
@click.option(
    "--pca", type=int, metavar="N", help="Give the general learner N principal components."
)
@click.option("--seed", type=int, default=0, show_default=True)
def command(**options: Any) -> None:
    """Train a recommender on a meta-database, and judge it on held-out series."""
    with show_progress() as progress:
        trained = train(**options, progress=progress)
    print_notices(trained.notices)
    if len(trained.results):
        print_table(list(trained.results), trained.results.round(3).itertuples(index=False))
        print_text()
    print_text(trained.summary)
    print_text(f"Saved. Use it with: metarec recommend FILE --recommender {trained.path}")
