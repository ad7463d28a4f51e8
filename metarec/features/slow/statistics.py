"""Classical statistics of one series that more than one group of features reports."""

import numpy as np

from metarec.series.series import Array

FLAT = 1e-10
"""Normalised values that vary by less than this differ only by rounding."""


def autocorrelations(values: Array, lags: int) -> Array:
    """(lags,), from lag 1. NaN for a flat series, and for lags that it does not reach."""
    from statsmodels.tsa.stattools import acf

    found = np.full(lags, np.nan)
    if len(values) > 1 and values.std() > FLAT:
        reached = min(lags, len(values) - 1)
        found[:reached] = acf(values, nlags=reached)[1:]
    return found


def strength(part: Array, remainder: Array) -> float:
    """From 0 to 1: how much of the variance of part plus remainder the part explains."""
    whole = part + remainder
    return max(0.0, 1 - remainder.var() / whole.var()) if whole.std() > FLAT else np.nan


def nonlinearity(values: Array) -> float:
    """Teräsvirta's statistic at one lag: what the square and cube add to an autoregression."""
    if len(values) < 6 or values.std() <= FLAT:
        return np.nan
    standard = (values - values.mean()) / values.std()

    def unexplained(degree: int) -> float:
        powers = np.vander(standard[:-1], degree + 1)
        return np.mean((standard[1:] - powers @ np.linalg.lstsq(powers, standard[1:])[0]) ** 2)

    linear, cubic = unexplained(1), unexplained(3)
    return len(values) * np.log(linear / cubic) if cubic > FLAT**2 else np.nan


def hurst(values: Array) -> float:
    """One half plus the d of ARFIMA(0, d, 0), by Whittle's likelihood with d from 0 to one half."""
    from scipy.optimize import minimize_scalar

    if len(values) < 8 or values.std() <= FLAT:
        return np.nan
    bins = np.arange(1, (len(values) + 1) // 2)
    power = np.abs(np.fft.rfft(values)[bins]) ** 2
    log_gain = 2 * np.log(2 * np.sin(np.pi * bins / len(values)))

    def misfit(d: float) -> float:
        return np.log(np.mean(power * np.exp(d * log_gain))) - d * log_gain.mean()

    return 0.5 + minimize_scalar(misfit, bounds=(0, 0.5), method="bounded").x
