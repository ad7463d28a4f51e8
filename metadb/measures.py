"""The error measures. All three are free of the series' unit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from metadb.errors import DatabaseError

METRICS = ("mase", "rmsse", "smape")


def error(
    metric: str, forecasts: Any, truth: NDArray, scales: tuple[Any, Any], smoothing: float = 0.0
) -> Any:
    """The error over the last axis, leaving out steps whose true value is NaN. NaN if all are.

    `scales` are the denominators of MASE and RMSSE, and sMAPE runs from 0 to 200. It is written in
    operators alone, so that it can be differentiated, for which `smoothing` rounds its corners.
    """
    if metric not in METRICS:
        raise DatabaseError(f'There is no metric "{metric}". Choose from {", ".join(METRICS)}.')
    known = np.isfinite(truth)
    truth, steps = np.where(known, truth, 0), known.sum(axis=-1, dtype=truth.dtype)
    with np.errstate(all="ignore"):
        miss = abs(forecasts - truth) * known
        if metric == "smape":
            size = abs(forecasts) + np.abs(truth) + smoothing
            miss = 200 * miss / (size + (size == 0))
        elif metric == "rmsse":
            miss = miss * miss
        mean = miss.sum(axis=-1) / (np.maximum(steps, 1) if smoothing else steps)
        if metric == "rmsse":
            return (mean + smoothing**4) ** 0.5 / scales[1]
        return mean / scales[0] if metric == "mase" else mean
