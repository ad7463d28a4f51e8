"""Quicker forms of two numpy functions that every window goes through."""

import numpy as np

from metarec.series.series import Array


def known_median(values: Array) -> Array:
    """The median over the last axis, leaving out NaNs. Far quicker than `np.nanmedian`."""
    ordered = np.sort(values, axis=-1)
    count = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True), 1)
    low, high = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return (low / 2 + high / 2)[..., 0]


def arcsinh(values: Array) -> Array:
    """Several times quicker than numpy's own, which has no vector code on many processors."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)
