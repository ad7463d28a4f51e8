"""What the networks that predict losses minimise, under autograd or torch alike."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from metarec.series.measures import METRICS
from metarec.series.series import Array

if TYPE_CHECKING:
    from metarec.learners.examples import Outcomes

METRIC_SHARES = (0.55, 0.3, 0.15)
"""How often each of METRICS is practised. The default gets the most."""
SLOW_WEIGHT = 4.0
"""A slow cell counts as this many fast ones, since there are so few."""


@dataclass(frozen=True)
class Targets:
    """One batch. Each window is judged by one metric, drawn at random."""

    metric: Array
    """(windows, metrics), one-hot."""
    losses: Array
    """(windows, candidates), 0 where not run."""
    weights: Array
    """(windows, candidates), 0 where not run."""


def draw_metrics(count: int, rng: np.random.Generator) -> NDArray[np.int_]:
    return rng.choice(len(METRICS), count, p=METRIC_SHARES)


def one_hot(metric: int | NDArray[np.int_], count: int) -> Array:
    return np.eye(len(METRICS), dtype=np.float32)[np.broadcast_to(metric, count)]


def targets(outcomes: "Outcomes", rows: NDArray[np.int_], rng: np.random.Generator) -> Targets:
    metric = draw_metrics(len(rows), rng)
    losses, stakes = outcomes.losses[rows, metric], outcomes.stakes[rows, metric] / len(rows)
    run, fast = ~np.isnan(losses), np.arange(losses.shape[1]) < outcomes.forecasts.shape[1]
    weights = run * np.where(fast, 1, SLOW_WEIGHT) * (stakes / run.sum(axis=1))[:, None]
    parts = (one_hot(metric, len(rows)), np.where(run, losses, 0), weights)
    return Targets(*(part.astype(np.float32) for part in parts))


def objective(predicted: Any, losses: Any, weights: Any, exp: Any) -> Any:
    """Poisson deviance, which is least where `exp(predicted)` is the mean loss.

    Also paying for the loss of the top choice picks no better, and makes the usual winner's
    predicted loss far too low.
    """
    return (weights * (exp(predicted) - losses * predicted)).sum()
