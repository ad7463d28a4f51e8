"""Build the database behind the shipped recommender, and train the recommender on it.

    python scripts/build_shipped.py CORPUS MULTIVARIATE DATABASE

It carries on where it was stopped. It needs the `deep` extra.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from corpus_roles import judging

import metadb
from metarec.cli.progress import show_progress
from metarec.learners.examples import load_examples
from metarec.learners.learner import Settings
from metarec.learners.storage import SHIPPED
from metarec.learners.train import train_on
from metarec.offline.build import build
from metarec.offline.presets import Preset

PRESET = Preset(
    windows=72_000,
    slow_seconds=700,
    full_share=0.012,
    simulate=0.12,
    generated_share=0.12,
    kind_weights={
        "yearly": 1.1,
        "quarterly": 1.1,
        "monthly": 2.2,
        "weekly": 1.2,
        "daily": 1.15,
        "hourly": 0.6,
        "subhourly": 0.08,
        "other": 0.15,
    },
)
SETTINGS = Settings(seeds=2, effort=1.3)
HELD_OUT_SHARE = 0.1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("multivariate", type=Path)
    parser.add_argument("database", type=Path)
    parser.add_argument("--output", type=Path, default=SHIPPED)
    args = parser.parse_args()
    with show_progress() as progress:
        build(judging(args.corpus, args.multivariate), args.database, PRESET, progress=progress)
        examples = load_examples(metadb.Database.open(args.database), progress=progress)
        settings = replace(SETTINGS, progress=progress)
        trained = train_on(examples, args.output, settings, held_out_share=HELD_OUT_SHARE)
    print(trained.results.round(3).to_string(index=False), trained.summary, sep="\n")


if __name__ == "__main__":
    main()
