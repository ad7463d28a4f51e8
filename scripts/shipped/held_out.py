"""Score recommenders on the held-out sources of the corpus, where every setting is chosen.

    python -m scripts.shipped.held_out CORPUS RECOMMENDER [RECOMMENDER ...]

A task is one file at one horizon. Ratios are to the first recommender, and each source counts
alike. Train the recommenders with `build_shipped.py --held-out`, so that they saw none of these.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import Cutoff, forecasts
from metarec.engine.options import Options
from metarec.offline.corpus import collections_in
from metarec.offline.keys import rng_for
from metarec.series.metrics import naive_scales
from metarec.series.seasons import kind_of, seasons_of
from metarec.series.series import Array, Series
from scripts.shipped.sources import HELD_OUT, source_of, trains_networks

HORIZONS = {
    "yearly": [5], "quarterly": [8], "monthly": [12], "weekly": [13], "daily": [28],
    "hourly": [24, 168, 600], "subhourly": [48, 288, 720],
}  # fmt: skip
COMPETITIONS = {"m4_yearly": 6, "m4_quarterly": 8, "m4_monthly": 18, "m5": 28}
"""These are not held out as sources, but their series on the meta-database's side are scored."""
LEVELS = (50, 80, 95)
QUANTILES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
_ASCENDING = [5, 3, 1, 0, 2, 4, 6]


@dataclass(frozen=True)
class Task:
    name: str
    kind: str
    pasts: list[Series]
    truth: Array
    """(windows, horizon)"""
    scales: Array
    """(windows,)"""

    def forecast(self, options: Options) -> Array:
        """(windows, horizon, quantiles), or with no levels (windows, horizon, 1)."""
        cutoffs = [Cutoff([past], len(past), self.truth.shape[1]) for past in self.pasts]
        tables = np.array([answer.forecast.values for answer in forecasts(cutoffs, options)])
        return tables[:, :, _ASCENDING] if options.levels else tables

    def scores(self, quantiles: Array) -> dict[str, float]:
        misses = (self.truth[:, :, None] - quantiles) / self.scales[:, None, None]
        scores = {"mase": np.nanmean(np.abs(misses[:, :, misses.shape[2] // 2]))}
        if quantiles.shape[2] > 1:
            known = misses[np.isfinite(self.truth)]
            scores["quantile"] = np.maximum(QUANTILES * known, (QUANTILES - 1) * known).mean()
            for level, at in ((80, 1), (95, 0)):
                inside = (known[:, at] >= 0) & (known[:, -1 - at] <= 0)
                scores[f"cover_{level}"] = 100 * inside.mean()
        return scores


def tasks_in(folder: Path) -> Iterator[Task]:
    for collection in collections_in([folder]):
        name = collection.name
        own = next((h for start, h in COMPETITIONS.items() if name.startswith(start)), None)
        if own or source_of(name) in HELD_OUT:
            everyone = [entry.series for entry in collection.load()]
            everyone = [
                one for one in everyone if not (own and trains_networks(folder, name, one.id))
            ]
            kind = kind_of(everyone[0].calendar.frequency, seasons_of(everyone[0]))
            for horizon in [own] if own else HORIZONS.get(kind, []):
                count = 400 if own else 80 if horizon < 30 and kind != "hourly" else 30
                task = task_of(name, "competitions" if own else kind, everyone, horizon, count)
                yield from [task] * (len(task.pasts) >= 8)


def task_of(
    name: str, kind: str, everyone: Sequence[Series], horizon: int, count: int, since: float = 0.5
) -> Task:
    """Up to `count` windows, whose cut-offs come after the share `since` of their series."""
    rng, found = rng_for(name, horizon), {}
    for _ in range(4 * count):
        series = everyone[rng.integers(len(everyone))]
        last = len(series) - horizon
        first = max(int(len(series) * since), 2 * horizon, 10)
        if len(found) == count or last < first:
            continue
        end = last if len(everyone) > 4 * count else int(rng.integers(first, last + 1))
        past, truth = series.between(0, end), series.values[end : end + horizon]
        recent = past.values[-max(2 * horizon, 12) :]
        if np.isfinite(truth).mean() > 0.7 and np.isfinite(recent[-1]) and np.nanstd(recent) > 0:
            scale = naive_scales(past.values, min(seasons_of(past), default=1))[0]
            # One explosion would decide a task, whoever forecast it.
            if np.nanmean(np.abs(truth - recent[-1])) < 50 * scale:
                found[series.id, end] = past, truth, scale
    pasts, truth, scales = zip(*found.values(), strict=True) if found else ([], [], [])
    return Task(name, kind, list(pasts), np.array(truth), np.array(scales))


def summary(tasks: Sequence[Task], scores: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    """By kind: geometric means of the ratios, and the mean miss of each coverage in points."""
    errors = [name for name in ("mase", "quantile") if name in scores]
    table = np.log(scores[errors] / baseline[errors])
    for level in (80, 95) * ("quantile" in scores):
        table[f"miss_{level}"] = (scores[f"cover_{level}"] - level).abs()
    by_source = table.groupby([[t.kind for t in tasks], [source_of(t.name) for t in tasks]]).mean()
    table = by_source.groupby(level=0).mean()
    table.loc["all held out"] = by_source.drop("competitions", errors="ignore").mean()
    table[errors] = np.exp(table[errors])
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("recommenders", nargs="+")
    args = parser.parse_args()
    tasks, tables = list(tasks_in(args.corpus)), []
    for recommender in args.recommenders:
        options = Options.of(level=LEVELS, recommender=recommender)
        tables.append(pd.DataFrame(task.scores(task.forecast(options)) for task in tasks))
        print(recommender, summary(tasks, tables[-1], tables[0]).round(3), sep="\n")


if __name__ == "__main__":
    main()
