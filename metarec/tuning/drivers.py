"""From the columns that a user names to numbers on each series' grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset, align
from metarec.io.options import Column, ReadOptions
from metarec.io.read import load
from metarec.notices import listing
from metarec.series.series import Array, Series
from metarec.tuning.cases import Case, first_needed
from metarec.tuning.folds import MOST_FOLDS
from metarec.tuning.public_holidays import check_country, holiday_columns

MOST_CATEGORIES = 20
"""The rarer ones have too few rows to learn from, and count as one."""


@dataclass(frozen=True)
class Drivers:
    columns: tuple[Column, ...] = ()
    country: str | None = None

    def __post_init__(self) -> None:
        if self.country is not None:
            check_country(self.country)

    def __bool__(self) -> bool:
        return bool(self.columns or self.country)

    def read(self, data: Any, options: ReadOptions, joint: bool) -> Dataset:
        """The data, in which none of these columns is taken for a series."""
        dataset = load(data, replace(options, drivers=self.columns))
        if self.columns and not dataset.others.numbering:
            raise MetarecError("Drivers are columns of a table. Pass a file or a data frame.")
        undated = [one.id for one in dataset.series if one.calendar.start is None]
        if self.country and undated:
            raise MetarecError(
                f"Holidays need dates, and {listing(undated)} has none. "
                "Name the column of dates with --time, or leave out --holidays."
            )
        return align(dataset) if joint else dataset

    def named(self, dataset: Dataset) -> "Drivers":
        """With names in place of column numbers, which another file may not share."""
        if not self.columns:
            return self
        return replace(self, columns=tuple(dataset.drivers(dataset.series[0], self.columns)))

    def steps_known(self, dataset: Dataset, some: Sequence[Series]) -> int:
        """How far past the end of all these series some driver reaches."""
        return min(
            max(
                (_steps_ahead(c, len(one)) for _, c in self._table(dataset, one).items()), default=0
            )
            for one in some
        )

    def _table(self, dataset: Dataset, series: Series) -> pd.DataFrame:
        """With future rows that are all blank, since a blank can mean no."""
        if not self.columns:
            return pd.DataFrame()
        table = dataset.drivers(series, self.columns)
        _, positions = dataset.others.places[series.id]
        return table.reindex(range(max(len(table), positions.max() + 1)))

    def case(self, dataset: Dataset, series: Series, horizon: int) -> Case:
        """The series with its drivers, less any past that not even a backtest would read."""
        length = len(series)
        first = first_needed(series, horizon, length - MOST_FOLDS * horizon)
        known: list[Array] = [np.empty((length + horizon - first, 0))]
        lagged: list[Array] = [np.empty((length - first, 0))]
        notices = []
        for name, column in self._table(dataset, series).items():
            ahead = _steps_ahead(column, length)
            if ahead >= horizon:
                known.append(_encoded(column.iloc[first : length + horizon]))
            else:
                lagged.append(_encoded(column.iloc[first:length]))
                notices.append(_through_lags(str(name), ahead, horizon))
        if self.country:
            dates = series.calendar.wall_clock(first, length + horizon)
            assert dates is not None
            known.append(holiday_columns(self.country, dates))
        kept = replace(
            series, values=series.values[first:], calendar=series.calendar.shifted(first)
        )
        return Case(kept, horizon, np.hstack(known), np.hstack(lagged), tuple(notices))


def _is_mark(column: pd.Series) -> bool:
    """Whether it is blank but for one value, like a "yes" on the days of a promotion, if any."""
    return bool(column.nunique() <= 1)


def _steps_ahead(column: pd.Series, length: int) -> int:
    last = len(column) - 1 if _is_mark(column) else column.last_valid_index()
    return max(int(last) + 1 - length, 0)


def _encoded(column: pd.Series) -> Array:
    """(rows, k) with no gaps: a number as it is, and a column of 0 and 1 for each category."""
    if _is_mark(column):
        return column.notna().to_numpy(float)[:, None]
    if column.dtype.kind == "f":
        finite = column.where(np.isfinite(column))
        return finite.ffill().bfill().fillna(0).to_numpy()[:, None]
    commonest = column.value_counts().index[:MOST_CATEGORIES]
    return (column.to_numpy()[:, None] == commonest.to_numpy()).astype(float)


def _through_lags(name: str, ahead: int, horizon: int) -> str:
    known = f"only {ahead} of the {horizon} future values" if ahead else "no future values"
    return (
        f"The driver {listing([name])} has {known}, so it is used through its lags. "
        "If they are known, add them in rows without a target at the end."
    )
