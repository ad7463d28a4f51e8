"""Blend weights: a network looks over the best fast candidates and shares the forecast among them.

It is trained on the error of the blend, not of its members, so it learns to pair candidates that
err in opposite directions. A member's weight may rise or fall along the horizon.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from metarec.learners.descent import (
    Weights,
    batches,
    descend,
    layer,
    new_layers,
    per_window,
    relu,
    step_count,
)
from metarec.learners.evidence import Evidence
from metarec.learners.learner import Arrays, Settings
from metarec.learners.objective import draw_metrics, one_hot
from metarec.series.measures import METRICS
from metarec.series.series import Array

if TYPE_CHECKING:
    from metarec.learners.examples import Examples

SHORTLIST, MEMBERS = 48, 12
"""The network looks at this many candidates, and by default this many are blended."""
WIDE, NARROW = 64, 24
EPOCHS, RATE, DECAY = 2, 4e-3, 0.5
FALL_OFF = 10.0
"""Before any training, a predicted loss 10% higher gets about a third of the weight."""
BARRED = -1e4


@dataclass(frozen=True)
class Shortlist:
    """Each window's best fast candidates, best first. Both arrays are (windows, places)."""

    columns: NDArray[np.int_]
    predicted: Array
    """Logs of relative losses. Infinite in a place that no usable candidate fills."""

    @classmethod
    def of(cls, predicted: Array, size: int = SHORTLIST) -> "Shortlist":
        """`predicted` is (windows, fast candidates), infinite for those that cannot be used."""
        columns = np.argsort(predicted, axis=1, kind="stable")[:, :size]
        return cls(columns, np.take_along_axis(predicted, columns, 1))

    @property
    def filled(self) -> NDArray[np.bool_]:
        return np.isfinite(self.predicted)

    def gather(self, table: Array, rows: NDArray[np.int_] | None = None) -> Array:
        """`table` (windows, fast candidates, k) as (windows, places, k), 0 in unfilled places."""
        rows = np.arange(len(table)) if rows is None else rows
        return np.where(self.filled[:, :, None], table[rows[:, None], self.columns], 0)


def lateness(steps: NDArray[np.int_], horizons: NDArray[np.int_] | int) -> Array:
    """From -1 at the start of the horizon to 1 at its end."""
    return ((2 * steps - 1) / np.reshape(horizons, (-1, 1)) - 1).astype(np.float32)


def blend_weights(
    arrays: Arrays,
    evidence: Evidence,
    shortlist: Shortlist,
    metric: int,
    late: Array,
    members: int = MEMBERS,
) -> Array:
    """(windows, places, steps), summing to 1 over the first and `members` - 1 other places."""
    marks, keys = shortlist.gather(evidence.marks), arrays["keys"][shortlist.columns]
    asked = one_hot(metric, len(evidence))
    level, tilt = _forward(arrays, evidence.context, asked, marks, keys, shortlist)
    logits = level + _bar_all_but(members, level) + tilt * late[:, None]
    powers = np.exp(logits - logits.max(axis=1, keepdims=True), dtype=float)
    return powers / powers.sum(axis=1, keepdims=True)


def fit(
    examples: "Examples",
    shortlists: list[Shortlist],
    settings: Settings,
    start: Arrays | None = None,
) -> Arrays:
    """`shortlists` has one for each metric. With `start`, those weights are only adjusted."""
    from autograd.tracer import getval

    rng, evidence, outcomes = (
        np.random.default_rng(settings.seed),
        examples.evidence,
        examples.outcomes,
    )
    tokens = examples.roster.tokens[: examples.roster.fast_count]
    tokens = tokens[:, tokens.any(axis=0)]
    columns = np.stack([shortlist.columns for shortlist in shortlists])
    predicted = np.stack([shortlist.predicted for shortlist in shortlists])
    late = lateness(outcomes.steps, examples.windows.horizon.to_numpy())
    scales = examples.windows[["mase_scale", "rmsse_scale"]].to_numpy(np.float32)
    weights = dict(start or _new_weights(examples, rng))
    known_keys = weights.pop("keys")
    weights["tokens"] = np.zeros((tokens.shape[1], NARROW), np.float32)
    rows = batches(
        len(examples), step_count(len(examples), EPOCHS, settings.effort, from_nothing=False), rng
    )
    # Every place can earn weight at first. Later only those that would be used online do.
    sizes = iter(
        np.where(np.arange(len(rows)) < len(rows) * (0 if start else 0.6), SHORTLIST, MEMBERS)
    )

    def loss(weights: Weights, rows: NDArray[np.int_]) -> Any:
        metric = draw_metrics(len(rows), rng)
        shortlist, asked = (
            Shortlist(columns[metric, rows], predicted[metric, rows]),
            one_hot(metric, len(rows)),
        )
        own = tokens[shortlist.columns.ravel()] @ weights["tokens"]
        keys = own.reshape(*shortlist.columns.shape, NARROW) + known_keys[shortlist.columns]
        marks = shortlist.gather(evidence.marks, rows)
        level, tilt = _forward(weights, evidence.context[rows], asked, marks, keys, shortlist)
        logits = level + _bar_all_but(next(sizes), getval(level)) + tilt * late[rows, None]
        blended = (_traced_softmax(logits) * shortlist.gather(outcomes.forecasts, rows)).sum(axis=1)
        losses = outcomes.relative(_errors(blended, outcomes.truth[rows], scales[rows]), rows)
        return (losses * asked * outcomes.stakes[rows]).sum() * (1 / len(rows))

    rate, progress = RATE / 4 if start else RATE, settings.progress
    found = descend(
        weights, loss, rows, rate=rate, decay=DECAY, stage="Training the blend", progress=progress
    )
    return {"keys": known_keys + tokens @ found.pop("tokens"), **found}


def _new_weights(examples: "Examples", rng: np.random.Generator) -> Arrays:
    evidence = examples.evidence
    weights = new_layers(
        rng,
        context=(evidence.context.shape[1] + len(METRICS), WIDE),
        marks=(evidence.marks.shape[2] + 2, NARROW),
        deep=(NARROW, NARROW),
    )
    weights |= new_layers(
        rng, 0.3, shift=(WIDE, NARROW), company=(NARROW, NARROW), steer=(WIDE, NARROW)
    )
    weights |= new_layers(rng, 0.01, level=(NARROW, 1), tilt=(NARROW, 1))
    return weights | {"keys": np.zeros((examples.roster.fast_count, NARROW), np.float32)}


def _forward(
    weights: Weights, context: Array, metric: Array, marks: Array, keys: Any, shortlist: Shortlist
) -> tuple[Any, Any]:
    """Each place's logit at mid-horizon, and its change along it, both (windows, places, 1)."""
    filled = shortlist.filled[:, :, None]
    predicted = np.where(filled, shortlist.predicted[:, :, None], 0).astype(np.float32)
    behind = (predicted - predicted[:, :1]) * filled
    inputs = np.concatenate([marks, np.arcsinh(20 * behind), np.arcsinh(3 * predicted)], axis=2)
    summary = relu(layer(weights, "context", np.hstack([context, 2 * metric])))
    hidden = relu(
        layer(weights, "marks", inputs) + keys + per_window(layer(weights, "shift", summary))
    )
    shares = (filled / np.maximum(filled.sum(axis=1, keepdims=True), 1)).astype(np.float32)
    setting = layer(weights, "company", (hidden * shares).sum(axis=1)) + layer(
        weights, "steer", summary
    )
    hidden = relu(layer(weights, "deep", hidden) + per_window(setting))
    prior = np.where(filled, -FALL_OFF * behind, BARRED).astype(np.float32)
    return layer(weights, "level", hidden) + prior, layer(weights, "tilt", hidden)


def _bar_all_but(members: int, level: Array) -> Array:
    """0 for the first place and the strongest others, and very low for the rest."""
    barred = np.full(level.shape, BARRED, np.float32)
    others = 1 + np.argsort(-level[:, 1:], axis=1, kind="stable")[:, : members - 1]
    np.put_along_axis(barred, others, 0, axis=1)
    barred[:, 0] = 0
    return barred


def _traced_softmax(logits: Any) -> Any:
    """Along axis 1, for autograd."""
    import autograd.numpy as traced
    from autograd.tracer import getval

    shifted = logits - getval(logits).max(axis=1, keepdims=True)
    powers = traced.exp(shifted * (shifted > -30)) * (shifted > -30)  # no slow subnormal numbers
    return powers / powers.sum(axis=1, keepdims=True)


def _errors(forecasts: Any, truth: Array, scales: Array) -> Any:
    """(windows, metrics), as `series.measures.error` but for autograd."""
    import autograd.numpy as traced

    known = np.isfinite(truth)
    shares = (known / np.maximum(known.sum(axis=1, keepdims=True), 1)).astype(np.float32)
    truth = np.where(known, truth, 0)
    miss = traced.abs(forecasts - truth)
    mase = (miss * shares).sum(axis=1) / scales[:, 0]
    rmsse = traced.sqrt((miss * miss * shares).sum(axis=1) + 1e-12) / scales[:, 1]
    smape = 200 * (miss / (traced.abs(forecasts) + np.abs(truth) + 1e-3) * shares).sum(axis=1)
    return traced.stack([mase, rmsse, smape], axis=1)
