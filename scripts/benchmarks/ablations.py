"""What each learner and each part of the system is worth, on held-out sources.

    python -m scripts.benchmarks.ablations DATABASE WORK

DATABASE comes from `build_shipped.py`, with `--slow-features` for the last table. It prints
Markdown tables. It carries on where it was stopped, so empty the folder WORK after changing the
code or the sizes. It needs the `deep` extra.
"""

import argparse
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import metadb
from metarec.features.groups import Group
from metarec.features.landmarkers import MEAN_BACKTEST
from metarec.learners.examples import Examples
from metarec.learners.fitting import (
    calibrated,
    fit_forecasting,
    fit_learners,
    gaps_of,
    learn_mix,
    predictions,
)
from metarec.learners.learner import Training
from metarec.learners.recommender import AUTO, LEARNERS, Recommender
from metarec.learners.simplicity import simplest_as_good, with_first
from metarec.offline.evaluation.baselines import BASELINES, fit_baselines
from metarec.offline.evaluation.choices import Scores, run_trials
from metarec.offline.evaluation.evaluate import sample, scores_of, tuning_rows
from metarec.offline.evaluation.scoreboard import SERIES, scoreboard
from metarec.offline.examples import examples_of, index_and_scaler
from metarec.offline.folds import assign_folds
from scripts.benchmarks.markdown_table import print_markdown
from scripts.shipped.sources import HELD_OUT

COLUMNS = ["error", "relative_loss", "p_error", "hit_at_10", "model_rank", "p_rank"]
JUDGED, SIMPLEST = "auto, by distance from the blend", "auto, the simplest of the tied"
COMPARISONS = [
    *((name, AUTO) for name in LEARNERS),
    *((f"auto without {name}", AUTO) for name in LEARNERS),
    (JUDGED, AUTO),
    (SIMPLEST, JUDGED),
    ("lstm", "general"),
    ("general, another seed", "general"),
    ("general without simulation", "general"),
    ("general without landmarkers", "general"),
    ("lstm without earlier windows", "lstm"),
    *(
        (f"{name} with all features", f"{name} with fast features")
        for name in ("general", "forest")
    ),
]


@dataclass
class Study:
    """Each public method gives the trials of some methods, and is run once."""

    database: metadb.Database
    args: argparse.Namespace

    def learners(self) -> pd.DataFrame:
        learning, tuning, testing = self._split
        whole = fit_learners(learning, tuning, list(LEARNERS), Training())
        scores = {name: scored(whole, testing, name) for name in (AUTO, *LEARNERS)}
        scores |= scores_of(fit_baselines(learning, 0, seed=0), testing)
        listed = [name for name in scores if name in (AUTO, *LEARNERS, *BASELINES)]
        scores |= judged(calibrated(fit_forecasting(whole, learning, Training()), tuning), testing)
        for left_out in LEARNERS:
            others = {name: own for name, own in whole.learners.items() if name != left_out}
            without = learn_mix(replace(whole, learners=others), tuning)
            scores[f"auto without {left_out}"] = scored(without, testing)
        trials, windows = run_trials(scores, testing, 0), testing.windows
        simulated = learning.windows.simulated.sum()
        return trials.assign(
            listed=trials.method.isin(listed),
            changing=trials.window.isin(windows.window[long_and_changing(testing)]),
            event=trials.window.isin(windows.window[windows.simulated]),
            about=f"{len(learning):,} windows, {simulated:,} simulated; {whole.mix}",
        )

    def parts(self) -> pd.DataFrame:
        learning, _, testing = self._split
        observed = learning.take(~learning.windows.simulated)
        return pd.concat(
            [
                alone("general, another seed", learning, testing, seed=1),
                alone("general without simulation", observed, testing),
                alone("general without landmarkers", *map(no_landmarkers, (learning, testing))),
                alone("lstm without earlier windows", *map(no_history, (learning, testing))),
            ]
        )

    def features(self) -> pd.DataFrame:
        """Every source is held out in its turn. The fast features are the same in both."""
        database, trials = self.database.subset(self.database.features("full").computed), []
        examples = examples_of(database, index_and_scaler(database, "all", None))
        fast = np.array([group is not Group.SLOW for group in examples.scaler.groups])
        blind = replace(examples.features, context=examples.features.context[:, fast])
        folds = assign_folds(examples.windows, 4, seed=0)
        for features, own in (("all", examples), ("fast", replace(examples, features=blind))):
            for fold in range(4):
                learning = own.take(folds != fold)
                testing = own.take((folds == fold) & ~own.windows.simulated)
                for name in ("general", "forest"):
                    trials.append(alone(f"{name} with {features} features", learning, testing))
        return pd.concat(trials)

    @cached_property
    def _split(self) -> tuple[Examples, Examples, Examples]:
        """To learn from, to tune on, and to judge, also after made-up events."""
        windows = self.database.windows()
        held = windows.group.isin(HELD_OUT)
        free = self.database.subset(~held)
        free = free.subset(sample(free.windows(), self.args.training, seed=0))
        layout = index_and_scaler(free, "fast", None)
        tunes = tuning_rows(free.windows(), list(LEARNERS), 0)
        judges = self.database.subset(held & (~windows.simulated | (windows.origin == "event")))
        views = (free.subset(~tunes), free.subset(tunes & ~free.windows().simulated), judges)
        learning, tuning, testing = (examples_of(view, layout) for view in views)
        return learning, tuning, testing


def scored(recommender: Recommender, examples: Examples, learner: str = AUTO) -> Scores:
    """Among the fast candidates, which every window has."""
    predicted = predictions(recommender, examples, learner=learner)
    return Scores(np.where(examples.index.in_library, np.inf, predicted), np.nan)


def judged(recommender: Recommender, examples: Examples) -> dict[str, Scores]:
    index, found = examples.index, gaps_of(recommender, examples)
    final = np.where(index.in_library, np.inf, recommender.calibration.apply(found, index))
    simple = with_first(
        final, simplest_as_good(final, found.backtested, recommender.tolerance, index)
    )
    return {JUDGED: Scores(final, np.nan), SIMPLEST: Scores(simple, np.nan)}


def alone(method: str, learning: Examples, testing: Examples, seed: int = 0) -> pd.DataFrame:
    """The trials of the learner that the method's name begins with."""
    name = next(name for name in LEARNERS if method.startswith(name))
    recommender = fit_learners(learning, learning.take(np.zeros(0, int)), [name], Training(seed))
    return run_trials({method: scored(recommender, testing, name)}, testing, 0)


def no_landmarkers(examples: Examples) -> Examples:
    """Only the setting and the shape are left."""
    kept = [group not in (Group.BACKTESTS, Group.AGREEMENT) for group in examples.scaler.groups]
    context, landmarkers = examples.features.context, examples.features.landmarkers
    blind = replace(
        examples.features, context=context * np.float32(kept), landmarkers=0 * landmarkers
    )
    return replace(examples, features=blind)


def no_history(examples: Examples) -> Examples:
    """Every step of the LSTM shows the present, and the recent backtests' mean error."""
    features, landmarkers = examples.features, examples.features.landmarkers.copy()
    mean = examples.scaler.inputs.landmarkers.index(MEAN_BACKTEST)
    landmarkers[:, :, examples.scaler.each_backtest] = landmarkers[:, :, [mean]]
    steps = np.repeat(features.steps[:, :1], features.steps.shape[1], axis=1)
    return replace(examples, features=replace(features, steps=steps, landmarkers=landmarkers))


def long_and_changing(examples: Examples) -> np.ndarray:
    """Of the long windows, the third whose latest values are least like those at its backtests."""
    steps = examples.features.steps[:, :, 2:]
    moved = np.abs(steps[:, 1:] - steps[:, :1]).mean(axis=(1, 2))
    long = np.array(["LONG" in traits for traits in examples.windows.traits])
    return long & (moved > np.quantile(moved[long], 2 / 3))


def change(trials: pd.DataFrame, method: str, base: str) -> str:
    """In the mean relative loss on the same windows, with a standard error across series."""
    own, other = (trials[trials.method == m].set_index("window") for m in (method, base))
    if own.empty:
        return ""
    pairs = own.assign(base=other.loss).dropna(subset=["loss", "base"])
    sums = pairs.groupby(SERIES)[["loss", "base"]].sum()
    ratio = sums.loss.sum() / sums.base.sum()
    spread = np.sqrt(((sums.loss - ratio * sums.base) ** 2).sum()) / sums.base.sum()
    return f"{ratio - 1:+.1%} ± {spread:.1%}"


def report(trials: pd.DataFrame) -> None:
    own = trials[trials.method == AUTO].astype({"event": bool, "changing": bool})
    sliced = trials.method.str.endswith(" features")
    real = trials[sliced | trials.window.isin(own.window[~own.event])]
    parts = {
        f"{(~own.event).sum():,} real windows": real,
        "Long series that change": real[
            real.window.isin(own.window[own.changing]) & ~real.method.str.endswith(" features")
        ],
        "After made-up events": trials[trials.window.isin(own.window[own.event]) & ~sliced],
    }
    print(f"Learned from {own.about.iloc[0]}. Judged on {own.collection.nunique()} collections.")
    print(f"The slow features were judged on {trials[sliced].window.nunique():,} windows.\n")
    print_markdown(scoreboard(real[real.listed.eq(True)], AUTO).set_index("method")[COLUMNS])
    rows = [(*pair, *(change(part, *pair) for part in parts.values())) for pair in COMPARISONS]
    print_markdown(pd.DataFrame(rows, columns=["method", "against", *parts]).set_index("method"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--training", type=int, default=40_000, help="Windows to train on.")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    study, trials = Study(metadb.Database.open(args.database), args), []
    stages = [study.learners, study.parts]
    for stage in stages + [study.features] * bool(study.database.feature_names("full")):
        saved = args.work / f"{stage.__name__}.parquet"
        if not saved.exists():
            stage().to_parquet(saved, index=False)
        trials.append(pd.read_parquet(saved))
    report(pd.concat(trials, ignore_index=True))


if __name__ == "__main__":
    main()
