"""What covariates gain on held-out sources, and what covariates of pure noise cost there.

    python -m scripts.benchmarks.covariate_gain COVARIATES RECOMMENDER

RECOMMENDER must not have seen these sources: use DATABASE-held-out of `build_shipped.py`. The
figures are ratios of mean MASE, over that of the same windows without covariates.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from metarec.engine.options import Options
from metarec.offline.corpus import collections_in
from metarec.series.series import Covariate, Series
from scripts.benchmarks.markdown_table import print_markdown
from scripts.shipped.held_out import Task, task_of
from scripts.shipped.sources import HELD_OUT, source_of

WINDOWS, NOISY = 250, 5


def ratios(task: Task, options: Options) -> dict[str, float]:
    rng = np.random.default_rng(0)

    def noisy(past: Series) -> Series:
        columns = rng.normal(size=(NOISY, len(past) + task.truth.shape[1]))
        return replace(past, covariates=tuple(map(Covariate, "abcde", columns)))

    def mase(pasts: list[Series]) -> float:
        return task.scores(replace(task, pasts=pasts).forecast(options))["mase"]

    plain = mase([replace(past, covariates=()) for past in task.pasts])
    return {
        "Its covariates": mase(task.pasts) / plain,
        "Five of noise": mase([noisy(past) for past in task.pasts]) / plain,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("covariates", type=Path)
    parser.add_argument("recommender", type=Path)
    args, rows = parser.parse_args(), {}
    options = Options.of(level=None, recommender=args.recommender)
    for collection in collections_in([args.covariates]):
        if source_of(collection.name) in HELD_OUT:
            entries = collection.load()
            everyone = [entry.series for entry in entries]
            task = task_of(collection.name, "", everyone, entries[0].horizon, WINDOWS)
            rows[collection.name] = ratios(task, options)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Data set")
    table.loc["Geometric mean"] = np.exp(np.log(table).mean())
    print_markdown(table, "{:.3f}")


if __name__ == "__main__":
    main()
