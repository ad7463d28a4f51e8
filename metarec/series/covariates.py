"""A series' covariates and holidays as columns of numbers, which a regression can take."""

from dataclasses import dataclass

import numpy as np

from metarec.notices import Notice
from metarec.series.calendar import DAY, Dates
from metarec.series.holidays import public_holidays
from metarec.series.series import Array, Covariate, Series

MOST_CATEGORIES = 20
"""The rarer ones have too few rows to learn from, and count as one."""
NEIGHBOURS = (0, -1, 1)
"""Trade moves to the step before a holiday or after it, and a week may be dated by either end."""


@dataclass(frozen=True, eq=False)
class Regressors:
    """Covariates up to a cut-off, with no gaps. A category has a column of 0 and 1."""

    known: Array
    """(time + horizon, k), those that are known in advance."""
    past: Array
    """(time, j), those that are known only as far as the series itself."""


def regressors(series: Series, first: int, end: int, horizon: int) -> Regressors:
    """For the values from `first` to before `end`, and the horizon after them."""
    known: list[Array] = [np.empty((end + horizon - first, 0))]
    past: list[Array] = [np.empty((end - first, 0))]
    for covariate in series.covariates:
        if steps_ahead(series, covariate) >= horizon:
            known.append(_encoded(covariate, first, end + horizon))
        else:
            past.append(_encoded(covariate, first, end))
    if series.holidays and (dates := series.calendar.wall_clock(first, end + horizon)) is not None:
        known.append(holiday_columns(series.holidays, dates))
    return Regressors(np.hstack(known), np.hstack(past))


def steps_ahead(series: Series, covariate: Covariate) -> int:
    """How far past the series' last value the covariate is known."""
    return len(covariate.values) - len(series)


def covariate_notices(series: Series, horizon: int) -> list[Notice]:
    template = (
        "The covariate {name:names} is known for {ahead} of the {horizon} steps ahead, so it is "
        "used through its lags. If its future is known, add it in rows without a target at the end."
    )
    known = {one.name: steps_ahead(series, one) for one in series.covariates}
    return [
        Notice("past_covariate", template, name=name, ahead=ahead, horizon=horizon)
        for name, ahead in known.items()
        if ahead < horizon
    ]


def holiday_columns(country: str, dates: Dates) -> Array:
    """(dates, k): all holidays together and each by itself, with the steps around them."""
    days = dates.astype("datetime64[D]")
    first, last = days[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
    named = list(public_holidays(country, int(first) - 1, int(last) + 1).values())
    groups = [np.concatenate(named), *named] if named else []
    daily = len(days) < 2 or np.diff(days).min() <= DAY
    columns = [
        np.isin(days, group + shift * DAY) if daily else _counts(days, group, shift)
        for group in groups
        for shift in NEIGHBOURS
    ]
    return np.array(columns, float).reshape(-1, len(days)).T


def _counts(days: Dates, holidays: Dates, shift: int) -> Array:
    """For steps longer than a day, how many holidays fall in each."""
    edges = np.append(days, days[-1] + (days[-1] - days[-2]))
    inside = holidays[(holidays >= edges[0]) & (holidays < edges[-1])]
    steps = np.searchsorted(edges, inside, side="right") - 1 + shift
    return np.bincount(steps[(steps >= 0) & (steps < len(days))], minlength=len(days)) * 1.0


def _encoded(covariate: Covariate, first: int, stop: int) -> Array:
    """(stop - first, k). A gap among numbers repeats the value before it."""
    values = covariate.values[first:stop]
    known = np.isfinite(values)
    if covariate.categories:
        counts = np.bincount(values[known].astype(int), minlength=1)
        commonest = np.argsort(-counts, kind="stable")[: min(MOST_CATEGORIES, (counts > 0).sum())]
        return (values[:, None] == commonest) * 1.0
    latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))
    return values[latest, None] if known.any() else np.zeros((len(values), 1))
