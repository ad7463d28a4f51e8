"""The screen: which candidates are worth a backtest on this window, beside those of its kind.

The general learner ranks them all from the window's features and the backtests that every window
of that kind gets. It predicts their promise: what each would add to a blend of those, if its own
backtests spoke for it. The most promising are picked, passing over those that forecast alike.
"""

from dataclasses import replace

import numpy as np

from metarec.features.backtests import SHORT_KINDS
from metarec.features.landmarkers import MEAN_BACKTEST
from metarec.features.tables import RawFeatures
from metarec.learners import general
from metarec.learners.examples import Examples, chunks
from metarec.learners.learner import Arrays, Training
from metarec.learners.meta_features import Scaler, squashed
from metarec.learners.pruning import prices, promises
from metarec.series.arrays import known_median
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers, Mask

PICKS = 6
READ = ("backtest_1", MEAN_BACKTEST, "backtest_far", "lean_far")
"""The landmarkers that it reads of the candidates that have run."""
EFFORT = 4.0
"""It learns from a sample of the windows, and so takes more passes over them."""
LIKENESS_PRICE = 0.06
"""In logs of losses, for forecasting just like one that is already picked."""
NETWORK_PRICE = 0.05
"""Likewise, for a pretrained network at the coarser frequencies. There it takes as long as all the
other picks together, and seldom adds to the anchor."""
ROOT = 4
"""It learns this root of a promise, and so nearly its mean logarithm. A plain mean would hide a
candidate that is often far the best, and now and then far off."""
RAREST = 0.002
"""A candidate that is picked for a smaller share of the windows is left out of the pool."""


def fit(examples: Examples, shortlists: Mask, settings: Training) -> Arrays:
    """Every candidate was backtested on the examples. `shortlists` is (kinds, pool)."""
    effort = replace(settings, effort=EFFORT * settings.effort, seeds=1, pca=None)
    learned = general.fit(as_screened(examples, shortlists), effort)
    arrays = {name: values[0] for name, values in learned.items() if name in general.DESCRIBING}
    is_short, networks = (
        np.isin(KINDS, SHORT_KINDS),
        examples.index.pretrained[: shortlists.shape[1]],
    )
    return arrays | {
        "keys": ROOT * arrays["keys"],
        "usual": ROOT * arrays["usual"] + prices(examples),
        "prices": np.outer(is_short, NETWORK_PRICE * networks).astype(np.float32),
        "likeness": _likeness(examples),
        "picks": np.array(PICKS),
    }


def as_screened(examples: Examples, shortlists: Mask) -> Examples:
    """The examples as a screen meets them, with each candidate's promise in place of its loss."""
    features, names, probed = examples.features, examples.scaler.inputs, shortlists.any(axis=0)
    marks = features.landmarkers[:, :, [names.landmarkers.index(name) for name in READ]]
    marks = marks[:, probed] * shortlists[features.kind][:, probed, None]
    unseen = replace(
        features,
        context=np.hstack(
            [features.context[:, : len(names.context)], marks.reshape(len(marks), -1)]
        ),
        shortlist=features.shortlist[:, :1],
        landmarkers=0 * features.landmarkers[:, :1],
        backtest_mase=np.full_like(features.backtest_mase, np.nan),
    )
    losses = np.repeat(promises(examples, shortlists)[:, None] ** (1 / ROOT), 3, axis=1)
    return replace(examples, features=unseen, outcomes=replace(examples.outcomes, losses=losses))


def worth_keeping(arrays: Arrays, examples: Examples, shortlists: Mask) -> tuple[Arrays, Mask]:
    """The screen for just those candidates (pool,) that are on some shortlist, or often picked."""
    inputs, listed = as_screened(examples, shortlists).features.context, shortlists.any(axis=0)
    kinds = examples.features.kind
    picked = _best(arrays, inputs, kinds, examples.features.backtested & ~shortlists[kinds])
    counts = np.bincount(picked[picked >= 0], minlength=shortlists.shape[1])
    kept = listed | (counts >= RAREST * len(examples))
    own = {name: arrays[name][kept] for name in ("keys", "usual")}
    own["prices"] = arrays["prices"][:, kept]
    return arrays | own | {"likeness": arrays["likeness"][np.ix_(kept, kept)]}, kept


def picks(scaler: Scaler, raw: RawFeatures, applicable: Mask, wanted: Integers) -> Integers:
    """(windows, picks), columns of the pool, or -1 where too few of it are `applicable`.

    The column (windows,) that is `wanted` is among them, unless it is backtested anyway.
    """
    new = scaler.classes.count(-1)  # newcomers are on every shortlist, and unknown here
    kinds = scaler.kind(raw)
    probed, own = scaler.shortlists[:, new:].any(axis=0), scaler.shortlists[kinds, new:]
    read = [list(scaler.fast_tier.names.landmarkers).index(name) for name in READ]
    marks = squashed(raw.landmarkers[:, new + np.flatnonzero(probed)[:, None], read])
    marks = (marks * own[:, probed, None]).reshape(len(own), -1)
    inputs, eligible = np.hstack([scaler.described(raw), marks]), applicable[:, new:] & ~own
    first = new + np.arange(own.shape[1]) == wanted[:, None]
    found = _best(dict(scaler.screen), inputs, kinds, eligible, first)
    return np.where(found < 0, found, new + found)


def shortlisted(scaler: Scaler, raw: RawFeatures) -> RawFeatures:
    """A database has all candidates' landmarkers, and a user's window only its shortlist's."""
    listed = scaler.shortlists[scaler.kind(raw)]
    if scaler.screen:
        picked = picks(scaler, raw, ~np.isnan(raw.landmarkers[:, :, 0]), np.full(len(listed), -1))
        listed |= (picked[:, :, None] == np.arange(listed.shape[1])).any(axis=1)
    return replace(
        raw, landmarkers=np.where(listed[:, :, None], raw.landmarkers, np.float32("nan"))
    )


def _best(
    arrays: Arrays, inputs: Array, kinds: Integers, eligible: Mask, first: Mask | bool = False
) -> Integers:
    scores = general.by_description(arrays, inputs) + arrays["prices"][kinds]
    scores = np.where(eligible, scores - 1e3 * first, np.inf)
    rows, found = np.arange(len(scores)), np.empty((len(scores), int(arrays["picks"])), int)
    for place in found.T:
        best = scores.argmin(axis=1)
        place[:] = np.where(np.isfinite(scores[rows, best]), best, -1)
        scores += LIKENESS_PRICE * arrays["likeness"][best]
        scores[rows, best] = np.inf
    return found


def _likeness(examples: Examples) -> Array:
    """(pool, pool), from 0 to 1: how alike two candidates depart from the median forecast."""
    products, squares = np.zeros((2, examples.index.pool_size, examples.index.pool_size))
    for rows in chunks(len(examples)):
        forecasts = examples.outcomes.forecasts[rows].transpose(0, 2, 1)
        apart = forecasts.reshape(-1, forecasts.shape[2])
        apart = apart - known_median(apart)[:, None]
        ran = np.isfinite(apart)
        apart = np.nan_to_num(np.tanh(apart / (3 * known_median(np.abs(apart))[:, None] + 1e-6)))
        products += apart.T @ apart
        squares += (apart**2).T @ ran.astype(np.float32)
    return (products.clip(0) ** 2 / (squares * squares.T + 1e-9)).astype(np.float16)
