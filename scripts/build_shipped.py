"""Build the database behind the shipped recommender, and train the recommender on it.

    python scripts/build_shipped.py CORPUS MULTIVARIATE DATABASE

It carries on where it was stopped. It needs the `deep` extra.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from corpus_roles import judging

import metadb
from metarec.cli.progress import show_progress
from metarec.learners.learner import Training
from metarec.learners.storage import SHIPPED
from metarec.offline.build import build, measure
from metarec.offline.draws import Draw, Source
from metarec.offline.examples import load_examples
from metarec.offline.generators import textbook
from metarec.offline.plan import GENERATED
from metarec.offline.presets import Preset
from metarec.offline.train import train_on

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
MORE_ETS = replace(PRESET, windows=0, slow_seconds=130)
"""ETS is the slow family that people ask for most, and it is cheap."""
TEXTBOOK_WINDOWS = 6000
SETTINGS = Training(seeds=3, effort=1.3)
HELD_OUT_SHARE = 0.1


def textbook_draws() -> list[Draw]:
    """People try such series first, and expect the textbook's answer."""
    rng, draws = np.random.default_rng(0), []
    for number in range(TEXTBOOK_WINDOWS):
        series, horizon = textbook(rng, f"textbook-{number}"), int(rng.choice([6, 12]))
        source = replace(Source.of(GENERATED, series), origin=GENERATED)
        draws.append(Draw(source, horizon, len(series) - horizon))
    return sorted(draws, key=lambda draw: draw.end)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("multivariate", type=Path)
    parser.add_argument("database", type=Path)
    parser.add_argument("--output", type=Path, default=SHIPPED)
    args = parser.parse_args()
    with show_progress() as progress:
        collections = judging(args.corpus, args.multivariate)
        build(collections, args.database, PRESET, progress=progress)
        build(collections[:1], args.database, MORE_ETS, only=["ets"], progress=progress)
        measure(textbook_draws(), args.database, progress=progress)
        database = metadb.Database.open(args.database)
        examples = load_examples(database, progress=progress)
        settings = replace(SETTINGS, progress=progress)
        trained = train_on(database, examples, args.output, settings, held_out_share=HELD_OUT_SHARE)
    print(trained.results.round(3).to_string(index=False), trained.summary, sep="\n")


if __name__ == "__main__":
    main()
