"""Whether predicted losses are true of new sources, and what the simplicity rule costs there.

    python -m scripts.benchmarks.calibration DATABASE

It scores DATABASE-held-out of `build_shipped.py` through the engine, on the half of the held-out
sources that neither trained nor calibrated it.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import metadb
from metarec.engine.options import Options
from metarec.engine.run import Want
from metarec.learners.calibration import family_bests
from metarec.learners.examples import of_choice
from metarec.learners.storage import load
from metarec.offline.examples import load_examples
from metarec.offline.folds import hold_out
from metarec.offline.stored import stored_batches, view_of
from scripts.benchmarks.markdown_table import print_markdown
from scripts.shipped.sources import HELD_OUT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", type=Path)
    path = parser.parse_args().database
    database, recommender = metadb.Database.open(path), load(f"{path}-held-out")
    windows = database.windows()
    held = database.subset(windows.group.isin(HELD_OUT) & ~windows.simulated)
    examples = load_examples(held.subset(~hold_out(held.windows(), 0.5, 0)), like=recommender)
    index, losses = examples.index, examples.outcomes.losses[:, 0].astype(float)
    ways = {"with": recommender, "without": replace(recommender, tolerance=0)}
    ways = {name: Options.of(recommender=one) for name, one in ways.items()}
    final = {name: np.full(losses.shape, np.inf) for name in ways}
    for stored in stored_batches(view_of(database, examples.windows), index):
        for name, options in ways.items():
            for row, answer in zip(stored.rows, stored.answers(options, Want.RANKING), strict=True):
                final[name][row] = answer.ranking.final if answer.ranking else np.inf

    rows = {}
    for family, choice in family_bests(final["with"], index).items():
        predicted, real = np.exp(of_choice(final["with"], choice)), of_choice(losses, choice)
        known = np.isfinite(predicted + real)
        rows[family] = known.sum(), predicted[known].mean(), real[known].mean()
    table = pd.DataFrame(rows.values(), list(rows), ["Windows", "Predicted", "Realised"])
    table["Difference"] = table.Predicted - table.Realised
    print(f"{len(examples):,} windows of {examples.windows.group.nunique()} sources.\n")
    print_markdown(table.sort_values("Realised").rename_axis("Family"), "{:.3f}")
    for name, own in final.items():
        choice = own.argmin(axis=1)
        loss = np.nanmean(of_choice(losses, choice) * examples.outcomes.sample_weight[:, 0])
        networks = index.pretrained[choice].mean()
        print(f"Choices {name} the simplicity rule: loss {loss:.4f}, {networks:.0%} networks.")


if __name__ == "__main__":
    main()
