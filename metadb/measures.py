"""Errors of stored forecasts. Missing true values are left out."""

import numpy as np
from numpy.typing import NDArray

from metadb.errors import DatabaseError

METRICS = ("mase", "rmsse", "smape")


def error(
    metric: str, forecasts: NDArray, truth: NDArray, mase_scale: NDArray, rmsse_scale: NDArray
) -> NDArray:
    """Forecasts (..., steps) against truth and scales that broadcast with them; gives (...)."""
    if metric not in METRICS:
        raise DatabaseError(f'There is no metric "{metric}". Choose from {", ".join(METRICS)}.')
    known = np.isfinite(truth)
    count = known.sum(axis=-1)
    with np.errstate(all="ignore"):
        miss = np.where(known, np.abs(forecasts - truth), 0)
        if metric == "mase":
            return miss.sum(axis=-1) / count / mase_scale
        if metric == "rmsse":
            return np.sqrt(np.square(miss).sum(axis=-1) / count) / rmsse_scale
        size = np.abs(forecasts) + np.abs(truth)
        return 200 * (miss / np.where(size > 0, size, 1)).sum(axis=-1) / count
