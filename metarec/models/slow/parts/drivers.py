"""Drivers in the form that a regression can take."""

import numpy as np

from metarec.series.series import Array


def usable_drivers(drivers: Array | None, length: int, horizon: int) -> Array:
    """(length + horizon, k): the latest drivers, standardised over their past.

    A column is left out when its past is constant or follows from earlier columns, because
    nothing then determines its coefficient. k may be 0.
    """
    kept = np.empty((length + horizon, 0))
    for column in () if drivers is None else drivers[-(length + horizon) :].T:
        if np.ptp(column[:length]) > 0:
            standard = (column - column[:length].mean()) / column[:length].std()
            wider = np.column_stack([kept, standard])
            if np.linalg.matrix_rank(wider[:length]) == wider.shape[1]:
                kept = wider
    return kept
