"""Series as they were read, with what is needed to answer in the caller's terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.io.limits import MAX_VALUES, check_size
from metarec.io.table import find_column
from metarec.notices import listing
from metarec.series.series import Series


@dataclass(frozen=True, eq=False)
class Origin:
    """The form in which the data came."""

    path: Path | None = None
    polars: Mapping[str, Any] | None = None
    """For polars input, the types of `unique_id` and `ds`, where it had such columns."""
    ids: pd.Series | None = None
    """The ids in their own type, indexed by their text, where they were not text."""
    time_dtype: Any = None


@dataclass(frozen=True, eq=False)
class OtherColumns:
    """The columns that are not time, id or target."""

    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Floats, or text for categories."""
    places: Mapping[str, tuple[NDArray[np.integer], NDArray[np.integer]]] = field(
        default_factory=dict
    )
    """For each series, its rows of the columns and their positions on its grid."""
    numbering: tuple[str, ...] = ()
    """All of the table's columns, so that a column's number means what the user sees."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """The usable series of one file or frame."""

    series: tuple[Series, ...]
    notices: tuple[str, ...] = ()
    """About the data as a whole. Each series has its own too."""
    reading: tuple[str, ...] = ()
    """What was read and skipped where there was no doubt, for `inspect`."""
    origin: Origin = field(default_factory=Origin)
    others: OtherColumns = field(default_factory=OtherColumns)

    @property
    def other_columns(self) -> tuple[str, ...]:
        """The columns that could serve as drivers."""
        return tuple(self.others.columns)

    def drivers(self, series: Series, columns: Sequence[str | int]) -> pd.DataFrame:
        """Other columns on a series' grid: floats, or text for categories, with NaN in gaps.

        Row i belongs to `series.values[i]`. Rows past `len(series)` are the known future.
        """
        names = [find_column(self.others.numbering, column, "--exog") for column in columns]
        if taken := [name for name in names if name not in self.other_columns]:
            raise MetarecError(
                f"{listing(taken)} cannot be a driver: it is empty, or is the time, id or target. "
                "Name the column to forecast with --target, and the others with --exog."
            )
        rows, positions = self.others.places[series.id]
        frame = pd.DataFrame({name: self.others.columns[name][rows] for name in names}, positions)
        frame = frame[positions >= 0].dropna(how="all")
        if not frame.index.is_unique:
            rules = {name: "mean" if frame[name].dtype == float else "last" for name in frame}
            frame = frame.groupby(level=0).agg(rules)
        known = frame.index.max() + 1 if len(frame) else 0
        return frame.reindex(range(max(len(series), known)))


def align(dataset: Dataset) -> Dataset:
    """The same series on one grid, from the earliest start to the latest end, padded with NaN."""
    stamps = [series.calendar.stamps(0, len(series)) for series in dataset.series]
    earliest = dataset.series[min(range(len(stamps)), key=lambda i: stamps[i][0])]
    calendar, length = earliest.calendar, len(earliest)
    while calendar.stamps(length - 1, length)[0] < max(own[-1] for own in stamps):
        length *= 2
        check_size(length * len(stamps), MAX_VALUES, "joint values", "Leave out {--joint}.")
    grid = calendar.stamps(0, length)
    places = [grid.get_indexer(own) for own in stamps]
    length = max(int(positions.max()) for positions in places) + 1

    aligned, others = [], dict(dataset.others.places)
    for series, positions in zip(dataset.series, places, strict=True):
        if positions[0] < 0 or np.any(np.diff(positions) != 1):
            raise MetarecError(
                f'"{series.id}" and "{earliest.id}" have different calendars, so they cannot be '
                "read jointly. Put them on one with --freq, or leave out --joint."
            )
        values = np.full(length, np.nan)
        values[positions] = series.values
        aligned.append(replace(series, values=values, calendar=calendar))
        if series.id in others:
            rows, own = others[series.id]
            others[series.id] = rows, own + positions[0]
    return replace(dataset, series=tuple(aligned), others=replace(dataset.others, places=others))
