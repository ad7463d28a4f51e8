"""Seeded, single-threaded regressors for standardised inputs and a few hundred examples."""

from typing import Any, Self

import numpy as np

from metarec.series.series import Array

SMALLEST_LEAF = 3  # a leaf of one or two examples repeats their noise


def linear() -> Any:
    from sklearn.linear_model import RidgeCV

    return RidgeCV(alphas=np.logspace(-3, 3, 7))


def forest() -> Any:
    from sklearn.ensemble import RandomForestRegressor

    return RandomForestRegressor(
        50, min_samples_leaf=SMALLEST_LEAF, max_features="sqrt", random_state=0
    )


def svr() -> Any:
    from sklearn.svm import SVR

    return SVR(C=3.0, epsilon=0.05)


def xgboost() -> Any:
    from xgboost import XGBRegressor

    return XGBRegressor(
        n_estimators=60, learning_rate=0.1, max_depth=3, max_bin=64, n_jobs=1, random_state=0
    )


def tree() -> Any:
    from sklearn.tree import DecisionTreeRegressor

    # Pruned like CART: a split must explain a thousandth of the variance.
    return DecisionTreeRegressor(min_samples_leaf=SMALLEST_LEAF, ccp_alpha=1e-3, random_state=0)


def network() -> Any:
    from sklearn.neural_network import MLPRegressor

    return MLPRegressor(
        hidden_layer_sizes=(8,), activation="tanh", solver="lbfgs", alpha=0.1, random_state=0
    )


class ModelTree:
    """A shallow tree with a linear model in each leaf, the idea behind M5 and Cubist."""

    def fit(self, inputs: Array, targets: Array) -> Self:
        from sklearn.linear_model import Ridge

        self.tree = tree().set_params(max_depth=2, min_samples_leaf=2 * inputs.shape[1])
        leaves = self.tree.fit(inputs, targets).apply(inputs)
        self.lines = {
            leaf: Ridge(alpha=0.1).fit(inputs[leaves == leaf], targets[leaves == leaf])
            for leaf in np.unique(leaves)
        }
        return self

    def predict(self, inputs: Array) -> Array:
        leaves = self.tree.apply(inputs)
        return np.sum([(leaves == k) * line.predict(inputs) for k, line in self.lines.items()], 0)


class SearchedTree:
    """The best of many random trees by BIC. Like Evtree, it judges whole trees and not single
    splits, but it searches at random and not by evolution."""

    SIZES = (2, 4, 8, 16, 32)
    TRIES = 8

    def fit(self, inputs: Array, targets: Array) -> Self:
        from sklearn.tree import ExtraTreeRegressor

        def bic(fitted: Any) -> float:
            error = np.mean((fitted.predict(inputs) - targets) ** 2) + np.finfo(float).eps
            return len(targets) * np.log(error) + fitted.get_n_leaves() * np.log(len(targets))

        trees = [
            ExtraTreeRegressor(max_leaf_nodes=n, min_samples_leaf=SMALLEST_LEAF, random_state=seed)
            for n in self.SIZES
            for seed in range(self.TRIES)
        ]
        self.tree = min((each.fit(inputs, targets) for each in trees), key=bic)
        return self

    def predict(self, inputs: Array) -> Array:
        return self.tree.predict(inputs)
