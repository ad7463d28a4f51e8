"""What each learner and each part of the system is worth, on held-out collections.

    python scripts/ablations.py DATABASE WORK

DATABASE comes from `build_shipped.py`. It prints Markdown tables. It carries on where it was
stopped, so empty the folder WORK after changing the code or the sizes. It needs the `deep` extra.
"""

import argparse
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from corpus_roles import held_out
from markdown_table import print_markdown

import metadb
from metadb.schema import WINDOWS
from metadb.shards import read_shard, shards_in
from metarec.features.landmarkers import BACKTESTS, MEAN_BACKTEST
from metarec.learners.examples import WORST_LOSS, Examples, of_choice
from metarec.learners.fitting import fit_learners, learn_mix, predictions
from metarec.learners.learner import Training
from metarec.learners.recommender import AUTO, LEARNERS, Recommender
from metarec.models.catalogue import find
from metarec.models.run import run
from metarec.offline.cases import cases_of
from metarec.offline.evaluation.baselines import fit_baselines
from metarec.offline.evaluation.choices import Scores, applicable, run_trials
from metarec.offline.evaluation.evaluate import learner_scores, sample, scores_of, tuning_rows
from metarec.offline.evaluation.scoreboard import SERIES, scoreboard
from metarec.offline.examples import load_examples
from metarec.offline.folds import assign_folds
from metarec.series.metrics import METRICS, error

FROM_FAST_MODELS = ("backtest_", "typical_", "best_backtest", "disagreement", "expected_move")
"""The beginnings of the names of the landmarkers that are about all candidates at once."""
COLUMNS = ["error", "relative_loss", "p_error", "hit_at_10", "model_rank", "p_rank", "choice_ms"]
COMPARISONS = [
    *((name, AUTO) for name in LEARNERS),
    ("auto without the LSTM", AUTO),
    ("general, another seed", "general"),
    ("general without simulation", "general"),
    ("general without landmarkers", "general"),
    ("lstm without earlier windows", "lstm"),
]


@dataclass
class Study:
    """Each public method gives the trials of some methods, and is run once."""

    database: metadb.Database
    args: argparse.Namespace

    def learners(self) -> pd.DataFrame:
        learning, tuning, judging = self._split
        recommender = fit_learners(learning, tuning, list(LEARNERS), Training())
        others = {name: arrays for name, arrays in recommender.learners.items() if name != "lstm"}
        without = learn_mix(replace(recommender, learners=others), tuning)
        scorers = learner_scores(recommender, "mase", self.database, judging)
        scorers |= scores_of(fit_baselines(learning, 0, seed=0), judging)
        scorers["auto without the LSTM"] = learner_scores(without, "mase", self.database, judging)[
            AUTO
        ]
        trials = run_trials(scorers, judging, 0)
        trials["changing"] = trials.window.isin(judging.windows.window[long_and_changing(judging)])
        simulated = learning.windows.simulated.sum()
        trials["about"] = f"{len(learning):,} windows, {simulated:,} simulated; {recommender.mix}"
        return pd.concat([trials, self._slow_choices(recommender, judging)])

    def parts(self) -> pd.DataFrame:
        learning, _, judging = self._split
        observed = learning.take(~learning.windows.simulated)
        return pd.concat(
            [
                alone("general, another seed", learning, judging, seed=1),
                alone("general without simulation", observed, judging),
                alone("general without landmarkers", *map(no_landmarkers, (learning, judging))),
                alone("lstm without earlier windows", *map(no_history, (learning, judging))),
            ]
        )

    def features(self) -> pd.DataFrame:
        """So few windows have all features that every collection is held out in its turn."""
        database, trials = self.database.subset(self._has_all), []
        for features in ("fast", "all"):
            examples = load_examples(database, features)
            windows = examples.windows
            folds = assign_folds(windows.assign(group=windows.collection), 4, seed=0)
            for fold in range(4):
                judging = examples.take((folds == fold) & ~windows.simulated)
                learning = examples.take(~windows.group.isin(windows.group[folds == fold]))
                for name in ("general", "forest"):
                    trials.append(alone(f"{name} with {features} features", learning, judging))
        return pd.concat(trials)

    @cached_property
    def _has_all(self) -> np.ndarray:
        """These windows also have the slow cells."""
        return self.database.features("full").computed

    @cached_property
    def _split(self) -> tuple[Examples, Examples, Examples]:
        """To learn from, to set the mix on, and to judge."""
        windows = self.database.windows()
        held = windows.collection.map(held_out)
        free, wanted = ~windows.group.isin(windows.group[held]), np.zeros(len(windows), bool)
        judges = held & ~windows.simulated
        for rows, count in ((free, self.args.training), (judges, self.args.judging)):
            wanted[rows] = sample(windows[rows], count, seed=0) | self._has_all[rows]
        examples = load_examples(self.database.subset(wanted))
        held = examples.windows.collection.map(held_out).to_numpy()
        tunes = np.zeros(len(examples), bool)
        tunes[~held] = tuning_rows(examples.windows[~held], list(LEARNERS), seed=0)
        tuning = examples.take(tunes & ~examples.windows.simulated)
        return examples.take(~held & ~tunes), tuning, examples.take(held)

    def _slow_choices(self, recommender: Recommender, judging: Examples) -> pd.DataFrame:
        """Choices free to take any slow candidate. Most were never run, so they are fitted now."""
        single = judging.take(judging.windows.joint == "")
        fast = single.index.panel_size
        predicted = recommender.predict(single.features)
        best_fast = predictions(recommender, single)[:, :fast].argmin(axis=1)
        slow = np.where(applicable(single), predicted, np.inf)[:, fast:]
        goes_slow = slow.min(axis=1) < of_choice(predicted, best_fast)
        rows = np.random.default_rng(0).permutation(np.flatnonzero(goes_slow))[: self.args.fits]
        names = [single.index.names[fast + at] for at in slow[rows].argmin(axis=1)]
        errors = self._fit(dict(zip(single.windows.window[rows], names, strict=True)))
        losses = np.nan_to_num(single.outcomes.relative(errors, rows)[:, 0], nan=WORST_LOSS)
        loss, mase = (
            table[rows, 0, best_fast[rows]]
            for table in (single.outcomes.losses, single.outcomes.errors)
        )
        free = single.windows[["window", *SERIES]].assign(method="free choice", slow=goes_slow)
        fitted = free.iloc[rows]
        taken = fitted.assign(method="the slow choice", loss=losses, error=errors[:, 0])
        passed = fitted.assign(method="the best fast one in its place", loss=loss, error=mase)
        return pd.concat([free, taken, passed]) if len(rows) else free

    def _fit(self, wanted: dict[int, str]) -> np.ndarray:
        """(windows, metrics), the errors of the named candidate on each stored window."""
        errors = dict.fromkeys(wanted, [np.nan] * len(METRICS))
        for path in shards_in(self.database.path / "windows") if wanted else ():
            table = read_shard(path, WINDOWS.names).filter(pc.field("window").isin(list(wanted)))
            for case, truth in zip(cases_of(table), table["truth"].to_pylist(), strict=True):
                found = run(find(wanted[case.key]), case.windows).forecasts
                if found is not None:
                    truth, scales = np.array(truth, float), case.windows[0].scales
                    errors[case.key] = [error(m, found[0], truth, scales) for m in METRICS]
        return np.reshape(list(errors.values()), (-1, len(METRICS)))


def alone(method: str, learning: Examples, judging: Examples, seed: int = 0) -> pd.DataFrame:
    """The trials of the learner that the method's name begins with."""
    name = next(name for name in LEARNERS if method.startswith(name))
    recommender = fit_learners(learning, learning, [name], Training(seed=seed))
    scores = Scores(predictions(recommender, judging, learner=name), np.nan)
    return run_trials({method: scores}, judging, 0)


def no_landmarkers(examples: Examples) -> Examples:
    """Only the setting and the shape are left."""
    features, names = examples.features, examples.scaler.feature_set.context
    kept = np.zeros(features.context.shape[1], np.float32)
    kept[: len(names)] = [not name.startswith(FROM_FAST_MODELS) for name in names]
    blind = replace(
        features, context=features.context * kept, landmarkers=np.zeros_like(features.landmarkers)
    )
    return replace(examples, features=blind)


def no_history(examples: Examples) -> Examples:
    """Every step of the LSTM shows the present shape and the backtests' mean error."""
    features, landmarkers = examples.features, examples.features.landmarkers.copy()
    landmarkers[:, :, :BACKTESTS] = landmarkers[:, :, [MEAN_BACKTEST]]
    shapes = np.repeat(features.shapes[:, -1:], BACKTESTS + 1, axis=1)
    return replace(examples, features=replace(features, shapes=shapes, landmarkers=landmarkers))


def long_and_changing(examples: Examples) -> np.ndarray:
    """Of the long windows, the third whose shape features moved most since the oldest backtest."""
    shapes = examples.features.shapes
    moved = np.abs(shapes[:, -1] - shapes[:, 0]).mean(axis=1)
    long = np.array(["LONG" in traits for traits in examples.windows.traits])
    return long & (moved > np.quantile(moved[long], 2 / 3))


def change(trials: pd.DataFrame, method: str, base: str, measure: str = "loss") -> str:
    """In the mean of a measure on the same windows, with a standard error across series."""
    own, other = (trials[trials.method == m].set_index("window") for m in (method, base))
    if own.empty:
        return "no windows"
    pairs = own.assign(own=own[measure], base=other[measure]).dropna(subset=["own", "base"])
    sums = pairs.groupby(SERIES)[["own", "base"]].sum()
    ratio = sums.own.sum() / sums.base.sum()
    spread = np.sqrt(((sums.own - ratio * sums.base) ** 2).sum()) / sums.base.sum()
    return f"{ratio - 1:+.1%} ± {spread:.1%} ({len(pairs):,})"


def report(trials: pd.DataFrame) -> None:
    own, free = trials[trials.method == AUTO], trials[trials.method == "free choice"]
    print(f"Learned from {own.about.iloc[0]}.")
    print(f"Judged on {len(own):,} windows of {own.collection.nunique()} collections.\n")
    print_markdown(scoreboard(trials[trials.about.notna()], AUTO).set_index("method")[COLUMNS])
    changing = trials[trials.window.isin(own.window[own.changing.astype(bool)])]
    rows = [
        (*pair, change(trials, *pair, "error"), change(trials, *pair), change(changing, *pair))
        for pair in COMPARISONS
    ]
    further = [(f"{n} with all features", f"{n} with fast features") for n in ("general", "forest")]
    further.append(("the best fast one in its place", "the slow choice"))
    rows += [(*pair, change(trials, *pair, "error"), change(trials, *pair), "") for pair in further]
    header = ["method", "against", "MASE (windows)", "relative loss", "on long series that change"]
    print_markdown(pd.DataFrame(rows, columns=header).set_index("method"))
    print(f"{free.slow.mean():.1%} of {len(free):,} free choices are slow.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("database", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--training", type=int, default=30_000, help="Windows to train on.")
    parser.add_argument("--judging", type=int, default=10_000, help="Held-out windows.")
    parser.add_argument("--fits", type=int, default=300, help="Slow choices to fit, at most.")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    study, trials = Study(metadb.Database.open(args.database), args), []
    for stage in (study.learners, study.parts, study.features):
        saved = args.work / f"{stage.__name__}.parquet"
        if not saved.exists():
            stage().to_parquet(saved, index=False)
        trials.append(pd.read_parquet(saved))
    report(pd.concat(trials, ignore_index=True))


if __name__ == "__main__":
    main()
