"""From examples to a recommender: the learners, their mix, the blend and the intervals."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.learners import blend, general, pca_map, quantiles
from metarec.learners.examples import Examples, of_choice
from metarec.learners.learner import Training
from metarec.learners.recommender import AUTO, LEARNERS, Recommender
from metarec.series.metrics import METRICS
from metarec.series.seasons import KINDS
from metarec.series.series import Array

HALF_SHRUNK = 12.0
"""The number of cells at which a prediction is shrunk by half."""
OTHER_KIND, RELATIVE = 0.15, 0.15
"""What a cell counts for if it is of another kind of frequency, or of another of the family."""
MIX_STEPS, MIX_WINDOWS = 10, 6000
"""Weights are tried in tenths, on at most this many windows."""
MIX_DRAWS, MIX_PART = 200, 0.15
CHUNK = 256
"""Windows at a time, so that the networks' inner arrays stay small."""


def fit_learners(
    examples: Examples, tuning: Examples, names: Sequence[str], settings: Training
) -> Recommender:
    """A recommender that can rank. `tuning` holds other series, on which the mix is learned."""
    learners = {name: LEARNERS[name].fit(examples, settings) for name in names}
    even = dict.fromkeys(names, 1 / len(names))
    parts = (
        examples.scaler,
        examples.index,
        learners,
        even,
        _shrinkage(examples),
        examples.seconds,
    )
    return learn_mix(Recommender(*parts, pca_map=pca_map.fit(examples.features)), tuning)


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
    losses = np.nan_to_num(np.take_along_axis(tuning.outcomes.losses[:, 0], near, 1))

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
    recommender: Recommender, examples: Examples, settings: Training
) -> Recommender:
    """Add the blend and the intervals to a recommender that can rank."""
    lists = _shortlists(recommender, examples, settings)
    recommender = replace(recommender, blend=blend.fit(examples, lists, settings))
    rng, forecasts = np.random.default_rng(settings.seed), examples.outcomes.forecasts
    usable = np.isfinite(examples.outcomes.errors[:, 0, : examples.index.fast_count])
    any_model = (rng.random(usable.shape) * usable).argmax(axis=1)
    usual = blended(recommender, examples, lists[0])
    surrounded = [
        *(usual, usual),
        blended(recommender, examples, lists[1], METRICS[1]),
        of_choice(forecasts, lists[0].columns[:, 0]),
        of_choice(forecasts, any_model),
    ]
    outcomes, scales = examples.outcomes, examples.windows.mase_scale.to_numpy(np.float32)
    outlook = quantiles.IntervalInputs.of(
        examples.features, lists[0], forecasts, outcomes.steps, outcomes.last, scales
    )
    reaches = quantiles.fit(examples, outlook, np.stack(surrounded, axis=1), settings)
    return replace(recommender, quantiles=reaches)


def adapt(base: Recommender, examples: Examples, settings: Training) -> Recommender:
    """Learn what `base` misses on these examples, which were loaded with its scaler and index."""
    added = len(examples.index) - len(base.index)
    seconds = np.concatenate([base.seconds, examples.seconds[len(base.index) :]])
    shrinkage = np.pad(base.shrinkage, [(0, 0), (0, added)], constant_values=1)
    shrinkage *= _shrinkage(examples)
    widened = replace(base, index=examples.index, seconds=seconds, shrinkage=0 * shrinkage)
    offsets = np.stack(
        [np.nan_to_num(predictions(widened, examples, m), posinf=0) for m in METRICS], 1
    )
    correction = general.fit(examples, replace(settings, pca=None), offsets)
    adapted = replace(widened, shrinkage=shrinkage, corrections=(*base.corrections, correction))
    lists = _shortlists(adapted, examples, settings)
    return replace(adapted, blend=blend.fit(examples, lists, settings, start=base.blend))


def predictions(
    recommender: Recommender, examples: Examples, metric: str = "mase", learner: str = AUTO
) -> Array:
    """(windows, candidates), logs of relative losses. Infinite where a cell has no forecast."""
    some = (examples.features.take(rows) for rows in _chunks(len(examples)))
    predicted = np.concatenate([recommender.predict(one, metric, learner) for one in some])
    usable = np.isfinite(examples.outcomes.errors[:, 0, : len(recommender.index)])
    return np.where(usable, predicted, np.inf)


def blended(
    recommender: Recommender, examples: Examples, listed: blend.Shortlist, metric: str = "mase"
) -> Array:
    """(windows, points), the blend's forecast at the points of each horizon that are learned."""
    outcomes, parts = examples.outcomes, []
    late = blend.lateness(outcomes.steps, examples.windows.horizon.to_numpy())
    for rows in _chunks(len(examples)):
        some, features, at = listed.take(rows), examples.features.take(rows), METRICS.index(metric)
        weights = blend.blend_weights(recommender.blend, features, some, at, late[rows])
        parts.append((weights * some.gather(outcomes.forecasts[rows])).sum(axis=1))
    return np.concatenate(parts).astype(np.float32)


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + CHUNK) for start in range(0, count, CHUNK)]


def _shortlists(
    recommender: Recommender, examples: Examples, settings: Training
) -> list[blend.Shortlist]:
    lists: list[blend.Shortlist] = []
    for metric in METRICS:
        settings.progress("Ranking the examples", len(lists), len(METRICS))
        predicted = predictions(recommender, examples, metric)[:, : examples.index.fast_count]
        allowed = examples.outcomes.allowed[:, len(lists)]
        lists.append(blend.Shortlist.of(np.where(allowed, predicted, np.inf)))
    settings.progress("Ranking the examples", len(lists), len(METRICS))
    return lists


def _shrinkage(examples: Examples) -> Array:
    run, families = ~np.isnan(examples.outcomes.losses[:, 0]), examples.index.family_numbers
    cells = np.array([run[examples.features.kind == at].sum(axis=0) for at in range(len(KINDS))])
    cells = cells + OTHER_KIND * (cells.sum(axis=0) - cells)
    of_family = np.array([np.bincount(families, row) for row in cells])[:, families]
    # Relatives can vouch for a candidate only so far: its own settings may be the bad ones.
    cells += np.minimum(RELATIVE * (of_family - cells), 3 * HALF_SHRUNK)
    return (HALF_SHRUNK / (cells + HALF_SHRUNK)).astype(np.float32)
