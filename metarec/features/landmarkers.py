"""Landmarkers: how each fast candidate did in short backtests, and where its forecast lies."""

import numpy as np

from metarec.features.groups import Features, Group
from metarec.models.histories import Histories
from metarec.series.series import Array, Integers

BACKTEST_SPACING = np.array([1 / 6, 1 / 3, 2 / 3, 1])
"""The backtests' cut-offs, as shares of the furthest one. The latest comes first."""
BACKTESTS = len(BACKTEST_SPACING)
LANDMARKERS = {
    **{f"backtest_{number}": Group.BACKTESTS for number in range(1, BACKTESTS + 1)},
    "backtest_mean": Group.BACKTESTS,
    "backtest_rms": Group.BACKTESTS,
    "backtest_early": Group.BACKTESTS,
    "backtest_bias": Group.BACKTESTS,
    "distance": Group.AGREEMENT,
    "lean_near": Group.AGREEMENT,
    "lean_far": Group.AGREEMENT,
    "swing": Group.AGREEMENT,
}
"""Errors are logs of ratios to the median candidate's. The last four describe the forecast."""
MEAN_BACKTEST = list(LANDMARKERS).index("backtest_mean")
LOG_LIMIT = 17.0
"""Keeps logs finite, and still tells an exact forecast from a close one."""


def backtest_offsets(past: Histories, horizon: int) -> Integers:
    """(windows, backtests), how many values each backtest holds back: under half of them.

    Gaps are stepped over, so that each backtest starts from a real value and is scored on some.
    """
    if past.filled is None:
        return _offsets(past.lengths, horizon)
    offsets = np.zeros((len(past), BACKTESTS), int)
    for row, real in zip(offsets, (past.observed & ~past.filled)[:, ::-1], strict=True):
        between_two = real[:-1] & real[1:]
        usable = np.flatnonzero(between_two if between_two.any() else real)[: real.sum() - 1] + 1
        row[:] = np.append(0, usable)[_offsets(np.array([len(usable) + 1]), horizon)[0]]
    return offsets


def _offsets(lengths: Integers, horizon: int) -> Integers:
    furthest = np.minimum(max(3 * horizon, 6), 0.45 * lengths)[:, None]
    offsets = np.ceil(furthest * BACKTEST_SPACING - 1e-9).astype(int)
    return np.minimum(np.maximum(offsets, np.arange(1, BACKTESTS + 1)), lengths[:, None] // 2)


def backtest_misses(past: Histories, offsets: Integers, forecasts: Array) -> tuple[Array, Array]:
    """Forecast less truth, and each step's weight in a mean. Only real values weigh anything.

    `forecasts` and the misses are (windows, backtests, candidates, horizon), and the weights
    (windows, backtests, horizon).
    """
    positions = past.width - offsets[:, :, None] + np.arange(forecasts.shape[-1])
    passed = positions < past.width
    cells = np.arange(len(past))[:, None, None], np.minimum(positions, past.width - 1)
    truth = past.values[cells]
    if past.filled is not None:
        passed &= ~past.filled[cells]
    weights = passed / np.maximum(passed.sum(axis=2, keepdims=True), 1)
    return forecasts - truth[:, :, None], weights


def landmarkers(
    forecasts: Array, misses: Array, weights: Array, scale: Array
) -> tuple[Array, Features]:
    """(windows, candidates, landmarkers), and features of the candidates as a whole (windows,).

    `forecasts` is (windows, candidates, horizon), and `scale` (windows, 1) is MASE's denominator.
    """
    horizon, tiny = forecasts.shape[2], 1e-7 * scale
    early = weights * (np.arange(horizon) < max(horizon // 4, 1))
    early /= np.maximum(early.sum(axis=2, keepdims=True), 1e-9)
    sizes = np.abs(misses)
    both = sizes @ np.stack([weights, early], axis=3)
    errors, early_error = both[..., 0], both[..., 1].mean(axis=1)
    bias = (misses @ weights[..., None]).mean(axis=(1, 3))
    rms = np.sqrt(((sizes * sizes) @ weights[..., None]).mean(axis=(1, 3)))
    measures = [*errors.transpose(1, 0, 2), errors.mean(axis=1), rms, early_error]
    typical = [middle(measure)[:, None] + tiny for measure in measures]
    columns = [_log((m + tiny) / t) for m, t in zip(measures, typical, strict=True)]
    usual_error = typical[BACKTESTS]

    consensus = middle(forecasts)
    apart = forecasts - consensus[:, None]
    distance = np.abs(apart).mean(axis=2)
    spread = middle(distance)[:, None] + 0.02 * usual_error
    lateness = (np.arange(horizon) + 0.5) / horizon
    lean = apart @ np.stack([1 - lateness, lateness], axis=1) * (2 / horizon)
    swing = np.abs(np.diff(forecasts, axis=2)).sum(axis=2) / horizon + 0.05 * scale
    columns += [
        bias / (errors.mean(axis=1) + tiny),
        _log(distance / spread + 0.1),
        *np.clip(np.arcsinh(lean / spread[:, :, None]), -LOG_LIMIT, LOG_LIMIT).transpose(2, 0, 1),
        _log(swing / middle(swing)[:, None]),
    ]
    backtests = {
        f"typical_{n}": _log(t / scale) for n, t in zip(LANDMARKERS, typical, strict=False)
    }
    backtests |= {
        "typical_bias": middle(columns[-5]),
        "best_backtest": columns[BACKTESTS].min(axis=1),
        "backtest_spread": columns[BACKTESTS].std(axis=1),
    }
    return np.stack(columns, axis=2), {
        **{name: (Group.BACKTESTS, np.ravel(value)) for name, value in backtests.items()},
        "disagreement": (Group.AGREEMENT, _log(spread / scale)[:, 0]),
        "expected_move": (Group.TREND, np.arcsinh(consensus.mean(axis=1) / scale[:, 0])),
        "scale_over_level": (Group.NOISE, np.log(scale[:, 0]).clip(-9)),
    }


def middle(values: Array) -> Array:
    """The median along axis 1 of finite values. Quicker than `np.median` on small arrays."""
    ordered, count = np.sort(values, axis=1), values.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _log(ratio: Array) -> Array:
    return np.clip(np.log(ratio + 1e-30), -LOG_LIMIT, LOG_LIMIT)
