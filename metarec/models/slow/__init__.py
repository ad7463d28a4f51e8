"""The slow tier: library models, one file per family. Each imports its library on first use."""

from metarec.models.slow import (
    arima,
    bats,
    ces,
    deep_factors,
    deepar,
    ets,
    gaussian_process,
    mstl,
    optimised_theta,
    prophet,
    random_forest,
    stl_ar,
    tbats,
    telescope,
    var,
    window_regression,
)

FAMILIES = (
    ets.FAMILY,
    arima.FAMILY,
    optimised_theta.FAMILY,
    ces.FAMILY,
    stl_ar.FAMILY,
    mstl.FAMILY,
    bats.FAMILY,
    tbats.FAMILY,
    prophet.FAMILY,
    var.FAMILY,
    gaussian_process.FAMILY,
    random_forest.FAMILY,
    window_regression.FAMILY,
    telescope.FAMILY,
    deepar.FAMILY,
    deep_factors.FAMILY,
)
