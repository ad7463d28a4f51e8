"""Blend weights: a network looks over the best fast candidates and shares the forecast among them.

It is trained on the error of the blend, not of its members, so it learns to pair candidates that
err in opposite directions. A member's weight may rise or fall along the horizon. Several such
networks average their logits, since on a rare kind of series any one of them is partly luck.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metarec.learners.descent import (
    Weights,
    batches,
    descend,
    draw_metrics,
    dropped,
    layer,
    new_layers,
    one_hot,
    per_window,
    relu,
    stacked,
    step_count,
    unstacked,
)
from metarec.learners.examples import Examples
from metarec.learners.learner import Arrays, Training
from metarec.learners.meta_features import MetaFeatures
from metarec.series.metrics import METRICS, error
from metarec.series.series import Array, Integers, Mask

FINALISTS, MEMBERS = 48, 12
"""The network looks at this many candidates, and by default this many are blended."""
WIDE, NARROW = 96, 40
EPOCHS, RATE, DECAY, DROPOUT = 6, 4e-3, 0.3, 0.25
FALL_OFF = 10.0
"""Before any training, a predicted loss 10% higher gets about a third of the weight."""
BARRED = -1e4
LOG_SHARE = 0.3
"""Of the loss. Where the best candidate errs a twentieth as much as the median one, only a
logarithm shows that a blend at five times the best is poor."""
SPREADING = 0.02
"""The worth of the weights' entropy. Without it, one member takes all on an unusual series."""
SMOOTHING = 1e-3
"""Keeps the gradient of an error finite where a blend is exact."""


@dataclass(frozen=True)
class Finalists:
    """Each window's best fast candidates, best first. Both arrays are (windows, places)."""

    columns: Integers
    predicted: Array
    """Logs of relative losses. Infinite in a place that no usable candidate fills."""

    @classmethod
    def among(cls, predicted: Array, allowed: Mask) -> "Finalists":
        """`predicted` is (windows, candidates), and `allowed` (windows, pool)."""
        predicted = np.where(allowed, predicted[:, : allowed.shape[1]], np.inf)
        size = min(FINALISTS, max(int(allowed.sum(axis=1).max(initial=0)), 1))
        columns = np.argsort(predicted, axis=1, kind="stable")[:, :size]
        return cls(columns, np.take_along_axis(predicted, columns, 1))

    @property
    def filled(self) -> Mask:
        return np.isfinite(self.predicted)

    def take(self, rows: Any) -> "Finalists":
        return Finalists(self.columns[rows], self.predicted[rows])

    def gather(self, table: Array, rows: Integers | None = None) -> Array:
        """`table` (windows, fast candidates, k) as (windows, places, k), 0 in unfilled places."""
        rows = np.arange(len(table)) if rows is None else rows
        return np.where(self.filled[:, :, None], table[rows[:, None], self.columns], 0)

    def landmarkers(self, features: MetaFeatures, rows: Integers | None = None) -> Array:
        """(windows, places, landmarkers), likewise."""
        shortlist = features.shortlist if rows is None else features.shortlist[rows]
        places = (self.columns[:, :, None] == shortlist[:, None]).argmax(axis=2)
        return Finalists(places, self.predicted).gather(features.landmarkers, rows)


def lateness(steps: Integers, horizons: Integers | int) -> Array:
    """From -1 at the start of the horizon to 1 at its end."""
    return ((2 * steps - 1) / np.reshape(horizons, (-1, 1)) - 1).astype(np.float32)


def blend_weights(
    arrays: Arrays,
    features: MetaFeatures,
    finalists: Finalists,
    metric: int,
    late: Array,
    members: int = MEMBERS,
) -> Array:
    """(windows, places, steps), summing to 1 over the first and `members` - 1 other places."""
    inputs = features.context, one_hot(metric, len(features)), finalists.landmarkers(features)
    each = [
        _forward(one, *inputs, one["keys"][finalists.columns], finalists)
        for one in unstacked(arrays)
    ]
    level, tilt = np.mean(each, axis=0)
    logits = level + _bar_all_but(members, level) + tilt * late[:, None]
    powers = np.exp(logits - logits.max(axis=1, keepdims=True), dtype=float)
    return powers / powers.sum(axis=1, keepdims=True)


def scaled(arrays: Arrays, share: float) -> Arrays:
    """With this share of what was learned. With none, the weights follow the predicted losses."""
    return arrays | {name: np.float32(share) * arrays[name] for name in ("level", "tilt")}


def fit(
    examples: Examples,
    each_metric: list[Finalists],
    settings: Training,
    start: Arrays | None = None,
) -> Arrays:
    """`each_metric` has one for each metric. With `start`, those weights are only adjusted."""
    starts = unstacked(start) if start else [None] * settings.seeds
    if start:  # in the time that one would take
        settings = replace(settings, effort=settings.effort / len(starts))
    return stacked(
        [
            _fit_one(
                examples, each_metric, settings, np.random.default_rng([settings.seed, at]), one
            )
            for at, one in enumerate(starts)
        ]
    )


def _fit_one(
    examples: Examples,
    each_metric: list[Finalists],
    settings: Training,
    rng: np.random.Generator,
    start: Arrays | None,
) -> Arrays:
    import autograd.numpy as traced
    from autograd.tracer import getval

    features = examples.features
    outcomes = examples.outcomes
    tokens = examples.index.tokens[: examples.index.pool_size]
    tokens = tokens[:, tokens.any(axis=0)]
    columns = np.stack([finalists.columns for finalists in each_metric])
    predicted = np.stack([finalists.predicted for finalists in each_metric])
    late = lateness(outcomes.steps, examples.windows.horizon.to_numpy())
    scales = examples.windows[["mase_scale", "rmsse_scale"]].to_numpy(np.float32)
    weights = dict(start or _new_weights(examples, rng))
    known_keys = weights.pop("keys")
    weights["tokens"] = np.zeros((tokens.shape[1], known_keys.shape[1]), np.float32)
    rows = batches(
        len(examples), step_count(len(examples), EPOCHS, settings.effort, from_nothing=False), rng
    )
    # Every place can earn weight at first. Later only those that would be used online do.
    sizes = iter(
        np.where(np.arange(len(rows)) < len(rows) * (0 if start else 0.6), FINALISTS, MEMBERS)
    )

    def loss(weights: Weights, rows: Integers) -> Any:
        metric = draw_metrics(len(rows), rng)
        finalists = Finalists(columns[metric, rows], predicted[metric, rows])
        asked = one_hot(metric, len(rows))
        own = tokens[finalists.columns.ravel()] @ weights["tokens"]
        keys = own.reshape(*finalists.columns.shape, -1) + known_keys[finalists.columns]
        landmarkers = finalists.landmarkers(features, rows)
        context = dropped(features.context[rows], DROPOUT, rng)
        level, tilt = _forward(weights, context, asked, landmarkers, keys, finalists)
        logits = level + _bar_all_but(next(sizes), getval(level)) + tilt * late[rows, None]
        shares = _traced_softmax(logits)
        blended = (shares * finalists.gather(outcomes.forecasts, rows)).sum(axis=1)
        truth, own_scales = outcomes.truth[rows], tuple(scales[rows].T)
        errors = [error(name, blended, truth, own_scales, SMOOTHING) for name in METRICS]
        losses = outcomes.relative(traced.stack(errors, axis=1), rows)
        in_logs = np.float32(LOG_SHARE) * ~outcomes.squared[rows]  # or a mean rate would sink
        losses = (1 - in_logs) * losses + in_logs * traced.log(losses)
        means = shares.mean(axis=2)
        losses = losses + SPREADING * (means * traced.log(means + 1e-9)).sum(axis=1, keepdims=True)
        return (losses * asked * outcomes.sample_weight[rows]).sum() * (1 / len(rows))

    rate, progress = RATE / 4 if start else RATE, settings.progress
    found = descend(
        weights, loss, rows, rate=rate, decay=DECAY, stage="Training the blend", progress=progress
    )
    return {"keys": known_keys + tokens @ found.pop("tokens"), **found}


def _new_weights(examples: Examples, rng: np.random.Generator) -> Arrays:
    features = examples.features
    weights = new_layers(
        rng,
        context=(features.context.shape[1] + len(METRICS), WIDE),
        marks=(features.landmarkers.shape[2] + 2, NARROW),
        deep=(NARROW, NARROW),
    )
    weights |= new_layers(
        rng, 0.3, shift=(WIDE, NARROW), company=(NARROW, NARROW), steer=(WIDE, NARROW)
    )
    weights |= new_layers(rng, 0.01, level=(NARROW, 1), tilt=(NARROW, 1))
    return weights | {"keys": np.zeros((examples.index.pool_size, NARROW), np.float32)}


def _forward(
    weights: Weights,
    context: Array,
    metric: Array,
    landmarkers: Array,
    keys: Any,
    finalists: Finalists,
) -> tuple[Any, Any]:
    """Each place's logit at mid-horizon, and its change along it, both (windows, places, 1)."""
    filled = finalists.filled[:, :, None]
    predicted = np.where(filled, finalists.predicted[:, :, None], 0).astype(np.float32)
    behind = (predicted - predicted[:, :1]) * filled
    inputs = np.concatenate(
        [landmarkers, np.arcsinh(20 * behind), np.arcsinh(3 * predicted)], axis=2
    )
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
