"""Series as they were read, with what is needed to answer in the caller's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.io.limits import MAX_VALUES, check_size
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
    keys: Mapping[str, Any] = field(default_factory=dict)
    """The types of the key columns, by name."""
    polars_keys: Mapping[str, Any] = field(default_factory=dict)
    roles: tuple[tuple[str, ...], ...] = ((), (), ())
    """The names of the id, time and target columns."""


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
    ahead: tuple[str, ...] = ()
    """The columns that a table of their future has added to."""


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
    empty: tuple[Series, ...] = ()
    """Those with key columns that have rows but no value, and so no calendar."""

    @property
    def other_columns(self) -> tuple[str, ...]:
        """The columns that could serve as covariates."""
        return tuple(self.others.columns)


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
                "different_calendars",
                "{ids:names} have different calendars, so they cannot be read jointly. "
                "Put them on one with {--freq}, or leave out {--joint}.",
                ids=[series.id, earliest.id],
            )
        values = np.full(length, np.nan)
        values[positions] = series.values
        aligned.append(replace(series, values=values, calendar=calendar))
        if series.id in others:
            rows, own = others[series.id]
            others[series.id] = rows, own + positions[0]
    return replace(dataset, series=tuple(aligned), others=replace(dataset.others, places=others))
