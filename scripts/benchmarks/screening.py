"""What each learner is worth as the screen, where the candidates have no backtests of their own.

The row about the slow features needs a database of `build_shipped.py --slow-features`. It needs the
`deep` extra.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import metadb
from metarec.features.groups import Group
from metarec.learners.examples import Examples, chunks, of_choice
from metarec.learners.learner import Training
from metarec.learners.pruning import choose_shortlists
from metarec.learners.recommender import LEARNERS
from metarec.learners.screen import EFFORT, ROOT, as_screened
from metarec.offline.evaluation.evaluate import sample
from metarec.offline.examples import examples_of, whole_tier
from metarec.offline.folds import assign_folds
from metarec.offline.plan import GENERATED
from scripts.benchmarks.markdown_table import markdown
from scripts.benchmarks.run import Blocks, Run
from scripts.shipped.sources import HELD_OUT

WINDOWS = 24_000


def tables(run: Run) -> Blocks:
    database = metadb.Database.open(run.database)
    some = database.subset(sample(database.windows(), WINDOWS, seed=0))
    examples = examples_of(some, whole_tier(some))
    windows = examples.windows
    made_up, held = windows.origin == GENERATED, windows.group.isin(HELD_OUT)
    judges = (held & ~windows.simulated) | (made_up & (windows.window % 3 == 0))
    shortlists = choose_shortlists(examples.take(~held & ~judges))
    screened = as_screened(examples, shortlists)
    learning, testing = screened.take(~held & ~judges), screened.take(judges)
    scores = {f"`{name}`": predicted(name, learning, testing) for name in LEARNERS}
    scores["The mean of the four"] = np.mean(list(scores.values()), axis=0)
    usual = np.ma.masked_invalid(learning.outcomes.losses[:, 0].astype(float)).mean(axis=0)
    scores["The best on average"] = np.tile(usual.filled(np.inf), (len(testing), 1))
    gains = pd.DataFrame({name: gain(one, testing, shortlists) for name, one in scores.items()})
    sorts = np.where(made_up[judges], "Made-up windows", "Real windows")
    table = gains.groupby(sorts).mean().T.iloc[:, ::-1].rename_axis("First pick by")
    text = f"Learned from {len(learning):,} windows, and judged on {len(testing):,}:"
    text += f"\n\n{markdown(table, '{:+.1%}')}"
    if database.feature_names("full"):
        text += f"\n\n{slow_features(database, shortlists)}"
    return {"screen": text}


def predicted(name: str, learning: Examples, testing: Examples) -> np.ndarray:
    arrays, features = LEARNERS[name].fit(learning, Training(effort=EFFORT)), testing.features
    parts = (LEARNERS[name].predict(arrays, features.take(at), 0) for at in chunks(len(testing)))
    return np.concatenate(list(parts))


def gain(scores: np.ndarray, testing: Examples, shortlists: np.ndarray) -> np.ndarray:
    """(windows,), the change in loss that each one's first pick turned out to promise."""
    promises = testing.outcomes.losses[:, 0].astype(float) ** ROOT
    eligible = np.isfinite(promises) & ~shortlists[testing.features.kind]
    return of_choice(promises, np.where(eligible, scores, np.inf).argmin(axis=1)) - 1


def slow_features(database: metadb.Database, shortlists: np.ndarray) -> str:
    """Every source is held out in its turn."""
    some = database.subset(database.features("full").computed)
    examples = examples_of(some, whole_tier(some, some.feature_names("full")))
    fast = as_screened(examples, shortlists)
    slow = examples.features.context[:, [one is Group.SLOW for one in examples.scaler.groups]]
    both = replace(fast.features, context=np.hstack([fast.features.context, slow]))
    folds, gains = assign_folds(examples.windows, 4, seed=0), np.zeros((2, len(examples)))
    for found, own in zip(gains, (fast, replace(fast, features=both)), strict=True):
        for rows in (folds == fold for fold in range(4)):
            testing = own.take(rows)
            found[rows] = gain(predicted("general", own.take(~rows), testing), testing, shortlists)
    changes = pd.Series(gains[1] - gains[0])
    return (
        f"On the {len(examples):,} real windows that have them, the slow features change the "
        f"general learner's figure by {changes.mean():+.1%} ± {changes.sem():.1%}."
    )
