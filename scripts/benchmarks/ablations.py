"""What each learner and each part of the system is worth, on held-out sources.

The rows about the slow features need a database of `build_shipped.py --slow-features`. It needs
the `deep` extra.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

import metadb
from metarec.features.groups import Group
from metarec.features.landmarkers import MEAN_BACKTEST
from metarec.learners import blend
from metarec.learners.examples import Examples
from metarec.learners.fitting import (
    blended,
    calibrated,
    finalists_of,
    fit_forecasting,
    fit_learners,
    gaps_of,
    learn_mix,
    predictions,
)
from metarec.learners.learner import Training
from metarec.learners.recommender import AUTO, LEARNERS, Recommender
from metarec.offline.evaluation.baselines import BASELINES, fit_baselines
from metarec.offline.evaluation.choices import Scores, run_trials
from metarec.offline.evaluation.evaluate import sample, scores_of, tuning_rows
from metarec.offline.evaluation.scoreboard import SERIES, scoreboard
from metarec.offline.examples import examples_of, index_and_scaler
from metarec.offline.folds import assign_folds
from metarec.offline.plan import GENERATED
from metarec.series.metrics import METRICS, error
from scripts.benchmarks.markdown_table import markdown
from scripts.benchmarks.run import Blocks, Run
from scripts.shipped.sources import HELD_OUT

COLUMNS = {
    "error": "MASE",
    "relative_loss": "Relative loss",
    "p_error": "p, error",
    "hit_at_10": "Hit@10",
    "model_rank": "Model rank",
}
JUDGED = "auto judged by distance from the blend"
COMPARISONS = [
    ("general with another seed", "general"),
    (JUDGED, AUTO),
    *((f"auto without {name}", AUTO) for name in LEARNERS),
    ("lstm", "general"),
    ("lstm without earlier windows", "lstm"),
    ("general without simulation", "general"),
    ("general without landmarkers", "general"),
    ("general with all features", "general with fast features"),
]
TRAINING_WINDOWS, MADE_UP_WINDOWS = 40_000, 6000
LEFT_OUT = (
    ("s-curve", "own-cycle", "outages", "counts"),
    ("exponential", "shut", "running-total", "end"),
)
"""The simulator's parts that are left out of one training, and of another."""


@dataclass
class Study:
    """Each public method gives the trials of some methods, and is run once."""

    database: metadb.Database

    def learners(self) -> pd.DataFrame:
        learning, tuning, testing = self._split
        whole = fit_learners(learning, tuning, list(LEARNERS), Training())
        scores = {name: scored(whole, testing, name) for name in (AUTO, *LEARNERS)}
        scores |= scores_of(fit_baselines(learning, 0, seed=0), testing)
        listed = [name for name in scores if name in (AUTO, *LEARNERS, *BASELINES)]
        complete = calibrated(fit_forecasting(whole, learning, tuning, Training()), tuning)
        scores[JUDGED] = judged(complete, testing)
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
            about=f"{len(learning):,} windows, {simulated:,} of them simulated",
        )

    def parts(self) -> pd.DataFrame:
        learning, _, testing = self._split
        observed = learning.take(~learning.windows.simulated)
        return pd.concat(
            [
                alone("general with another seed", learning, testing, seed=1),
                alone("general without simulation", observed, testing),
                alone("general without landmarkers", *map(no_landmarkers, (learning, testing))),
                alone("lstm without earlier windows", *map(no_history, (learning, testing))),
            ]
        )

    def unseen_parts(self) -> pd.DataFrame:
        """The blend on made-up windows with some part, when training had that part or lacked it."""
        learning, windows = self._split[0], self.database.windows()
        fresh = (windows.origin == GENERATED) & ~windows.window.isin(learning.windows.window)
        view = self.database.subset(fresh & (windows.window[fresh].rank() <= MADE_UP_WINDOWS))
        testing, found = examples_of(view, (learning.index, learning.scaler)), {}
        everything = blend_losses(learning, testing)
        real = blend_losses(learning.take(~learning.windows.simulated), testing)
        for parts in LEFT_OUT:
            without = blend_losses(learning.take(~has_any(learning, parts)), testing)
            for part in parts:
                own = has_any(testing, [part])
                means = (
                    np.exp(np.nanmean(np.log(one[own]))) for one in (everything, without, real)
                )
                found[part] = own.sum(), *means
        columns = ["Windows", "Trained with it", "Without it", "On real series only"]
        return pd.DataFrame(found.values(), list(found), columns).reset_index(names="Part")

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
                trials.append(alone(f"general with {features} features", learning, testing))
        return pd.concat(trials)

    @cached_property
    def _split(self) -> tuple[Examples, Examples, Examples]:
        """To learn from, to tune on, and to judge, also after made-up events."""
        windows = self.database.windows()
        held = windows.group.isin(HELD_OUT)
        free = self.database.subset(~held)
        free = free.subset(sample(free.windows(), TRAINING_WINDOWS, seed=0))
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


def judged(recommender: Recommender, examples: Examples) -> Scores:
    final = recommender.calibration.apply(gaps_of(recommender, examples), examples.index)
    return Scores(np.where(examples.index.in_library, np.inf, final), np.nan)


def alone(method: str, learning: Examples, testing: Examples, seed: int = 0) -> pd.DataFrame:
    """The trials of the learner that the method's name begins with."""
    name = next(name for name in LEARNERS if method.startswith(name))
    recommender = fit_learners(learning, learning.take(np.zeros(0, int)), [name], Training(seed))
    return run_trials({method: scored(recommender, testing, name)}, testing, 0)


def has_any(examples: Examples, parts: Sequence[str]) -> np.ndarray:
    """A made-up series' id names its parts."""
    named = [not set(parts).isdisjoint(id.split()) for id in examples.windows.series]
    return named & (examples.windows.origin == GENERATED).to_numpy()


def blend_losses(learning: Examples, testing: Examples) -> np.ndarray:
    """(windows,), of a blend on the general learner alone."""
    ranker = fit_learners(learning, learning.take(np.zeros(0, int)), ["general"], Training())
    weights = blend.fit(learning, finalists_of(ranker, learning, Training()), Training())
    listed = blend.Finalists.among(predictions(ranker, testing), testing.outcomes.allowed[:, 0])
    forecasts = blended(replace(ranker, blend=weights), testing, listed)
    scales = tuple(testing.windows[["mase_scale", "rmsse_scale"]].to_numpy().T)
    errors = [error(name, forecasts, testing.outcomes.truth, scales) for name in METRICS]
    return testing.outcomes.relative(np.column_stack(errors))[:, 0]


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


def report(trials: pd.DataFrame) -> Blocks:
    own = trials[trials.method == AUTO].astype({"event": bool, "changing": bool})
    sliced = trials.method.str.endswith(" features")
    real = trials[sliced | trials.window.isin(own.window[~own.event])]
    parts = {
        "Real windows": real,
        "Long series that change": real[
            real.window.isin(own.window[own.changing]) & ~real.method.str.endswith(" features")
        ],
        "After made-up events": trials[trials.window.isin(own.window[own.event]) & ~sliced],
    }
    board = scoreboard(real[real.listed.eq(True)], AUTO).set_index("method")[list(COLUMNS)]
    board = board.rename(columns=COLUMNS).rename_axis("Method")
    rows = [(*pair, *(change(part, *pair) for part in parts.values())) for pair in COMPARISONS]
    changes = pd.DataFrame(rows, columns=["Method", "Against", *parts]).set_index("Method")
    return {
        "ablations learners": f"Learned from {own.about.iloc[0]}, and judged on "
        f"{(~own.event).sum():,} windows of {own.collection.nunique()} collections:\n\n"
        + markdown(board, formats={"Hit@10": "{:.1%}", "p, error": "{:.1g}"}),
        "ablations": markdown(changes[changes["Real windows"] != ""]),
    }


def tables(run: Run) -> Blocks:
    study = Study(metadb.Database.open(run.database))

    def table(stage: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        if not (saved := run.folder("ablations") / f"{stage.__name__}.parquet").exists():
            stage().to_parquet(saved, index=False)
        return pd.read_parquet(saved)

    stages = [study.learners, study.parts]
    stages += [study.features] * bool(study.database.feature_names("full"))
    unseen = markdown(table(study.unseen_parts).set_index("Part"), "{:.2f}")
    return report(pd.concat(map(table, stages), ignore_index=True)) | {"ablations parts": unseen}
