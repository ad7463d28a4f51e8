"""Quicker forms of two numpy functions that every window goes through."""

import numpy as np

from metarec.series.series import Array


def known_median(values: Array) -> Array:
    """The median over the last axis, leaving out NaNs. Far quicker than `np.nanmedian`."""
    ordered, count = np.sort(values, axis=-1), np.maximum((~np.isnan(values)).sum(axis=-1), 1)
    starts = np.arange(count.size).reshape(count.shape) * values.shape[-1]
    return ordered.take(starts + (count - 1) // 2) / 2 + ordered.take(starts + count // 2) / 2


def arcsinh(values: Array) -> Array:
    """Several times quicker than numpy's own, which has no vector code on many processors."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)
