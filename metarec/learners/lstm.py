"""The temporal learner: an LSTM over a series' successive windows. Trained in torch.

Its steps are the backtests, oldest first, any earlier windows that a stream remembers, and then the
present. Each has what the series was like at the time, and each candidate's measured error. It then
attends to the steps whose errors still hold, so that those of a past regime can be forgotten.
"""

from typing import Any, NamedTuple

import numpy as np

from metarec.learners.descent import (
    Targets,
    Weights,
    batches,
    dropped,
    layer,
    learning_rate_share,
    new_layers,
    one_hot,
    relu,
    step_count,
    targets,
)
from metarec.learners.examples import Examples
from metarec.learners.general import (
    matching,
    new_opinions,
    opinions_objective,
    own_opinion,
    per_candidate,
    summed,
)
from metarec.learners.learner import Arrays, Learner, Training
from metarec.learners.meta_features import MetaFeatures
from metarec.series.metrics import METRICS
from metarec.series.series import Array, Integers

HIDDEN, HEADS = 64, 2
EPOCHS, RATE, DECAY, DROPOUT = 5, 2e-3, 0.3, 0.15


class Sequences(NamedTuple):
    """Arrays or tensors. A window with fewer steps than others has empty ones first."""

    steps: Any
    """(windows, steps, features), ending with two: the age, and whether there is such a step."""
    errors: Any
    """(windows, steps, pool), zero at the present."""
    own_errors: Any
    """(windows, places, earlier steps), the same of the shortlist."""
    context: Any
    shortlist: Any
    landmarkers: Any


def sequences(features: MetaFeatures, metric: Array, each_backtest: Integers) -> Sequences:
    errors = features.by_column(features.landmarkers[:, :, each_backtest]).transpose(0, 2, 1)
    backtests = np.dstack([features.ages, features.steps[:, 1:], errors])
    earlier = np.hstack([backtests, features.remembered])
    order = np.argsort(-np.nan_to_num(earlier[:, :, 0], nan=np.inf), axis=1, kind="stable")
    present = np.zeros_like(earlier[:, :1])
    present[:, 0, 1 : 1 + features.steps.shape[2]] = features.steps[:, 0]
    table = np.hstack([np.take_along_axis(earlier, order[:, :, None], 1), present])
    age, steps, errors = np.split(table, [1, 1 + features.steps.shape[2]], axis=2)
    steps = np.dstack([steps, np.nan_to_num(age), np.isfinite(age)])
    own, context = features.by_place(errors[:, :-1].swapaxes(1, 2)), [features.context, 2 * metric]
    return Sequences(
        steps, errors, own, np.hstack(context), features.shortlist, features.landmarkers
    )


def fit(examples: Examples, settings: Training) -> Arrays:
    import torch

    rng = np.random.default_rng(settings.seed)
    features = examples.features
    pool = examples.index.pool_size
    tokens = torch.from_numpy(examples.index.tokens)
    start = new_layers(
        rng,
        shapes=(features.steps.shape[2] + 2, HIDDEN),
        errors=(pool, HIDDEN),
        context=(features.context.shape[1] + len(METRICS), HIDDEN),
        gates=(HIDDEN, 4 * HIDDEN),
        memory=(HIDDEN, 4 * HIDDEN),
        summary=(HIDDEN, HIDDEN),
        attention=(HIDDEN, HIDDEN * HEADS),
    )
    start |= new_opinions(rng, HIDDEN, features.landmarkers.shape[2] + HEADS, tokens.shape[1])
    weights = {name: torch.from_numpy(value).requires_grad_() for name, value in start.items()}
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=DECAY)
    rows = batches(len(examples), step_count(len(examples), EPOCHS, settings.effort), rng)
    for step, some in enumerate(rows):
        settings.progress("Training lstm", step, len(rows))
        batch = targets(examples, some, rng)
        given = sequences(features.take(some), batch.metric, examples.scaler.each_backtest)
        given = given._replace(context=dropped(given.context, DROPOUT, rng))
        given = Sequences(*map(torch.from_numpy, given))
        matched, own = torch_forward(per_candidate(weights, tokens, pool), given)
        batch = Targets(*map(torch.from_numpy, vars(batch).values()))
        loss = opinions_objective(matched, own, batch, torch.exp)
        optimiser.param_groups[0]["lr"] = RATE * learning_rate_share(step, len(rows))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    settings.progress("Training lstm", len(rows), len(rows))
    found = {name: w.detach().numpy() for name, w in per_candidate(weights, tokens, pool).items()}
    return found | {"each_backtest": examples.scaler.each_backtest}


def predict(arrays: Arrays, features: MetaFeatures, metric: int) -> Array:
    given = sequences(features, one_hot(metric, len(features)), arrays["each_backtest"])
    inputs = _inputs(arrays, given)
    states, cell = np.zeros_like(inputs), np.zeros_like(inputs[:, 0])
    for step, gates in enumerate(layer(arrays, "gates", inputs).transpose(1, 0, 2)):
        take, keep, new, show = np.hsplit(gates + layer(arrays, "memory", states[:, step - 1]), 4)
        cell = _sigmoid(keep) * cell + _sigmoid(take) * np.tanh(new)
        states[:, step] = _sigmoid(show) * np.tanh(cell)
    return summed(*_read_out(arrays, given, inputs, states, np), features)


def torch_forward(weights: Weights, given: Sequences) -> tuple[Any, Any]:
    """The two parts of `predict`, with torch's own LSTM."""
    import torch

    recurrent = torch.nn.LSTM(HIDDEN, HIDDEN, batch_first=True, device="meta")
    parameters = {
        "weight_ih_l0": weights["gates"].T.contiguous(),
        "weight_hh_l0": weights["memory"].T.contiguous(),
        "bias_ih_l0": weights["gates_bias"],
        "bias_hh_l0": weights["memory_bias"],
    }
    inputs = _inputs(weights, given)
    states, _ = torch.func.functional_call(recurrent, parameters, inputs)
    return _read_out(weights, given, inputs, states, torch)


def _inputs(weights: Weights, given: Sequences) -> Any:
    each = layer(weights, "shapes", given.steps) + layer(weights, "errors", given.errors)
    return relu(each + layer(weights, "context", given.context)[:, None])


def _read_out(
    weights: Weights, given: Sequences, inputs: Any, states: Any, xp: Any
) -> tuple[Any, Any]:
    """For all candidates by their description, and for the shortlist by their own errors."""
    summary = states[:, -1] + relu(layer(weights, "summary", states[:, -1])) + inputs[:, -1]
    width = summary.shape[1]
    queries = layer(weights, "attention", summary).reshape(len(summary), width, -1) / width**0.5
    shares = (1 + xp.tanh((states + inputs)[:, :-1] @ queries)) * given.steps[:, :-1, -1:]
    attended = given.own_errors @ shares / (0.5 + shares.sum(1))[:, None]
    own = own_opinion(weights, summary, given.shortlist, xp.dstack([given.landmarkers, attended]))
    return matching(weights, summary), own


def _sigmoid(values: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(values / 2)


LEARNER = Learner("lstm", fit, predict, fewest_windows=100, extra="deep")
