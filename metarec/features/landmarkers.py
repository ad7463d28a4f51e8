"""Landmarkers: how each fast candidate did in backtests, and where its forecast lies."""

from dataclasses import dataclass

import numpy as np

from metarec.features.backtests import FAR, RECENT
from metarec.features.groups import Features, Group
from metarec.series.series import Array, Integers

LANDMARKERS = {
    **{f"backtest_{number}": Group.BACKTESTS for number in range(1, RECENT + 1)},
    "backtest_mean": Group.BACKTESTS,
    "backtest_rms": Group.BACKTESTS,
    "backtest_early": Group.BACKTESTS,
    "backtest_bias": Group.BACKTESTS,
    "distance": Group.AGREEMENT,
    "lean_near": Group.AGREEMENT,
    "lean_far": Group.AGREEMENT,
    "swing": Group.AGREEMENT,
}
"""Errors are logs of ratios to a typical one. The last four describe the forecast."""
ANCHORED_LANDMARKERS = LANDMARKERS | {
    **{f"backtest_{RECENT + number}": Group.BACKTESTS for number in range(1, FAR + 1)},
    "backtest_far": Group.BACKTESTS,
    "distance_in_errors": Group.AGREEMENT,
    "was_run": Group.SETTING,
}
_place = list(ANCHORED_LANDMARKERS).index
MEAN_BACKTEST, DISTANCE = _place("backtest_mean"), _place("distance_in_errors")
EACH_BACKTEST = [_place(f"backtest_{number + 1}") for number in range(RECENT + FAR)]
LOG_LIMIT = 17.0
"""Keeps logs finite, and still tells an exact forecast from a close one."""


@dataclass(frozen=True)
class Reference:
    """The candidates that the others are measured against, so that those can be left out."""

    columns: Integers
    anchor: int | None = None
    """One of them, which is good on any series. Without one, their median stands in."""

    def typical(self, errors: Array) -> Array:
        """`errors` is (windows, candidates, ...)."""
        if self.anchor is None:
            return middle(errors[:, self.columns])
        return (errors[:, self.anchor] + np.sort(errors[:, self.columns], axis=1)[:, 1]) / 2

    def consensus(self, forecasts: Array) -> Array:
        return (
            middle(forecasts[:, self.columns]) if self.anchor is None else forecasts[:, self.anchor]
        )


@dataclass(frozen=True)
class Landmarkers:
    own: Array
    """(windows, candidates, landmarkers)"""
    overall: Features
    """Of the reference candidates as a whole."""
    typical: Array
    """(windows, 1 + backtests), logs of the typical MASE: of all recent backtests, then of each."""


def landmarkers(
    forecasts: Array, misses: Array, weights: Array, scale: Array, reference: Reference
) -> Landmarkers:
    """`forecasts` is (windows, candidates, horizon), and `scale` (windows, 1) MASE's denominator.

    `misses` (windows, backtests, candidates, horizon) have `weights` (windows, backtests, horizon).
    """
    horizon, tiny, among = forecasts.shape[2], 1e-7 * scale, reference.columns
    early = weights * (np.arange(horizon) < max(horizon // 4, 1))
    early /= np.maximum(early.sum(axis=2, keepdims=True), 1e-9)
    sizes = np.abs(misses)
    both = sizes @ np.stack([weights, early], axis=3)
    errors, far = np.split(both[..., 0].transpose(0, 2, 1), [RECENT], axis=2)
    recent, sizes = weights[:, :RECENT, :, None], sizes[:, :RECENT]
    bias = (misses[:, :RECENT] @ recent).mean(axis=(1, 3))
    rms = np.sqrt(((sizes * sizes) @ recent).mean(axis=(1, 3)))
    mean, early_error = errors.mean(axis=2), both[:, :RECENT, :, 1].mean(axis=1)
    measures = np.dstack([errors, mean, rms, early_error, far, far.sum(axis=2)])
    typical = reference.typical(measures) + tiny
    ratios, usual_error = _log((measures + tiny[:, None]) / typical[:, None]), typical[:, [RECENT]]

    consensus = reference.consensus(forecasts)
    apart = forecasts - consensus[:, None]
    distance = np.abs(apart).mean(axis=2)
    spread = middle(distance[:, among])[:, None] + 0.02 * usual_error
    lateness = (np.arange(horizon) + 0.5) / horizon
    lean = apart @ np.stack([1 - lateness, lateness], axis=1) * (2 / horizon)
    swing = np.abs(np.diff(forecasts, axis=2)).sum(axis=2) / horizon + 0.05 * scale
    columns = [
        ratios[:, :, : RECENT + 3],
        bias := bias / (mean + tiny),
        _log(distance / spread + 0.1),
        np.clip(np.arcsinh(lean / spread[:, :, None]), -LOG_LIMIT, LOG_LIMIT),
        _log(swing / middle(swing[:, among])[:, None]),
    ]
    if reference.anchor is not None:
        columns += (
            [ratios[:, :, RECENT + 3 :]] if far.size else [np.full((*mean.shape, FAR + 1), np.nan)]
        )
        columns += [np.log1p(3 * distance / (usual_error + 0.05 * scale)) / 2, 0 * mean + 0.4]

    in_mase, own = _log(typical / scale), ratios[:, among, RECENT]
    backtests = {
        f"typical_{n}": in_mase[:, at] for at, n in enumerate(list(LANDMARKERS)[: RECENT + 3])
    }
    backtests |= {
        "typical_bias": middle(bias[:, among]),
        "best_backtest": own.min(axis=1),
        "backtest_spread": own.std(axis=1),
    }
    overall = {name: (Group.BACKTESTS, value) for name, value in backtests.items()} | {
        "disagreement": (Group.AGREEMENT, _log(spread / scale)[:, 0]),
        "expected_move": (Group.TREND, np.arcsinh(consensus.mean(axis=1) / scale[:, 0])),
        "scale_over_level": (Group.NOISE, np.log(scale[:, 0]).clip(-9)),
    }
    each = in_mase[:, [RECENT, *range(RECENT), *range(RECENT + 3, RECENT + 3 + far.shape[2])]]
    return Landmarkers(np.dstack(columns), overall, each)


def middle(values: Array) -> Array:
    """The median along axis 1 of finite values. Quicker than `np.median` on small arrays."""
    ordered, count = np.sort(values, axis=1), values.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _log(ratio: Array) -> Array:
    return np.clip(np.log(ratio + 1e-30), -LOG_LIMIT, LOG_LIMIT)
