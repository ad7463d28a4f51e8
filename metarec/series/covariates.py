"""A series' covariates and holidays as columns of numbers, which a regression can take."""

from dataclasses import dataclass

import numpy as np

from metarec.notices import Notice
from metarec.series.calendar import DAY, Dates
from metarec.series.holidays import public_holidays
from metarec.series.series import Array, Covariate, Series

MOST_CATEGORIES = 20
"""The rarer ones have too few rows to learn from, and count as one."""
HOLIDAYS = "public holidays"
NEIGHBOURS = (0, -1, 1)
"""Trade moves to the step before a holiday or after it, and a week may be dated by either end."""
_CONSTANT = "The covariate {name:names} has never changed, so its effect cannot be learned."
_COPY = (
    "The covariate {name:names} is a copy of the target, which flatters every backtest. Leave it "
    "out of {--exog}, unless it is really known in advance."
)
_PAST = (
    "The covariate {name:names} is known for {ahead} of the {horizon} steps ahead, so it is used "
    "through its lags. If its future is known, give {--future}, or last rows without a target."
)
_NEW = "The covariate {name:names} has new categories ahead ({unseen:names}), which get no effect."


@dataclass(frozen=True, eq=False)
class Regressors:
    """Covariates up to a cut-off, with no gaps. A category has a column of 0 and 1."""

    known: Array
    """(time + horizon, k), those that are known in advance."""
    past: Array
    """(time, j), those that are known only as far as the series itself."""
    names: tuple[str, ...] = ()
    """The covariate behind each known column, and then behind each past one."""

    @property
    def vary(self) -> bool:
        """Whether any has had more than one value, without which nothing can be learned."""
        parts = (self.known[: len(self.past)], self.past)
        return any((part != part[:1]).any() for part in parts)


def regressors(series: Series, first: int, end: int, horizon: int) -> Regressors:
    """For the values from `first` to before `end`, and the horizon after them."""
    known: list[tuple[str, Array]] = [("", np.empty((end + horizon - first, 0)))]
    past: list[tuple[str, Array]] = [("", np.empty((end - first, 0)))]
    for covariate in series.covariates:
        if steps_ahead(series, covariate) >= horizon:
            known.append((covariate.name, _encoded(covariate, first, end + horizon)))
        else:
            past.append((covariate.name, _encoded(covariate, first, end)))
    if series.holidays and (dates := series.calendar.wall_clock(first, end + horizon)) is not None:
        known.append((HOLIDAYS, holiday_columns(series.holidays, dates)))
    names = tuple(name for name, columns in known + past for _ in range(columns.shape[1]))
    tables = [np.hstack([own for _, own in part]) for part in (known, past)]
    return Regressors(tables[0], tables[1], names)


def steps_ahead(series: Series, covariate: Covariate) -> int:
    """How far past the series' last value the covariate is known."""
    return len(covariate.values) - len(series)


def covariate_notices(series: Series, end: int, horizon: int) -> list[Notice]:
    """What keeps a covariate from helping the forecast from before `end`."""
    notices, target = [], series.values[:end]
    for one in series.covariates:
        past, ahead = one.values[:end], steps_ahead(series, one)
        both, later = np.isfinite(past) & np.isfinite(target), one.values[end : end + horizon]
        fields = {"name": one.name, "ahead": ahead, "horizon": horizon}
        if not both.any() or np.ptp(past[both]) == 0:
            notices.append(Notice("constant_covariate", _CONSTANT, **fields))
        elif not one.categories and _is_copy(past[both], target[both]):
            notices.append(Notice("covariate_copies_target", _COPY, **fields))
        elif ahead < horizon:
            notices.append(Notice("past_covariate", _PAST, **fields))
        elif one.categories and len(new := np.setdiff1d(later[np.isfinite(later)], past)):
            unseen = [one.categories[int(at)] for at in new]
            notices.append(Notice("new_category", _NEW, unseen=unseen, **fields))
    return notices


def _is_copy(first: Array, second: Array) -> bool:
    """In any unit."""
    if len(first) < 8 or np.ptp(second) == 0:
        return False
    first, second = (values / np.abs(values).max() for values in (first, second))
    first, second = first - first.mean(), second - second.mean()
    return bool(abs(first @ second) > 0.9999 * np.sqrt((first @ first) * (second @ second)))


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
