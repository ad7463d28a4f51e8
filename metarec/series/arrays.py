"""Quicker forms of a few numpy functions that every window goes through."""

from collections.abc import Sequence

import numpy as np

from metarec.series.series import Array


def known_median(values: Array) -> Array:
    """The median over the last axis, leaving out NaNs. Far quicker than `np.nanmedian`."""
    ordered, count = np.sort(values, axis=-1), np.maximum((~np.isnan(values)).sum(axis=-1), 1)
    starts = np.arange(count.size).reshape(count.shape) * values.shape[-1]
    return ordered.take(starts + (count - 1) // 2) / 2 + ordered.take(starts + count // 2) / 2


def short_median(rows: Sequence[Array] | Array) -> Array:
    """The median over a short first axis. Up to five rows, it is far quicker than sorting."""
    if not 3 <= len(rows) <= 5:
        ordered = np.sort(rows, axis=0)
        return (ordered[(len(rows) - 1) // 2] + ordered[len(rows) // 2]) / 2
    low, high = np.minimum(rows[0], rows[1]), np.maximum(rows[0], rows[1])
    if len(rows) > 3:  # the middle two of the first four, in either order
        low = np.maximum(low, np.minimum(rows[2], rows[3]))
        high = np.minimum(high, np.maximum(rows[2], rows[3]))
    if len(rows) == 4:
        return (low + high) / 2
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), rows[-1]))


def positive_part(values: Array) -> Array:
    """In place. `np.maximum` has no vector code for a scalar, and takes three times as long."""
    return values.clip(0, np.inf, out=values)


def arcsinh(values: Array) -> Array:
    """Several times quicker than numpy's own, which has no vector code on many processors."""
    return np.copysign(np.log(np.abs(values) + np.sqrt(values * values + 1)), values)


def transform_size(least: int) -> int:
    """A little above `least`, with only small factors, as a fast Fourier transform wants."""
    step = 1 << max(least.bit_length() - 3, 0)
    return -(-least // step) * step


def lagged_products(values: Array) -> Array:
    """(rows, lags): each row's sum of products with itself, up to two lags past half its width."""
    width = values.shape[1]
    spectrum = np.fft.rfft(values, size := transform_size(3 * width // 2 + 4))
    return np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, : width // 2 + 3]
