"""The path of the most similar series of the file, at this series' own level.

The series that have lately moved most like this one are found, with those that share a key
preferred. The median of their forecasts goes on from its level, so it needs no season of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metarec.models.candidate import Family, Prediction, fitted_on_panel, grid
from metarec.models.fast.network import undated_medians
from metarec.models.fast.smoothing import ses
from metarec.models.histories import Histories, origins_of
from metarec.models.tags import Tag, declared
from metarec.series.arrays import known_median
from metarec.series.panel import Aligned
from metarec.series.series import Array, Mask
from metarec.series.window import Trait, Window

SHARE, FEWEST, MOST = 1 / 8, 5, 25
"""Of the others, those that are taken."""
SHORTEST_SPAN, LONGEST_SPAN = 24, 400
"""Series are compared over two of their longest cycles, within these limits."""
OFFSET = 0.2
"""Of a series' mean, added so that zeros have a logarithm."""
SHARED_KEY, CHANCE = 0.7, 0.1
"""The factor on a distance for each key in common, and the squared distance that is added over the
number of values compared. So with few values the keys decide."""
PATH_PRIOR = 1.0
"""In squared logs: a series follows the others' path one for one until it has shown otherwise."""
LEVEL_WEIGHT = 0.15


@dataclass(frozen=True)
class Others:
    """The series that are long enough to show a season, in logs."""

    past: Array
    """(series, span)"""
    ahead: Array
    """(series, horizon), their own forecasts, by a pretrained network."""
    ids: NDArray[np.object_]
    keys: dict[tuple[str, object], Mask]
    """For each key's name and value, which of them have it."""


def _paths(panel: Aligned, horizon: int) -> Others:
    seasons, lengths = panel.seasons, panel.lengths
    while len(seasons) > 1 and (lengths > seasons[-1] + 1).sum() < FEWEST:
        seasons = seasons[:-1]
    rows = (lengths > max((*seasons, 6)) + 1) & (panel.values.min(axis=1) >= 0)
    rows = np.flatnonzero(rows & (np.ptp(panel.values, axis=1) > 0))
    if not len(rows):
        return Others(np.empty((0, 1)), np.empty((0, horizon)), np.empty(0, object), {})
    past = Histories(panel.values[rows], lengths[rows].astype(int))
    past = past.with_values(past.values / past.mean())
    ahead = np.log(undated_medians(past, seasons, horizon).clip(0) + OFFSET)
    span = min(max(2 * max(seasons, default=1), SHORTEST_SPAN), LONGEST_SPAN)
    keys: dict[tuple[str, object], Mask] = {}
    for place, row in enumerate(rows):
        for key in panel.keys[row]:
            keys.setdefault(key, np.zeros(len(rows), bool))[place] = True
    return Others(_logs(past).tail(span).values, ahead, np.array(panel.ids, object)[rows], keys)


@declared("similar_path", "The path of similar series", Tag.MEDIAN, Tag.SEASONAL, Tag.ALIGNED)
@fitted_on_panel(_paths)
def similar_path(others: Others, past: Histories, horizon: int) -> Prediction:
    """With no others, it is the series' own level."""
    windows, count = (
        origins_of(past).windows,
        min(max(round(SHARE * len(others.ids)), FEWEST), MOST),
    )
    recent = past.tail(others.past.shape[1] if len(others.ids) > 1 else None)
    if len(others.ids) < 2:
        return Prediction(ses(recent, horizon, alpha=LEVEL_WEIGHT), {})
    own, theirs = _logs(recent), others.past[:, -recent.width :]
    distances, shared = _distances(own, theirs, others, windows)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : min(count, len(others.ids) - 1)]
    paths = np.hstack([theirs, others.ahead])[nearest]
    levels = paths[:, :, : own.width] @ (own.observed / own.lengths[:, None])[:, :, None]
    paths = (paths - levels).transpose(0, 2, 1)
    before, after = np.hsplit(middle := known_median(paths), [own.width])
    before, moves = (
        (before - own.mean(before)) * own.observed,
        (own.values - own.mean()) * own.observed,
    )
    both, of_path, of_own = (
        np.vecdot(*pair)[:, None] for pair in ((moves, before), (before, before), (moves, moves))
    )
    size = ((both + PATH_PRIOR) / (of_path + PATH_PRIOR)).clip(0, 1.5)
    level = ses(own.with_values(own.values - size * before), horizon, alpha=LEVEL_WEIGHT)
    forecast = np.maximum(np.exp(level + size * after) - OFFSET, 0) * recent.mean()
    scatter = np.abs(paths - middle[:, :, None])[:, own.width :].mean(axis=(1, 2))[:, None]
    evidence = [
        2 * both / (np.sqrt(of_path * of_own) + 1e-3),
        np.log((of_own - 2 * size * both + size**2 * of_path + 1e-3) / (of_own + 1e-3)),
        np.log((np.abs(after).mean(axis=1, keepdims=True) + 0.01) / (scatter + 0.01)),
        np.log(own.lengths[:, None] / others.past.shape[1]),
        np.take_along_axis(shared, nearest, 1).mean(axis=1, keepdims=True),
        np.full_like(size, np.log(len(others.ids)) / 2 - 2),
        size,
    ]
    return Prediction(forecast, {}, np.hstack(evidence))


def _logs(past: Histories) -> Histories:
    return past.with_values(np.log(past.values / (past.mean() + 1e-300) + OFFSET))


def _distances(
    own: Histories, theirs: Array, others: Others, windows: Sequence[Window]
) -> tuple[Array, Array]:
    """(rows, others): the variance of the difference in logs, and the number of shared keys."""
    shares, moves = own.observed / own.lengths[:, None], own.values - own.mean()
    squares = shares @ (theirs**2).T - (shares @ theirs.T) ** 2 + own.mean(moves**2)
    squares = (squares - 2 * (shares * moves) @ theirs.T).round(9) + CHANCE / own.lengths[:, None]
    shared = np.zeros(squares.shape)
    for row, window in zip(shared, windows, strict=True):
        for key in window.keys:
            row += others.keys.get(key, 0)
    is_own = np.array([[window.id] for window in windows], object) == others.ids
    return np.where(is_own, np.inf, squares * SHARED_KEY**shared), shared


FAMILY = Family(
    "related",
    "The season and trend of the file's most similar series",
    grid(similar_path, needs=[Trait.NONNEGATIVE]),
    seconds=0.0003,
    backtested=False,
)
