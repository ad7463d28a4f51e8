"""Folds of whole groups, and training every method on all but one of them in turn."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.evaluation.baselines import Scorer, fit_baselines
from metarec.evaluation.trials import run_trials
from metarec.learners.examples import Examples
from metarec.learners.fitting import fit_learners
from metarec.learners.folds import hold_out
from metarec.learners.learner import Settings
from metarec.learners.recommender import AUTO, Recommender
from metarec.learners.replay import predictions
from metarec.runtime.progress import silent
from metarec.series.measures import METRICS

ALWAYS_TRAINS = -1
"""The fold of a group with no observed series, which can never judge."""
TUNING_SHARE = 0.1
"""Of each training set, these series set the weights in `auto`, as in `train`."""


def assign_folds(windows: pd.DataFrame, folds: int, seed: int) -> NDArray[np.int_]:
    """(windows,). A group stays whole, and the folds get about as many observed windows each."""
    sizes = windows.group[~windows.simulated].value_counts().sort_index()
    if len(sizes) < folds:
        raise MetarecError(
            f"{folds} folds need as many groups of unrelated series, and the database has "
            f"{len(sizes)}. Build it from more series, or ask for fewer folds, down to 2."
        )
    shuffled = sizes.iloc[np.random.default_rng(seed).permutation(len(sizes))]
    fold_of, totals = {}, np.zeros(folds, int)
    for group, size in shuffled.sort_values(ascending=False, kind="stable").items():
        fold_of[group] = totals.argmin()
        totals[fold_of[group]] += size
    return windows.group.map(fold_of).fillna(ALWAYS_TRAINS).to_numpy(int)


def tuning_rows(windows: pd.DataFrame, learners: Sequence[str], seed: int) -> NDArray[np.bool_]:
    """The training windows that are kept from the learners. One learner needs no weights."""
    return hold_out(windows, TUNING_SHARE, seed) & (len(learners) > 1)


def fit_recommender(training: Examples, learners: Sequence[str], settings: Settings) -> Recommender:
    tunes = tuning_rows(training.windows, learners, settings.seed)
    tuning = training.take(tunes & ~training.windows.simulated)
    return fit_learners(training.take(~tunes), tuning, learners, settings)


def learner_scorers(recommender: Recommender, metric: str) -> dict[str, Scorer]:
    """`auto` first, if there is anything to combine."""
    names = [AUTO] * (len(recommender.learners) > 1) + list(recommender.learners)
    return {name: partial(predictions, recommender, metric=metric, learner=name) for name in names}


def cross_validate(
    examples: Examples,
    fold_of: NDArray[np.int_],
    learners: Sequence[str],
    metric: str,
    compare: str,
    settings: Settings,
) -> pd.DataFrame:
    """The trials of every method on every observed window."""
    trials, folds, at = [], int(fold_of.max()) + 1, METRICS.index(metric)
    for fold in range(folds):
        settings.progress("Cross-validating", fold, folds)
        training = examples.take(fold_of != fold)
        judging = examples.take((fold_of == fold) & ~examples.windows.simulated)
        recommender = fit_recommender(training, learners, replace(settings, progress=silent))
        scorers = learner_scorers(recommender, metric) | fit_baselines(training, at, settings.seed)
        trials.append(run_trials(scorers, judging, at, compare))
    settings.progress("Cross-validating", folds, folds)
    return pd.concat(trials, ignore_index=True)
