"""Means of earlier values, each in constant time. Regressions on a long past are built of them."""

import numpy as np

from metarec.series.series import Array, Integers


class Lagged:
    """Looks back from any position of `values`, which is (time,) or (time, columns).

    Near the start, a mean is over the values that there are.
    """

    def __init__(self, values: Array) -> None:
        self.values = values
        self._sums: dict[int, Array] = {}

    def mean(self, latest: Integers, count: int, lag: int = 1) -> Array:
        """Of `count` values, `lag` apart, that end at the positions `latest`."""
        latest = np.maximum(latest, 0)
        if count == 1:
            return self.values.take(latest, axis=0)
        counts, sums = np.minimum(latest // lag + 1, count), self._running(lag)
        total = sums.take(latest + lag, axis=0) - sums.take(latest + lag - counts * lag, axis=0)
        return total / counts.astype(total.dtype).reshape(counts.shape + (1,) * (sums.ndim - 1))

    def _running(self, lag: int) -> Array:
        """At position t + lag, the sum of the values at t, t - lag and so on."""
        if lag not in self._sums:
            length, columns = len(self.values), self.values.shape[1:]
            cycles = -(-length // lag) + 1
            sums = self._sums[lag] = np.zeros((cycles * lag, *columns), self.values.dtype)
            sums[lag : lag + length] = self.values
            by_cycle = sums.reshape(cycles, lag, *columns)
            by_cycle.cumsum(axis=0, out=by_cycle)
        return self._sums[lag]


def same_phase(origins: Integers, steps: Integers, period: int) -> Integers:
    """The latest position at or before each origin with the phase of its step."""
    return origins + steps + -steps // period * period
