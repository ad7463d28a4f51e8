"""The latest regime: the level or the line that has held since the series last changed.

Each stretch that ends at the last value is fitted with both. Their forecasts are averaged by how
much better each explains its stretch than a random walk of the same roughness would.
"""

from dataclasses import dataclass

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.histories import Histories
from metarec.models.representations import (
    DESEASON_SHRUNK,
    INCREMENTS,
    LOG,
    RAW,
)
from metarec.models.tags import Tag, declared
from metarec.series.series import Array

MEMORY = 120
SLOPE_PRICE = 1.0
"""In log likelihood, times the log of a stretch's length."""
EXACT = 1e-12
"""A smaller variance is rounding error, since values are about 1 in size."""


@dataclass(frozen=True)
class Regimes:
    """Each is (rows, 1), and but for `evidence` a weighted mean over the stretches."""

    level: Array
    """At the last value."""
    slope: Array
    length: Array
    noise: Array
    evidence: Array
    """The log likelihood that the best stretch gains on a random walk, for each of its values."""


@declared("regime", "Trend since the last change", Tag.TREND)
def regime(past: Histories, horizon: int) -> Array:
    found = past.shared(regimes)
    return found.level + found.slope * np.arange(1, horizon + 1)


def regimes(past: Histories) -> Regimes:
    back = (past.values[:, -MEMORY:] - past.last)[:, ::-1]
    count = np.arange(1.0, back.shape[1] + 1)
    means, middle = back.cumsum(axis=1) / count, (count - 1) / 2
    moments = means * count * middle - (back * (count - 1)).cumsum(axis=1)
    slopes = moments / np.maximum(count * (count**2 - 1) / 12, 0.5)
    off_level = (back**2).cumsum(axis=1) - count * means**2
    # Second differences see the noise, but hardly a trend or a turn in it.
    bends = np.zeros_like(back)
    bends[:, 2:] = (np.diff(back, 2, axis=1) ** 2).cumsum(axis=1) / (3 * count[:-2])

    # From here on, the first axis has the level and the line.
    terms = np.array([1, 2])[:, None, None]
    misses = np.maximum([off_level, off_level - slopes * moments], 0)
    variances = misses / np.maximum(count - terms, 1) + EXACT
    gains = np.log((bends + 2 * EXACT) / variances) / 2
    scores = (count - 2) * gains - (terms - 1) * SLOPE_PRICE * np.log(count)
    is_fitted = (count <= past.lengths[:, None]) & (count > terms + 1)
    scores = np.where(is_fitted, scores, -np.inf)
    scores[0, :, 0] = -50  # the last value alone, where there are too few for more
    weights = np.exp(scores - (best := scores.max(axis=(0, 2))[:, None]))
    weights /= weights.sum(axis=(0, 2))[:, None]
    either = weights.sum(axis=0)
    level = np.vecdot(either, means) + np.vecdot(weights[1], slopes * middle)
    length = (either @ count)[:, None]
    return Regimes(
        level=past.last + level[:, None],
        slope=np.vecdot(weights[1], slopes)[:, None],
        length=length,
        noise=np.sqrt(np.vecdot(weights, variances).sum(axis=0))[:, None],
        evidence=best / length,
    )


FAMILY = Family(
    "regime",
    "The level or the line that has held since the last change",
    grid(
        regime,
        representation=[
            *(RAW, LOG, DESEASON_SHRUNK, LOG / DESEASON_SHRUNK),
            *(INCREMENTS, INCREMENTS / LOG, INCREMENTS / DESEASON_SHRUNK),
        ],
    ),
    seconds=FAST,
)
