"""Which fast candidates are worth running on every window of a kind of frequency.

A plain blend stands in for the learned one: each member has a fixed weight, raised by good
backtests. Members are added greedily, for as long as they gain more than their time is worth.
"""

import numpy as np

from metarec.features.backtests import SHORT_KINDS
from metarec.features.landmarkers import MEAN_BACKTEST
from metarec.learners.examples import NEGLIGIBLE, WORST_LOSS, Examples, chunks
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers, Mask

FEWEST_WINDOWS, MOST_WINDOWS = 400, 4000
"""Of a kind. With fewer, the choice would be luck, and the kind runs what any other does."""
MOST_ADDED = 8
PRIOR_WEIGHTS = (0.05, 0.25, 1.0)
BACKTEST_SHARES = {"backtest_1": 0.25, MEAN_BACKTEST: 0.45, "backtest_far": 0.3}
TRUST = 2.0
"""How fast a weight falls with the squashed log of a candidate's relative backtest error."""
TIME_PRICE = 0.001
"""The gain in relative loss that is worth as much time as the anchor takes."""
LEAST_GAIN = 2e-5
ALWAYS = ("ar:order=1", "damped", "single_cycle", "sba:alpha=0.1")
"""Beside the probes: the rules and the simplest recommendations need these backtested."""
WHERE_SHORT = ("ses/deseason_median", "ses/deseason_ratio/calendar")
"""Likewise, but at the coarser frequencies only."""
WITH_KNOWLEDGE = (
    *("{anchor}/covariates", "{anchor}/log/covariates", "direct_covariates:scale=asinh"),
    *("{anchor}/log/dates", "{anchor}/deseason_year", "cycle_profile"),
    "ses/while_open/log/deseason_shrunk/deseason_long",
    "regime/increments",
)
"""Few windows need these, so they gain little on average. But where they do, nothing else will."""
CAUTION = 0.7
"""A gain counts for this many standard errors less, or one lucky window would earn a place."""
USUAL_WEIGHT, NEW_WEIGHT = 0.1, 0.5
"""In a promise, beside the anchor's 1: of the rest of a shortlist, and of the one to be added."""
OWN_SHARE = 0.3
"""Of a candidate's own loss in its promise, which has far less noise than a blend's small gain."""


def choose_shortlists(examples: Examples) -> Mask:
    """(kinds, pool). The examples' pool is the whole fast tier."""
    shortlists = np.zeros((len(KINDS), examples.index.pool_size), bool)
    anchors = examples.scaler.fast_tier.layout.anchors
    real = ~examples.windows.simulated.to_numpy()  # the screen sees to what is rare
    for kind, shortlist in enumerate(shortlists):
        rows = np.flatnonzero((examples.features.kind == kind) & real)
        if len(rows) >= FEWEST_WINDOWS:
            some = examples.take(rows[:: -(-len(rows) // MOST_WINDOWS)])
            shortlist[:] = _greedy(some, examples.index.names.index(anchors[kind]))
    used = shortlists.any(axis=0) | np.isin(examples.index.pool, anchors)
    shortlists[~shortlists.any(axis=1)] = used if shortlists.any() else True
    return shortlists


def prices(examples: Examples) -> Array:
    """(pool,), the gain in relative loss that each candidate's time is worth."""
    seconds, anchors = examples.outcomes.seconds, _anchors(examples)
    ratios = seconds / seconds[np.arange(len(seconds)), anchors, None]
    return (TIME_PRICE * np.ma.masked_invalid(ratios).mean(axis=0).filled(0)).astype(np.float32)


def promises(examples: Examples, shortlists: Mask) -> Array:
    """(windows, pool): the loss of each window's shortlist with one more candidate, over its loss
    without. NaN for one that did not run."""
    found = np.empty(examples.features.backtest_mase.shape, np.float16)
    for rows in chunks(len(examples)):
        plain = _PlainBlend(some := examples.take(np.arange(len(examples))[rows]))
        weights = USUAL_WEIGHT * shortlists[some.features.kind].T[:, :, None]
        weights[_anchors(some), np.arange(len(some))] = 1
        totals, shares = (weights * plain.misses).sum(axis=0), (weights * plain.trust).sum(axis=0)
        before = plain.loss(totals, shares + 1e-9)
        after = plain.loss(
            totals + NEW_WEIGHT * plain.misses, shares + 1e-9 + NEW_WEIGHT * plain.trust
        )
        own = some.outcomes.losses[:, 0, : len(after)] / before[:, None]
        found[rows] = np.minimum((after / before).T * own**OWN_SHARE, WORST_LOSS)
    return found


def _anchors(examples: Examples) -> Integers:
    """(windows,), the column of each one's."""
    anchors = examples.scaler.fast_tier.layout.anchors
    return np.array([examples.index.names.index(name) for name in anchors])[examples.features.kind]


class _PlainBlend:
    """`trust` is (candidates, windows, 1), and `misses` (candidates, windows, points) times it."""

    def __init__(self, examples: Examples) -> None:
        outcomes, place = examples.outcomes, examples.scaler.inputs.landmarkers.index
        marks = (examples.features.landmarkers[:, :, place(name)] for name in BACKTEST_SHARES)
        backtests = np.tensordot(np.array([*BACKTEST_SHARES.values()], "f"), list(marks), 1)
        trust = np.exp(-TRUST * backtests.clip(-3, 5)) * outcomes.allowed[:, 0]
        self.trust = trust.T[:, :, None]
        scales = examples.windows.mase_scale.to_numpy(np.float32)[:, None, None]
        misses = np.nan_to_num((outcomes.forecasts - outcomes.truth[:, None]) / scales)
        self.misses = misses.clip(-1e6, 1e6).transpose(1, 0, 2) * self.trust
        self._known = np.maximum(np.isfinite(outcomes.truth).sum(axis=1), 1).astype(np.float32)
        self._typical = outcomes.typical[:, 0] + NEGLIGIBLE[0]

    def loss(self, totals: Array, shares: Array) -> Array:
        """(..., windows), of weighted sums of the misses and of the trust."""
        errors = (
            np.abs(totals) @ np.ones(totals.shape[-1], np.float32) / (shares[..., 0] * self._known)
        )
        ratios = np.where(shares[..., 0] > 1e-6, (errors + NEGLIGIBLE[0]) / self._typical, 1)
        return np.minimum(ratios, WORST_LOSS)


def _greedy(examples: Examples, anchor: int) -> Mask:
    features, names, plain = examples.features, examples.index.pool, _PlainBlend(examples)
    misses, trust, weights = plain.misses, plain.trust, examples.outcomes.sample_weight[:, 0]

    def loss(totals: Array, shares: Array) -> Array:
        return plain.loss(totals, shares) * (weights / weights.sum())

    needed = [name.format(anchor=names[anchor]) for name in WITH_KNOWLEDGE]
    needed += WHERE_SHORT * (KINDS[features.kind[0]] in (*SHORT_KINDS, "other"))
    chosen = np.isin(
        names, [*examples.scaler.fast_tier.layout.probes, *ALWAYS, *needed, names[anchor]]
    )
    costs = prices(examples) * features.backtested.mean(axis=0) + LEAST_GAIN
    totals, shares, size = misses[anchor], trust[anchor] + np.float32(1e-9), chosen.sum()
    for _ in range(2 * MOST_ADDED):
        losses = np.array([loss(totals + w * misses, shares + w * trust) for w in PRIOR_WEIGHTS])
        each = loss(totals, shares) - losses
        doubt = CAUTION * np.sqrt(np.einsum("wcn,wcn->wc", each, each))
        gains = each.sum(axis=2) - doubt - costs * ~chosen
        weight, best = np.unravel_index(gains.argmax(), gains.shape)
        if gains[weight, best] < LEAST_GAIN or chosen.sum() == size + MOST_ADDED:
            break
        chosen[best] = True
        totals = totals + PRIOR_WEIGHTS[weight] * misses[best]
        shares = shares + PRIOR_WEIGHTS[weight] * trust[best]
    return chosen
