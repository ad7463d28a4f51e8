"""scikit-learn's trees as plain arrays, and walking them with numpy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from metarec.learners.learner import Arrays
from metarec.series.series import Array, Integers


def flatten(trees: Sequence[Any], values: Sequence[Array]) -> Arrays:
    """Fitted trees, end to end. `values` gives each tree's outputs as (nodes, outputs)."""
    nodes = [tree.tree_ for tree in trees]
    roots = np.cumsum([0, *(tree.node_count for tree in nodes[:-1])])
    children = np.concatenate([np.column_stack([t.children_left, t.children_right]) for t in nodes])
    leaves = children[:, 0] < 0
    children += np.repeat(roots, [tree.node_count for tree in nodes])[:, None]
    children[leaves] = np.flatnonzero(leaves)[:, None]  # a walk that has arrived stays put
    exact = np.concatenate([tree.threshold for tree in nodes])
    # Inputs are single precision, so rounding a threshold down changes no comparison.
    rounded = exact.astype(np.float32)
    return {
        "roots": roots.astype(np.int32),
        "children": children.astype(np.int32),
        "feature": np.concatenate([tree.feature for tree in nodes]).clip(0).astype(np.int16),
        "threshold": np.where(rounded > exact, np.nextafter(rounded, -np.inf), rounded),
        "leaf": (leaves.cumsum() - 1).astype(np.int32),
        "values": np.concatenate(values)[leaves].astype(np.float32),
        "depth": np.array(max(tree.max_depth for tree in nodes)),
    }


def walk(arrays: Arrays, inputs: Array, trees: Integers) -> Array:
    """(rows, trees, outputs). `trees` is (rows, trees), the trees that each row goes down."""
    at = arrays["roots"][trees].astype(np.intp)  # or else each `take` would convert it
    starts = np.arange(len(inputs))[:, None] * inputs.shape[1]
    flat, children = inputs.astype(np.float32).ravel(), arrays["children"].ravel()
    for _ in range(int(arrays["depth"])):
        right = flat.take(starts + arrays["feature"].take(at)) > arrays["threshold"].take(at)
        at[:] = children.take(2 * at + right)
    return arrays["values"].take(arrays["leaf"].take(at), axis=0)
