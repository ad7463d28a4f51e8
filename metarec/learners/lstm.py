"""The temporal learner: an LSTM over a series' successive windows. Trained in torch.

Its steps are the cut-offs of the backtests and then the present one. Each has the shape of the
series at that time, and each earlier one the fast tier's errors as far as its horizon has passed.
"""

from typing import Any

import numpy as np

from metarec.learners.descent import (
    Weights,
    batches,
    layer,
    learning_rate_share,
    new_layers,
    objective,
    one_hot,
    relu,
    step_count,
    targets,
)
from metarec.learners.examples import Examples
from metarec.learners.learner import Arrays, Learner, Training
from metarec.learners.meta_features import MetaFeatures
from metarec.series.metrics import METRICS
from metarec.series.series import Array

HIDDEN, KEY = 64, 24
EPOCHS, RATE, DECAY, DROPOUT = 4, 2e-3, 0.3, 0.15


def fit(examples: Examples, settings: Training) -> Arrays:
    import torch

    rng, features = np.random.default_rng(settings.seed), examples.features
    tokens = torch.from_numpy(examples.index.tokens)
    start = new_layers(
        rng,
        shapes=(features.shapes.shape[2], HIDDEN),
        errors=(features.landmarkers.shape[1], HIDDEN),
        context=(features.context.shape[1] + len(METRICS), HIDDEN),
        gates=(HIDDEN, 4 * HIDDEN),
        memory=(HIDDEN, 4 * HIDDEN),
        summary=(HIDDEN, HIDDEN),
    )
    start |= new_layers(
        rng, 0.01, query=(HIDDEN, KEY), trust=(HIDDEN, features.landmarkers.shape[2])
    )
    start["keys"] = rng.normal(0, 0.1, (tokens.shape[1], KEY)).astype(np.float32)
    start["usual"] = np.zeros(tokens.shape[1], np.float32)
    weights = {name: torch.from_numpy(value).requires_grad_() for name, value in start.items()}

    def per_candidate() -> dict[str, Any]:
        return weights | {name: tokens @ weights[name] for name in ("keys", "usual")}

    optimiser = torch.optim.AdamW(weights.values(), weight_decay=DECAY)
    rows = batches(len(examples), step_count(len(examples), EPOCHS, settings.effort), rng)
    for step, some in enumerate(rows):
        settings.progress("Training lstm", step, len(rows))
        batch = targets(examples.outcomes, some, rng)
        inputs = inputs_of(features.take(some), batch.metric)
        inputs[:3] = [x * (rng.random(x.shape) > DROPOUT) / (1 - DROPOUT) for x in inputs[:3]]
        predicted = torch_forward(per_candidate(), *map(torch.from_numpy, inputs))
        loss = objective(
            predicted, torch.tensor(batch.losses), torch.tensor(batch.weights), exp=torch.exp
        )
        optimiser.param_groups[0]["lr"] = RATE * learning_rate_share(step, len(rows))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    settings.progress("Training lstm", len(rows), len(rows))
    return {name: value.detach().numpy() for name, value in per_candidate().items()}


def predict(arrays: Arrays, features: MetaFeatures, metric: int) -> Array:
    shapes, errors, context, asked, landmarkers = inputs_of(
        features, one_hot(metric, len(features))
    )
    steps = _steps(arrays, shapes, errors, np.hstack([context, asked]))
    hidden = cell = np.zeros((len(features), arrays["memory"].shape[0]), np.float32)
    for gates in layer(arrays, "gates", steps).transpose(1, 0, 2):
        take, keep, new, show = np.hsplit(gates + layer(arrays, "memory", hidden), 4)
        cell = _sigmoid(keep) * cell + _sigmoid(take) * np.tanh(new)
        hidden = _sigmoid(show) * np.tanh(cell)
    predicted, own = _read_out(arrays, hidden, landmarkers)
    predicted[:, : own.shape[1]] += own
    return predicted


def torch_forward(
    weights: Weights, shapes: Any, errors: Any, context: Any, asked: Any, landmarkers: Any
) -> Any:
    """As `predict`, with torch's own LSTM."""
    import torch

    recurrent = torch.nn.LSTM(HIDDEN, HIDDEN, batch_first=True, device="meta")
    parameters = {
        "weight_ih_l0": weights["gates"].T.contiguous(),
        "weight_hh_l0": weights["memory"].T.contiguous(),
        "bias_ih_l0": weights["gates_bias"],
        "bias_hh_l0": weights["memory_bias"],
    }
    steps = _steps(weights, shapes, errors, torch.hstack([context, asked]))
    _, (hidden, _) = torch.func.functional_call(recurrent, parameters, steps)
    predicted, own = _read_out(weights, hidden[0], landmarkers)
    return predicted + torch.nn.functional.pad(own, (0, predicted.shape[1] - own.shape[1]))


def inputs_of(features: MetaFeatures, metric: Array) -> list[Array]:
    backtests = features.shapes.shape[1] - 1  # their errors are the first of the landmarkers
    errors = np.zeros((len(features), backtests + 1, features.landmarkers.shape[1]), np.float32)
    errors[:, :-1] = features.landmarkers[:, :, backtests - 1 :: -1].transpose(0, 2, 1)
    return [features.shapes, errors, features.context, 2 * metric, features.landmarkers]


def _steps(weights: Weights, shapes: Any, errors: Any, context: Any) -> Any:
    each = layer(weights, "shapes", shapes) + layer(weights, "errors", errors)
    return relu(each + layer(weights, "context", context)[:, None])


def _read_out(weights: Weights, hidden: Any, landmarkers: Any) -> tuple[Any, Any]:
    """For all candidates by their description, and for fast ones by their own landmarkers."""
    summary = hidden + relu(layer(weights, "summary", hidden))
    predicted = layer(weights, "query", summary) @ weights["keys"].T + weights["usual"]
    return predicted, (landmarkers @ layer(weights, "trust", summary)[:, :, None])[:, :, 0]


def _sigmoid(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(values / 2)


LEARNER = Learner("lstm", fit, predict, fewest_windows=100, extra="deep")
