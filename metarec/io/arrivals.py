"""A few more values of one series, read without a grid: so few cannot show their own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.cells.kinds import as_text
from metarec.io.formats.in_memory import as_table, is_polars
from metarec.io.layout.numeric_times import UNIX
from metarec.io.layout.times import Times, find_times
from metarec.io.limits import MAX_LENGTH
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log
from metarec.notices import Notice
from metarec.series.calendar import as_index
from metarec.series.series import Array, Series

ONE_EACH = Notice("several_series", "A stream follows one series. Use one Stream for each.")


@dataclass(frozen=True, eq=False)
class Arrivals:
    values: Array
    stamps: pd.Index | None = None
    """Dates, or the numbers under `ds`. Without them the values simply come next."""
    id: str | None = None

    @classmethod
    def of(cls, data: Any) -> "Arrivals":
        """From a number, a list or array, or a Series, dict or frame with or without times."""
        if not is_table(data):
            return cls(_numbers(data))
        table = as_table(data)
        frame = table.frame
        if frame.empty:
            return cls(np.empty(0))
        ids = {as_text(id) for id in frame["unique_id"].unique()} if "unique_id" in frame else set()
        lone = list(frame) if frame.shape[1] == 1 else []
        times = find_times(table, [*{"unique_id", "y", *lone}], ReadOptions(), Log())
        rest = [name for name in frame if name not in {"unique_id", *times.columns, *times.spent}]
        rest = ["y"] if "y" in rest else [name for name in rest if name != "index"]
        if len(ids) > 1 or len(rest) != 1:
            raise MetarecError(ONE_EACH)
        return cls(_numbers(frame[rest[0]]), _stamps(times), next(iter(ids), None))

    @property
    def dated(self) -> bool:
        return isinstance(self.stamps, pd.DatetimeIndex)

    def after(self, known: Series) -> Array:
        """The values on the grid that follows `known`, with NaN for the steps that were skipped."""
        stamps, start = self.stamps, known.calendar.start
        if self.id not in (None, known.id):
            raise MetarecError(
                ONE_EACH.within(
                    'These values are of "{given}", not "{id}". {notice}',
                    given=self.id,
                    id=known.id,
                )
            )
        if stamps is None or self.dated != (start is not None):
            return self.values
        if start is not None and (stamps.tz is None) != (start.tz is None):
            raise MetarecError(
                "mixed_zones", "Give either all of a stream's dates with a time zone, or none."
            )
        count = len(stamps)
        while (grid := known.calendar.stamps(len(known), len(known) + count))[-1] < stamps.max():
            count *= 4
            if count > MAX_LENGTH:
                raise MetarecError(
                    "too_far_on",
                    "{time} is too far on. Start a new Stream from there.",
                    time=str(stamps.max()),
                )
        places = grid.get_indexer(stamps)
        if places.min() < 0 or not stamps.is_unique:
            raise MetarecError(
                "off_the_grid",
                "The new times do not continue the stream, whose next is {next}, in steps of "
                "{step}. Give each later time once.",
                next=str(grid[0]),
                step=known.calendar.frequency or known.calendar.stride,
            )
        placed = np.full(places.max() + 1, np.nan)
        placed[places] = self.values
        return placed

    def gaps_after(self, known: Series) -> Array:
        """NaN for each step that these values cover after the end of `known`, read from them."""
        if self.stamps is None:
            return np.full(np.isfinite(self.values)[::-1].argmax(), np.nan)
        following = known.calendar.stamps(len(known), len(known) + len(self.values))
        return np.full(np.count_nonzero(following <= self.stamps.max()), np.nan)


def is_table(data: Any) -> bool:
    """Whether the data can carry times and a name, as a list or an array cannot."""
    return isinstance(data, pd.Series | pd.DataFrame | Mapping) or is_polars(data)


def _numbers(values: Any) -> Array:
    try:
        numbers = np.atleast_1d(np.array(values, float).squeeze())
    except (TypeError, ValueError) as error:
        raise MetarecError(
            "not_numbers",
            "A stream takes numbers, but {cause}. Use NaN for a gap.",
            cause=str(error),
        ) from error
    if numbers.ndim > 1:
        raise MetarecError(ONE_EACH)
    return numbers


def _stamps(times: Times) -> pd.Index | None:
    if times.stamps is None:
        # Other whole numbers are mostly the row numbers that slicing leaves behind.
        return pd.Index(times.steps) if times.columns == ("ds",) else None
    naive = times.stamps.offsets is None and times.stamps.zone in (None, UNIX)
    return as_index(times.stamps.times, None if naive else "UTC")
