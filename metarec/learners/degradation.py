"""Telescope's rules: for each class of methods, a forest predicts its error over the best class's.

Within a class, candidates differ by their average distance from it at that kind of frequency,
which counts for more where the classes differ more, and by a regression on their own landmarkers.
"""

import numpy as np

from metarec.learners import landmarker_regression
from metarec.learners.examples import PRIOR_CELLS, Examples, chunks, shrunk_mean
from metarec.learners.learner import Arrays, Learner, Training
from metarec.learners.meta_features import MetaFeatures
from metarec.learners.trees import flatten, walk
from metarec.series.metrics import METRICS
from metarec.series.seasons import KINDS
from metarec.series.series import Array

TREES, LEAVES, LEAST_LEAF = 12, 64, 25
SAMPLE = 8_000
"""Windows for each tree."""
WORST_DEGRADATION, LEAST_SPREAD = 5.0, 0.05


def fit(examples: Examples, settings: Training) -> Arrays:
    from sklearn.ensemble import RandomForestRegressor

    classes, losses = examples.index.class_numbers, examples.outcomes.losses
    members = (classes[:, None] == np.arange(classes.max() + 1)).astype(np.float32)
    means, inputs = _class_means(losses, members), examples.features.context
    degradation = np.minimum(means / np.nanmin(means, axis=2, keepdims=True), WORST_DEGRADATION)
    # Divided by the median candidate's degradation, each is a relative loss again.
    median = np.minimum(1 / np.nanmin(means, axis=2), WORST_DEGRADATION)
    targets = [*degradation.transpose(2, 0, 1), median]

    trees, sample_weight = [], examples.outcomes.sample_weight
    for done, target in enumerate(targets):
        settings.progress("Training degradation", done, len(targets))
        run = ~np.isnan(target[:, 0])
        if run.sum() < LEAST_LEAF:  # too little to go on: it is taken for the median class
            run, target = np.ones(len(run), bool), median
        forest = RandomForestRegressor(
            TREES,
            max_features="sqrt",
            max_leaf_nodes=LEAVES,
            min_samples_leaf=LEAST_LEAF,
            max_samples=min(SAMPLE, int(run.sum())),
            random_state=settings.seed,
        )
        trees += forest.fit(inputs[run], target[run], sample_weight[run, 0]).estimators_
    settings.progress("Training degradation", len(targets), len(targets))

    arrays = flatten(trees, [tree.tree_.value[:, :, 0] for tree in trees]) | {"classes": classes}
    spreads = np.log(median).clip(LEAST_SPREAD)
    offsets = np.empty((len(KINDS), len(METRICS), len(classes)), np.float32)
    alone = np.arange(len(classes))
    for metric in range(len(METRICS)):
        apart = means[:, metric][:, classes]
        np.subtract(losses[:, metric], apart, out=apart)
        apart /= spreads[:, [metric]]
        weights = sample_weight[:, metric] * spreads[:, metric] / spreads[:, metric].mean()
        overall = shrunk_mean(apart, weights, 0.0, alone)
        for kind in range(len(KINDS)):
            own = examples.features.kind == kind
            offsets[kind, metric] = shrunk_mean(apart[own], weights[own], overall, alone)
        del apart  # or two would be held while the next is made
    unread = np.zeros(examples.features.landmarkers.shape[2], np.float32)
    arrays |= {"offsets": offsets, "biases": np.zeros_like(offsets), "reading": unread}
    arrays["biases"] = _biases(arrays, examples)
    arrays["reading"] = landmarker_regression.fit(arrays, predict, examples)
    arrays["biases"] += _biases(arrays, examples)
    return arrays


def _biases(arrays: Arrays, examples: Examples) -> Array:
    """(kinds, metrics, candidates). A ratio of two predicted degradations overstates every lead."""
    realised, expected = np.full((2, *arrays["offsets"].shape), PRIOR_CELLS, np.float32)
    for some in examples.sampled():
        kinds = np.eye(len(KINDS), dtype=np.float32)[some.features.kind].T
        for metric, losses in enumerate(some.outcomes.losses.transpose(1, 0, 2)):
            weights = some.outcomes.sample_weight[:, [metric]] * ~np.isnan(losses)
            predicted = np.exp(predict(arrays, some.features, metric))
            realised[:, metric] += kinds @ (weights * np.nan_to_num(losses))
            expected[:, metric] += kinds @ (weights * predicted)
    return np.log(realised / expected)


def predict(arrays: Arrays, features: MetaFeatures, metric: int) -> Array:
    predicted = degradations(arrays, features, metric)
    relative = predicted[:, arrays["classes"]] / predicted[:, -1:]
    offsets = arrays["offsets"][features.kind, metric]
    logs = np.log(relative) + offsets * np.log(predicted[:, -1:]).clip(LEAST_SPREAD)
    return (
        landmarker_regression.add(logs, arrays, features) + arrays["biases"][features.kind, metric]
    )


def degradations(arrays: Arrays, features: MetaFeatures, metric: int) -> Array:
    """(windows, classes + 1). The last is that of the median candidate."""
    trees = np.broadcast_to(np.arange(len(arrays["roots"])), (len(features), len(arrays["roots"])))
    votes = walk(arrays, features.context, trees)[:, :, metric]
    return votes.reshape(len(features), int(arrays["classes"].max()) + 2, -1).mean(axis=2)


def _class_means(losses: Array, members: Array) -> Array:
    """(windows, metrics, classes), over the candidates that were run. NaN if none was."""
    means = np.empty((*losses.shape[:2], members.shape[1]), np.float32)
    for rows in chunks(len(losses)):
        counts = ~np.isnan(losses[rows]) @ members
        means[rows] = np.nan_to_num(losses[rows]) @ members / np.where(counts > 0, counts, np.nan)
    return means


LEARNER = Learner("degradation", fit, predict, fewest_windows=50)
