"""Simpler ways to choose a model, which a learner has to beat."""

from collections.abc import Callable
from functools import partial

import numpy as np

from metarec.learners.examples import UNTRIED_LOSS, Examples, shrunk_mean
from metarec.models import catalogue
from metarec.runtime.quiet import quiet
from metarec.series.series import Array

Scorer = Callable[[Examples], Array]
"""A way to choose: (windows, candidates), the lowest wins, and infinity is never chosen."""

ORACLE = "oracle"
CLUSTER_WINDOWS, MOST_CLUSTERS = 200, 50
"""ISAC's clusters must be large enough for the best candidate in each to be no accident."""
MLP_WIDTH, MLP_EPOCHS = 100, 30


def global_best(training: Examples, metric: int, seed: int) -> Scorer:
    """One order for all windows. Where the best does not apply, the next takes over."""
    means = _mean_losses(training, metric)
    return lambda examples: np.tile(means, (len(examples), 1))


def isac(training: Examples, metric: int, seed: int) -> Scorer:
    """The best on average in the nearest cluster of training windows."""
    from sklearn.cluster import KMeans

    count = int(np.clip(len(training) // CLUSTER_WINDOWS, 2, MOST_CLUSTERS))
    with quiet():
        clusters = KMeans(count, random_state=seed).fit(training.features.context)
    losses, overall = training.outcomes.losses[:, metric], _mean_losses(training, metric)
    sample_weight = training.outcomes.sample_weight[:, metric]
    related = training.index.family_numbers
    members = [clusters.labels_ == at for at in range(count)]
    means = np.array(
        [shrunk_mean(losses[own], sample_weight[own], overall, related) for own in members]
    )
    return lambda examples: means[clusters.predict(examples.features.context)]


def argosmart(training: Examples, metric: int, seed: int) -> Scorer:
    """The best on the one nearest training window."""
    from sklearn.neighbors import NearestNeighbors

    index = NearestNeighbors(n_neighbors=1).fit(training.features.context)
    losses = _filled_losses(training, metric)
    return lambda examples: losses[index.kneighbors(examples.features.context)[1][:, 0]]


def mlp(training: Examples, metric: int, seed: int) -> Scorer:
    """One hidden layer from the features to every candidate's loss."""
    from sklearn.neural_network import MLPRegressor

    means = _mean_losses(training, metric).astype(np.float32)
    network = MLPRegressor(
        hidden_layer_sizes=(MLP_WIDTH,),
        max_iter=MLP_EPOCHS,
        early_stopping=True,
        n_iter_no_change=3,
        random_state=seed,
    )
    with quiet():
        network.fit(training.features.context, _filled_losses(training, metric) - means)
    return lambda examples: network.predict(examples.features.context) + means


def best_in_backtests(training: Examples, metric: int, seed: int) -> Scorer:
    """The fast candidate with the lowest mean absolute error in the window's own backtests."""

    def score(examples: Examples) -> Array:
        features, slow = examples.features, len(examples.index) - examples.index.pool_size
        errors = np.where(features.backtested, features.backtest_mase, np.inf)
        return np.pad(errors, [(0, 0), (0, slow)], constant_values=np.inf)

    return score


def random_choice(training: Examples, metric: int, seed: int) -> Scorer:
    rng = np.random.default_rng([seed, len(training)])
    return lambda examples: rng.random((len(examples), len(examples.index)))


def oracle(training: Examples, metric: int, seed: int) -> Scorer:
    """It sees the future, so much of its lead is luck that nothing could learn."""
    return lambda examples: examples.outcomes.errors[:, metric]


BASELINES = {
    "global best": global_best,
    "ISAC": isac,
    "ARGOSMART": argosmart,
    "MLP": mlp,
    "best in backtests": best_in_backtests,
    "random": random_choice,
    ORACLE: oracle,
}


def fit_baselines(training: Examples, metric: int, seed: int) -> dict[str, Scorer]:
    """Those above, and each family's usual model. `metric` is a position in METRICS."""
    names = training.index.names
    return {name: fit(training, metric, seed) for name, fit in BASELINES.items()} | {
        f"usual {family.name}": partial(_always, names.index(family.usual))
        for family in catalogue.families()
        if family.usual in names
    }


def _always(column: int, examples: Examples) -> Array:
    """No choice where the candidate was not run. Where it failed, the last value stands in."""
    scores = np.full((len(examples), len(examples.index)), np.inf, np.float32)
    failed = np.isinf(examples.outcomes.errors[:, 0, column])
    scores[failed, examples.index.names.index("naive")] = 1
    scores[:, column] = 0
    return scores


def _mean_losses(training: Examples, metric: int) -> Array:
    losses = training.outcomes.losses[:, metric]
    sample_weight = training.outcomes.sample_weight[:, metric]
    return shrunk_mean(losses, sample_weight, UNTRIED_LOSS, training.index.family_numbers)


def _filled_losses(training: Examples, metric: int) -> Array:
    """A cell that was not run gets its candidate's mean."""
    losses = training.outcomes.losses[:, metric]
    return np.where(np.isnan(losses), _mean_losses(training, metric).astype(np.float32), losses)
