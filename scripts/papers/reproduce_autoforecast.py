"""AutoForecast's experiment: windows of 16 values, one step ahead, five folds.

It needs the `deep` extra.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import metadb
from metarec.learners.learner import Training
from metarec.learners.recommender import AUTO, LEARNERS
from metarec.models.catalogue import find
from metarec.offline.build import measure
from metarec.offline.collection import Collection
from metarec.offline.corpus import collections_in
from metarec.offline.draws import Draw, Source
from metarec.offline.evaluation.evaluate import cross_validate
from metarec.offline.evaluation.scoreboard import scoreboard
from metarec.offline.examples import load_examples
from metarec.offline.folds import assign_folds
from metarec.runtime.parallel import Workers
from scripts.benchmarks.markdown_table import markdown
from scripts.benchmarks.run import Blocks, Run
from scripts.shipped.build_shipped import unseen

LENGTH, FOLDS, MOST_COLUMNS = 16, 5, 6
SLOW = ("auto_theta", "auto_ces", "ets:trend=damped,season=none", "var:lags=1,trend=constant")
"""The slow candidates that are cheap enough to run on every window."""
MORE_JOINT = ("fpp2_", "expsmooth_")
"""Held-out sources with copies in both folders. Each becomes one group."""
SERIES, WINDOWS, JOINT_WINDOWS = 60, 6, 30
"""At most: series of a collection, windows of each, and windows of a multivariate data set."""
HITS = {f"hit_at_{count}": f"Hit@{count}" for count in (1, 5, 10, 50)}
COLUMNS = {"error": "MASE", "p_error": "p, error", **HITS}
COLUMNS |= {"model_rank": "Model rank", "p_rank": "p, rank", "method_rank": "Method rank"}
FORMATS = dict.fromkeys(HITS.values(), "{:.1%}") | {"MASE": "{:.3f}"}
USUAL = ("usual naive", "usual theta", "usual ces")
"""Of the families' defaults, those that the tables show. All take part in the method rank."""


def testbeds(corpus: Path, multivariate: Path) -> Iterator[Collection]:
    """Only series that the pretrained networks never saw."""
    joint = collections_in([multivariate], joint=True)
    for one in unseen(corpus, corpus) + [c for c in joint if c.name.startswith(MORE_JOINT)]:
        sources = [source for source in MORE_JOINT if one.name.startswith(source)]
        yield one.in_group(sources[0]) if sources else one


def draws_of(collection: Collection) -> Iterator[Draw]:
    """Windows at distinct random cut-offs."""
    rng, entries = np.random.default_rng(0), collection.load()
    if collection.joint:
        chosen, count = [entries[:MOST_COLUMNS]], JOINT_WINDOWS
    else:
        chosen = [[entries[at]] for at in rng.permutation(len(entries))[:SERIES]]
        count = WINDOWS
    for columns in filter(None, chosen):
        series, group = [entry.series for entry in columns], columns[0].group
        source = Source.of(collection.name, *series, group=group, joint=collection.joint)
        for end in rng.permutation(np.arange(LENGTH, len(series[0])))[:count].tolist():
            yield Draw(source, 1, end, end - LENGTH)


def report(trials: pd.DataFrame) -> str:
    results = scoreboard(trials, AUTO).set_index("method")[list(COLUMNS)].rename(columns=COLUMNS)
    shown = results[~results.index.str.startswith("usual") | results.index.isin(USUAL)]
    own = trials[trials.method == AUTO]
    return (
        f"On {len(own):,} windows of {own.groupby(['collection', 'series']).ngroups:,} data sets:"
        f"\n\n{markdown(shown.rename_axis('Method'), formats=FORMATS)}"
    )


def tables(run: Run) -> Blocks:
    work = run.folder("autoforecast")
    if not (saved := work / "trials.parquet").exists():
        collections = list(testbeds(run.data / "corpus", run.data / "multivariate"))
        if run.toy:
            collections = collections[:-2:30] + collections[-2:]
        draws = [
            draw for one in collections for draw in list(draws_of(one))[: 30 if run.toy else None]
        ]
        built = measure(draws, work / "db", list(map(find, SLOW)), workers=Workers(1))
        examples = load_examples(database := metadb.Database.open(built))
        folds = assign_folds(examples.windows, 2 if run.toy else FOLDS, seed=0)
        trials = cross_validate(
            database, examples, folds, list(LEARNERS), "mase", "all", Training()
        )
        trials.to_parquet(saved)
    trials = pd.read_parquet(saved)
    return {
        "autoforecast univariate": report(trials[~trials.joint]),
        "autoforecast multivariate": report(trials[trials.joint]),
    }
