"""Build the database behind the shipped recommender, and train the recommender on it.

    python -m scripts.shipped.build_shipped DATA DATABASE

DATA holds the folders corpus, covariates and multivariate. A first recommender, DATABASE-held-out,
is trained without the held-out sources, and tuned and calibrated on half of them. The shipped one
takes those settings, and trains on every source. It carries on where it was stopped, and needs the
`deep` extra.
"""

import argparse
import resource
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import metadb
from metadb.shards import shards_in
from metadb.tables import cell_rows
from metadb.writer import Writer
from metarec.cli.progress import show_progress
from metarec.learners.learner import Training
from metarec.learners.storage import SHIPPED, load
from metarec.offline.build import build, measure
from metarec.offline.cases import sample_of
from metarec.offline.collection import Collection, Entry
from metarec.offline.corpus import collections_in
from metarec.offline.draws import Draw, Source
from metarec.offline.feature_stage import run_features
from metarec.offline.keys import rng_for
from metarec.offline.presets import Preset
from metarec.offline.session import Session
from metarec.offline.simulator.paths import autoregressive
from metarec.offline.train import train_on
from metarec.runtime.parallel import Workers
from metarec.runtime.progress import Progress
from metarec.series.series import Covariate
from scripts.shipped.library_cells import WINDOW, end_of, read_cells
from scripts.shipped.sources import HELD_OUT, source_of, trains_networks

KINDS = {
    "yearly": 1.1, "quarterly": 0.9, "monthly": 2.0, "weekly": 1.1, "daily": 1.6, "hourly": 1.3,
    "subhourly": 0.8, "other": 0.15,
}  # fmt: skip
CORPUS = Preset(28_000, simulate=0.08, generated_share=1.0, event_share=0.15, kind_weights=KINDS)
WITH_COVARIATES = Preset(
    4000,
    aggregated_share=0,
    bare_share=0,
    kind_weights={
        "yearly": 0.1,
        "monthly": 0.5,
        "weekly": 1.3,
        "daily": 2.2,
        "hourly": 1.3,
        "subhourly": 0.3,
    },
)
WITH_NOISE = replace(WITH_COVARIATES, windows=900)
SLOW_SHARE = 0.06
"""Of the real windows, so that some thousands have the slow features."""
MULTIVARIATE = ("autosktime", "beijing", "bike_sharing", "madrid", "gafa_close", "pelt")
"""The beginnings of the names of those that the networks cannot have seen."""
SETTINGS = Training(seeds=3, effort=1.3)


def unseen(corpus: Path, folder: Path) -> list[Collection]:
    """The series that trained no network. A source is one group."""
    sources = {source_of(path.stem) for path in corpus.glob("*.parquet")}

    def own(collection: Collection) -> Collection:
        name, source = collection.name, source_of(collection.name)

        def load() -> list[Entry]:
            entries = collection.load()
            return [
                e
                for e in entries
                if not (source in sources and trains_networks(corpus, name, e.series.id))
            ]

        return replace(collection, load=load).in_group(source)

    return [own(collection) for collection in collections_in([folder])]


def multivariate(folder: Path) -> Iterator[Collection]:
    for one in collections_in([folder], joint=True):
        if start := next(filter(one.name.startswith, MULTIVARIATE), None):
            source = next((name for name in sorted(HELD_OUT) if name.startswith(start)), start)
            yield replace(one, weight=0.3).in_group(source)


def with_noise(collection: Collection) -> Collection:
    """With covariates that have no effect, so that the recommender learns to distrust some."""

    def noisy(entry: Entry) -> Entry:
        rng, length = rng_for("noise", entry.series.id), 2 * len(entry.series)
        columns = (
            autoregressive(rng, length, rng.choice([0, 0.8, 0.99]))
            for _ in range(rng.integers(1, 6))
        )
        columns = [
            one if rng.random() < 0.6 else 1.0 * (one > np.quantile(one, 0.9)) for one in columns
        ]
        covariates = tuple(Covariate(f"noise {at}", one) for at, one in enumerate(columns))
        return replace(entry, series=replace(entry.series, covariates=covariates))

    return replace(collection, load=lambda: [noisy(entry) for entry in collection.load()[:300]])


def add_library_cells(corpus: list[Collection], database: Path, **running: object) -> None:
    """The windows of library/cells.parquet, and its cells as if this build had fitted them."""
    cells = read_cells().dropna(subset="seconds")
    draws, ids = [], pd.Series(0, cells.index)
    for collection in (one for one in corpus if one.name in set(cells.collection)):
        entries = {entry.series.id: entry for entry in collection.load()}
        for (_, id, _, horizon), rows in cells[cells.collection == collection.name].groupby(WINDOW):
            source = Source.of(collection.name, entries[id].series, group=entries[id].group)
            draws.append(Draw(source, int(horizon), end_of(entries[id].series, rows.iloc[0])))
            ids[rows.index] = draws[-1].key
    measure(draws, database, **running)
    units = metadb.Database.open(database).windows().set_index("window").unit
    cells = cells.assign(id=ids, unit=ids.map(units)).dropna(subset="unit")
    with Writer(database) as writer:
        for number, part in cells.groupby(cells.window // 500):
            results = [
                cell.failure if cell.forecast is None else cell.forecast / cell.unit
                for cell in part.itertuples()
            ]
            columns = (part[name].tolist() for name in ("id", "candidate", "seconds"))
            writer.write("cells", f"library-{number}", cell_rows(*columns, results))


def build_database(
    data: Path, database: Path, share: float, jobs: int | None, progress: Progress
) -> None:
    corpus = unseen(data / "corpus", data / "corpus")
    plans = [
        ([*corpus, *multivariate(data / "multivariate")], CORPUS),
        (unseen(data / "corpus", data / "covariates"), WITH_COVARIATES),
        ([with_noise(collection) for collection in corpus], WITH_NOISE),
    ]
    with Workers(jobs) as workers:
        running = {"workers": workers, "progress": progress}
        for collections, preset in plans:
            build(
                collections,
                database,
                replace(preset, windows=int(share * preset.windows)),
                **running,
            )
        add_library_cells(corpus, database, **running)


def add_slow_features(database: Path, jobs: int | None, progress: Progress) -> None:
    windows = metadb.Database.open(database).windows()
    real = set(windows.window[~windows.simulated])
    cases = [c for c in sample_of(shards_in(database / "windows"), SLOW_SHARE) if c.ids[0] in real]
    with Writer(database) as writer, Workers(jobs) as workers:
        run_features(Session(writer, workers, progress, None), cases)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("database", type=Path)
    parser.add_argument("--output", type=Path, default=SHIPPED)
    parser.add_argument("--only", choices=["build", "train"], help="do just this step")
    parser.add_argument("--share", type=float, default=1, help="of the windows, for a trial")
    parser.add_argument("--held-out", action="store_true", help="stop after DATABASE-held-out")
    parser.add_argument("--slow-features", action="store_true", help="add them, for ablations.py")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    with show_progress() as progress:
        if args.only != "train":
            build_database(args.data, args.database, args.share, args.jobs, progress)
        if args.slow_features:
            add_slow_features(args.database, args.jobs, progress)
        if args.only == "build":
            return
        database = metadb.Database.open(args.database)
        settings = replace(SETTINGS, progress=progress)
        trial = args.database.with_name(f"{args.database.name}-held-out")
        if not trial.exists():
            held = train_on(database, trial, settings, held_out=HELD_OUT)
            print(held.results.round(3).to_string(index=False), held.summary, sep="\n")
        if not args.held_out:
            train_on(database, args.output, settings, held_out=(), tuned=load(trial))
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")


if __name__ == "__main__":
    main()
