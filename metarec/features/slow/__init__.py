"""The slow features, which come from libraries and are computed a window at a time."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from metarec.features.slow import fforms, model_landmarkers, telescope, tsfresh_set
from metarec.runtime.quiet import quiet
from metarec.series.series import Array
from metarec.series.window import Window

LIBRARIES = (tsfresh_set.LIBRARY, fforms.LIBRARY, telescope.LIBRARY, model_landmarkers.LIBRARY)


@cache
def slow_feature_names() -> tuple[str, ...]:
    """Each begins with its library, as in `fforms.trend`."""
    with quiet():
        return tuple(f"{one.name}.{name}" for one in LIBRARIES for name in one.names())


def slow_features(window: Window) -> Array:
    """(features,) float32, with NaN for whatever cannot be computed."""
    with quiet():
        values = np.concatenate([one.measure(window) for one in LIBRARIES]).astype(np.float32)
    return np.where(np.isfinite(values), values, np.float32("nan"))


def named_features(windows: Sequence[Window], names: Sequence[str]) -> Array:
    """(windows, names). One that is no longer computed is missing."""
    rows = (dict(zip(slow_feature_names(), slow_features(w), strict=True)) for w in windows)
    return np.array([[row.get(name, np.nan) for name in names] for row in rows], np.float32)
