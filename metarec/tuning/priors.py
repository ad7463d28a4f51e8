"""Warm starts: the order in which the catalogue's candidates are worth trying."""

from collections.abc import Mapping, Sequence

import numpy as np

from metarec.models.candidate import Candidate
from metarec.online.ranking import Ranked
from metarec.online.request import Request
from metarec.online.work import Cut, Done, Spread, each_cut
from metarec.series.series import Array, Series

SHARPNESS = 15.0
"""A candidate predicted to err 10% more than another is drawn about a quarter as often."""
UNRANKED = 1e-3
"""The weight, beside 1 for the best, of what the recommender rules out or does not know."""


def recommended(request: Request, everyone: Sequence[Series]) -> dict[str, float]:
    """A weight for each name, from the mean of its predicted losses."""
    cuts = [Cut.whole(series) for series in everyone]
    results = each_cut(_predicted, cuts, request, Spread(jobs=1), "", len(cuts))
    losses = np.array([done.result for done in results if done.result is not None])
    usable = np.isfinite(losses)
    mean = np.where(usable, losses, losses[usable].max()).mean(axis=0)
    weights = np.exp(SHARPNESS * (mean.min() - mean))
    names = request.recommender.roster.names
    return {names[at]: float(weights[at]) for at in np.flatnonzero(usable.any(axis=0))}


def _predicted(ranked: Ranked, request: Request) -> list[Done[Array]]:
    return [Done(row, ()) for row in ranked.predicted]


def combined(candidates: Sequence[Candidate], sources: Sequence[Mapping[str, float]]) -> Array:
    """(candidates,), with an equal say for each source that has one."""
    weights = np.zeros(len(candidates))
    for source in filter(None, sources):
        own = np.array([source.get(candidate.name, 0.0) for candidate in candidates])
        weights += own / (own.sum() or 1)
    return weights + UNRANKED * (weights.max() or 1)


def leaders(candidates: Sequence[Candidate], weights: Array, count: int) -> list[Candidate]:
    """The likeliest of each of the likeliest families, half of them from each tier.

    The recommender's own blend holds the best fast ones, so the news must come from the others.
    Fast ones go first, since they need no library.
    """
    best: dict[str, Candidate] = {}
    for at in np.argsort(-weights, kind="stable"):
        best.setdefault(candidates[at].family, candidates[at])
    fast, slow = ([c for c in best.values() if c.tier == tier] for tier in ("fast", "slow"))
    fast = fast[: max(count // 2, count - len(slow))]
    return fast + slow[: count - len(fast)]


def draws(
    candidates: Sequence[Candidate], weights: Array, rng: np.random.Generator
) -> list[Candidate]:
    """All of them in a random order, in which the heavier tend to come first."""
    order = np.argsort(rng.exponential(size=len(weights)) / weights)
    return [candidates[at] for at in order]
