"""Choosing among library models, from few and noisy cells.

One realised error says little, but a forecast's distance from the blend says nearly as much and has
no noise. A judge turns that distance into an expected loss. It ranks fitted models, and it gives a
network the targets from which to rank unfitted ones.
"""

from typing import Any

import numpy as np

from metarec.learners.calibration import best_backtested, growth
from metarec.learners.descent import (
    Weights,
    batches,
    descend,
    dropped,
    layer,
    new_layers,
    objective,
    relu,
    stacked,
    step_count,
    unstacked,
)
from metarec.learners.examples import WORST_LOSS, Examples
from metarec.learners.learner import Arrays, Training
from metarec.learners.meta_features import MetaFeatures
from metarec.series.series import Array, Integers

FEWEST_CELLS = 300
"""Of a family's default, for the network to rank it, and of all of them for the judge to learn."""
UNTRAINED_JUDGE = np.array([1.0, 0, 0, 1, 0, 0], np.float32)
"""The blend's expected loss, times what the distance adds to a normal error."""
REALISED = 0.25
"""The share of a realised loss in the network's target. The rest is the judge's."""
WIDTH, EPOCHS, RATE, DECAY, DROPOUT = 96, 25, 3e-3, 1.0, 0.15
SHARE = 0.8
"""Of this network in a default's predicted loss. Its variants move with it."""
CAUTION = 1.0
"""A variant must beat its default by this many standard errors."""


def judge_inputs(
    forecasts: Array, blend: Array, width: Array, predicted: Array, best: Array
) -> Array:
    """(windows, fitted, inputs), of `forecasts` (windows, fitted, steps).

    The `blend` and the `width` of its 80% interval are (windows, steps). `predicted` (windows,
    fitted) and `best` (windows,) are logs of losses: before the fit, and of the best candidate.
    """
    lean = (forecasts - blend[:, None]).sum(axis=2) / (width.sum(axis=1, keepdims=True) + 1e-9)
    growths = (growth(forecasts, blend, width, scale) for scale in (1, 0.3))
    best, lean = np.broadcast_to(best[:, None], predicted.shape), np.arcsinh(3 * lean)
    return np.dstack([*growths, lean, best, predicted - best, np.ones_like(best)])


def judged(arrays: Arrays, inputs: Array) -> Array:
    """(windows, fitted), logs of relative losses."""
    return np.minimum(inputs @ arrays.get("judge", UNTRAINED_JUDGE), np.log(WORST_LOSS))


def fit(examples: Examples, inputs: Array, best: Array, settings: Training) -> Arrays:
    """From the windows that have library cells, and the judge's inputs for each default.

    The network learns how far each is behind `best` (windows, 1), the pool's lowest log loss.
    """
    from sklearn.linear_model import PoissonRegressor

    index, outcomes = examples.index, examples.outcomes
    losses = outcomes.losses[:, 0].astype(np.float32)
    arrays: Arrays = {"margins": _margins(losses, index.defaults)}
    losses = losses[:, index.library_defaults]
    fitted = np.isfinite(inputs).all(axis=2) & ~np.isnan(losses)
    if fitted.sum() < FEWEST_CELLS:
        return arrays
    weights = outcomes.sample_weight[:, :1] * fitted
    judge = PoissonRegressor(alpha=1e-5, fit_intercept=False, solver="newton-cholesky")
    judge.fit(inputs[fitted], losses[fitted], weights[fitted])
    arrays["judge"] = judge.coef_.astype(np.float32)

    expected = np.where(
        fitted, np.exp(judged(arrays, np.where(fitted[:, :, None], inputs, 0))), losses
    )
    targets = REALISED * losses + (1 - REALISED) * expected
    often = fitted.sum(axis=0) >= FEWEST_CELLS
    if often.any():
        generators = (np.random.default_rng([settings.seed, n]) for n in range(2 * settings.seeds))
        arrays |= stacked(
            [_fit_one(examples, targets[:, often], best, settings, rng) for rng in generators]
        )
        arrays["columns"] = index.library_defaults[often]
    return arrays


def adjusted(arrays: Arrays, features: MetaFeatures, predicted: Array, defaults: Integers) -> Array:
    """`predicted` (windows, candidates), with what is known here about the library."""
    shifts = np.zeros_like(predicted)
    if "columns" in arrays:
        members = unstacked(
            {name: arrays[name] for name in arrays.keys() - {"columns", "judge", "margins"}}
        )
        own = np.mean([_forward(member, features.context) for member in members], axis=0)
        own += best_backtested(predicted, features.backtested)
        shifts[:, arrays["columns"]] = SHARE * (own - predicted[:, arrays["columns"]])
    margins = arrays["margins"]
    return predicted + shifts[:, defaults] + np.pad(margins, (0, len(defaults) - len(margins)))


def _margins(losses: Array, defaults: Integers) -> Array:
    """(candidates,), from the standard error of each variant's difference from its default."""
    differences = losses - losses[:, defaults]
    counts = (~np.isnan(differences)).sum(axis=0)
    # A few cells can agree by chance, so the scatter leans on a usual one.
    squares = (np.nansum(differences**2, axis=0) + 5 * 0.3**2) / (counts + 5)
    errors = np.sqrt(squares / (counts + 5)) * (defaults != np.arange(len(defaults)))
    return (CAUTION * errors).astype(np.float32)


def _forward(weights: Weights, inputs: Array) -> Any:
    hidden = relu(layer(weights, "first", inputs))
    hidden = hidden + relu(layer(weights, "second", hidden))
    return layer(weights, "losses", hidden)


def _fit_one(
    examples: Examples, targets: Array, best: Array, settings: Training, rng: np.random.Generator
) -> Arrays:
    import autograd.numpy as traced

    inputs = examples.features.context
    counted = examples.outcomes.sample_weight[:, :1] * ~np.isnan(targets)
    weights = new_layers(rng, first=(inputs.shape[1], WIDTH), second=(WIDTH, WIDTH))
    weights |= new_layers(rng, 0.01, losses=(WIDTH, targets.shape[1]))

    def loss(weights: Weights, rows: Integers) -> Any:
        seen = dropped(inputs[rows], DROPOUT, rng)
        own = np.nan_to_num(targets[rows]), counted[rows] / len(rows)
        return objective(best[rows] + _forward(weights, seen), *own, traced.exp)

    rows = batches(len(inputs), step_count(len(inputs), EPOCHS, settings.effort), rng)
    stage, progress = "Training on library cells", settings.progress
    return descend(weights, loss, rows, rate=RATE, decay=DECAY, stage=stage, progress=progress)
