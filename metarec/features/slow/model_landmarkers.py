"""AutoForecast's landmarkers: what three regressors look like once fitted to lagged values.

- `autoregression_0` … `autoregression_10`: the intercept and the weight of each lag, by least
  squares.
- `forest_depth_…`, `forest_leaves_…`, `forest_mean_importance_…`, `forest_max_importance_…`: the
  minimum, maximum, mean, deviation, skewness and kurtosis over 20 trees. A lag's importance is the
  share of variance that it explains.
- `forest_out_of_bag`: the forest's out-of-bag R².
- `ridge_mean_weight`, `ridge_evidence`, `ridge_weight_precision`, `ridge_noise_precision`,
  `ridge_iterations`: Bayesian ridge regression. The evidence is the log marginal likelihood per
  value.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from metarec.features.slow.library import FeatureLibrary, Measurement
from metarec.features.slow.statistics import FLAT
from metarec.series.series import Array
from metarec.series.window import Window

LAGS = 10
EXAMPLES = 250
TREES = 20
"""Enough for the moments of their shapes. The forest is the dearest part of the group."""
SUMMARIES = ("min", "max", "mean", "std", "skewness", "kurtosis")
TREE_TRAITS = ("depth", "leaves", "mean_importance", "max_importance")
NAMES = (
    *(f"autoregression_{lag}" for lag in range(LAGS + 1)),
    *(f"forest_{trait}_{summary}" for trait in TREE_TRAITS for summary in SUMMARIES),
    "forest_out_of_bag",
    *("ridge_mean_weight", "ridge_evidence", "ridge_weight_precision", "ridge_noise_precision"),
    "ridge_iterations",
)


def measurements(window: Window) -> Iterator[Measurement]:
    values = window.history[-(EXAMPLES + LAGS) :]
    lags = min(LAGS, (len(values) - 1) // 3)  # at least two examples for each weight
    if lags < 1 or values.std() <= FLAT:
        return
    windows = np.lib.stride_tricks.sliding_window_view(values, lags + 1)
    inputs, targets = windows[:, -2::-1], windows[:, -1]  # lag 1 first
    for landmarker in (_autoregression, _forest, _ridge):
        yield partial(landmarker, inputs, targets)


def _autoregression(inputs: Array, targets: Array) -> dict[str, float]:
    weights = np.linalg.lstsq(np.column_stack([np.ones(len(targets)), inputs]), targets)[0]
    return {f"autoregression_{lag}": weight for lag, weight in enumerate(weights)}


def _forest(inputs: Array, targets: Array) -> dict[str, float]:
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(TREES, max_features=1 / 3, oob_score=True, random_state=0)
    found = {"forest_out_of_bag": forest.fit(inputs, targets / targets.std()).oob_score_}
    shapes = np.array([_tree_traits(tree) for tree in forest.estimators_])
    for trait, column in zip(TREE_TRAITS, shapes.T, strict=True):
        names = (f"forest_{trait}_{summary}" for summary in SUMMARIES)
        found.update(zip(names, _summarise(column), strict=True))
    return found


def _tree_traits(tree: Any) -> tuple[float, ...]:
    # As shares of the variance: scikit-learn's sum to 1, so their mean would say nothing.
    gains = tree.tree_.compute_feature_importances(normalize=False)
    return tree.get_depth(), tree.get_n_leaves(), gains.mean(), gains.max()


def _summarise(values: Array) -> tuple[float, ...]:
    spread = values.std()
    standard = (values - values.mean()) / (spread if spread > FLAT else np.nan)
    moments = np.mean(standard**3), np.mean(standard**4) - 3
    return values.min(), values.max(), values.mean(), spread, *moments


def _ridge(inputs: Array, targets: Array) -> dict[str, float]:
    from sklearn.linear_model import BayesianRidge

    ridge = BayesianRidge(compute_score=True).fit(inputs, targets)
    return {
        "ridge_mean_weight": ridge.coef_.mean(),
        "ridge_evidence": ridge.scores_[-1] / len(targets),
        "ridge_weight_precision": ridge.lambda_,
        "ridge_noise_precision": ridge.alpha_,
        "ridge_iterations": ridge.n_iter_,
    }


LIBRARY = FeatureLibrary("autoforecast", lambda: NAMES, measurements)
