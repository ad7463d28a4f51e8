"""tsfresh's comprehensive set, under tsfresh's own names."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from metarec.features.slow.library import FeatureLibrary, Measurement, attempt
from metarec.series.series import Array
from metarec.series.window import Window

HISTORY = 200
"""The entropies are quadratic in it, and the hundredth Fourier coefficient needs no more."""
LEFT_OUT = {
    "linear_trend_timewise",  # linear_trend again, since the grid is regular
    "matrix_profile",  # there only with an abandoned package, so the names would vary by install
    "query_similarity_count",  # always missing without a query
}


@cache
def _settings() -> dict[str, Any]:
    from tsfresh.feature_extraction import ComprehensiveFCParameters

    return {
        name: each for name, each in ComprehensiveFCParameters().items() if name not in LEFT_OUT
    }


def _calculate(name: str, values: Array) -> dict[str, float]:
    """One calculator with all its settings. `extract_features` would give up all for one error."""
    from tsfresh.feature_extraction import feature_calculators
    from tsfresh.utilities.string_manipulation import convert_to_output_format

    calculator, settings = getattr(feature_calculators, name), _settings()[name]
    data = pd.Series(values) if getattr(calculator, "input", None) == "pd.Series" else values
    if calculator.fctype == "combiner":
        results = calculator(data, param=settings)
    elif settings:
        results = [(convert_to_output_format(each), calculator(data, **each)) for each in settings]
    else:
        return {name: float(calculator(data))}
    return {f"{name}__{key}": float(value) for key, value in results}


def _measurements(values: Array) -> Iterator[Measurement]:
    return (partial(_calculate, name, values[-HISTORY:].copy()) for name in _settings())


def measurements(window: Window) -> Iterator[Measurement]:
    return _measurements(window.history)


@cache
def names() -> tuple[str, ...]:
    """tsfresh names a feature only by computing it, so it is shown a series that suits them all."""
    return tuple(attempt(_measurements(np.random.default_rng(0).normal(size=HISTORY))))


LIBRARY = FeatureLibrary("tsfresh", names, measurements)
