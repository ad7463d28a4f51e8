"""A series' covariates and holidays as columns of numbers, which a regression can take."""

from dataclasses import dataclass, replace

import numpy as np

from metarec.notices import Notice
from metarec.series.blanks import with_blanks_read
from metarec.series.calendar import DAY, MONTH, Dates, offset_of, weekday_of
from metarec.series.holidays import MONDAY, lead_ups, public_holidays, thinly_listed
from metarec.series.series import Array, Covariate, Series

MOST_CATEGORIES = 20
"""The rarer ones have too few rows to learn from, and count as one."""
LATELY = 48
"""The fewest steps that show where a covariate rests."""
CONTINUOUS = 8
"""With more distinct values than this, a covariate is a measure, like a price or a temperature."""
HOLIDAYS = "public holidays"
NEIGHBOURS = (0, -1, 1)
"""Trade moves to the step before a holiday or after it, or a week is dated by its other end."""
_CONSTANT = "The covariate {name:names} has never changed, so its effect cannot be learned."
_COPY = (
    "The covariate {name:names} is a copy of the target, which flatters every backtest. Leave it "
    "out of {--exog}, unless it is really known in advance."
)
_PAST = (
    "The covariate {name:names} is known for {ahead} of the {horizon} steps ahead, so it is used "
    "only through its lags. If its future is known, give all of it, in {--future} or in last rows "
    "without a target."
)
_GAPS = "The covariate {name:names} has no value for {missing} of the {horizon} steps ahead, so it "
_REPEATED, _RESTING = "keeps the value before them.", "takes its usual one there, {usual}."
_FAR = (
    "The covariate {name:names} reaches {value:g} ahead, far outside its past of {low:g} to "
    "{high:g}, so its effect is a guess. Check its unit."
)
_NEW = "The covariate {name:names} has new categories ahead ({unseen:names}), which get no effect."
_UNLISTED = (
    "The calendar of {country} lists few or none of its holidays for {years}. Mark any that matter "
    "in a column for {--exog}."
)


@dataclass(frozen=True, eq=False)
class Regressors:
    """Covariates up to a cut-off, with no gaps. A category has a column of 0 and 1."""

    known: Array
    """(time + horizon, k), those that are known in advance."""
    past: Array
    """(time, j), those that are known only as far as the series itself."""
    names: tuple[str, ...] = ()
    """The covariate behind each known column, and then behind each past one."""
    labels: tuple[str, ...] = ()
    """The category or the holiday that each known column marks, or ""."""

    @property
    def vary(self) -> bool:
        """Whether any has had more than one value, without which nothing can be learned."""
        parts = (self.known[: len(self.past)], self.past)
        return any((part != part[:1]).any() for part in parts)


def regressors(series: Series, first: int, end: int, horizon: int) -> Regressors:
    """For the values from `first` to before `end`, and the horizon after them."""
    known: list[Array] = [np.empty((end + horizon - first, 0))]
    past: list[Array] = [np.empty((end - first, 0))]
    names, past_names, labels = list[str](), list[str](), list[str]()
    for one in covariates_at(series, end):
        if is_known(series, one, end, horizon):
            columns, own = _encoded(one, with_future(series, one, end, horizon)[first:])
            known.append(columns)
            names, labels = names + [one.name] * len(own), labels + own
        else:
            past.append(_encoded(one, one.values[first:end])[0])
            past_names += [one.name] * past[-1].shape[1]
    if series.holidays and (dates := series.calendar.wall_clock(first, end + horizon)) is not None:
        known.append(holiday_columns(series.holidays, dates, series.calendar.frequency))
        days = _holidays_around(series.holidays, dates)
        names += [HOLIDAYS] * known[-1].shape[1]
        labels += [name * (shift == 0) for name in days for shift in NEIGHBOURS]
    return Regressors(np.hstack(known), np.hstack(past), (*names, *past_names), tuple(labels))


def covariates_at(series: Series, end: int) -> list[Covariate]:
    """As they would have been read at the cut-off before `end`."""
    read = (with_blanks_read(series, one, end) for one in series.covariates)
    return [_without_idle_zeros(one, series.values[:end]) for one in read]


def _without_idle_zeros(covariate: Covariate, target: Array) -> Covariate:
    """A price that is 0 just when nothing sold is the sales over the units, and not a price."""
    values, past = covariate.values, covariate.values[: len(target)]
    if covariate.categories or not (idle := past == 0).any():
        return covariate
    others = np.unique(past[~idle & np.isfinite(past)])
    if np.nan_to_num(target[idle]).any() or len(others) < CONTINUOUS or others[0] < others[-1] / 5:
        return covariate
    return replace(covariate, values=np.where(values == 0, np.nan, values))


def steps_ahead(series: Series, covariate: Covariate) -> int:
    """How far past the series' last value the covariate is known."""
    return len(covariate.values) - len(series)


def is_known(series: Series, covariate: Covariate, end: int, horizon: int) -> bool:
    """Whether enough of its future is given to fill in the rest."""
    ahead = steps_ahead(series, covariate)
    return 2 * ahead >= horizon or (ahead > 0 and resting_value(covariate.values[:end]) is not None)


def resting_value(past: Array) -> float | None:
    """The value that a covariate has mostly had of late and comes back to, like a regular price."""
    past, span = past[np.isfinite(past)], LATELY
    while len(recent := past[-span:]):
        rests = recent == (middle := np.partition(recent, len(recent) // 2)[len(recent) // 2])
        if rests.mean() > 0.5 and (rests[1:] > rests[:-1]).sum() > 1:
            return float(middle)
        if span >= len(past):
            break
        span *= 2
    return None


def _given_future(series: Series, covariate: Covariate, end: int, horizon: int) -> Array:
    """(horizon,), with gaps. An earlier cut-off knows no further ahead than the last one."""
    given = covariate.values[end : end + min(horizon, steps_ahead(series, covariate))]
    return np.append(given, np.full(horizon - len(given), np.nan))


def with_future(series: Series, covariate: Covariate, end: int, horizon: int) -> Array:
    """(end + horizon,). A plan often lists only its events, so a gap ahead is a step at rest."""
    past, later = covariate.values[:end], _given_future(series, covariate, end, horizon)
    values = np.append(past, later)
    if np.isnan(later).any():
        rest = resting_value(past)
        values[end:] = carried_on(values)[end:] if rest is None else np.nan_to_num(later, nan=rest)
    return values


def covariate_notices(series: Series, end: int, horizon: int) -> list[Notice]:
    """What keeps a covariate from helping the forecast from before `end`."""
    notices, target = [], series.values[:end]
    for one in covariates_at(series, end):
        past, ahead = one.values[:end], steps_ahead(series, one)
        both = np.isfinite(past) & np.isfinite(target)
        later, known = _given_future(series, one, end, horizon), is_known(series, one, end, horizon)
        fields = {"name": one.name, "ahead": ahead, "horizon": horizon}
        if not both.any() or np.ptp(past[both]) == 0:
            notices.append(Notice("constant_covariate", _CONSTANT, **fields))
        elif not one.categories and _is_copy(past[both], target[both]):
            notices.append(Notice("covariate_copies_target", _COPY, **fields))
        elif not known:
            notices.append(Notice("past_covariate", _PAST, **fields))
        elif one.categories and len(new := np.setdiff1d(later[np.isfinite(later)], past)):
            unseen = [one.categories[int(at)] for at in new]
            notices.append(Notice("new_category", _NEW, unseen=unseen, **fields))
        elif far := _far_outside(past[both], later):
            notices.append(Notice("covariate_out_of_range", _FAR, **far, **fields))
        if known and (missing := int(np.isnan(later).sum())):
            notices.append(_about_gaps(one, resting_value(past), missing=missing, **fields))
    return notices + _about_holidays(series, end + horizon)


def _about_holidays(series: Series, stop: int) -> list[Notice]:
    if not series.holidays or series.calendar.start is None:
        return []
    first, last = (series.calendar.stamps(at, at + 1)[0].year for at in (0, stop - 1))
    if not (years := np.array(thinly_listed(series.holidays, range(first, last + 1)))).size:
        return []
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    spans = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
    return [Notice("holidays_unlisted", _UNLISTED, country=series.holidays, years=spans)]


def _far_outside(past: Array, later: Array) -> dict[str, float]:
    """Further beyond the past's range than that is wide."""
    low, high = float(past.min()), float(past.max())
    far = later[(later > 2 * high - low) | (later < 2 * low - high)]
    return {"value": float(far[0]), "low": low, "high": high} if len(far) else {}


def _about_gaps(covariate: Covariate, rest: float | None, **fields: object) -> Notice:
    if rest is None:
        return Notice("covariate_gaps", _GAPS + _REPEATED, **fields)
    usual = covariate.categories[int(rest)] if covariate.categories else f"{rest:.10g}"
    return Notice("covariate_at_rest", _GAPS + _RESTING, usual=usual, **fields)


def _is_copy(first: Array, second: Array) -> bool:
    """In any unit."""
    if len(first) < 8 or np.ptp(second) == 0:
        return False
    first, second = (values / np.abs(values).max() for values in (first, second))
    first, second = first - first.mean(), second - second.mean()
    return bool(abs(first @ second) > 0.9999 * np.sqrt((first @ first) * (second @ second)))


def holiday_columns(country: str, dates: Dates, frequency: str | None) -> Array:
    """(dates, k): all holidays together and each by itself, with the steps around them.

    A step that is longer than a day has the number of such days in it.
    """
    days, groups = dates.astype("datetime64[D]"), _holidays_around(country, dates).values()
    if len(days) < 2 or np.diff(days).min() <= DAY:
        columns = [np.isin(days, own + shift * DAY) for own in groups for shift in NEIGHBOURS]
    else:
        edges = _edges(days, frequency)
        counts = [np.pad(np.diff(own.searchsorted(edges)), 1) for own in groups]
        columns = [np.roll(own, shift)[1:-1] for own in counts for shift in NEIGHBOURS]
    return np.array(columns, float).reshape(-1, len(days)).T


def _holidays_around(country: str, dates: Dates) -> dict[str, Dates]:
    """The days of each by name and in order, after those of all together under ""."""
    first, last = dates[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
    years = int(first) - 1, int(last) + 1
    if not (named := public_holidays(country, *years)):
        return {}
    together = np.unique(np.concatenate(list(named.values())))
    return {"": together} | named | lead_ups(country, *years)


def _edges(days: Dates, frequency: str | None) -> Dates:
    """(days + 1,): the first day of each step that these date, and of the step after them.

    A week is dated by its last day unless that is a Monday, as for the rows of a plan.
    """
    unit = offset_of(frequency).rule_code.partition("-")[0].lstrip("CB")
    at_end = weekday_of(days[0]) != MONDAY if unit == "W" else unit.endswith("E")
    in_months = unit.startswith(("M", "Q", "Y"))
    points, one = (days.astype("datetime64[M]"), MONTH) if in_months else (days, DAY)
    if at_end:
        edges = np.append(points[0] - (points[1] - points[0]), points) + one
    else:
        edges = np.append(points, points[-1] + (points[-1] - points[-2]))
    return edges.astype("datetime64[D]")


def _encoded(covariate: Covariate, values: Array) -> tuple[Array, list[str]]:
    """Some of its values as columns (time, k), and the category of each."""
    if not covariate.categories:
        return np.nan_to_num(carried_on(values))[:, None], [""]
    counts = np.bincount(values[np.isfinite(values)].astype(int), minlength=1)
    commonest = np.argsort(-counts, kind="stable")[: min(MOST_CATEGORIES, (counts > 0).sum())]
    return (values[:, None] == commonest) * 1.0, [covariate.categories[at] for at in commonest]


def carried_on(values: Array) -> Array:
    """A gap repeats the value before it."""
    known = np.isfinite(values)
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]
