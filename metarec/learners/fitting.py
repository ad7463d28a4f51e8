"""From examples to a recommender: the learners, their mix, the blend and the intervals."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.learners import atlas, blend, general, quantiles, replay
from metarec.learners.examples import Examples
from metarec.learners.learner import Settings
from metarec.learners.recommender import LEARNERS, Recommender
from metarec.series.measures import METRICS
from metarec.series.seasons import KINDS
from metarec.series.series import Array

HALF_TRUSTED = 12.0
"""The number of cells at which a prediction is half believed."""
OTHER_KIND, RELATIVE = 0.15, 0.15
"""What a cell counts for if it is of another kind of frequency, or of another of the family."""
MIX_STEPS, MIX_WINDOWS = 10, 6000
"""Weights are tried in tenths, on at most this many windows."""
MIX_DRAWS, MIX_PART = 200, 0.15


def fit_learners(
    examples: Examples, tuning: Examples, names: Sequence[str], settings: Settings
) -> Recommender:
    """A recommender that can rank. `tuning` holds other series, on which the mix is learned."""
    learners = {name: LEARNERS[name].fit(examples, settings) for name in names}
    even = dict.fromkeys(names, 1 / len(names))
    parts = (examples.schema, examples.roster, learners, even, _trust(examples), examples.seconds)
    return learn_mix(Recommender(*parts), tuning)


def learn_mix(recommender: Recommender, tuning: Examples) -> Recommender:
    """The weights under which the few best-ranked candidates did best: one alone is noisy."""
    names = list(recommender.learners)
    if len(names) == 1 or not len(tuning):
        return recommender
    tuning = tuning.take(np.arange(0, len(tuning), len(tuning) // MIX_WINDOWS + 1))
    each = np.stack([replay.predictions(recommender, tuning, learner=name) for name in names], 2)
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
        return np.bincount(groups, tuning.outcomes.stakes[:, 0] * loss).astype(float)

    tenths = itertools.product(range(MIX_STEPS + 1), repeat=len(names))
    tried = np.array([t for t in tenths if sum(t) == MIX_STEPS], np.float32) / MIX_STEPS
    costs = np.array([cost_by_group(weights) for weights in tried])
    # The best weights are partly luck, so average those that win on random parts of the series.
    parts = np.random.default_rng(0).random((len(names_of_groups), MIX_DRAWS)) < MIX_PART
    parts[:, ~parts.any(axis=0)] = True
    mix = tried[(costs @ parts).argmin(axis=0)].mean(axis=0, dtype=float).round(4)
    return replace(recommender, mix=dict(zip(names, mix.tolist(), strict=True)))


def fit_forecasting(
    recommender: Recommender, examples: Examples, settings: Settings
) -> Recommender:
    """Add the blend, the intervals and the map to a recommender that can rank."""
    lists = _shortlists(recommender, examples, settings)
    recommender = replace(recommender, blend=blend.fit(examples, lists, settings))
    rng, forecasts = np.random.default_rng(settings.seed), examples.outcomes.forecasts
    usable = np.isfinite(examples.outcomes.errors[:, 0, : examples.roster.fast_count])
    any_model = (rng.random(usable.shape) * usable).argmax(axis=1)
    usual = replay.blended(recommender, examples, lists[0])
    surrounded = [
        *(usual, usual),
        replay.blended(recommender, examples, lists[1], METRICS[1]),
        replay.of_choice(forecasts, lists[0].columns[:, 0]),
        replay.of_choice(forecasts, any_model),
    ]
    outlook = replay.outlook(examples, lists[0])
    reaches = quantiles.fit(examples, outlook, np.stack(surrounded, axis=1), settings)
    return replace(recommender, quantiles=reaches, atlas=atlas.fit(examples.evidence))


def adapt(base: Recommender, examples: Examples, settings: Settings) -> Recommender:
    """Learn what `base` misses on these examples, which were loaded with its schema and roster."""
    added = len(examples.roster) - len(base.roster)
    seconds = np.concatenate([base.seconds, examples.seconds[len(base.roster) :]])
    trust = 1 - (1 - np.pad(base.trust, [(0, 0), (0, added)])) * (1 - _trust(examples))
    widened = replace(base, roster=examples.roster, seconds=seconds, trust=np.ones_like(trust))
    offsets = np.stack(
        [np.nan_to_num(replay.predictions(widened, examples, m), posinf=0) for m in METRICS], 1
    )
    correction = general.fit(examples, replace(settings, pca=None), offsets)
    adapted = replace(widened, trust=trust, corrections=(*base.corrections, correction))
    lists = _shortlists(adapted, examples, settings)
    return replace(adapted, blend=blend.fit(examples, lists, settings, start=base.blend))


def _shortlists(
    recommender: Recommender, examples: Examples, settings: Settings
) -> list[blend.Shortlist]:
    lists: list[blend.Shortlist] = []
    for metric in METRICS:
        settings.progress("Ranking the examples", len(lists), len(METRICS))
        lists.append(replay.shortlist(recommender, examples, metric))
    settings.progress("Ranking the examples", len(lists), len(METRICS))
    return lists


def _trust(examples: Examples) -> Array:
    run, families = ~np.isnan(examples.outcomes.losses[:, 0]), examples.roster.family_numbers
    cells = np.array([run[examples.evidence.kind == at].sum(axis=0) for at in range(len(KINDS))])
    cells = cells + OTHER_KIND * (cells.sum(axis=0) - cells)
    of_family = np.array([np.bincount(families, row) for row in cells])[:, families]
    # Relatives can vouch for a candidate only so far: its own settings may be the bad ones.
    cells += np.minimum(RELATIVE * (of_family - cells), 3 * HALF_TRUSTED)
    return (cells / (cells + HALF_TRUSTED)).astype(np.float32)
