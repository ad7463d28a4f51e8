"""The columns that a user names as covariates, put on each series' grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.coarse_plans import held_through_periods
from metarec.io.dataset import Dataset
from metarec.io.layout.ids import BLANK
from metarec.io.read_options import Column
from metarec.io.table import find_column
from metarec.notices import Notice
from metarec.series.covariates import resting_value
from metarec.series.series import Array, Covariate, Integers, Series


def with_covariates(dataset: Dataset, columns: Sequence[Column], holidays: str | None) -> Dataset:
    """Rows at the end of a series that have no target hold its covariates' future."""
    if not columns and not holidays:
        return dataset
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
            one, about_blanks = _with_blanks_read(one, series.values, is_planned)
            one, about_plan = held_through_periods(
                one, _given_ahead(column, series, dataset), series
            )
            found.append(_as_far_as_known(one, len(series), is_planned))
            notices += filter(None, (about_blanks, about_plan))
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
    if not len(given) or given.min() == given.max():
        # Blank but for one value, like a "yes" on the days of a promotion: blank means no.
        return Covariate(column.name, (counts > 0) * 1.0)
    values: Array = np.bincount(at, given, size) / np.where(counts > 0, counts, np.nan)
    if column.categories:
        values[at] = given
    return replace(column, values=values)


def _with_blanks_read(
    one: Covariate, target: Array, planned: bool
) -> tuple[Covariate, Notice | None]:
    """A column that is mostly blank lists either events, or now and then a level that lasts.

    A level is read at even steps, or entered when it changes, or is a price where something sold.
    """
    entries = np.flatnonzero(np.isfinite(one.values[: len(target)]))
    blank = np.isnan(one.values[: len(target)]) & np.isfinite(target)
    if len(entries) < 3 or blank[entries[0] :].sum() <= len(entries):
        return one, None
    template = "The covariate {name:names} is mostly blank, which was read as "
    repeats = one.categories or not np.diff(one.values[entries]).all()
    even = np.ptp(np.diff(entries)) <= np.diff(entries).min() / 5
    if even or not repeats or np.mean(target[blank] == 0) > 0.9:
        template += "no change. If it means none, fill in the blanks."
        return one, Notice("blanks_unchanged", template, name=one.name)
    values = np.nan_to_num(one.values, nan=len(one.categories))
    if not planned:
        values = values[: len(target)]
    template += "none. If it means no change, fill in the blanks."
    read = Covariate(one.name, values, one.categories and (*one.categories, BLANK))
    return read, Notice("blanks_none", template, name=one.name)


def _as_far_as_known(one: Covariate, length: int, planned: bool) -> Covariate:
    """Blanks at the end are cut off, unless they are those of a plan that lists only events."""
    if not np.isnan(one.values[-1]) or (planned and resting_value(one.values[:length]) is not None):
        return one
    last = int(np.flatnonzero(~np.isnan(one.values))[-1])
    return replace(one, values=one.values[: max(length, last + 1)])
