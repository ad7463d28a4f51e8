"""The columns that a user names as covariates, put on each series' grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.coarse_plans import held_through_periods
from metarec.io.dataset import Dataset
from metarec.io.limits import check_size
from metarec.io.read_options import Column
from metarec.io.table import find_column
from metarec.notices import Notice
from metarec.series.blanks import Blanks, meaning_of_blanks
from metarec.series.covariates import resting_value
from metarec.series.series import Array, Covariate, Integers, Series

MAX_COVARIATES = 300
"""Above the 250 or so of a wide macroeconomic table. The time grows faster than their number."""
_MOSTLY_BLANK = "The covariate {name:names} is mostly blank, which was read as "
_ABOUT_BLANKS = {
    Blanks.NONE: ("blanks_none", "none. If it means no change, fill in the blanks."),
    Blanks.UNCHANGED: ("blanks_unchanged", "no change. If it means none, fill in the blanks."),
}


def check_covariates(count: int) -> None:
    way_out = "Keep those that matter most, or combine them into fewer."
    check_size(count, MAX_COVARIATES, "covariates", way_out)


def with_covariates(dataset: Dataset, columns: Sequence[Column], holidays: str | None) -> Dataset:
    """Rows at the end of a series that have no target hold its covariates' future."""
    if not columns and not holidays:
        return dataset
    check_covariates(len(columns))
    if columns and not dataset.others.numbering:
        raise MetarecError(
            "no_columns", "Covariates are columns of a table. Pass a file or a data frame."
        )
    if holidays and (ids := [one.id for one in dataset.series if one.calendar.start is None]):
        raise MetarecError(
            "holidays_need_dates",
            "Holidays need dates, and {ids:names} has none. "
            "Name the column of dates with {--time}, or leave out {--holidays}.",
            ids=ids,
        )
    names = [find_column(dataset.others.numbering, column, "--exog") for column in columns]
    if taken := [name for name in names if name not in dataset.other_columns]:
        raise MetarecError(
            "not_a_covariate",
            "{taken:names} cannot be a covariate: it is empty, or is the time, id or target. "
            "Name the column to forecast with {--target}, and the others with {--exog}.",
            taken=taken,
        )
    whole = [as_covariate(name, dataset.others.columns[name]) for name in dict.fromkeys(names)]
    planned = [any(len(_given_ahead(c, one, dataset)) for one in dataset.series) for c in whole]

    def own(series: Series) -> Series:
        found, notices = [], list(series.notices)
        for column, is_planned in zip(whole, planned, strict=True):
            one = _on_grid(column, len(series), *dataset.others.places[series.id])
            if about := _ABOUT_BLANKS.get(meaning_of_blanks(series, one, len(series))):
                notices.append(Notice(about[0], _MOSTLY_BLANK + about[1], name=one.name))
            one, about_plan = held_through_periods(
                one, _given_ahead(column, series, dataset), series
            )
            found.append(_as_far_as_known(one, series, is_planned))
            notices += filter(None, [about_plan])
        return replace(series, covariates=tuple(found), holidays=holidays, notices=tuple(notices))

    return replace(dataset, series=tuple(map(own, dataset.series)))


def as_covariate(name: str, column: np.ndarray) -> Covariate:
    """A whole column, with its text as positions among its categories."""
    if column.dtype.kind == "f":
        return Covariate(name, np.where(np.isfinite(column), column, np.nan))
    codes, categories = pd.factorize(column, sort=True)
    return Covariate(name, np.where(codes < 0, np.nan, codes), tuple(map(str, categories)))


def _given_ahead(column: Covariate, series: Series, dataset: Dataset) -> Integers:
    """The steps after the series for which the column has a value, in order."""
    rows, positions = dataset.others.places[series.id]
    ahead = positions >= len(series)
    return np.unique(positions[ahead][np.isfinite(column.values[rows[ahead]])])


def _on_grid(column: Covariate, length: int, rows: Integers, positions: Integers) -> Covariate:
    """As far as the rows go. Those in one step give their mean, or their last category."""
    given = column.values[rows]
    known = (positions >= 0) & ~np.isnan(given)
    given, at, size = given[known], positions[known], max(length, int(positions.max()) + 1)
    counts = np.bincount(at, minlength=size)
    values: Array = np.bincount(at, given, size) / np.where(counts > 0, counts, np.nan)
    if column.categories:
        values[at] = given
    return replace(column, values=values)


def _as_far_as_known(one: Covariate, series: Series, planned: bool) -> Covariate:
    """Blanks at the end are cut off, unless they say that there is no event.

    `planned` is whether any series has a value of it ahead.
    """
    length = len(series)
    meaning = meaning_of_blanks(series, one, length)
    if meaning is Blanks.NO or not np.isnan(one.values[-1]):
        return one
    if planned and (meaning is Blanks.NONE or resting_value(one.values[:length]) is not None):
        return one
    last = int(np.flatnonzero(~np.isnan(one.values))[-1])
    return replace(one, values=one.values[: max(length, last + 1)])
