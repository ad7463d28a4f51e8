"""Intervals: a network predicts how far below and above a forecast the truth may lie.

Its yardstick is the series' own backtest error. From the errors in the database it learns how that
changes with the step, the level, the disagreement among good candidates and the series' shape. The
anchor's own quantiles tell it which times of day are calm. It is trained on the quantile loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from metarec.learners.blend import MEMBERS, Finalists
from metarec.learners.descent import (
    Weights,
    batches,
    descend,
    dropped,
    layer,
    new_layers,
    per_window,
    relu,
    stacked,
    step_count,
    unstacked,
)
from metarec.learners.examples import Examples
from metarec.learners.learner import Arrays, Training
from metarec.learners.meta_features import SQUASH, MetaFeatures
from metarec.series.series import Array, Integers

KNOTS = (50.0, 80.0, 90.0, 95.0, 99.0)
"""The levels that are learned. Others follow on the scale of normal quantiles."""
WIDE, NARROW = 64, 48
EPOCHS, RATE, DECAY = 6, 2e-3, 0.1
FURTHEST = 200.0
"""Errors are clipped at this many yardsticks in training, which moves no learned quantile."""
NARROWEST = 0.1
"""In yardsticks. A window counts in training by its width, as if that were at least this."""
FAR_FROM_ZERO = 25.0
"""Beyond this many yardsticks, the height of the level says nothing more about the errors."""
_SCORES = np.array([0.0, *(NormalDist().inv_cdf(0.5 + level / 200) for level in KNOTS)])
_RUNNING_SUMS = np.kron(np.eye(2), np.triu(np.ones((len(KNOTS),) * 2))).astype(np.float32)
DROPOUT, WIDEST = 0.2, 3.0
"""A 95% bound lies at most `WIDEST` times as far out as the anchor, a finalist or the errors."""
USUAL_RANGE = (0.002, 0.998)
"""A feature counts only between these quantiles of training. Beyond, widths would run away."""


@dataclass(frozen=True)
class IntervalInputs:
    """What the intervals of a window depend on, whichever forecast they surround."""

    context: Array
    """(windows, features)"""
    yardstick: Array
    """(windows, 1), the best candidates' mean absolute error in the backtests."""
    last: Array
    """(windows, 1)"""
    steps: Integers
    """(windows, steps), from 1."""
    consensus: Array
    """(windows, steps), the mean forecast of the finalists."""
    disagreement: Array
    """(windows, steps)"""
    extremes: Array
    """(windows, steps, 2), the lowest and the highest forecast of a finalist."""
    quantiles: Array
    """(windows, steps, quantiles), the anchor's."""

    @classmethod
    def of(
        cls,
        features: MetaFeatures,
        finalists: Finalists,
        forecasts: Array,
        steps: Integers,
        last: Array,
        mase_scales: Array,
        quantiles: Array,
    ) -> "IntervalInputs":
        """`forecasts` is (windows, pool, steps), and `last` and `mase_scales` are (windows,)."""
        shares = finalists.filled / finalists.filled.sum(axis=1, keepdims=True)
        shares, listed = shares[:, :, None].astype(forecasts.dtype), finalists.gather(forecasts)
        consensus = (shares * listed).sum(axis=1)
        disagreement = (shares * np.abs(listed - consensus[:, None])).sum(axis=1)
        listed = np.where(shares > 0, listed, consensus[:, None])
        extremes = np.stack([listed.min(axis=1), listed.max(axis=1)], axis=2)
        best = Finalists(finalists.columns[:, :MEMBERS], finalists.predicted[:, :MEMBERS])
        landmarkers = best.landmarkers(features).sum(axis=1) / best.filled.sum(
            axis=1, keepdims=True
        )
        ratios = best.gather(features.backtest_mase[:, :, None])[:, :, 0]
        ratios = np.where(best.filled, ratios / features.typical_error[:, None], 1)
        squashed = np.arcsinh(SQUASH * np.log(ratios)).sum(axis=1) / best.filled.sum(axis=1)
        own = np.exp(np.sinh(squashed) / SQUASH)
        # Good backtests can be luck, so the yardstick keeps a little of the wider evidence.
        yardstick = ((own + 0.1) * features.typical_error + 0.05) * mase_scales
        context = np.hstack([features.context, landmarkers, np.tanh(best.predicted[:, :1])])
        steps = np.broadcast_to(steps, consensus.shape)
        parts = (steps, consensus, disagreement, extremes, quantiles)
        return cls(context, yardstick[:, None], last[:, None], *parts)

    def take(self, rows: Any) -> "IntervalInputs":
        return IntervalInputs(*(part[rows] for part in vars(self).values()))


def reaches(
    arrays: Arrays, outlook: IntervalInputs, forecast: Array, levels: Sequence[float]
) -> tuple[Array, Array]:
    """How far the intervals reach below and above `forecast`, each (levels, windows, steps)."""
    inputs, context = _step_inputs(outlook, forecast), outlook.context.clip(*arrays["limits"][0])
    each = [_forward(member, context, inputs, np.exp) for member in unstacked(arrays)]
    knots = np.mean(each, axis=0) * outlook.yardstick[:, :, None]
    knots = np.minimum(knots, _furthest(outlook, forecast))
    mix = np.zeros((len(levels), len(_SCORES)))
    for row, level in zip(mix, levels, strict=True):
        score = NormalDist().inv_cdf(min(0.5 + level / 200, 1 - 1e-16))
        upper = min(max(int(np.searchsorted(_SCORES, score)), 1), len(KNOTS))
        row[upper] = (score - _SCORES[upper - 1]) / (_SCORES[upper] - _SCORES[upper - 1])
        row[upper - 1] = 1 - row[upper]
    below, above = (np.moveaxis(side @ mix[:, 1:].T, 2, 0) for side in np.split(knots, 2, axis=2))
    return below, above


def _furthest(outlook: IntervalInputs, forecast: Array) -> Array:
    """As the knots are: on a series unlike any in training, the network's tails can run away."""
    outer = np.stack([outlook.quantiles[:, :, [0, -1]], outlook.extremes])
    shown = ((outer - forecast[:, :, None]) * [-1, 1]).max(axis=0)
    shown = np.maximum(shown, outlook.yardstick[:, :, None] * _SCORES[-2])
    return np.kron(WIDEST * shown, (_SCORES[1:] / _SCORES[-2]).clip(1) ** 2)


def fit(
    examples: Examples, outlook: IntervalInputs, forecasts: Array, settings: Training
) -> Arrays:
    """`forecasts` is (windows, sorts, points): blends and single models, drawn from in turn."""
    generators = (np.random.default_rng([settings.seed, seed]) for seed in range(settings.seeds))
    limits = {"limits": np.quantile(outlook.context, USUAL_RANGE, axis=0).astype(np.float32)}
    outlook = replace(outlook, context=outlook.context.clip(*limits["limits"]))
    members = (_fit_one(examples, outlook, forecasts, settings, rng) for rng in generators)
    return stacked([member | limits for member in members])


def _fit_one(
    examples: Examples,
    outlook: IntervalInputs,
    forecasts: Array,
    settings: Training,
    rng: np.random.Generator,
) -> Arrays:
    import autograd.numpy as traced
    from autograd.tracer import getval

    truth = examples.outcomes.truth
    inputs = _step_inputs(outlook.take([0]), forecasts[:1, 0]).shape[2]
    weights = new_layers(
        rng, context=(outlook.context.shape[1], WIDE), steps=(inputs, NARROW), deep=(NARROW, NARROW)
    )
    weights |= new_layers(rng, 0.3, shift=(WIDE, NARROW))
    weights |= new_layers(rng, 0.01, gaps=(NARROW, 2 * len(KNOTS)), direct=(inputs, 2 * len(KNOTS)))
    # It starts from the anchor's 80% interval.
    weights["direct"][-4:-2] = np.kron(np.eye(2), np.full(len(KNOTS), 0.7))
    weights["gaps_bias"] += np.log(np.tile(np.diff(_SCORES) * [1, 1.2, 1.5, 2, 3], 2))
    tails = np.tile(0.5 - np.array(KNOTS, np.float32) / 200, 2)
    sides = np.repeat(np.array([-1, 1], np.float32), len(KNOTS))

    def loss(weights: Weights, rows: Integers) -> Any:
        some = outlook.take(rows)
        forecast = forecasts[rows, rng.integers(forecasts.shape[1], size=len(rows))]
        misses = np.clip((truth[rows] - forecast) / some.yardstick, -FURTHEST, FURTHEST)[:, :, None]
        context = dropped(some.context, DROPOUT, rng)
        knots = _forward(weights, context, _step_inputs(some, forecast), traced.exp)
        beyond = np.nan_to_num(misses).astype(np.float32) * sides - knots
        # Dividing by the width keeps a few wide windows from ruling the rest.
        score = (relu(beyond) - tails * beyond) * tails**-0.5 * np.isfinite(misses)
        width = NARROWEST + getval(knots).mean(axis=(1, 2), keepdims=True)
        return (score / width).sum() * (1 / knots.size)

    rows = batches(len(examples), step_count(len(examples), EPOCHS, settings.effort), rng)
    stage, progress = "Training intervals", settings.progress
    return descend(weights, loss, rows, rate=RATE, decay=DECAY, stage=stage, progress=progress)


def _forward(weights: Weights, context: Array, inputs: Array, exp: Any) -> Any:
    """(windows, steps, 2 * knots): reaches below and then above, in yardsticks. They nest."""
    summary = relu(layer(weights, "context", context.astype(np.float32)))
    hidden = relu(layer(weights, "steps", inputs) + per_window(layer(weights, "shift", summary)))
    hidden = hidden + relu(layer(weights, "deep", hidden))
    logs = layer(weights, "gaps", hidden) + layer(weights, "direct", inputs)
    gaps = exp(logs - relu(logs - 8) + relu(-12 - logs))  # held between -12 and 8
    return (gaps.reshape(-1, gaps.shape[2]) @ _RUNNING_SUMS).reshape(gaps.shape)


def _step_inputs(outlook: IntervalInputs, forecast: Array) -> Array:
    yardstick, steps = outlook.yardstick, outlook.steps
    size = np.abs(outlook.consensus) + yardstick
    apart = np.arcsinh((forecast - outlook.consensus) / yardstick)
    median = outlook.quantiles[:, :, 3]
    reach = np.abs(outlook.quantiles - median[:, :, None]) / yardstick[:, :, None] + 0.02
    width = reach[:, :, 1] + reach[:, :, 5]
    inputs = [
        np.log(steps) - 1.5,
        np.log(steps / steps.max(axis=1, keepdims=True)) + 0.7,
        steps == 1,
        np.log(outlook.disagreement / yardstick + 0.03) + 1,
        np.log(size / size.mean(axis=1, keepdims=True)),
        np.log(size / (np.abs(outlook.last) + yardstick)),
        np.log(np.minimum(size / yardstick, FAR_FROM_ZERO)) / 2 - 1,
        np.arcsinh((outlook.consensus - outlook.last) / yardstick),
        apart,
        np.abs(apart),
        np.arcsinh((forecast - median) / yardstick / width * 4),
        np.log(width / width.mean(axis=1, keepdims=True)),
        np.log(np.abs(forecast) / yardstick / width + 0.02).clip(max=2),
        *(np.log(reach[:, :, at]) for at in (0, 6, 2, 4, 1, 5)),
        *np.log1p(np.abs(outlook.extremes.transpose(2, 0, 1) - forecast) / yardstick),
    ]
    return np.stack(inputs, axis=2).clip(-8, 8).astype(np.float32)
