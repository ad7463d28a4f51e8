"""The Series type: values on a regular grid."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from metarec.series.calendar import Calendar

Array = NDArray[np.floating]


@dataclass(frozen=True, eq=False)
class Series:
    """Values on a regular grid, with their calendar and seasons."""

    id: str
    values: Array
    """(time,), oldest first. A gap is NaN: each window fills its own, from its own past."""
    calendar: Calendar = field(default_factory=Calendar)
    seasons: tuple[int, ...] | None = None
    """Season lengths that the user gave, shortest first. None leaves them to be inferred."""
    notices: tuple[str, ...] = ()
    keys: tuple[tuple[str, object], ...] = ()
    """The name and value of each key column, where several columns make up the id."""

    def __len__(self) -> int:
        return len(self.values)
