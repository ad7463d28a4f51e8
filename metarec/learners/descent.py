"""Training small networks on a plain install: Adam, with gradients from autograd.

Networks here are written in array operators alone. The very function that was trained then runs
online on numpy, without autograd.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from metarec.learners.examples import Examples
from metarec.learners.learner import Arrays
from metarec.runtime.progress import Progress
from metarec.series.metrics import METRICS
from metarec.series.series import Array, Integers

Weights = Mapping[str, Any]
BATCH = 96
FEWEST_STEPS, MOST_EPOCHS, LEAST_START = 250, 12, 100
"""A small database gets more passes, up to the point where it would be learned by heart. But a
network that starts from nothing is worse than useless until it has taken some steps."""


def layer(weights: Weights, name: str, inputs: Any) -> Any:
    """An affine map of the last axis."""
    flat = inputs.reshape(-1, inputs.shape[-1]) @ weights[name] + weights[f"{name}_bias"]
    return flat.reshape(*inputs.shape[:-1], flat.shape[-1])


def relu(values: Any) -> Any:
    return values.clip(0, np.inf) if isinstance(values, np.ndarray) else values * (values > 0)


def per_window(values: Any) -> Any:
    """(windows, width) as (windows, 1, width). Slicing would be slow to differentiate."""
    return values.reshape(values.shape[0], 1, values.shape[1])


def dropped(inputs: Array, share: float, rng: Generator) -> Array:
    """With this share of them hidden, for one step of training."""
    return inputs * (rng.random(inputs.shape) >= share) / np.float32(1 - share)


def new_layers(rng: Generator, gain: float = 1.0, **shapes: tuple[int, int]) -> Arrays:
    weights: Arrays = {}
    for name, (inputs, outputs) in shapes.items():
        weights[name] = rng.normal(0, gain / inputs**0.5, (inputs, outputs)).astype(np.float32)
        weights[f"{name}_bias"] = np.zeros(outputs, np.float32)
    return weights


def stacked(members: Sequence[Arrays]) -> Arrays:
    """Networks of one shape as one set of arrays, with a first axis for the members."""
    return {name: np.stack([member[name] for member in members]) for name in members[0]}


def unstacked(arrays: Arrays) -> list[Arrays]:
    return [dict(zip(arrays, own, strict=True)) for own in zip(*arrays.values(), strict=True)]


def step_count(count: int, epochs: float, effort: float = 1.0, from_nothing: bool = True) -> int:
    per_epoch = count / BATCH
    least = max(min(FEWEST_STEPS, MOST_EPOCHS * per_epoch), LEAST_START * from_nothing)
    return 1 + int(effort * max(epochs * per_epoch, least))


def batches(count: int, steps: int, rng: Generator) -> list[Integers]:
    """Row numbers for each step, going through all rows before any comes again."""
    size = min(BATCH, count)
    order = np.concatenate([rng.permutation(count) for _ in range(steps * size // count + 1)])
    return list(order[: steps * size].reshape(steps, size))


def learning_rate_share(step: int, steps: int) -> float:
    """The share of the learning rate: a short warm-up, then down to nothing."""
    return min((step + 1) / (0.03 * steps + 1), 1 - step / steps)


def descend(
    weights: Arrays,
    loss: Callable[[Weights, Integers], Any],
    rows: list[Integers],
    *,
    rate: float,
    decay: float,
    stage: str,
    progress: Progress,
) -> Arrays:
    """Take one step down `loss(weights, batch)` for each batch of `rows`."""
    from autograd import grad

    weights = {name: value.copy() for name, value in weights.items()}
    means = {name: np.zeros_like(value) for name, value in weights.items()}
    squares = {name: np.zeros_like(value) for name, value in weights.items()}
    for step, batch in enumerate(rows):
        progress(stage, step, len(rows))
        size = rate * learning_rate_share(step, len(rows))
        unbias = (1 - 0.99 ** (step + 1)) ** 0.5 / (1 - 0.9 ** (step + 1))
        for name, slope in grad(loss)(weights, batch).items():
            slope = slope + 1e-12  # a dead unit's moments would sink to slow subnormal numbers
            means[name] += 0.1 * (slope - means[name])
            squares[name] += 0.01 * (slope * slope - squares[name])
            weights[name] *= 1 - size * decay
            weights[name] -= size * unbias * means[name] / (np.sqrt(squares[name]) + 1e-8)
    progress(stage, len(rows), len(rows))
    return weights


METRIC_SHARES = (0.55, 0.3, 0.15)
"""How often each of METRICS is practised. The default gets the most."""
LIBRARY_WEIGHT, UNTESTED_WEIGHT = 2.0, 0.1
"""What a cell counts for beside a backtested one. The library has few, and the rest many."""


@dataclass(frozen=True)
class Targets:
    """One batch. Each window is scored by one metric, drawn at random."""

    metric: Array
    """(windows, metrics), one-hot."""
    losses: Array
    """(windows, candidates), 0 where not run."""
    weights: Array
    """(windows, candidates), 0 where not run."""
    shortlist: Integers
    """(windows, places)"""
    backtested: Array
    """(windows, places), the weights of the cells that have landmarkers."""


def draw_metrics(count: int, rng: np.random.Generator) -> Integers:
    return rng.choice(len(METRICS), count, p=METRIC_SHARES)


def one_hot(metric: int | Integers, count: int) -> Array:
    return np.eye(len(METRICS), dtype=np.float32)[np.broadcast_to(metric, count)]


def targets(examples: Examples, rows: Integers, rng: np.random.Generator) -> Targets:
    metric, outcomes = draw_metrics(len(rows), rng), examples.outcomes
    losses = outcomes.losses[rows, metric].astype(np.float32)
    run = ~np.isnan(losses)
    weights = run * np.where(examples.index.in_library, LIBRARY_WEIGHT, UNTESTED_WEIGHT)
    listed = np.arange(len(rows))[:, None], examples.features.shortlist[rows].astype(int)
    backtested = ~np.isnan(examples.features.backtest_mase[rows][listed]) & run[listed]
    totals = (weights * ~examples.index.in_library).sum(axis=1) + backtested.sum(axis=1)
    shares = (outcomes.sample_weight[rows, metric] / (totals + 1e-9) / len(rows))[:, None]
    return Targets(
        metric=one_hot(metric, len(rows)),
        losses=np.where(run, losses, 0),
        weights=(weights * shares).astype(np.float32),
        shortlist=listed[1],
        backtested=(backtested * shares).astype(np.float32),
    )


def objective(predicted: Any, losses: Any, weights: Any, exp: Any) -> Any:
    """Tweedie deviance of power 1.5, which is least where `exp(predicted)` is the mean loss.

    Poisson's would hardly tell a loss of 0.05 from one of 0.2. Also paying for the loss of the top
    choice picks no better, and makes the usual winner's predicted loss far too low.
    """
    root = exp(0.5 * predicted)
    return 2 * (weights * (root + losses / root)).sum()
