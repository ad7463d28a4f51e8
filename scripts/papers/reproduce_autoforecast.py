"""AutoForecast's experiment: windows of 16 values, one step ahead, five folds.

    python -m scripts.papers.reproduce_autoforecast CORPUS MULTIVARIATE WORK

It prints a Markdown table for each of the two testbeds. It carries on where it was stopped, so
empty the folder WORK after changing the code or the sizes. It needs the `deep` extra.
"""

import argparse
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
from scripts.benchmarks.markdown_table import print_markdown
from scripts.shipped.build_shipped import unseen

LENGTH, FOLDS, MOST_COLUMNS = 16, 5, 6
SLOW = ("auto_theta", "auto_ces", "ets:trend=damped,season=none", "var:lags=1,trend=constant")
"""The slow candidates that are cheap enough to run on every window."""
MORE_JOINT = ("fpp2_", "expsmooth_")
"""Held-out sources with copies in both folders. Each becomes one group."""
COLUMNS = ["error", "relative_loss", "p_error", "hit_at_1", "hit_at_5", "hit_at_10", "hit_at_50"]
COLUMNS += ["model_rank", "p_rank", "method_rank", "choice_ms"]


def testbeds(corpus: Path, multivariate: Path) -> Iterator[Collection]:
    """Only series that the pretrained networks never saw."""
    joint = collections_in([multivariate], joint=True)
    for one in unseen(corpus, corpus) + [c for c in joint if c.name.startswith(MORE_JOINT)]:
        sources = [source for source in MORE_JOINT if one.name.startswith(source)]
        yield one.in_group(sources[0]) if sources else one


def draws_of(collection: Collection, args: argparse.Namespace) -> Iterator[Draw]:
    """Windows at distinct random cut-offs."""
    rng, entries = np.random.default_rng(0), collection.load()
    if collection.joint:
        chosen, count = [entries[:MOST_COLUMNS]], args.joint_windows
    else:
        chosen = [[entries[at]] for at in rng.permutation(len(entries))[: args.series]]
        count = args.windows
    for columns in filter(None, chosen):
        series, group = [entry.series for entry in columns], columns[0].group
        source = Source.of(collection.name, *series, group=group, joint=collection.joint)
        for end in rng.permutation(np.arange(LENGTH, len(series[0])))[:count].tolist():
            yield Draw(source, 1, end, end - LENGTH)


def report(testbed: str, trials: pd.DataFrame) -> None:
    results = scoreboard(trials, AUTO).set_index("method")
    own = trials[trials.method == AUTO]
    print(
        f"{testbed}: {len(own):,} windows of {own.groupby(['collection', 'series']).ngroups:,} "
        f"data sets, {results.ranked_windows[AUTO]:,} of them ranked. "
        f"{own.slow.mean():.1%} of auto's choices are slow.\n"
    )
    print_markdown(results[COLUMNS], "{:.4g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for folder in ("corpus", "multivariate", "work"):
        parser.add_argument(folder, type=Path)
    parser.add_argument("--series", type=int, default=60, help="At most, of each collection.")
    parser.add_argument("--windows", type=int, default=6, help="Of each series.")
    parser.add_argument("--joint-windows", type=int, default=30, help="Of each joint data set.")
    parser.add_argument("--slow", nargs="*", default=SLOW, metavar="MODEL")
    args = parser.parse_args()
    saved = args.work / "trials.parquet"
    if not saved.exists():
        draws = [d for c in testbeds(args.corpus, args.multivariate) for d in draws_of(c, args)]
        built = measure(draws, args.work / "db", list(map(find, args.slow)), workers=Workers(1))
        examples = load_examples(database := metadb.Database.open(built))
        folds = assign_folds(examples.windows, FOLDS, seed=0)
        cross_validate(
            database, examples, folds, list(LEARNERS), "mase", "all", Training()
        ).to_parquet(saved)
    trials = pd.read_parquet(saved)
    report("Univariate", trials[~trials.joint])
    report("Multivariate", trials[trials.joint])


if __name__ == "__main__":
    main()
