"""Histories and covariates, standardised for a library model."""

import numpy as np

from metarec.models.histories import Histories
from metarec.series.series import Array


def usable_covariates(covariates: Array | None, length: int, horizon: int) -> Array:
    """(length + horizon, k): the latest covariates, standardised over their past.

    A column is left out when its past is constant or follows from earlier columns, because
    nothing then determines its coefficient. k may be 0.
    """
    kept = np.empty((length + horizon, 0))
    for column in () if covariates is None else covariates[-(length + horizon) :].T:
        if np.ptp(column[:length]) > 0:
            standard = (column - column[:length].mean()) / column[:length].std()
            wider = np.column_stack([kept, standard])
            if np.linalg.matrix_rank(wider[:length]) == wider.shape[1]:
                kept = wider
    return kept


def standard_rows(past: Histories, history: int) -> tuple[Array, Array, Array]:
    """The latest values (rows, time) as z-scores with NaN for padding, and the means and
    deviations (rows, 1) that turn them back. A constant row has deviation 0."""
    length = min(history, past.lengths.max())
    real = np.arange(length, 0, -1) <= past.lengths[:, None]
    values = np.where(real, past.values[:, -length:], np.nan)
    mean = np.nanmean(values, axis=1, keepdims=True)
    deviation = np.nanstd(values, axis=1, keepdims=True)
    return (values - mean) / np.where(deviation > 0, deviation, 1), mean, deviation
