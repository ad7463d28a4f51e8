"""The "I" of ARIMA. Given differences to take itself, statsforecast's likelihood search seldom
leaves its starting point, and its other methods can end outside the stationary models."""

import numpy as np

from metarec.series.series import Array


def difference(values: Array, lags: tuple[int, ...]) -> Array:
    """(time - sum(lags), ...): the changes over each of the lags in turn."""
    for lag in lags:
        values = values[lag:] - values[:-lag]
    return values


def integrate(changes: Array, values: Array, lags: tuple[int, ...]) -> Array:
    """The continuation of `values` whose differences are `changes`."""
    for place, lag in reversed(list(enumerate(lags))):
        path = list(difference(values, lags[:place])[-lag:])
        for change in changes:
            path.append(path[-lag] + change)
        changes = np.array(path[lag:])
    return changes
