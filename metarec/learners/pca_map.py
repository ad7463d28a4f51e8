"""A map of the training windows by the principal components of their shape, as in FFORMS.

It keeps counts in a grid and no single window, and it tells when a window is unlike them all.
"""

import numpy as np

from metarec.learners.learner import Arrays
from metarec.learners.meta_features import MetaFeatures
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Mask

CELLS = 48
ORDINARY = 99.8
"""The percentage of training windows that are not called unusual."""


def fit(features: MetaFeatures) -> Arrays:
    shapes = features.shape.astype(float)
    variances, axes = (part[..., ::-1] for part in np.linalg.eigh(shapes.T @ shapes / len(shapes)))
    arrays: Arrays = {"axes": axes.astype(np.float32), "variances": variances.astype(np.float32)}
    points = place(arrays, features)
    low, high = np.percentile(points, [0.2, 99.8], axis=0)
    edges = np.linspace(low - 0.1, high + 0.1, CELLS + 1).T
    counts = [
        np.histogramdd(points[features.kind == at], list(edges))[0] for at in range(len(KINDS))
    ]
    limit = np.percentile(_distance(arrays, features), ORDINARY)
    return arrays | {"edges": edges, "counts": np.array(counts, np.int32), "limit": np.array(limit)}


def place(arrays: Arrays, features: MetaFeatures) -> Array:
    """(windows, 2). The arrays' `counts` (kinds, x, y) lie between its `edges` (2, cells + 1)."""
    return features.shape @ arrays["axes"][:, :2]


def is_unusual(arrays: Arrays, features: MetaFeatures) -> Mask:
    """(windows,)"""
    return _distance(arrays, features) > arrays["limit"]


def _distance(arrays: Arrays, features: MetaFeatures) -> Array:
    """Mahalanobis's, with a floor under directions in which the training data hardly varies."""
    return ((features.shape @ arrays["axes"]) ** 2 / (arrays["variances"] + 0.1)).sum(axis=1)
