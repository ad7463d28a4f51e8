"""Adapting a recommender to a user's data, without making it worse.

Three things are learned beside it: what it misses, learners of the user's own, and another blend.
Each then gets the weight that later windows and other series support, which may be none.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from metarec.learners import blend, general
from metarec.learners.examples import Examples
from metarec.learners.fitting import finalists_of, losses_of, predictions, shrinkage_of
from metarec.learners.learner import Arrays, Training
from metarec.learners.recommender import LEARNERS, Companion, Recommender
from metarec.series.metrics import METRICS
from metarec.series.series import Array

CORRECTION_SHARES, OWN_SHARES, BLEND_SHARES = (0.0, 1.0), (0.0, 0.3), (0.0, 0.5, 1.0)
CAUTION = 0.7
"""A way to adapt is charged this many standard errors of its gain."""
CORRECTION_PRICE = 0.04
"""A correction is also charged this share of the loss. It can gain 3% on the next windows from a
shock that all the series share, and then loses up to 10% on later ones."""
DRAWS = 200


def adapt(
    base: Recommender, examples: Examples, later: Examples, names: Sequence[str], settings: Training
) -> Recommender:
    """Both sets were loaded with the scaler and index of `base`. `later` sets the weights."""
    added = len(examples.index) - len(base.index)
    seconds = np.concatenate([base.seconds, examples.seconds[len(base.index) :]])
    shrinkage = np.pad(base.shrinkage, [(0, 0), (0, added)], constant_values=1)
    shrinkage *= shrinkage_of(examples)
    widened = replace(base, index=examples.index, seconds=seconds, shrinkage=0 * shrinkage)
    offsets = np.stack(
        [np.nan_to_num(predictions(widened, examples, m), posinf=0) for m in METRICS], 1
    )
    correction = general.fit(examples, settings, offsets)
    own = {name: LEARNERS[name].fit(examples, settings) for name in names}
    widened = replace(widened, shrinkage=shrinkage)
    tuned = blend.fit(
        examples, finalists_of(widened, examples, settings), settings, start=base.blend
    )

    def weighed(corrected: float, share: float, blending: float) -> Recommender:
        earlier = [replace(one, weight=one.weight * (1 - share)) for one in base.companions]
        new = [Companion(name, share / len(own), arrays) for name, arrays in own.items() if share]
        return replace(
            widened,
            corrections=(*base.corrections, _scaled(correction, corrected, len(base.index))),
            companions=(*earlier, *new),
            blend={
                name: value + blending * (tuned[name] - value) for name, value in base.blend.items()
            },
        )

    ways = np.array(list(itertools.product(CORRECTION_SHARES, OWN_SHARES, BLEND_SHARES)))
    losses = []
    for done, way in enumerate(ways.tolist()):
        settings.progress("Weighing", done, len(ways))
        losses.append(losses_of(weighed(*way), later))
    settings.progress("Weighing", len(ways), len(ways))
    return weighed(*_supported(ways, np.array(losses), later).tolist())


def _scaled(correction: Arrays, share: float, known: int) -> Arrays:
    """Candidates that are new to the recommender keep it whole, since nothing else knows them."""
    shares = np.where(np.arange(correction["usual"].shape[1]) < known, share, 1).astype(np.float32)
    own = {name: correction[name] * np.float32(share) for name in ("reading", "reading_bias")}
    return (
        correction
        | own
        | {"keys": correction["keys"] * shares[:, None], "usual": correction["usual"] * shares}
    )


def _supported(ways: Array, losses: Array, later: Examples) -> Array:
    """The mean of the ways that win on resamples. The first way changes nothing."""
    if not len(later):
        return ways.mean(axis=0)
    # Windows of a series that overlap are one piece of evidence.
    windows = later.windows
    blocks = windows.groupby(
        ["collection", "series", windows.end // (3 * windows.horizon)]
    ).ngroup()
    prices = CORRECTION_PRICE * ways[:, :1] * losses[0]
    changes = np.array([np.bincount(blocks, own) for own in losses - losses[0] + prices])
    draws = np.random.default_rng(0).poisson(1, (changes.shape[1], DRAWS))
    charged = changes @ draws + CAUTION * np.linalg.norm(changes, axis=1)[:, None]
    return ways[charged.argmin(axis=0)].mean(axis=0).round(3)
