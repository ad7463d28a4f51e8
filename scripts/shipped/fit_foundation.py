"""Run the foundation models on a fixed list of windows, and keep library/foundation.parquet.

    python -m scripts.shipped.fit_foundation DATA

DATA holds the folders corpus and covariates. The windows come in small groups of related series,
from sources that Chronos was not trained on. It carries on where it was stopped.
"""

import argparse
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from metarec.models.run import run
from metarec.models.slow import foundation
from metarec.offline.corpus import collections_in
from metarec.offline.keys import rng_for
from metarec.offline.simulator.compose import made_up
from metarec.offline.simulator.paths import log_uniform
from metarec.series.seasons import kind_of, seasons_of
from metarec.series.series import Series
from metarec.series.window import Window, cut
from scripts.shipped import library_cells
from scripts.shipped.fit_library import HORIZONS, QUANTA, SAVE_EVERY
from scripts.shipped.sources import SEEN_BY_CHRONOS, source_of, trains_networks

PATH = library_cells.PATH.with_name("foundation.parquet")
CHANCES = (0.1, 0.5, 0.9)
GROUPS = 2650
SHARES = {
    "yearly": 6, "quarterly": 5, "monthly": 10, "weekly": 10, "daily": 13, "hourly": 13,
    "subhourly": 10,
}  # fmt: skip
SIZES, GROUP_SECONDS = (1, 1, 3, 6), 4.0
"""A group has one of these sizes, but ends once Chronos-2 would take so long over it."""
MADE_UP, MADE_UP_SHARE, COVARIATES_SHARE = "made up", 0.3, 0.1
LONGEST_MADE_UP, SHORTEST = 1500, 6
BOLT_SECONDS = 0.3
"""The smaller models are left out where their passes over a long horizon take longer."""

Corpus = dict[str, dict[str, Series]]


@dataclass(frozen=True)
class Group:
    """Related series, each with its window at one cut-off."""

    collection: str
    series: list[Series]
    windows: list[Window]


def corpus_of(data: Path) -> Corpus:
    """Of the series that trained neither Chronos nor our own networks."""
    corpus, sources = {}, {source_of(path.stem) for path in (data / "corpus").glob("*.parquet")}
    for folder in ("corpus", "covariates"):
        for one in collections_in([data / folder]):
            if not SEEN_BY_CHRONOS.match(one.name):
                corpus[f"{folder}/{one.name}"] = {
                    entry.series.id: entry.series
                    for entry in one.load()
                    if source_of(one.name) not in sources
                    or not trains_networks(data / "corpus", one.name, entry.series.id)
                }
    return {name: own for name, own in corpus.items() if own}


def made_up_series(id: str) -> Series:
    series = made_up(id.split()[0], rng_for("foundation", id), id).series
    return series.between(max(len(series) - LONGEST_MADE_UP, 0), len(series))


def draw_groups(corpus: Corpus) -> Iterator[Group]:
    pools: dict[tuple[str, bool], list[str]] = defaultdict(list)
    for name, own in corpus.items():
        first = next(iter(own.values()))
        kind = kind_of(first.calendar.frequency, seasons_of(first))
        pools[kind, name.startswith("covariates")].append(name)
    rng, seen = rng_for("foundation windows"), set()

    def choose(weights: dict) -> object:
        chances = np.array(list(weights.values()), float)
        return list(weights)[rng.choice(len(weights), p=chances / chances.sum())]

    while len(seen) < GROUPS:
        kind, sort = choose(SHARES), rng.random()
        horizon, name = choose(HORIZONS[kind]), MADE_UP
        if sort < MADE_UP_SHARE:
            everyone = [made_up_series(f"{kind} {len(seen)}")]
        else:
            names = pools[kind, sort > 1 - COVARIATES_SHARE] or pools[kind, False]
            name = choose({one: len(corpus[one]) ** (1 / 4) for one in names})
            everyone = list(corpus[name].values())
        some = [everyone[at] for at in rng.permutation(len(everyone))[: rng.choice(SIZES)]]
        earliest, latest = max(SHORTEST, horizon), len(some[0]) - horizon
        if latest < earliest:
            continue
        end = round(log_uniform(rng, max(earliest, latest * rng.choice([0.02, 0.5])), latest))
        group = _group(name, some, latest if name == MADE_UP else end, horizon)
        if group.windows and (key := (name, some[0].id, end, horizon)) not in seen:
            seen.add(key)
            yield group


def _group(name: str, some: list[Series], end: int, horizon: int) -> Group:
    """Those of the series that have values on both sides of the first one's cut-off."""
    group, stamp = Group(name, [], []), some[0].calendar.stamps(end - 1, end)[0]
    for series in (one for one in some if one.calendar.frequency == some[0].calendar.frequency):
        end = 1 + series.calendar.stamps(0, len(series)).get_indexer([stamp])[0]
        past, truth = series.values[max(end - 50, 0) : end], series.values[end : end + horizon]
        is_known = np.isfinite(past).sum() >= SHORTEST and np.isfinite(truth).sum() > 0.9 * horizon
        if is_known and np.isfinite(past[-1]) and np.nanstd(past) > 0:
            window = cut(series, horizon, end)
            if sum(map(foundation.MEASURED["chronos_2"].seconds, [*group.windows, window])) > (
                GROUP_SECONDS
            ):
                break
            group.series.append(series)
            group.windows.append(window)
    return group


def cells_of(number: int, group: Group) -> Iterator[dict]:
    """A row for each window, model and quantile."""
    for candidate in foundation.FAMILY.candidates:
        model = foundation.MEASURED[candidate.name]
        if not model.reads_covariates and max(map(model.seconds, group.windows)) > BOLT_SECONDS:
            continue
        fit = run(replace(candidate, fitted=foundation.Use(model.source, True)), group.windows)
        for at, (series, window) in enumerate(zip(group.series, group.windows, strict=True)):
            given = series.values[window.end - len(window.history) : window.end]
            place = group.collection, series.id, str(window.stamp()), window.horizon
            error = window.scales[0] * abs(window.unit)
            for chance in CHANCES:
                forecast = None if fit.failure else fit.quantiles[chance][at] * window.unit
                yield dict(zip(library_cells.WINDOW, place, strict=True)) | {
                    "window": number,
                    "checksum": library_cells.checksum(given),
                    "exponent": math.floor(math.log2(error / QUANTA)),
                    "candidate": candidate.name,
                    "quantile": chance,
                    "failure": fit.failure,
                    "seconds": fit.seconds / len(group.windows),
                    "forecast": forecast,
                }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cells", type=Path, default=PATH)
    args = parser.parse_args()
    cells = library_cells.read_cells(args.cells).to_dict("records") if args.cells.exists() else []
    done, saved = {cell["window"] for cell in cells}, time.monotonic()
    for model in foundation.MEASURED.values():
        foundation.pipeline(model.source)  # so that loading is in no cell's time
    for number, group in enumerate(draw_groups(corpus_of(args.data))):
        cells += [] if number in done else cells_of(number, group)
        if time.monotonic() > saved + SAVE_EVERY or number == GROUPS - 1:
            library_cells.write_cells(pd.DataFrame(cells), args.cells)
            print(f"{number + 1:,} of {GROUPS:,} groups", flush=True)
            saved = time.monotonic()


if __name__ == "__main__":
    main()
