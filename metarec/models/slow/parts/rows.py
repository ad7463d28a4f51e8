"""The rows of a joint data set on one scale."""

import numpy as np

from metarec.models.histories import Histories
from metarec.series.series import Array


def standard_rows(past: Histories, history: int) -> tuple[Array, Array, Array]:
    """The latest values (rows, time) as z-scores with NaN for padding, and the means and
    deviations (rows, 1) that turn them back. A constant row has deviation 0."""
    length = min(history, past.lengths.max())
    real = np.arange(length, 0, -1) <= past.lengths[:, None]
    values = np.where(real, past.values[:, -length:], np.nan)
    mean = np.nanmean(values, axis=1, keepdims=True)
    deviation = np.nanstd(values, axis=1, keepdims=True)
    return (values - mean) / np.where(deviation > 0, deviation, 1), mean, deviation
