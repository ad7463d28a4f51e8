"""The error measures, which the database shares, and their denominators."""

import numpy as np

from metadb.measures import METRICS, error
from metarec.series.series import Array, Mask

__all__ = ["METRICS", "error", "naive_scales"]


def naive_scales(history: Array, season: int) -> tuple[float, float]:
    """The mean absolute and root mean square error of seasonal naive forecasts within the history.

    Gaps are left out. Where those forecasts are perfect, the plain naive ones stand in, then the
    changes across the gaps, and for a constant, 1.
    """
    known = history[~np.isnan(history)]
    for values, lag in ((history, season), (history, 1), (known, 1)):
        change = values[lag:] - values[:-lag]
        change = change[~np.isnan(change)] if len(known) < len(values) else change
        if len(change) and (absolute := float(np.abs(change).mean())) > 1e-10 * (lag > 1):
            return absolute, float(np.sqrt(change @ change / len(change)))
    return 1.0, 1.0


def covers(low: Array, high: Array, truth: Array) -> Mask:
    slack = 1e-9 * np.abs(truth)  # or rounding would put an exact forecast outside
    return (low - slack <= truth) & (truth <= high + slack)
