"""Error measures. All three are free of the series' unit."""

import numpy as np

from metarec.errors import MetarecError
from metarec.series.series import Array

METRICS = ("mase", "rmsse", "smape")


def check_metric(metric: str) -> None:
    if metric not in METRICS:
        raise MetarecError(f"There is no metric {metric!r}. Use one of {', '.join(METRICS)}.")


def naive_scales(history: Array, season: int) -> tuple[float, float]:
    """The mean absolute and root mean square error of seasonal naive forecasts within the history.

    Where those forecasts are perfect, the plain naive ones stand in, and for a constant, 1.
    """
    for lag, rounding in ((season, 1e-10 * (season > 1)), (1, 0.0)):
        change = history[lag:] - history[:-lag]
        if len(change) and (absolute := float(np.abs(change).mean())) > rounding:
            return absolute, float(np.sqrt(change @ change / len(change)))
    return 1.0, 1.0


def error(
    metric: str, forecasts: Array, truth: Array, scales: tuple[float | Array, float | Array]
) -> Array:
    """Each forecast's error over the last axis, leaving out steps whose true value is NaN.

    `forecasts` is (..., horizon) and `truth` broadcasts to it. sMAPE runs from 0 to 200.
    """
    check_metric(metric)
    known = np.isfinite(truth)
    miss = np.abs(forecasts - truth)
    if metric == "smape":
        size = np.abs(forecasts) + np.abs(truth)
        miss = 200 * miss / np.where(size > 0, size, 1)
    elif metric == "rmsse":
        miss = miss**2
    steps = known.sum(axis=-1)
    mean = np.where(known, miss, 0).sum(axis=-1) / np.where(steps > 0, steps, np.nan)
    if metric == "rmsse":
        return np.sqrt(mean) / scales[1]
    return mean / scales[0] if metric == "mase" else mean
