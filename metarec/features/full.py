"""The slow groups of features, which come from libraries and are computed a window at a time."""

from functools import cache

import numpy as np

from metarec.features import fforms, model_landmarkers, telescope, tsfresh_set
from metarec.features.group import Group
from metarec.models.quiet import quiet
from metarec.series.series import Array
from metarec.series.window import Window

GROUPS: tuple[Group, ...] = (
    tsfresh_set.GROUP,
    fforms.GROUP,
    telescope.GROUP,
    model_landmarkers.GROUP,
)


def full_feature_names() -> list[str]:
    """Each begins with its group, as in `fforms.trend`."""
    return list(_names())


@cache
def _names() -> tuple[str, ...]:
    with quiet():
        return tuple(f"{group.name}.{name}" for group in GROUPS for name in group.names())


def full_features(window: Window) -> Array:
    """(features,) float32, with NaN for whatever cannot be computed."""
    with quiet():
        values = np.concatenate([group.measure(window) for group in GROUPS]).astype(np.float32)
    return np.where(np.isfinite(values), values, np.float32("nan"))
