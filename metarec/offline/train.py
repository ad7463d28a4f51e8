"""`train`: a database in, a saved recommender and its results on held-out series out."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

import metadb
from metarec.checks import check_choice
from metarec.engine.options import Options
from metarec.errors import MetarecError, missing_extra
from metarec.features.fast_tier import installed
from metarec.learners import fitting, storage
from metarec.learners.adapting import adapt
from metarec.learners.examples import Examples
from metarec.learners.learner import Training
from metarec.learners.recommender import AUTO, LEARNER_NAMES, LEARNERS, Recommender
from metarec.models.catalogue import has_extra
from metarec.notices import Notice
from metarec.offline.build import up_to_date
from metarec.offline.examples import examples_of, index_and_scaler, usable_windows
from metarec.offline.folds import hold_out, split_in_time
from metarec.offline.stored import stored_batches, view_of, windows_with_cells
from metarec.runtime.paths import user_path
from metarec.runtime.progress import Progress, silent
from metarec.runtime.storage import DEFAULT_DATABASE
from metarec.series.metrics import METRICS
from metarec.series.series import Array

HELD_OUT_SHARE = 0.2
"""Half of these series tune and calibrate the learners, and the other half give the results."""
LATER_SHARE, FEWEST_TESTED = 0.25, 100
"""Adapting also holds out this share of each series' windows: the latest."""
NOTICEABLE = 0.01
MOST_WINDOWS = 100_000
"""Training on these takes just under 4 GB."""
BLEND = "auto, blended"


@dataclass(frozen=True)
class Trained:
    """A saved recommender. Pass it, or its path, as `recommender=`."""

    path: Path
    results: pd.DataFrame
    """On held-out series: `method`, its mean `mase`, and its mean `relative_loss`."""
    summary: str
    notices: tuple[str, ...] = ()

    def __fspath__(self) -> str:
        return str(self.path)


def train(
    db: str | PathLike[str] = DEFAULT_DATABASE,
    output: str | PathLike[str] = storage.DEFAULT_FOLDER,
    *,
    learner: str | None = None,
    features: str | None = None,
    base: str | PathLike[str] | None = AUTO,
    balance: str | None = None,
    pca: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Trained:
    """Train a recommender on a meta-database.

    By default it starts from the shipped recommender, and learns beside it. Windows that were
    measured with other methods or networks are first measured again, in a temporary copy.

    Args:
        db: The folder that `build_db` wrote.
        output: The folder for the recommender.
        learner: Train only this one of "forest", "degradation", "general" and "lstm", or "auto".
        features: "fast", or "all" to add the slow features.
        base: "shipped", or the folder of a recommender to adapt. None starts afresh. So does "auto"
            if `learner`, `features`, `balance` or `pca` is given.
        balance: How the forest balances classes: "none", "priors", "balanced" or "downsample".
        pca: The general learner sees so many principal components in place of the features.
        seed: Seeds the learners and the choice of held-out series.
        progress: A function of (stage, done, total).

    Returns:
        Its path and its results on held-out windows. It serves as `recommender=`.

    Examples:
        >>> mine = metarec.train("sales-db", "sales-recommender")  # doctest: +SKIP
        >>> metarec.forecast("sales.csv", recommender=mine)  # doctest: +SKIP
    """
    asked = any(one is not None for one in (learner, features, balance, pca))
    learner, features = learner or AUTO, features or "fast"
    check_choice("learner", learner, LEARNER_NAMES)
    settings = Training(seed=seed, balance=balance or "none", pca=pca, progress=progress)
    for flag, value, own in (("{--balance}", balance, "forest"), ("{--pca}", pca, "general")):
        if value not in (None, "none") and learner not in (AUTO, own):
            template = flag + " is for the {own} learner. Leave it out, or give {--learner:{own}}."
            raise MetarecError("unused_option", template, own=own)
    usual = (learner, features, settings.balance, pca) == (AUTO, "fast", "none", None)
    if base not in (AUTO, None) and not usual:
        raise MetarecError(
            "adapting_keeps_settings",
            "An adapted recommender keeps the learners and features of the one it comes from. "
            "Leave out {--from}, or leave out {--learner}, {--features}, {--balance} and {--pca}.",
        )
    storage.check_output(output)
    afresh = base is None or (base == AUTO and asked)
    start = None if afresh else storage.load("shipped" if base == AUTO else base)
    with up_to_date(db, start.scaler.fast_tier if start else installed(), progress) as database:
        return train_on(database, output, settings, learner, start, features)


def train_on(
    database: metadb.Database,
    output: str | PathLike[str],
    settings: Training,
    learner: str = AUTO,
    base: Recommender | None = None,
    features: str = "fast",
    held_out: Collection[str] | None = None,
    tuned: Recommender | None = None,
) -> Trained:
    """As `train`, from an open database.

    `held_out` names the groups to hold out, which are otherwise drawn. With none, the mix, the
    calibration and the tolerance can be those of a recommender that is already `tuned`.
    """
    database, notices = _within_memory(usable_windows(database, features, base))
    windows = database.windows()
    held = hold_out(windows, HELD_OUT_SHARE, settings.seed)
    held = held if held_out is None else windows.group.isin(held_out).to_numpy()
    later, earlier = split_in_time(windows, LATER_SHARE) if base else (held, ~held)
    how = index_and_scaler(database.subset(earlier & ~held), features, base, settings.progress)
    learning, testing = (
        examples_of(database.subset(rows), how, settings.progress)
        for rows in (earlier & ~held, (later | held) & ~windows.simulated)
    )
    names, lacking = affordable(learner, len(learning))
    if base is None:
        tunes = hold_out(testing.windows, 0.5, settings.seed) & (tuned is None)
    else:
        # The results are of the held-out series' latest windows, or else of the very latest.
        last = windows.window[split_in_time(windows, LATER_SHARE / (1 if held.any() else 2.5))[0]]
        tested = testing.windows.window.isin(windows.window[held] if held.any() else last)
        newest = tested & testing.windows.window.isin(last)
        tunes = ~(newest if newest.sum() >= FEWEST_TESTED else tested).to_numpy()
    tuning, testing = testing.take(tunes), testing.take(~tunes)
    if base is None:
        recommender = fitting.fit_recommender(learning, tuned or tuning, names, settings)
    else:
        recommender = adapt(base, learning, tuning, names, settings)
    results, summary = _results(recommender, base, learning, testing, database)
    about = {
        "windows": len(learning),
        "simulated_windows": int(learning.windows.simulated.sum()),
        "seed": settings.seed,
        "held_out": summary,
    }
    storage.save(replace(recommender, about=about), output)
    return Trained(user_path(output), results, summary, (*notices, *lacking))


def _within_memory(database: metadb.Database) -> tuple[metadb.Database, list[Notice]]:
    """Windows with library cells are the rarest, so they are the last to be left out."""
    if len(database) <= MOST_WINDOWS:
        return database, []
    ids = database.windows().window
    order = np.lexsort([ids, ~ids.isin(windows_with_cells(database))])
    template = "To bound its memory, training used a sample of {most:,} of the {windows:,} windows."
    notice = Notice("sampled_windows", template, most=MOST_WINDOWS, windows=len(database))
    return database.subset(np.sort(order[:MOST_WINDOWS])), [notice]


def affordable(learner: str, windows: int) -> tuple[list[str], list[Notice]]:
    """The learners that can be trained here, and why the others cannot."""
    names, lacks = [], list[MetarecError]()
    for one in LEARNERS.values() if learner == AUTO else [LEARNERS[learner]]:
        if one.extra and not has_extra(one.extra):
            lacks.append(missing_extra(f"The learner {one.name}", one.extra))
        elif windows < one.fewest_windows:
            lacks.append(
                MetarecError(
                    "too_few_windows",
                    "The learner {name} needs {least} windows to train on, and this database "
                    "leaves {windows}. Build it from more series, or use {--simulate}.",
                    name=one.name,
                    least=one.fewest_windows,
                    windows=windows,
                )
            )
        else:
            names.append(one.name)
    if not names:
        raise lacks[0]
    return names, [lack.notice.within("{notice} It was not trained.") for lack in lacks]


def _results(
    recommender: Recommender,
    base: Recommender | None,
    learning: Examples,
    testing: Examples,
    database: metadb.Database,
) -> tuple[pd.DataFrame, str]:
    columns = ["method", "mase", "relative_loss"]
    if not len(testing):
        return pd.DataFrame(
            columns=columns
        ), "All the series are related, so none could be held out."
    best = _best_single(learning)
    errors = {f"best single: {learning.index.names[best]}": _single_errors(testing, best)}
    own = partial(Options.of, level=None, recommender=recommender)
    ways = {"before adapting, blended": own(recommender=base)} if base else {}
    ways |= {name: own(models=1, learner=name) for name in [*recommender.learners, AUTO]}
    errors |= errors_of(ways | {BLEND: own()}, database, testing)
    losses = [testing.outcomes.relative(error)[:, 0] for error in errors.values()]
    rows = [
        (name, np.nanmean(error[:, 0]), np.nanmean(loss))
        for (name, error), loss in zip(errors.items(), losses, strict=True)
    ]
    results = pd.DataFrame(rows, columns=columns)
    rival, what = (1, "before adapting") if base else (0, "the best single candidate's")
    change = results.relative_loss.iloc[-1] / results.relative_loss.iloc[rival] - 1
    held = "series or times" if base else "series"
    summary = (
        f"On {len(testing):,} windows of held-out {held}, the blend's relative loss is "
        f"{abs(change):.1%} {'lower' if change < 0 else 'higher'} than {what}."
    )
    if base is not None:
        summary += f" Adapting {verdict(losses[rival], losses[-1])}."
    elif change >= 0:
        summary += " The database may be too small: build a larger one, or adapt the shipped one."
    return results, summary


def verdict(before: Array, after: Array) -> str:
    """On losses of the same windows. A change counts from 1% and two standard errors."""
    changes = pd.Series(after - before) / np.nanmean(before)
    if not abs(changes.mean()) >= np.maximum(NOTICEABLE, 2 * changes.sem()):
        return "made no clear difference"
    return "helped" if changes.mean() < 0 else "did not help"


def _best_single(examples: Examples) -> int:
    """The fast candidate of lowest mean loss. Where it does not apply, its loss counts as 1."""
    losses = np.nan_to_num(examples.outcomes.losses[:, 0], nan=1).mean(axis=0, dtype=float)
    return int(np.where(examples.index.in_library, np.inf, losses).argmin())


def _single_errors(examples: Examples, candidate: int) -> Array:
    errors = examples.outcomes.errors[:, :, candidate]
    return np.where(np.isfinite(errors), errors, examples.outcomes.typical)


def errors_of(
    ways: Mapping[str, Options], database: metadb.Database, examples: Examples
) -> dict[str, Array]:
    """For each way to ask, the errors (windows, metrics) of what the engine forecasts."""
    errors = {name: np.full((len(examples), len(METRICS)), np.nan) for name in ways}
    view = view_of(database, examples.windows)
    for stored in stored_batches(view, examples.index, examples.scaler):
        units = np.array([[window.unit] for window in stored.batch.windows])
        blank = np.full(stored.batch.horizon, np.nan)
        for name, options in ways.items():
            answers = stored.answers(options)
            found = np.array([a.forecast.values[:, 0] if a.forecast else blank for a in answers])
            errors[name][stored.rows] = stored.errors(found / units)
    return errors
