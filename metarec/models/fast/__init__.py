"""The fast tier: methods in array code, run on every window."""

from metarec.models.fast import (
    autoregression,
    average,
    croston,
    curve,
    drift,
    holt_winters,
    naive,
    network,
    regime,
    regression,
    seasonal_naive,
    smoothing,
    theta,
    trend,
    waves,
)

FAMILIES = (
    naive.FAMILY,
    seasonal_naive.FAMILY,
    average.FAMILY,
    drift.FAMILY,
    trend.FAMILY,
    regime.FAMILY,
    curve.FAMILY,
    smoothing.FAMILY,
    holt_winters.FAMILY,
    theta.FAMILY,
    autoregression.FAMILY,
    waves.FAMILY,
    croston.FAMILY,
    network.FAMILY,
    regression.FAMILY,
)
