"""`evaluate`: a database in, a cross-validated table of learners and baselines out."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import metadb
from metarec.checks import check_choice, check_count
from metarec.engine.options import Options
from metarec.engine.run import Want
from metarec.features.fast_tier import installed
from metarec.learners.examples import Examples
from metarec.learners.fitting import fit_recommender
from metarec.learners.learner import Training
from metarec.learners.recommender import AUTO, LEARNER_NAMES, LEARNERS, Recommender
from metarec.notices import Notice
from metarec.offline.build import up_to_date
from metarec.offline.evaluation.baselines import Scorer, fit_baselines
from metarec.offline.evaluation.choices import COMPARISONS, Scores, case_numbers, run_trials
from metarec.offline.evaluation.scoreboard import scoreboard
from metarec.offline.examples import load_examples
from metarec.offline.folds import assign_folds, hold_out
from metarec.offline.stored import stored_batches, view_of
from metarec.offline.train import affordable
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import DEFAULT_DATABASE
from metarec.series.metrics import METRICS
from metarec.series.series import Integers

TUNING_SHARE = 0.1
"""Of each training set, these series set the weights in `auto`, as in `train`."""


@dataclass(frozen=True)
class Evaluation:
    """How each way of choosing a model fared on series that it had not seen."""

    results: pd.DataFrame
    """A row for each method. Ratios and tests are against the first."""
    summary: str
    notices: tuple[str, ...] = ()


def evaluate(
    db: str | PathLike[str] = DEFAULT_DATABASE,
    *,
    folds: int = 5,
    metric: str = "mase",
    learner: str = AUTO,
    features: str = "fast",
    compare: str = "fast",
    windows: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Evaluation:
    """Cross-validate the learners, and simpler ways to choose, on a meta-database.

    Related and simulated series share a fold, and only observed ones are scored.

    Args:
        db: The folder that `build_db` wrote.
        folds: The number of folds.
        metric: "mase", "rmsse" or "smape".
        learner: One learner in place of all four and "auto".
        features: "fast", or "all" on the windows that have the slow features.
        compare: The candidates of the rank measures: "fast", "usual" (with each library family's
            default) or "all".
        windows: Take a sample of about this size, to save time.
        seed: Fixes the folds, the sample and the training.
        progress: A function of (stage, done, total).

    Returns:
        A table with a row for each method, and a summary.

    Examples:
        >>> metarec.evaluate("sales-db", folds=3).results  # doctest: +SKIP
    """
    check_choice("metric", metric, METRICS)
    check_choice("comparison", compare, COMPARISONS)
    check_choice("learner", learner, LEARNER_NAMES)
    check_count("folds", folds, 2)
    check_count("seed", seed, 0)
    check_count("windows", 1 if windows is None else windows)
    with up_to_date(db, installed(), progress) as database:
        if windows is not None:
            database = database.subset(sample(database.windows(), windows, seed))
        examples = load_examples(database, features, progress=progress)
        fold_of = assign_folds(examples.windows, folds, seed)
        wanted = list(LEARNERS) if learner == AUTO else [learner]
        fewest = min(
            int((~tuning_rows(examples.windows[fold_of != fold], wanted, seed)).sum())
            for fold in range(folds)
        )
        learners, notices = affordable(learner, fewest)
        settings = Training(seed=seed, progress=progress)
        trials = cross_validate(database, examples, fold_of, learners, metric, compare, settings)
    results = scoreboard(trials, champion=AUTO if len(learners) > 1 else learners[0])
    if not results.ranked_windows.any():
        template = (
            "No window has all the compared candidates run, so there are no rank measures. "
            "Use {--compare:fast}, or give {$build-db} a larger budget."
        )
        notices.append(Notice("no_ranks", template))
    return Evaluation(results, _summary(results, folds), tuple(notices))


def sample(windows: pd.DataFrame, count: int, seed: int) -> NDArray[np.bool_]:
    """A mask of about `count` windows. The columns of a multivariate window stay together."""
    order = np.random.default_rng(seed).permutation(len(windows))[case_numbers(windows)]
    return order <= np.sort(order)[:count].max(initial=0)


def cross_validate(
    database: metadb.Database,
    examples: Examples,
    fold_of: Integers,
    learners: Sequence[str],
    metric: str,
    compare: str,
    settings: Training,
) -> pd.DataFrame:
    """The trials of every method on every observed window."""
    trials, folds, at = [], int(fold_of.max()) + 1, METRICS.index(metric)
    for fold in range(folds):
        settings.progress("Cross-validating", fold, folds)
        training = examples.take(fold_of != fold)
        testing = examples.take((fold_of == fold) & ~examples.windows.simulated)
        recommender = _fitted(training, learners, replace(settings, progress=silent))
        methods = learner_scores(recommender, metric, database, testing)
        methods |= scores_of(fit_baselines(training, at, settings.seed), testing)
        trials.append(run_trials(methods, testing, at, compare))
    settings.progress("Cross-validating", folds, folds)
    return pd.concat(trials, ignore_index=True)


def tuning_rows(windows: pd.DataFrame, learners: Sequence[str], seed: int) -> NDArray[np.bool_]:
    """The training windows that are kept from the learners. One learner needs no weights."""
    return hold_out(windows, TUNING_SHARE, seed) & (len(learners) > 1)


def _fitted(training: Examples, learners: Sequence[str], settings: Training) -> Recommender:
    tunes = tuning_rows(training.windows, learners, settings.seed)
    tuning = training.take(tunes & ~training.windows.simulated)
    return fit_recommender(training.take(~tunes), tuning, learners, settings)


def learner_scores(
    recommender: Recommender, metric: str, database: metadb.Database, examples: Examples
) -> dict[str, Scores]:
    """The engine's rankings, as users get them. `auto` is first, if there is anything to mix."""
    names = [AUTO] * (len(recommender.learners) > 1) + list(recommender.learners)
    ways = {
        name: Options.of(metric=metric, learner=name, recommender=recommender) for name in names
    }
    values = {
        name: np.full(examples.outcomes.errors[:, 0].shape, np.inf, np.float32) for name in names
    }
    seconds, view = dict.fromkeys(names, 0.0), view_of(database, examples.windows)
    for stored in stored_batches(view, examples.index, examples.scaler):
        for name, options in ways.items():
            start = time.process_time()
            answers = stored.answers(options, Want.RANKING)
            seconds[name] += time.process_time() - start
            for row, answer in zip(stored.rows, answers, strict=True):
                values[name][row] = answer.ranking.final if answer.ranking else np.inf
    return {name: Scores(values[name], seconds[name]) for name in names}


def scores_of(scorers: Mapping[str, Scorer], examples: Examples) -> dict[str, Scores]:
    def timed(scorer: Scorer) -> Scores:
        start = time.process_time()
        return Scores(scorer(examples), time.process_time() - start)

    return {name: timed(scorer) for name, scorer in scorers.items()}


def _summary(results: pd.DataFrame, folds: int) -> str:
    champion, rival = results.iloc[0], results.set_index("method").loc["global best"]
    change = 1 / rival.loss_ratio - 1
    return (
        f"Over {folds} folds and {champion.windows:,} windows, the relative loss of "
        f"{champion.method} is {abs(change):.1%} {'lower' if change < 0 else 'higher'} than the "
        "global best's."
    )
