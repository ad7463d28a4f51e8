"""What a candidate's own landmarkers add to a forest, which knows only the candidate's class."""

from collections.abc import Callable

import numpy as np

from metarec.learners.examples import Examples
from metarec.learners.learner import Arrays
from metarec.learners.meta_features import MetaFeatures
from metarec.series.series import Array


def fit(
    arrays: Arrays, predict: Callable[[Arrays, MetaFeatures, int], Array], examples: Examples
) -> Array:
    """(landmarkers,), their weights in the log of a loss over what `predict` expects of it."""
    from sklearn.linear_model import PoissonRegressor

    arrays = arrays | {"reading": np.zeros(examples.features.landmarkers.shape[2], np.float32)}
    pool, parts = slice(examples.index.pool_size), []
    for some in examples.sampled():
        features, losses = some.features, some.outcomes.losses[:, 0, pool]
        cells = features.by_place(features.backtested & ~np.isnan(losses))
        expected = np.exp(features.by_place(predict(arrays, features, 0)))
        tables = features.landmarkers, features.by_place(losses), expected
        parts.append([table[cells] for table in tables])
    marks, losses, expected = (np.concatenate(one, dtype=float) for one in zip(*parts, strict=True))
    if not len(marks):
        return arrays["reading"]
    model = PoissonRegressor(alpha=1e-3, fit_intercept=False, solver="newton-cholesky")
    return model.fit(marks, losses / expected, expected).coef_.astype(np.float32)


def add(logs: Array, arrays: Arrays, features: MetaFeatures) -> Array:
    """To logs of losses (windows, candidates), in place."""
    own = features.by_column(features.landmarkers @ arrays["reading"])
    logs[:, : own.shape[1]] += own
    return logs
