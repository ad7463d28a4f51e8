"""Forecasting as regression: learn the next value from the window before it, then step ahead.

The width of the window comes from AutoAI-TS's look-back discovery.
"""

from typing import Any

import numpy as np

from metarec.models.histories import History
from metarec.models.slow.parts.inputs import usable_covariates
from metarec.series.series import Array

TRAINING_WINDOWS = 500  # bounds the cost of a fit on a long history
# In deviations of the series. Dividing a flat window by less would blow up its next value.
SMALLEST_SPREAD = 0.1


def regress_on_windows(
    past: History, horizon: int, model: Any, look_back: int | None, window: str = "plain"
) -> Array:
    """Fit a scikit-learn regressor and feed it its own forecasts. Covariates are more inputs."""
    width = min(look_back or discover_look_back(past.values, past.seasons), len(past.values) // 2)
    values = past.values[-(TRAINING_WINDOWS + width) :]
    if np.ptp(values) == 0:
        return np.full(horizon, values[-1])
    length, mean, deviation = len(values), values.mean(), values.std()
    path = np.concatenate([(values - mean) / deviation, np.zeros(horizon)])
    drivers = usable_covariates(past.drivers, length, horizon)

    windows = np.lib.stride_tricks.sliding_window_view(path[: length - 1], width)
    level, spread = window_scale(windows, window)
    inputs = np.hstack([(windows - level) / spread, drivers[width:length]])
    model.fit(inputs, ((path[width:length, None] - level) / spread).ravel())

    for step in range(length, length + horizon):
        latest = path[None, step - width : step]
        level, spread = window_scale(latest, window)
        inputs = np.hstack([(latest - level) / spread, drivers[None, step]])
        path[step] = (model.predict(inputs) * spread + level).item()
    return path[length:] * deviation + mean


def window_scale(windows: Array, window: str) -> tuple[Array | float, Array | float]:
    """What to subtract from each of (windows, width), and what to divide it by."""
    if window == "plain":
        return 0.0, 1.0
    level = windows.mean(axis=1, keepdims=True)
    spread = np.maximum(windows.std(axis=1, keepdims=True), SMALLEST_SPREAD)
    return level, {"localised": 1.0, "normalised": spread}[window]


USUAL_LOOK_BACK = 8  # the paper's answer when the data suggests nothing
LONGEST_LOOK_BACK = 168  # a week of hours; wider windows cost more than they tell
JUDGING_WINDOWS = 800  # as many as the paper samples


def discover_look_back(values: Array, seasons: tuple[int, ...]) -> int:
    """The best of the seasons, the mean distance between zero crossings and the strongest cycle."""
    values = values[-(JUDGING_WINDOWS + LONGEST_LOOK_BACK) :]
    centred = values - values.mean()
    proposals = set(seasons)
    crossings = np.flatnonzero(np.diff(centred > 0))
    if len(crossings) > 1:
        proposals.add(round(np.diff(crossings).mean()))
    if len(values) > 1:
        proposals.add(round(len(values) / (1 + np.abs(np.fft.rfft(centred))[1:].argmax())))
    longest = min(LONGEST_LOOK_BACK, len(values) // 2)
    widths = sorted(width for width in proposals if 1 < width <= longest)
    if not widths:
        return max(1, min(USUAL_LOOK_BACK, len(values) // 3))
    # Every width is judged on the same targets.
    windows = np.lib.stride_tricks.sliding_window_view(centred, widths[-1] + 1)
    return min(widths, key=lambda width: linear_error(windows[:, -width - 1 :]))


def linear_error(windows: Array) -> float:
    """Leave-one-out error of predicting each window's last value from the rest, by ridge."""
    from sklearn.linear_model import RidgeCV

    scaled = windows / (windows.std() or 1)
    return -RidgeCV(alphas=(0.01, 1, 100)).fit(scaled[:, :-1], scaled[:, -1]).best_score_
