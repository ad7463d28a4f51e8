"""One suite over every learner, and each one beside the library that it mirrors."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.ensemble import RandomForestRegressor

from metarec.learners import forest, general, lstm
from metarec.learners.descent import descend, one_hot
from metarec.learners.examples import PRIOR_CELLS, WORST_LOSS, of_choice, shrunk_mean
from metarec.learners.fitting import fit_learners, predictions
from metarec.learners.learner import BALANCES, Training
from metarec.learners.recommender import LEARNERS
from metarec.learners.trees import flatten, walk
from metarec.runtime.progress import silent
from metarec.series.metrics import METRICS


@pytest.fixture(scope="module")
def recommender(split):
    return fit_learners(*split, list(LEARNERS), Training())


def losses_by_sort(recommender, held, name, metric):
    choice = predictions(recommender, held, metric, name).argmin(axis=1)
    losses = of_choice(held.outcomes.losses[:, METRICS.index(metric)], choice)
    return held.windows.assign(loss=losses).groupby("collection").loss.mean()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("name", [*LEARNERS, "auto"])
def test_a_learner_is_far_ahead_of_the_median_candidate_on_trends(recommender, split, name, metric):
    assert losses_by_sort(recommender, split[1], name, metric)["trend"] < 0.6


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("name", [*LEARNERS, "auto"])
def test_a_learner_is_never_far_behind_the_median_candidate(recommender, split, name, metric):
    assert losses_by_sort(recommender, split[1], name, metric).max() < 1.1


@pytest.mark.parametrize("name", LEARNERS)
def test_a_learner_is_seeded_and_leaves_global_state_alone(split, name):
    few = split[0].take(np.arange(0, len(split[0]), 3))
    states = np.random.get_state()[1].copy(), torch.get_rng_state()  # noqa: NPY002
    first, again, other = (
        LEARNERS[name].fit(few, Training(seed, effort=0.2)) for seed in (1, 1, 2)
    )
    assert all(np.array_equal(first[key], again[key]) for key in first)
    assert not all(np.array_equal(first[key], other[key]) for key in first)
    assert np.array_equal(states[0], np.random.get_state()[1])  # noqa: NPY002
    assert torch.equal(states[1], torch.get_rng_state())


@pytest.mark.parametrize("name", LEARNERS)
def test_a_prediction_is_finite_and_does_not_depend_on_other_windows(recommender, split, name):
    features = split[1].features
    together = recommender.predict(features, learner=name)
    assert together.shape == (len(features), len(recommender.index))
    assert np.isfinite(together).all()
    alone = recommender.predict(features.take([5]), learner=name)
    np.testing.assert_allclose(alone[0], together[5], atol=1e-5)


@pytest.mark.parametrize("name", LEARNERS)
def test_a_candidate_that_was_lucky_twice_never_comes_first(split, name):
    learning, held = split
    losses = learning.outcomes.losses.copy()
    losses[:, :, -1] = np.nan
    losses[:2, :, -1] = 0.05
    lucky = replace(learning, outcomes=replace(learning.outcomes, losses=losses))
    predicted = fit_learners(lucky, held, [name], Training()).predict(held.features)
    assert (predicted[:, -1] > predicted[:, : held.index.pool_size].min(axis=1)).all()


@pytest.mark.parametrize("loss", [0.1, WORST_LOSS])
def test_a_slow_candidate_comes_first_only_if_the_evidence_supports_it(split, loss):
    learning, held = split
    losses = learning.outcomes.losses.copy()
    losses[:, :, -1] = loss
    told = replace(learning, outcomes=replace(learning.outcomes, losses=losses))
    predicted = fit_learners(told, held, ["forest", "degradation"], Training()).predict(
        held.features
    )
    assert (predicted.argmin(axis=1) == len(held.index) - 1).mean() == pytest.approx(
        float(loss < 1), abs=0.1
    )


def test_relative_loss_is_the_error_over_the_median_fast_candidates(examples):
    errors = examples.outcomes.errors[7, 0, ~examples.index.in_library]
    expected = np.minimum((errors + 0.01) / (np.nanmedian(errors) + 0.01), 3)
    losses = examples.outcomes.losses[7, 0, ~examples.index.in_library]
    np.testing.assert_array_equal(losses, expected.astype(np.float16))


def test_walking_flat_trees_gives_scikit_learns_numbers():
    rng = np.random.default_rng(0)
    inputs, new = rng.normal(size=(2, 300, 6)).astype(np.float32)
    model = RandomForestRegressor(7, random_state=0).fit(inputs, inputs[:, :2] ** 2)
    arrays = flatten(model.estimators_, [tree.tree_.value[:, :, 0] for tree in model.estimators_])
    walked = walk(arrays, new, np.tile(np.arange(7), (300, 1))).mean(axis=1)
    np.testing.assert_allclose(walked, model.predict(new), rtol=1e-5)


@pytest.mark.parametrize("balance", BALANCES)
def test_classifier_trees_give_scikit_learns_probabilities_and_balance_their_classes(balance):
    rng = np.random.default_rng(0)
    inputs, labels = rng.normal(size=(400, 4)).astype(np.float32), 2 * (np.arange(400) < 40)
    trees = forest.grow(inputs, labels, balance, rng)
    arrays = flatten(trees, [forest.class_chances(tree, 3) for tree in trees])
    walked = walk(arrays, inputs, np.tile(np.arange(len(trees)), (400, 1))).mean(axis=1)
    expected = np.mean([tree.predict_proba(inputs) for tree in trees], axis=0)
    np.testing.assert_allclose(walked[:, [0, 2]], expected, atol=1e-6)
    rare_share = np.mean([tree.tree_.value[0, 0, 1] for tree in trees])
    assert rare_share == pytest.approx(0.1 if balance == "none" else 0.5, abs=0.03)


def test_the_lstm_on_numpy_gives_torchs_numbers(recommender, split):
    arrays, features = recommender.learners["lstm"], split[1].features
    given = lstm.sequences(features, one_hot(1, len(features)), arrays["each_backtest"])
    inputs = lstm.Sequences(*map(torch.from_numpy, given))
    parts = lstm.torch_forward({k: torch.from_numpy(v) for k, v in arrays.items()}, inputs)
    expected = general.summed(*(part.numpy() for part in parts), features)
    np.testing.assert_allclose(lstm.predict(arrays, features, 1), expected, atol=1e-4)


def test_the_general_learner_can_see_principal_components_only(split):
    arrays = general.fit(split[0], Training(pca=5, effort=0.2))
    assert arrays["embedding"].shape == (split[0].features.context.shape[1], 5)
    assert np.isfinite(general.predict(arrays, split[1].features, 0)).all()


def test_descent_finds_the_least_squares_solution():
    rng = np.random.default_rng(0)
    inputs, truth = rng.normal(size=(50, 3)), rng.normal(size=50)

    def loss(weights, rows):
        return ((inputs[rows] @ weights["w"] - truth[rows]) ** 2).sum()

    steps = [np.arange(50)] * 400
    found = descend({"w": np.zeros(3)}, loss, steps, rate=0.05, decay=0, stage="", progress=silent)
    np.testing.assert_allclose(found["w"], np.linalg.lstsq(inputs, truth)[0], atol=1e-3)


def test_a_mean_with_no_cells_of_its_own_follows_its_relatives():
    values = np.full((int(PRIOR_CELLS), 3), np.nan)
    values[:, 0] = 2
    np.testing.assert_allclose(
        shrunk_mean(values, np.ones(len(values)), 1.0, np.array([0, 0, 1])), [1.75, 1.5, 1]
    )
