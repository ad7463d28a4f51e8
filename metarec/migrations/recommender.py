"""Recommenders of format versions 1 and 2, as today's engine runs them.

All that was trained stays in use. They hold no networks, and so run the installed ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Manifest = dict[str, Any]
Arrays = dict[str, NDArray[Any]]

LAYOUT = {
    "recent": [1 / 6, 1 / 3, 2 / 3, 1],
    "far": 3,
    "probes": [
        *("naive", "mean", "mean:window=6", "drift", "linear_trend", "ses"),
        *("theta:trend_weight=0.5", "seasonal_naive", "ses/deseason_shrunk"),
        "theta:trend_weight=0.5/deseason_shrunk",
    ],
    "anchors": [*["short_network"] * 4, *["long_network"] * 4],
}
INPUTS = {
    "summaries": ["best_backtest", "mean_backtest", "least_distance"],
    "steps": [
        *("log_age", "typical_error", "local_steps", "local_spread", "local_seasonal_steps"),
        *("local_level", "local_shift", "local_slope", "local_last", "local_acf", "local_zeros"),
    ],
    "landmarkers": [
        *("backtest_1", "backtest_2", "backtest_3", "backtest_4", "backtest_mean", "backtest_rms"),
        *("backtest_early", "backtest_bias", "distance", "lean_near", "lean_far", "swing"),
        *("backtest_5", "backtest_6", "backtest_7", "backtest_far", "distance_in_errors"),
        "was_run",
    ],
}
"""These two are feature set 2. Set 1 had no far backtests, and fewer of each kind of input."""
SET_1_LANDMARKERS, SET_1_SUMMARIES, ANCHOR_INPUTS = 12, 2, 9
EXTREMES_INPUTS = 2
"""Of the intervals, which no earlier release had."""
FALSE_SHARES = (
    *("zero_share", "recent_zero_share", "local_zeros"),
    *("negative_share", "rising_share", "flat_share"),
)
"""They learned these as one over the length. Today's true shares count for them as the usual."""
SET_1_AGES = 2.5
"""It numbered the backtests from 1 to 4, which is about this many times today's ages."""
SUCCESSORS = {
    "network": "short_network",
    "network/log": "short_network/log",
    "network/deseason_shrunk": "short_network/deseason_shrunk",
    "network/deseason_ratio": "short_network/deseason_ratio",
    "network/log/deseason_recent": "short_network/log/deseason_recent",
    "network/log/deseason_shrunk": "short_network/log/deseason_median",
    "network/deseason_shrunk/deseason_long": "reconciled_network",
    "network/boxcox": "long_network/mirrored",
    "network/deseason_ratio/calendar": "short_network/log/dates",
    "network/deseason_shrunk/calendar/deseason_long": "long_network/dates",
    "seasonal_network": "long_network",
    "seasonal_network/log": "long_network/log",
    "seasonal_network/boxcox": "long_network/deseason_shrunk",
}
"""Of the retired candidates. No two share one, as each keeps what was learned about it."""


def upgrade(manifest: Manifest, parts: dict[str, Arrays]) -> tuple[Manifest, dict[str, Arrays]]:
    """`parts` are the folder's files of arrays, by name."""
    if manifest["format_version"] == 1:
        added = {"feature_set": 1, "tolerance": 0, "companions": [], "calibration": None}
        manifest = added | manifest | {"format_version": 2}
    return (
        _from_version_2(manifest, parts) if manifest["format_version"] == 2 else (manifest, parts)
    )


def _from_version_2(
    manifest: Manifest, parts: dict[str, Arrays]
) -> tuple[Manifest, dict[str, Arrays]]:
    old, pool = manifest["features"], len(manifest["fast_groups"])
    context = [name for name in old["context"] if name not in old["full"]]
    inputs = INPUTS | {"context": context, "slow": old["full"], "shape": old["shape"]}
    layout, tables = LAYOUT, dict(parts["tables"])
    tables["shortlists"] = tables.pop("panels", np.ones((len(tables["trust"]), pool)))
    tables["spread"] = tables["spread"].copy()
    tables["spread"][[at for at, name in enumerate(context) if name in FALSE_SHARES]] = np.inf
    parts, each_backtest = parts | {"tables": tables}, [0, 1, 2, 3, 12, 13, 14]
    if manifest["feature_set"] == 1:
        layout, each_backtest = LAYOUT | {"far": 0}, each_backtest[:4]
        inputs |= {
            "summaries": INPUTS["summaries"][:SET_1_SUMMARIES],
            "landmarkers": INPUTS["landmarkers"][:SET_1_LANDMARKERS],
            "steps": [],
            "about_median": True,
        }
        shape = [context.index(name) for name in old["shape"]]
        parts = {name: _from_set_1(name, arrays, shape) for name, arrays in parts.items()}
    elif manifest["feature_set"] != 2:
        raise ValueError(f"there never was a feature set {manifest['feature_set']!r}")
    for name in (name for name, arrays in parts.items() if "gates" in arrays):  # each LSTM
        parts[name] = parts[name] | {"each_backtest": np.array(each_backtest)}
    parts["quantiles"] = _with_step_inputs(parts["quantiles"], EXTREMES_INPUTS)
    parts["blend"] = {name: array[None] for name, array in parts["blend"].items()}
    members, width, _ = parts["quantiles"]["context"].shape
    parts["quantiles"]["limits"] = np.tile(np.array([[-1e6], [1e6]], "f"), (members, 1, width))
    candidates = {SUCCESSORS.get(name, name): own for name, own in manifest["candidates"].items()}
    changes = {"backtests": layout, "features": inputs, "candidates": candidates, "networks": []}
    return manifest | changes | {"classes": manifest["fast_groups"]}, parts


def _from_set_1(name: str, arrays: Arrays, shape: list[int]) -> Arrays:
    """Whatever a part did not have gets weights of zero. `shape` has places in the context."""
    if name == "quantiles":
        return _with_step_inputs(arrays, ANCHOR_INPUTS)
    if "gates" in arrays:
        arrays = _with_present_shape(arrays, shape)
        return arrays if "attention" in arrays else _with_attention(arrays)
    if "offsets" in arrays and "biases" not in arrays:  # the degradation forests
        arrays = arrays | {"biases": arrays["offsets"], "offsets": np.zeros_like(arrays["offsets"])}
    if "roots" in arrays:
        return {"reading": np.zeros(SET_1_LANDMARKERS, np.float32)} | arrays
    return arrays


def _with_step_inputs(quantiles: Arrays, count: int) -> Arrays:
    rows = [(0, 0), (0, count), (0, 0)]
    return quantiles | {layer: np.pad(quantiles[layer], rows) for layer in ("steps", "direct")}


def _with_present_shape(lstm: Arrays, shape: list[int]) -> Arrays:
    """It read the shape at each backtest's cut-off, and now reads today's at each."""
    of_shape, of_age = np.split(lstm["shapes"], [len(shape)])
    context = lstm["context"].copy()
    context[shape] += of_shape
    of_age = _padded(of_age, 2, of_age.shape[1]) * np.array([[SET_1_AGES], [1]], np.float32)
    return lstm | {"shapes": of_age, "context": context}


def _with_attention(lstm: Arrays) -> Arrays:
    """The same function in today's form, for an LSTM that weighed each landmarker directly.

    Today's adds its inputs to its summary. So the width doubles: the inputs get the second half,
    which nothing reads out. A landmarker x passes the hidden layers as relu(x) - relu(-x).
    """
    hidden, marks, pool = len(lstm["memory"]), SET_1_LANDMARKERS, len(lstm["errors"])
    wide, narrow = 2 * hidden, 2 * marks
    either_sign = np.hstack([np.eye(marks), -np.eye(marks)])

    def by_gate(values: NDArray[Any]) -> NDArray[Any]:
        return np.hstack([_padded(gate, len(values), wide) for gate in np.hsplit(values, 4)])

    def affine(name: str) -> NDArray[Any]:
        """With the bias as the first row."""
        return np.vstack([lstm[f"{name}_bias"], lstm[name]])

    layers = {
        **{n: np.pad(affine(n), [(0, 0), (hidden, 0)]) for n in ("shapes", "errors", "context")},
        "gates": np.insert(by_gate(affine("gates")), [1] * hidden, 0, axis=0),
        "memory": _padded(by_gate(affine("memory")), 1 + wide, 4 * wide),
        "summary": _padded(affine("summary"), 1 + wide, wide),
        "query": _padded(affine("query"), 1 + wide, lstm["query"].shape[1]),
        "reading": _padded(affine("trust") @ either_sign, 1 + wide, narrow),
        "marks": np.pad(either_sign, [(1, 1), (0, 0)]),
        "marks_deep": np.eye(1 + narrow, narrow, -1),
        "shift": np.zeros((1 + wide, narrow)),
        "attention": np.zeros((1 + wide, wide)),
    }
    arrays = {"keys": lstm["keys"], "usual": lstm["usual"], "fast_keys": np.zeros((pool, narrow))}
    for name, values in layers.items():
        arrays |= {f"{name}_bias": values[0], name: values[1:]}
    return {name: values.astype(np.float32) for name, values in arrays.items()}


def _padded(table: NDArray[Any], rows: int, columns: int) -> NDArray[Any]:
    return np.pad(table, [(0, rows - table.shape[0]), (0, columns - table.shape[1])])
