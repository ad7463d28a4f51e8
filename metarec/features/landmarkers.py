"""Landmarkers: how each fast candidate did in backtests, and where its forecast lies."""

from dataclasses import dataclass

import numpy as np

from metarec.features.groups import Features, Group
from metarec.series.series import Array, Integers

MEAN_BACKTEST, DISTANCE = "backtest_mean", "distance_in_errors"
LOG_LIMIT = 17.0
"""Keeps logs finite, and still tells an exact forecast from a close one."""


@dataclass(frozen=True)
class Landmarkers:
    own: Features
    """Each (windows, candidates). Errors are logs of ratios to a typical one."""
    overall: Features
    """Of the probes as a whole."""
    typical: Array
    """(windows, 1 + backtests), logs of the typical MASE: of all recent backtests, then of each."""


@dataclass(frozen=True)
class Backtests:
    """What the candidates missed by, in windows that are alike."""

    misses: Array
    """(windows, backtests, candidates, horizon), the recent backtests first."""
    weights: Array
    """(windows, backtests, horizon)"""
    recent: int
    far: int
    """How many of each the layout has. A short history lacks the far ones."""


def backtest_name(number: int) -> str:
    """Counted from 0."""
    return f"backtest_{number + 1}"


def landmarkers(
    forecasts: Array, tests: Backtests, scale: Array, probes: Integers, anchor: int
) -> Landmarkers:
    """`forecasts` is (windows, candidates, horizon), and `scale` (windows, 1) MASE's denominator.

    `probes` are columns among the candidates, and the `anchor` is one of them.
    """
    tiny, (measures, bias) = 1e-7 * scale, _errors(tests)
    table = np.dstack(list(measures.values()))
    # The second best probe shows what a plain method can do, and is less lucky than the best.
    typical = (table[:, anchor] + np.sort(table[:, probes], axis=1)[:, 1]) / 2 + tiny
    logs = _log((table + tiny[:, None]) / typical[:, None]).transpose(2, 0, 1)
    ratios = dict(zip(measures, logs, strict=True))
    in_mase = dict(zip(measures, _log(typical / scale).T, strict=True))
    usual_error = typical[:, [list(measures).index(MEAN_BACKTEST)]]
    bias /= measures[MEAN_BACKTEST] + tiny

    horizon, apart = forecasts.shape[2], forecasts - forecasts[:, [anchor]]
    distance = np.abs(apart).mean(axis=2)
    spread = middle(distance[:, probes])[:, None] + 0.02 * usual_error
    lateness = (np.arange(horizon) + 0.5) / horizon
    lean = apart @ np.stack([1 - lateness, lateness], axis=1) * (2 / horizon)
    lean = np.clip(np.arcsinh(lean / spread[:, :, None]), -LOG_LIMIT, LOG_LIMIT)
    swing = np.abs(np.diff(forecasts, axis=2)).sum(axis=2) / horizon + 0.05 * scale

    each = [backtest_name(number) for number in range(tests.recent + tests.far)]
    recent = [*each[: tests.recent], MEAN_BACKTEST, "backtest_rms", "backtest_early"]
    far, missing = [*each[tests.recent :], "backtest_far"], np.full(bias.shape, np.nan)
    own = {
        **{name: (Group.BACKTESTS, ratios[name]) for name in recent},
        "backtest_bias": (Group.BACKTESTS, bias),
        "distance": (Group.AGREEMENT, _log(distance / spread + 0.1)),
        "lean_near": (Group.AGREEMENT, lean[:, :, 0]),
        "lean_far": (Group.AGREEMENT, lean[:, :, 1]),
        "swing": (Group.AGREEMENT, _log(swing / middle(swing[:, probes])[:, None])),
        **{name: (Group.BACKTESTS, ratios.get(name, missing)) for name in far},
        DISTANCE: (Group.AGREEMENT, np.log1p(3 * distance / (usual_error + 0.05 * scale)) / 2),
        "was_run": (Group.SETTING, np.full(bias.shape, 0.4)),  # about 1 once it is squashed
    }
    of_probes = ratios[MEAN_BACKTEST][:, probes]
    overall = {
        **{f"typical_{name}": (Group.BACKTESTS, in_mase[name]) for name in recent},
        "typical_bias": (Group.BACKTESTS, middle(bias[:, probes])),
        "best_backtest": (Group.BACKTESTS, of_probes.min(axis=1)),
        "backtest_spread": (Group.BACKTESTS, of_probes.std(axis=1)),
        "disagreement": (Group.AGREEMENT, _log(spread / scale)[:, 0]),
        "expected_move": (Group.TREND, np.arcsinh(forecasts[:, anchor].mean(axis=1) / scale[:, 0])),
        "scale_over_level": (Group.NOISE, np.log(scale[:, 0]).clip(-9)),
    }
    by_cutoff = [in_mase[name] for name in (MEAN_BACKTEST, *each) if name in in_mase]
    return Landmarkers(own, overall, np.column_stack(by_cutoff))


def _errors(tests: Backtests) -> tuple[dict[str, Array], Array]:
    """Measures of error by name, and the mean signed error. Each is (windows, candidates)."""
    horizon, recent = tests.misses.shape[3], slice(tests.recent)
    early = tests.weights * (np.arange(horizon) < max(horizon // 4, 1))
    early /= np.maximum(early.sum(axis=2, keepdims=True), 1e-9)
    sizes, weights = np.abs(tests.misses), tests.weights[:, recent, :, None]
    errors, early_errors = (sizes @ np.stack([tests.weights, early], axis=3)).transpose(3, 1, 0, 2)
    measures = {backtest_name(number): one for number, one in enumerate(errors)} | {
        MEAN_BACKTEST: errors[recent].mean(axis=0),
        "backtest_rms": np.sqrt((sizes[:, recent] ** 2 @ weights).mean(axis=(1, 3))),
        "backtest_early": early_errors[recent].mean(axis=0),
    }
    if len(errors) > tests.recent:
        measures["backtest_far"] = errors[tests.recent :].sum(axis=0)
    return measures, (tests.misses[:, recent] @ weights).mean(axis=(1, 3))


def middle(values: Array) -> Array:
    """The median along axis 1 of finite values. Quicker than `np.median` on small arrays."""
    ordered, count = np.sort(values, axis=1), values.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _log(ratio: Array) -> Array:
    return np.clip(np.log(ratio + 1e-30), -LOG_LIMIT, LOG_LIMIT)
