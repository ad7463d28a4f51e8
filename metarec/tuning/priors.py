"""Warm starts: the order in which the catalogue's candidates are worth trying.

It comes from the recommender, and from the stored series that are nearest by dynamic time warping.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike

import numpy as np

import metadb
from metarec.engine.cutoffs import Cutoff, answers
from metarec.engine.options import Options
from metarec.engine.run import Want
from metarec.models.candidate import Candidate
from metarec.series.series import Array
from metarec.series.window import Window

SHARPNESS = 15.0
"""A candidate predicted to err 10% more than another is drawn about a quarter as often."""
UNRANKED = 1e-3
"""The weight, beside 1 for the best, of what the recommender rules out or does not know."""


def ranked(cutoffs: Sequence[Cutoff], options: Options) -> dict[str, float]:
    """A weight for each name, from the mean of its predicted losses."""
    found = answers(cutoffs, options, Want.RANKING)
    losses = np.array([one.ranking.final for one in found if one.ranking is not None])
    usable = np.isfinite(losses)
    mean = np.where(usable, losses, losses[usable].max()).mean(axis=0)
    weights = np.exp(SHARPNESS * (mean.min() - mean))
    names = options.recommender.index.names
    return {names[at]: float(weights[at]) for at in np.flatnonzero(usable.any(axis=0))}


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
    fast, slow = ([c for c in best.values() if c.is_fast == own] for own in (True, False))
    fast = fast[: max(count // 2, count - len(slow))]
    return fast + slow[: count - len(fast)]


def draws(
    candidates: Sequence[Candidate], weights: Array, rng: np.random.Generator
) -> list[Candidate]:
    """All of them in a random order, in which the heavier tend to come first."""
    order = np.argsort(rng.exponential(size=len(weights)) / weights)
    return [candidates[at] for at in order]


LATEST = 60
"""The values that are compared."""
MOST_STORED, MOST_OWN = 3000, 4
"""Bounds on the windows of the database and of the user that are compared."""
NEAREST, BEST_EACH = 10, 5


def neighbours_best(
    db: str | PathLike[str], windows: Sequence[Window], metric: str
) -> dict[str, float]:
    """A weight for each name: the nearer the series on which it was among the best, the more."""
    database = metadb.Database.open(db)
    stored = database.windows()
    alike = np.flatnonzero(stored.kind == windows[0].kind)
    rows = alike if len(alike) >= NEAREST else np.arange(len(stored))
    database = database.subset(rows[:: len(rows) // MOST_STORED + 1])
    length = min(LATEST, *(len(window.history) for window in windows))
    others = np.array([_shape(history, length) for history in database.histories(length)])
    own = [_shape(window.history, length) for window in windows[:MOST_OWN]]
    distances = np.mean([warped_distances(shape, others) for shape in own], axis=0)

    nearest = np.sort(np.argsort(distances)[:NEAREST])
    near = distances[nearest]
    closeness = 1 - (near - near.min()) / (np.ptp(near) or 1)
    names, weights = database.candidates.name.to_numpy(), Counter[str]()
    for errors, weight in zip(
        database.subset(nearest).tensor(metric).errors, closeness, strict=True
    ):
        best = np.argsort(errors)[: min(BEST_EACH, np.isfinite(errors).sum())]
        weights.update(dict.fromkeys(names[best], float(weight)))
    return {name: weight for name, weight in weights.items() if weight > 0}


def warped_distances(values: Array, others: Array) -> Array:
    """(rows,), from `values` (time,) to each of `others` (rows, time)."""
    above = np.full((others.shape[1] + 1, len(others)), np.inf)
    above[0] = 0
    for value in values:
        costs = (others.T - value) ** 2
        from_above = np.minimum(above[:-1], above[1:])
        above = np.full_like(above, np.inf)
        for step, (cost, least) in enumerate(zip(costs, from_above, strict=True)):
            above[step + 1] = cost + np.minimum(least, above[step])
    return np.sqrt(above[-1])


def _shape(history: Array, length: int) -> Array:
    latest = history[-length:]
    latest = np.pad(latest, (length - len(latest), 0), mode="edge")
    return (latest - latest.mean()) / (latest.std() or 1)
