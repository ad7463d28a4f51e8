"""FFORMS: a random forest for each kind of frequency, which classifies windows by their winner.

The top vote favours erratic models, which win often and lose badly. So the probabilities become an
expected loss, through a table of what each candidate costs when each class wins. A
regression on each candidate's own landmarkers then adjusts it.
"""

from typing import Any

import numpy as np

from metarec.learners import landmarker_regression
from metarec.learners.descent import draw_metrics
from metarec.learners.examples import UNTRIED_LOSS, Examples, shrunk_mean
from metarec.learners.learner import Arrays, Learner, Training
from metarec.learners.meta_features import MetaFeatures
from metarec.learners.trees import flatten, walk
from metarec.series.metrics import METRICS
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers

TREES, LEAVES = 24, 64
"""Small forests: they ship inside the wheel."""
OWN_FOREST = 150
"""A kind with fewer windows uses a forest of all kinds."""
MOST_WINDOWS = 15_000
SMALLEST_CLASS = 20
"""Balancing cuts classes down to the smallest, but not below this."""


def fit(examples: Examples, settings: Training) -> Arrays:
    rng, index = np.random.default_rng(settings.seed), examples.index
    classes, kind = index.class_numbers, examples.features.kind
    losses, count = examples.outcomes.losses, int(classes.max()) + 1
    winners = classes[np.stack([np.nanargmin(one, axis=1) for one in losses.swapaxes(0, 1)], 1)]
    metric = draw_metrics(len(examples), rng)
    inputs = np.column_stack([examples.features.context, metric]).astype(np.float32)
    labels = winners[np.arange(len(examples)), metric]

    own = [at for at in range(len(KINDS)) if (kind == at).sum() >= OWN_FOREST]
    pools = [kind == at for at in own] + [kind >= 0] * (len(own) < len(KINDS))
    trees, chances, costs, tilts = [], [], [], []
    for done, pool in enumerate(pools):
        settings.progress("Training forest", done, len(pools))
        rows = rng.permutation(np.flatnonzero(pool))[:MOST_WINDOWS]
        grown = grow(inputs[rows], labels[rows], settings.balance, rng)
        trees += grown
        chances += [class_chances(tree, count) for tree in grown]
        costs.append(_costs(examples, rows, winners))
        # An expected loss must know how often each class wins, and at what stakes.
        seen = np.mean([class_chances(tree, count)[0] for tree in grown], axis=0)
        sample_weight = examples.outcomes.sample_weight[rows, metric[rows]]
        tilts.append(np.bincount(labels[rows], sample_weight, count) / (seen + 1e-9))
    settings.progress("Training forest", len(pools), len(pools))
    forest_of = [own.index(at) if at in own else len(own) for at in range(len(KINDS))]
    arrays = flatten(trees, chances) | {
        "forest_of_kind": np.array(forest_of),
        "costs": np.array(costs, np.float16),
        "tilts": np.array(tilts, np.float32),
    }
    return arrays | {"reading": landmarker_regression.fit(arrays, predict, examples)}


def predict(arrays: Arrays, features: MetaFeatures, metric: int) -> Array:
    forests = arrays["forest_of_kind"][features.kind]
    chances = probabilities(arrays, features, metric) * arrays["tilts"][forests]
    chances /= chances.sum(axis=1, keepdims=True)
    expected = np.empty((len(features), arrays["costs"].shape[-1]), np.float32)
    for forest in set(forests.tolist()):
        rows = forests == forest
        expected[rows] = chances[rows] @ arrays["costs"][forest, metric].astype(np.float32)
    return landmarker_regression.add(np.log(expected), arrays, features)


def probabilities(arrays: Arrays, features: MetaFeatures, metric: int) -> Array:
    """(windows, classes). The paper's plain vote is the largest of each row."""
    size = len(arrays["roots"]) // len(arrays["costs"])
    trees = arrays["forest_of_kind"][features.kind][:, None] * size + np.arange(size)
    inputs = np.column_stack([features.context, np.full(len(features), metric)])
    return walk(arrays, inputs, trees).mean(axis=1)


def grow(
    inputs: Array,
    labels: Integers,
    balance: str,
    rng: np.random.Generator,
    trees: int = TREES,
    leaves: int | None = LEAVES,
) -> list[Any]:
    """The trees of one forest. Each has its own sample, which is how classes are balanced."""
    from sklearn.tree import DecisionTreeClassifier

    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    size = max(min(map(len, members)), SMALLEST_CLASS)
    pool = np.arange(len(labels))
    if balance == "downsample":
        pool = np.concatenate([rng.permutation(rows)[:size] for rows in members])
    grown = []
    for _ in range(trees):
        if balance == "balanced":
            sample = np.concatenate([rng.choice(rows, min(size, len(rows))) for rows in members])
        else:
            sample = rng.choice(pool, len(pool))
        tree = DecisionTreeClassifier(
            max_features="sqrt",
            max_leaf_nodes=leaves,
            min_samples_leaf=5 if leaves else 1,
            class_weight="balanced" if balance == "priors" else None,
            random_state=int(rng.integers(2**31)),
        )
        grown.append(tree.fit(inputs[sample], labels[sample]))
    return grown


def class_chances(tree: Any, count: int) -> Array:
    """(nodes, classes), including the classes that this tree never saw."""
    chances = np.zeros((tree.tree_.node_count, count))
    chances[:, tree.classes_] = tree.tree_.value[:, 0]
    return chances


def _costs(examples: Examples, rows: Integers, winners: Integers) -> Array:
    """(metrics, classes, candidates), the mean loss of each candidate when each class wins."""
    index, outcomes = examples.index, examples.outcomes
    table = np.empty((len(METRICS), index.class_numbers.max() + 1, len(index)))
    for metric, costs in enumerate(table):
        losses, sample_weight = outcomes.losses[rows, metric], outcomes.sample_weight[rows, metric]
        overall = shrunk_mean(losses, sample_weight, UNTRIED_LOSS, index.family_numbers)
        for winner in range(len(costs)):
            won = winners[rows, metric] == winner
            costs[winner] = shrunk_mean(
                losses[won], sample_weight[won], overall, index.family_numbers
            )
    return table.clip(0.01)


LEARNER = Learner("forest", fit, predict, fewest_windows=30)
