"""`evaluate`: a database in, a cross-validated table of learners and baselines out."""

from dataclasses import dataclass
from numbers import Integral
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import metadb
from metarec.errors import MetarecError
from metarec.evaluation.comparison import check_comparison
from metarec.evaluation.cross_validation import assign_folds, cross_validate, tuning_rows
from metarec.evaluation.scoreboard import scoreboard
from metarec.evaluation.trials import case_numbers
from metarec.learners.examples import load_examples
from metarec.learners.learner import Settings
from metarec.learners.recommender import AUTO, LEARNERS, check_learner
from metarec.learners.train import affordable
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import DEFAULT_DATABASE, database_errors
from metarec.series.measures import check_metric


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
    """Cross-validate the learners and the baselines on a meta-database.

    Related and simulated series share a fold, and only observed ones judge. `compare` says which
    candidates the rank measures are among: "fast", "usual" (with each slow family's usual model)
    or "all". `windows` takes a sample of about that size, to save time.
    """
    check_metric(metric)
    check_comparison(compare)
    check_learner(learner)
    _check_count("number of folds", folds, 2)
    _check_count("seed", seed, 0)
    if windows is not None:
        _check_count("number of windows", windows, 1)
    with database_errors():
        database = metadb.Database.open(db)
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
    settings = Settings(seed=seed, progress=progress)
    trials = cross_validate(examples, fold_of, learners, metric, compare, settings)
    results = scoreboard(trials, champion=AUTO if len(learners) > 1 else learners[0])
    if not results.ranked_windows.any():
        notices.append(
            "No window has all the compared candidates run, so there are no rank measures. "
            "Use --compare fast, or give build-db a larger budget."
        )
    return Evaluation(results, _summary(results, folds), tuple(notices))


def sample(windows: pd.DataFrame, count: int, seed: int) -> NDArray[np.bool_]:
    """A mask of about `count` windows. The columns of a joint window stay together."""
    order = np.random.default_rng(seed).permutation(len(windows))[case_numbers(windows)]
    return order <= np.sort(order)[:count].max(initial=0)


def _check_count(what: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise MetarecError(f"The {what} is {value!r}. Give a whole number from {least}.")


def _summary(results: pd.DataFrame, folds: int) -> str:
    champion, rival = results.iloc[0], results.set_index("method").loc["global best"]
    change = 1 / rival.loss_ratio - 1
    return (
        f"Over {folds} folds and {champion.windows:,} windows, the relative loss of "
        f"{champion.method} is {abs(change):.1%} {'lower' if change < 0 else 'higher'} than the "
        "global best's."
    )
