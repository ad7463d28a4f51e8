"""What a family of your own can give to `metarec.grid`, as `representation` and `needs`."""

from metarec.models.representations import (
    BOXCOX,
    CALENDAR,
    DESEASON,
    DESEASON_LONG,
    DESEASON_RATIO,
    DESEASON_RECENT,
    DESEASON_SHRUNK,
    DIFFERENCED,
    LOG,
    RAW,
    SMOOTHED,
)
from metarec.series.window import Trait

__all__ = [
    "BOXCOX",
    "CALENDAR",
    "DESEASON",
    "DESEASON_LONG",
    "DESEASON_RATIO",
    "DESEASON_RECENT",
    "DESEASON_SHRUNK",
    "DIFFERENCED",
    "LOG",
    "RAW",
    "SMOOTHED",
    "Trait",
]
