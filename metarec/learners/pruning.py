"""Which fast candidates are worth running at each kind of frequency.

A plain blend stands in for the learned one: each member has a fixed weight, raised by good
backtests. Members are added greedily, for as long as they gain more than their time is worth.
"""

import numpy as np

from metarec.features.backtests import SHORT_KINDS
from metarec.features.landmarkers import MEAN_BACKTEST
from metarec.learners.examples import NEGLIGIBLE, WORST_LOSS, Examples
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Mask

FEWEST_WINDOWS, MOST_WINDOWS = 400, 4000
"""Of a kind. With fewer, the choice would be luck, and the kind runs what any other does."""
MOST_ADDED = 16
PRIOR_WEIGHTS = (0.05, 0.25, 1.0)
TRUST = 2.0
"""How fast a weight falls with the squashed log of a candidate's relative backtest error."""
TIME_PRICE = 0.001
"""The gain in relative loss that is worth as much time as the anchor takes."""
LEAST_GAIN = 2e-5
ALWAYS = ("ar:order=1", "ar:order=3", "damped", "single_cycle", "sba:alpha=0.1")
"""Beside the probes: the rules and the simplest recommendations need these backtested."""
WHERE_SHORT = ("waves:count=2", "ses/deseason_median", "ar_on_changes:order=2")
"""Likewise, but at the coarser frequencies only."""
WITH_KNOWLEDGE = (
    *("{anchor}/covariates", "{anchor}/log/covariates", "direct_covariates:scale=asinh"),
    *("{anchor}/log/dates", "{anchor}/deseason_year", "cycle_profile"),
)
"""Few windows need these, so they gain little on average. But where they do, nothing else will."""
CAUTION = 0.7
"""A gain counts for this many standard errors less, or one lucky window would earn a place."""


def choose_shortlists(examples: Examples) -> Mask:
    """(kinds, pool). The examples' pool is the whole fast tier."""
    shortlists = np.zeros((len(KINDS), examples.index.pool_size), bool)
    anchors = examples.scaler.fast_tier.layout.anchors
    for kind, shortlist in enumerate(shortlists):
        rows = np.flatnonzero(examples.features.kind == kind)
        if len(rows) >= FEWEST_WINDOWS:
            some = examples.take(rows[:: -(-len(rows) // MOST_WINDOWS)])
            shortlist[:] = _greedy(some, examples.index.names.index(anchors[kind]))
    used = shortlists.any(axis=0) | np.isin(examples.index.pool, anchors)
    shortlists[~shortlists.any(axis=1)] = used if shortlists.any() else True
    return shortlists


def _greedy(examples: Examples, anchor: int) -> Mask:
    outcomes, features, names = examples.outcomes, examples.features, examples.index.pool
    usable, place = outcomes.allowed[:, 0], examples.scaler.inputs.landmarkers.index
    recent, far = (features.landmarkers[:, :, place(n)] for n in (MEAN_BACKTEST, "backtest_far"))
    backtests = 0.7 * recent + 0.3 * far
    trust = (np.exp(-TRUST * backtests.clip(-3, 5)) * usable).T[:, :, None]
    scales = examples.windows.mase_scale.to_numpy(np.float32)[:, None, None]
    misses = np.nan_to_num((outcomes.forecasts - outcomes.truth[:, None]) / scales)
    misses = misses.clip(-1e6, 1e6).transpose(1, 0, 2) * trust  # (candidates, windows, points)
    known = np.maximum(np.isfinite(outcomes.truth).sum(axis=1), 1).astype(np.float32)
    typical, weights = outcomes.typical[:, 0] + NEGLIGIBLE[0], outcomes.sample_weight[:, 0]

    def loss(totals: Array, shares: Array) -> Array:
        errors = np.abs(totals) @ np.ones(totals.shape[-1], np.float32) / (shares[..., 0] * known)
        ratios = np.where(shares[..., 0] > 1e-6, (errors + NEGLIGIBLE[0]) / typical, 1)
        return np.minimum(ratios, WORST_LOSS) * (weights / weights.sum())

    needed = [name.format(anchor=names[anchor]) for name in WITH_KNOWLEDGE]
    needed += WHERE_SHORT * (KINDS[features.kind[0]] in (*SHORT_KINDS, "other"))
    chosen = np.isin(
        names, [*examples.scaler.fast_tier.layout.probes, *ALWAYS, *needed, names[anchor]]
    )
    seconds = np.nan_to_num(outcomes.seconds).mean(axis=0)
    prices = TIME_PRICE * seconds / seconds[anchor] + LEAST_GAIN
    totals, shares, size = misses[anchor], trust[anchor] + np.float32(1e-9), chosen.sum()
    for _ in range(2 * MOST_ADDED):
        losses = np.array([loss(totals + w * misses, shares + w * trust) for w in PRIOR_WEIGHTS])
        each = loss(totals, shares) - losses
        doubt = CAUTION * np.sqrt(np.einsum("wcn,wcn->wc", each, each))
        gains = each.sum(axis=2) - doubt - prices * ~chosen
        weight, best = np.unravel_index(gains.argmax(), gains.shape)
        if gains[weight, best] < LEAST_GAIN or chosen.sum() == size + MOST_ADDED:
            break
        chosen[best] = True
        totals = totals + PRIOR_WEIGHTS[weight] * misses[best]
        shares = shares + PRIOR_WEIGHTS[weight] * trust[best]
    return chosen
