"""The best candidates of the stored series that look most alike, by dynamic time warping."""

from collections import Counter
from collections.abc import Sequence
from os import PathLike

import numpy as np

import metadb
from metarec.series.series import Array
from metarec.series.window import Window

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
