"""What covariates gain on held-out sources, and what covariates of pure noise cost there.

The figures are ratios of mean MASE, over that of the same windows without covariates.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.engine.options import Options
from metarec.offline.corpus import collections_in
from metarec.series.series import Covariate, Series
from scripts.benchmarks.markdown_table import markdown, spread_of
from scripts.benchmarks.run import Blocks, Run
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
        "Their own": mase(task.pasts) / plain,
        "Five of pure noise": mase([noisy(past) for past in task.pasts]) / plain,
    }


def tables(run: Run) -> Blocks:
    options, rows = Options.of(level=None, recommender=run.held_out), []
    collections = collections_in([run.data / "covariates"])
    held = [one for one in collections if source_of(one.name) in HELD_OUT]
    for collection in held[:1] if run.toy else held:
        entries, windows = collection.load(), 3 if run.toy else WINDOWS
        everyone = [entry.series for entry in entries]
        task = task_of(collection.name, "", everyone, entries[0].horizon, windows)
        rows.append(ratios(task, options))
    return {"covariates": markdown(spread_of(pd.DataFrame(rows), "Covariates"), "{:.3f}")}
