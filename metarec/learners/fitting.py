"""From examples to a recommender: the learners, their mix, the blend and the intervals."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.learners import blend, library, pca_map, quantiles
from metarec.learners.calibration import (
    Calibration,
    Gaps,
    best_backtested,
    growth,
    learn_calibration,
)
from metarec.learners.examples import Examples, chunks, filled, of_choice
from metarec.learners.learner import Training
from metarec.learners.recommender import AUTO, LEARNERS, Recommender
from metarec.learners.simplicity import learn_tolerance
from metarec.series.metrics import METRICS, error
from metarec.series.seasons import KINDS
from metarec.series.series import Array

HALF_SHRUNK = 12.0
"""The number of cells at which a prediction is shrunk by half."""
OTHER_KIND, RELATIVE = 0.15, 0.15
"""What a cell counts for if it is of another kind of frequency, or of another of the family."""
MIX_STEPS, MIX_WINDOWS = 10, 6000
"""Weights are tried in tenths, on at most this many windows."""
MIX_DRAWS, MIX_PART = 200, 0.15
FEWEST_FOR_TOLERANCE, USUAL_TOLERANCE = 3000, 0.01
BLEND_TRUST, DISTRUST_PRICE = (1.0, 0.5, 0.25, 0.0), 0.02
"""Dropping all that a blend has learned must save this share of the loss, since held-out series
have few of the rare kinds on which it counts most."""


def fit_recommender(
    examples: Examples, tuning: Examples | Recommender, names: Sequence[str], settings: Training
) -> Recommender:
    """Its mix, calibration and tolerance are learned on the other series in `tuning`, or else taken
    from a recommender that had some held out."""
    recommender = fit_learners(examples, tuning, names, settings)
    recommender = fit_forecasting(recommender, examples, tuning, settings)
    if isinstance(tuning, Recommender):
        return replace(recommender, calibration=tuning.calibration, tolerance=tuning.tolerance)
    return calibrated(recommender, tuning)


def fit_learners(
    examples: Examples, tuning: Examples | Recommender, names: Sequence[str], settings: Training
) -> Recommender:
    """A recommender that can predict losses, but not yet forecast."""
    recommender = Recommender(
        scaler=examples.scaler,
        index=examples.index,
        learners={name: LEARNERS[name].fit(examples, settings) for name in names},
        mix=dict.fromkeys(names, 1 / len(names)),
        shrinkage=shrinkage_of(examples),
        seconds=examples.seconds,
        pca_map=pca_map.fit(examples.features),
    )
    if isinstance(tuning, Recommender):
        return replace(recommender, mix=tuning.mix)
    return learn_mix(recommender, tuning)


def calibrated(recommender: Recommender, tuning: Examples) -> Recommender:
    """Too few windows cannot show what a tolerance costs, and then it is the usual one."""
    calibration, tolerance, index = Calibration(), USUAL_TOLERANCE, tuning.index
    if len(tuning):
        found, losses = gaps_of(recommender, tuning), tuning.outcomes.losses[:, 0].astype(float)
        calibration = learn_calibration(found, losses, index)
    if len(tuning) >= FEWEST_FOR_TOLERANCE:
        predicted = np.where(index.in_library, np.inf, calibration.apply(found, index))
        weights = tuning.outcomes.sample_weight[:, 0]
        tolerance = learn_tolerance(predicted, found.backtested, index, losses, weights)
    return replace(recommender, calibration=calibration, tolerance=tolerance)


def gaps_of(recommender: Recommender, examples: Examples) -> Gaps:
    predicted, _, centre, width = _outlook(recommender, examples)
    growths = growth(examples.outcomes.forecasts, centre, width)
    return Gaps.of(predicted, examples.outcomes.allowed[:, 0], growths, examples.index)


def _outlook(
    recommender: Recommender, examples: Examples
) -> tuple[Array, blend.Finalists, Array, Array]:
    """The predictions, the finalists, the blend's forecast, and the width of its 80% interval."""
    predicted = predictions(recommender, examples)
    listed = blend.Finalists.among(predicted, examples.outcomes.allowed[:, 0])
    centre, inputs = blended(recommender, examples, listed), interval_inputs(examples, listed)
    below, above = quantiles.reaches(recommender.quantiles, inputs, centre, [80])
    return predicted, listed, centre, (below + above)[0]


def learn_mix(recommender: Recommender, tuning: Examples) -> Recommender:
    """The weights under which the few best-ranked candidates did best: one alone is noisy."""
    names = list(recommender.learners)
    if len(names) == 1 or not len(tuning):
        return recommender
    tuning = tuning.take(np.arange(0, len(tuning), len(tuning) // MIX_WINDOWS + 1))
    each = np.stack([predictions(recommender, tuning, learner=name) for name in names], 2)
    # Only candidates that some learner ranks highly can come out on top.
    behind = (each - each.min(axis=1, keepdims=True)).min(axis=2)
    near = np.argsort(behind, axis=1)[:, :60]
    each = np.take_along_axis(each, near[:, :, None], 1).clip(max=99)
    losses = np.nan_to_num(np.take_along_axis(tuning.outcomes.losses[:, 0], near, 1).astype(float))

    groups, names_of_groups = pd.factorize(tuning.windows.group)

    def cost_by_group(weights: Array) -> Array:
        predicted = each @ weights
        shares = np.exp(-100 * (predicted - predicted.min(axis=1, keepdims=True)).clip(max=0.5))
        loss = (shares * losses).sum(axis=1) / shares.sum(axis=1)
        return np.bincount(groups, tuning.outcomes.sample_weight[:, 0] * loss).astype(float)

    tenths = itertools.product(range(MIX_STEPS + 1), repeat=len(names))
    tried = np.array([t for t in tenths if sum(t) == MIX_STEPS], np.float32) / MIX_STEPS
    costs = np.array([cost_by_group(weights) for weights in tried])
    # The best weights are partly luck, so average those that win on random parts of the series.
    parts = np.random.default_rng(0).random((len(names_of_groups), MIX_DRAWS)) < MIX_PART
    parts[:, ~parts.any(axis=0)] = True
    mix = tried[(costs @ parts).argmin(axis=0)].mean(axis=0, dtype=float).round(4)
    return replace(recommender, mix=dict(zip(names, mix.tolist(), strict=True)))


def fit_forecasting(
    recommender: Recommender, examples: Examples, tuning: Examples | Recommender, settings: Training
) -> Recommender:
    """Add the blend, the intervals and what follows from those to a recommender that can rank."""
    lists = finalists_of(recommender, examples, settings)
    recommender = replace(recommender, blend=blend.fit(examples, lists, settings))
    if isinstance(tuning, Examples):
        recommender = tempered(recommender, tuning)
    rng, outcomes = np.random.default_rng(settings.seed), examples.outcomes
    usable = np.isfinite(outcomes.errors[:, 0, : examples.index.pool_size])
    any_model = (rng.random(usable.shape, np.float32) * usable).argmax(axis=1)
    usual = blended(recommender, examples, lists[0])
    surrounded = [
        *(usual, usual, usual),
        blended(recommender, examples, lists[1], METRICS[1]),
        of_choice(outcomes.forecasts, lists[0].columns[:, 0]),
        of_choice(outcomes.forecasts, any_model),
    ]
    outlook = interval_inputs(examples, lists[0])
    reaches = quantiles.fit(examples, outlook, np.stack(surrounded, axis=1), settings)
    return fit_library(replace(recommender, quantiles=reaches), examples, settings)


def tempered(recommender: Recommender, tuning: Examples) -> Recommender:
    """With as much of what its blend has learned as other series bear out.

    The windows of a few series overlap, and the blend can learn their futures by heart.
    """
    ways = [replace(recommender, blend=blend.scaled(recommender.blend, s)) for s in BLEND_TRUST]
    losses = np.array([losses_of(way, tuning).sum() for way in ways])
    return ways[(losses * (1 + DISTRUST_PRICE * (1 - np.array(BLEND_TRUST)))).argmin()]


def interval_inputs(examples: Examples, listed: blend.Finalists) -> quantiles.IntervalInputs:
    scales, whole = examples.windows.mase_scale.to_numpy(np.float32), None
    for rows in chunks(len(examples)):
        features, own = examples.features.take(rows), examples.outcomes.take(rows)
        found = quantiles.IntervalInputs.of(
            features,
            listed.take(rows),
            own.forecasts,
            own.steps,
            own.last,
            scales[rows],
            own.quantiles,
        )
        whole = filled(whole, found, rows, len(examples))
    assert whole is not None
    return whole


def fit_library(recommender: Recommender, examples: Examples, settings: Training) -> Recommender:
    defaults = examples.index.library_defaults
    some = examples.take(np.isfinite(examples.outcomes.library[:, :, 0]).any(axis=1))
    if not len(some):
        return recommender
    predicted, listed, centre, width = _outlook(recommender, some)
    with np.errstate(invalid="ignore"):
        inputs = library.judge_inputs(
            some.outcomes.library,
            centre,
            width,
            predicted[:, defaults],
            listed.predicted[:, 0],
        )
    best = best_backtested(predicted, some.features.backtested)
    return replace(recommender, library=library.fit(some, inputs, best, settings))


def predictions(
    recommender: Recommender, examples: Examples, metric: str = "mase", learner: str = AUTO
) -> Array:
    """(windows, candidates), logs of relative losses. Infinite where a cell has no forecast."""
    some = (examples.features.take(rows) for rows in chunks(len(examples)))
    predicted = np.concatenate([recommender.predict(one, metric, learner) for one in some])
    usable = np.isfinite(examples.outcomes.errors[:, 0, : len(recommender.index)])
    return np.where(usable, predicted, np.inf)


def blended(
    recommender: Recommender, examples: Examples, listed: blend.Finalists, metric: str = "mase"
) -> Array:
    """(windows, points), the blend's forecast at the points of each horizon that are learned."""
    outcomes, parts = examples.outcomes, []
    late = blend.lateness(outcomes.steps, examples.windows.horizon.to_numpy())
    for rows in chunks(len(examples)):
        some, features, at = listed.take(rows), examples.features.take(rows), METRICS.index(metric)
        weights = blend.blend_weights(recommender.blend, features, some, at, late[rows])
        parts.append((weights * some.gather(outcomes.forecasts[rows])).sum(axis=1))
    return np.concatenate(parts).astype(np.float32)


def losses_of(recommender: Recommender, examples: Examples) -> Array:
    """(windows,), mostly of the blend, but also of the one best model."""
    if not len(examples):
        return np.zeros(0)
    outcomes = examples.outcomes
    listed = blend.Finalists.among(predictions(recommender, examples), outcomes.allowed[:, 0])
    scales = tuple(examples.windows[["mase_scale", "rmsse_scale"]].to_numpy().T)
    both = (blended(recommender, examples, listed), listed.gather(outcomes.forecasts)[:, 0])
    errors = (
        np.column_stack([error(m, one, outcomes.truth, scales) for m in METRICS]) for one in both
    )
    losses = [np.nan_to_num(outcomes.relative(one)[:, 0], nan=1) for one in errors]
    return (0.8 * losses[0] + 0.2 * losses[1]) * outcomes.sample_weight[:, 0]


def finalists_of(
    recommender: Recommender, examples: Examples, settings: Training
) -> list[blend.Finalists]:
    lists: list[blend.Finalists] = []
    for metric in METRICS:
        settings.progress("Ranking the examples", len(lists), len(METRICS))
        some = (examples.features.take(rows) for rows in chunks(len(examples)))
        pool = slice(examples.index.pool_size)
        predicted = np.concatenate(
            [recommender.predict(one, metric)[:, pool].copy() for one in some]
        )
        own = np.where(examples.outcomes.allowed[:, len(lists)], predicted, np.inf)
        lists.append(blend.Finalists.among(own, examples.features.backtested))
    settings.progress("Ranking the examples", len(lists), len(METRICS))
    return lists


def shrinkage_of(examples: Examples) -> Array:
    run, families = ~np.isnan(examples.outcomes.losses[:, 0]), examples.index.family_numbers
    cells = np.array([run[examples.features.kind == at].sum(axis=0) for at in range(len(KINDS))])
    cells = cells + OTHER_KIND * (cells.sum(axis=0) - cells)
    of_family = np.array([np.bincount(families, row) for row in cells])[:, families]
    # Relatives can vouch for a candidate only so far: its own settings may be the bad ones.
    cells += np.minimum(RELATIVE * (of_family - cells), 3 * HALF_SHRUNK)
    return (HALF_SHRUNK / (cells + HALF_SHRUNK)).astype(np.float32)
