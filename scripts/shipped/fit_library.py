"""Fit the library models on a fixed list of windows, and keep the results in library/cells.parquet.

    python -m scripts.shipped.fit_library CORPUS [--jobs 2]

The first run draws the windows. Later runs fit what is still missing, so it can be stopped at any
time. It needs the `deep` extra.
"""

import argparse
import contextlib
import math
import multiprocessing
import os
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from metarec.models import catalogue
from metarec.models.run import run
from metarec.offline.corpus import collections_in
from metarec.offline.keys import rng_for
from metarec.series.metrics import naive_scales
from metarec.series.seasons import kind_of
from metarec.series.series import Series
from metarec.series.window import Window, cut
from scripts.shipped.library_cells import PATH, WINDOW, checksum, end_of, read_cells, write_cells
from scripts.shipped.sources import source_of, trains_networks

DEFAULT_WINDOWS, DEEP_WINDOWS, VARIANT_WINDOWS = 4000, 1000, 60
LISTED_WINDOWS = 5600
"""More than DEFAULT_WINDOWS, so that the families which need a season also reach that many."""
SHARES = {
    "yearly": 10, "quarterly": 10, "monthly": 19, "weekly": 11, "daily": 15, "hourly": 10,
    "subhourly": 5,
}  # fmt: skip
HORIZONS = {
    "yearly": {1: 1, 3: 2, 4: 2, 6: 6, 10: 1},
    "quarterly": {1: 1, 4: 3, 8: 6, 12: 1},
    "monthly": {1: 1, 3: 1, 6: 1, 12: 4, 18: 4, 24: 2},
    "weekly": {1: 1, 4: 1, 8: 2, 13: 4, 26: 2, 52: 1},
    "daily": {1: 1, 7: 2, 14: 3, 30: 4, 56: 2, 90: 1, 365: 0.3},
    "hourly": {1: 0.5, 6: 0.5, 24: 3, 48: 5, 168: 2, 480: 0.7, 720: 0.7},
    "subhourly": {1: 0.5, 12: 1, 48: 4, 96: 2, 288: 1, 480: 0.7, 720: 0.5, 900: 0.3},
}
SHORTEST = 12
QUANTA = 32
"""At least so many to a naive forecast's error, so that rounding moves a MASE by under 0.5%."""
TIMEOUT = 120
SAVE_EVERY = 200
RESULT = ["failure", "seconds", "forecast"]

Corpus = dict[tuple[str, str], Series]


def draw_windows(corpus: Corpus) -> Iterator[tuple[dict, Window]]:
    """Distinct windows with their whole history, and no gaps or outliers, in a random order."""
    pools: dict[str, dict[str, list]] = defaultdict(lambda: defaultdict(list))
    for key, series in corpus.items():
        if series.calendar.frequency and len(series) > SHORTEST:
            pools[kind_of(series.calendar.frequency, ())][source_of(key[0])].append(key)
    rng, seen = rng_for("library windows"), set()

    def choose(weights: dict) -> object:
        chances = np.array(list(weights.values()), float)
        return list(weights)[rng.choice(len(weights), p=chances / chances.sum())]

    def draw(kind: str, horizon: int) -> tuple[dict, Window] | None:
        keys = pools[kind][choose({s: len(keys) ** (1 / 3) for s, keys in pools[kind].items()})]
        key = keys[rng.integers(len(keys))]
        series, earliest = corpus[key], max(SHORTEST, 2 * horizon)
        latest = len(series) - horizon
        if latest < earliest:
            return None
        if rng.random() < 0.5:
            end = round(math.exp(rng.uniform(math.log(earliest), math.log(latest))))
        else:
            end = int(rng.integers(max(earliest, latest // 2), latest + 1))
        if (key, end, horizon) in seen or np.isnan(series.values[end - 1 : end + horizon]).any():
            return None
        window = cut(series, horizon, end)
        given = series.values[end - len(window.history) : end]
        untouched = np.allclose(window.history * window.unit, given, 0, 1e-9 * abs(window.unit))
        if not untouched or len(given) < SHORTEST or np.ptp(given) == 0:
            return None
        seen.add((key, end, horizon))
        error = min(window.scales[0], naive_scales(window.history, 1)[0]) * abs(window.unit)
        cutoff = str(series.calendar.stamps(end - 1, end)[0])
        row = dict(zip(WINDOW, (*key, cutoff, horizon), strict=True))
        exponent = math.floor(math.log2(error / QUANTA))
        return row | {"checksum": checksum(given), "exponent": exponent}, window

    for number in range(LISTED_WINDOWS):
        kind = choose(SHARES)
        horizon = choose(HORIZONS[kind])
        while (drawn := draw(kind, horizon)) is None:
            pass
        yield {"window": number} | drawn[0], drawn[1]


def plan_cells(corpus: Corpus) -> pd.DataFrame:
    """A family's default on the first windows where it applies, and variants on some of those."""
    windows, cells = list(draw_windows(corpus)), []
    for family in catalogue.families():
        if family.tier != "slow" or family.name == "foundation":
            continue
        default = catalogue.find(family.name)
        count = DEEP_WINDOWS if family.extra == "deep" else DEFAULT_WINDOWS
        common = [pair for pair in windows if default.applies(pair[1])][:count]
        for candidate in family.candidates:
            chosen = [row for row, window in common if candidate.applies(window)]
            if candidate.name != family.usual:
                order = rng_for("library variants", candidate.name).permutation(len(chosen))
                chosen = [chosen[place] for place in order[:VARIANT_WINDOWS]]
            cells += [row | {"candidate": candidate.name} for row in chosen]
    table = pd.DataFrame(cells).sort_values("window", kind="stable", ignore_index=True)
    return table.assign(failure=None, seconds=np.nan, forecast=None)


def missing(cells: pd.DataFrame, corpus: Corpus) -> Iterator[tuple[Window, dict[int, str]]]:
    """Each window that has cells to fit, and their candidates by row."""
    for (collection, id, _, horizon), rows in cells[cells.seconds.isna()].groupby(
        WINDOW, sort=False
    ):
        series = corpus[collection, id]
        yield cut(series, horizon, end_of(series, rows.iloc[0])), rows.candidate.to_dict()


def fit(job: tuple[Window, dict[int, str]]) -> dict[int, tuple]:
    """Times are processor seconds, Stan's included, so that other work does not change them."""
    window, results = job[0], {}
    signal.signal(signal.SIGPROF, _time_out)
    for row, name in job[1].items():
        modules = None
        while modules is None or len(sys.modules) > modules + 20:  # imports spoil the time
            modules, start = len(sys.modules), _processor_time()
            signal.setitimer(signal.ITIMER_PROF, TIMEOUT, 1)
            outcome = run(catalogue.runnable([name])[0], [window])
            signal.setitimer(signal.ITIMER_PROF, 0)
        forecast = None if outcome.forecasts is None else outcome.forecasts[0] * window.unit
        results[row] = outcome.failure, _processor_time() - start, forecast
    return results


def _processor_time() -> float:
    return time.process_time() + os.times().children_user + os.times().children_system


def _time_out(*_: object) -> None:
    raise TimeoutError(f"it took over {TIMEOUT} seconds")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--cells", type=Path, default=PATH)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    corpus = {
        (collection.name, entry.series.id): entry.series
        for collection in collections_in([args.corpus])
        for entry in collection.load()
        if not trains_networks(args.corpus, collection.name, entry.series.id)
    }
    if not args.cells.exists():
        write_cells(plan_cells(corpus), args.cells)
    cells, saved = read_cells(args.cells), time.monotonic()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    jobs = list(missing(cells, corpus))
    results = list(cells[RESULT].itertuples(index=False, name=None))

    def save() -> float:
        cells[RESULT] = pd.DataFrame(results)
        write_cells(cells, args.cells)
        print(f"{cells.seconds.count():,} of {len(cells):,} cells", flush=True)
        return time.monotonic()

    pool = multiprocessing.get_context("spawn").Pool(args.jobs)
    with pool, contextlib.suppress(KeyboardInterrupt):
        for fitted in pool.imap_unordered(fit, jobs):
            for row, result in fitted.items():
                results[row] = result
            if time.monotonic() > saved + SAVE_EVERY:
                saved = save()
    save()


if __name__ == "__main__":
    main()
