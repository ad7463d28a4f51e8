"""Forecasting as regression: learn the next value from the window before it, then step ahead."""

from typing import Any

import numpy as np

from metarec.models.histories import History
from metarec.models.slow.parts.drivers import usable_drivers
from metarec.models.slow.parts.look_back import discover_look_back
from metarec.series.series import Array

TRAINING_WINDOWS = 500  # bounds the cost of a fit on a long history
# In deviations of the series. Dividing a flat window by less would blow up its next value.
SMALLEST_SPREAD = 0.1


def regress_on_windows(
    past: History, horizon: int, model: Any, look_back: int | None, window: str = "plain"
) -> Array:
    """Fit a scikit-learn regressor and feed it its own forecasts. Drivers are further inputs."""
    width = min(look_back or discover_look_back(past.values, past.seasons), len(past.values) // 2)
    values = past.values[-(TRAINING_WINDOWS + width) :]
    if np.ptp(values) == 0:
        return np.full(horizon, values[-1])
    length, mean, deviation = len(values), values.mean(), values.std()
    path = np.concatenate([(values - mean) / deviation, np.zeros(horizon)])
    drivers = usable_drivers(past.drivers, length, horizon)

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
