"""The temporal learner: an LSTM over a series' successive windows. Trained in torch.

Its steps are the cut-offs of the backtests and then the present one. Each has the shape of the
series at that time, and each earlier one the fast tier's errors as far as its horizon has passed.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from metarec.features.landmarkers import BACKTESTS
from metarec.learners.descent import Weights, batches, layer, new_layers, pace, relu, step_count
from metarec.learners.evidence import Evidence
from metarec.learners.learner import Arrays, Learner, Settings
from metarec.learners.objective import objective, one_hot, targets
from metarec.series.measures import METRICS
from metarec.series.series import Array

if TYPE_CHECKING:
    from metarec.learners.examples import Examples

HIDDEN, KEY = 64, 24
EPOCHS, RATE, DECAY, DROPOUT = 4, 2e-3, 0.3, 0.15


def fit(examples: "Examples", settings: Settings) -> Arrays:
    import torch

    rng, evidence = np.random.default_rng(settings.seed), examples.evidence
    tokens = torch.from_numpy(examples.roster.tokens)
    start = new_layers(
        rng,
        shapes=(evidence.shapes.shape[2], HIDDEN),
        errors=(evidence.marks.shape[1], HIDDEN),
        context=(evidence.context.shape[1] + len(METRICS), HIDDEN),
        gates=(HIDDEN, 4 * HIDDEN),
        memory=(HIDDEN, 4 * HIDDEN),
        summary=(HIDDEN, HIDDEN),
    )
    start |= new_layers(rng, 0.01, query=(HIDDEN, KEY), trust=(HIDDEN, evidence.marks.shape[2]))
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
        inputs = inputs_of(evidence.take(some), batch.metric)
        inputs[:3] = [x * (rng.random(x.shape) > DROPOUT) / (1 - DROPOUT) for x in inputs[:3]]
        predicted = torch_forward(per_candidate(), *map(torch.from_numpy, inputs))
        loss = objective(
            predicted, torch.tensor(batch.losses), torch.tensor(batch.weights), exp=torch.exp
        )
        optimiser.param_groups[0]["lr"] = RATE * pace(step, len(rows))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    settings.progress("Training lstm", len(rows), len(rows))
    return {name: value.detach().numpy() for name, value in per_candidate().items()}


def predict(arrays: Arrays, evidence: Evidence, metric: int) -> Array:
    shapes, errors, context, asked, marks = inputs_of(evidence, one_hot(metric, len(evidence)))
    steps = _steps(arrays, shapes, errors, np.hstack([context, asked]))
    hidden = cell = np.zeros((len(evidence), arrays["memory"].shape[0]), np.float32)
    for gates in layer(arrays, "gates", steps).transpose(1, 0, 2):
        take, keep, new, show = np.hsplit(gates + layer(arrays, "memory", hidden), 4)
        cell = _sigmoid(keep) * cell + _sigmoid(take) * np.tanh(new)
        hidden = _sigmoid(show) * np.tanh(cell)
    predicted, own = _read_out(arrays, hidden, marks)
    predicted[:, : own.shape[1]] += own
    return predicted


def torch_forward(
    weights: Weights, shapes: Any, errors: Any, context: Any, asked: Any, marks: Any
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
    predicted, own = _read_out(weights, hidden[0], marks)
    return predicted + torch.nn.functional.pad(own, (0, predicted.shape[1] - own.shape[1]))


def inputs_of(evidence: Evidence, metric: Array) -> list[Array]:
    errors = np.zeros((len(evidence), BACKTESTS + 1, evidence.marks.shape[1]), np.float32)
    errors[:, :-1] = evidence.marks[:, :, BACKTESTS - 1 :: -1].transpose(0, 2, 1)
    return [evidence.shapes, errors, evidence.context, 2 * metric, evidence.marks]


def _steps(weights: Weights, shapes: Any, errors: Any, context: Any) -> Any:
    each = layer(weights, "shapes", shapes) + layer(weights, "errors", errors)
    return relu(each + layer(weights, "context", context)[:, None])


def _read_out(weights: Weights, hidden: Any, marks: Any) -> tuple[Any, Any]:
    """For all candidates by their description, and for fast ones by their own landmarkers."""
    summary = hidden + relu(layer(weights, "summary", hidden))
    predicted = layer(weights, "query", summary) @ weights["keys"].T + weights["usual"]
    return predicted, (marks @ layer(weights, "trust", summary)[:, :, None])[:, :, 0]


def _sigmoid(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(values / 2)


LEARNER = Learner("lstm", fit, predict, fewest_windows=100, extra="deep")
