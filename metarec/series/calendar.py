"""Where a series' values lie in time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Calendar:
    """Maps positions, counted from 0, to dates. Without a start they map to numbers from 1."""

    frequency: str | None = None
    """A pandas alias. It can be known without dates."""
    start: pd.Timestamp | None = None

    def stamps(self, first: int, stop: int) -> pd.Index:
        """The `ds` of positions `first` to `stop - 1`, which may lie in the future."""
        if self.start is None:
            return pd.RangeIndex(first + 1, stop + 1)
        return pd.date_range(self.start, periods=stop, freq=self.frequency)[first:]

    def wall_clock(self, first: int, stop: int) -> NDArray[np.datetime64] | None:
        """The same positions in local time without a zone, or None where there are no dates."""
        if self.start is None:
            return None
        return self.stamps(first, stop).tz_localize(None).to_numpy("datetime64[s]")
