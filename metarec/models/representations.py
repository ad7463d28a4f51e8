"""Representations: reversible changes made before fitting. They chain: `LOG / DESEASON`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from metarec.models.calendar_effects import calendar_effects
from metarec.models.effects import effects_by_row
from metarec.models.histories import Histories, origins_of
from metarec.models.lagged import Lagged
from metarec.models.own_cycles import own_pattern
from metarec.models.seasonal_patterns import by_cycle, median_pattern, seasonal_pattern
from metarec.models.tags import Tag, declaration_of, declared
from metarec.series.series import Array, Integers
from metarec.series.window import Trait

Restore = Callable[[Array], Array]
Changed = tuple[Histories, Restore]
Change = Callable[[Histories, int], Changed]
"""Takes the pasts and the horizon. Gives the changed pasts, and the way back for forecasts."""

SMOOTHING = 0.5
"""The weight of the newest value in the smoothed representation."""
RECENT_DECAY, SLOW_DECAY = 0.6, 0.88
"""What a cycle counts for, beside the one after it, in a pattern that is allowed to move."""
BOXCOX_POWERS = np.linspace(0.1, 0.9, 9)
"""Powers 0 and 1 are left to the log and raw representations."""
HEADROOM = 0.2
"""Keeps a mirrored series clear of zero, which the networks take for a floor."""
OPENING_VOTES = np.array([2, 3, 4])
"""Of the last cycles, on whether a step is open. Any two outvote the third."""
LARGEST_LOG_RISE = 12.0
"""Keeps the exponential of a runaway forecast finite."""


@dataclass(frozen=True)
class Representation:
    changes: tuple[Change, ...] = ()
    needs: frozenset[Trait] = frozenset()

    @property
    def name(self) -> str:
        return "/".join(declaration_of(change).name for change in self.changes) or "raw"

    @property
    def title(self) -> str:
        """What follows a method's title."""
        return "".join(f", {declaration_of(change).title}" for change in self.changes)

    @property
    def tags(self) -> frozenset[Tag]:
        return frozenset(tag for change in self.changes for tag in declaration_of(change).tags)

    def __str__(self) -> str:
        return self.name

    def __truediv__(self, other: "Representation") -> "Representation":
        return Representation(self.changes + other.changes, self.needs | other.needs)

    def apply(self, past: Histories, horizon: int) -> Changed:
        """Chains that begin alike share that work."""
        restores = []
        for change in self.changes:
            past, restore = past.shared(change, horizon)
            restores.append(restore)

        def restore_all(forecasts: Array) -> Array:
            for restore in reversed(restores):
                forecasts = restore(forecasts)
            return forecasts

        return past, restore_all

    def apply_to_some(
        self, past: Histories, horizon: int, wanted: Integers
    ) -> tuple[Integers, Histories, Restore]:
        """The windows that it took, at least the `wanted`, and then what `apply` gives for them.

        It takes all if they have been done already, or if it reads their dates or covariates.
        """
        everyone = np.arange(len(origins_of(past).windows))
        if (
            len(wanted) == len(everyone)
            or self._is_done(past, horizon)
            or self.tags & {Tag.CALENDAR, Tag.EFFECTS}
        ):
            return everyone, *self.apply(past, horizon)
        return wanted, *self.apply(Histories.of_some([(past, wanted)]), horizon)

    def _is_done(self, past: Histories, horizon: int) -> bool:
        for change in self.changes:
            if not past.has(change, horizon):
                return False
            past, _ = past.shared(change, horizon)
        return True


@declared("smoothed", "on smoothed values", Tag.POINT_ONLY)
def smoothed(past: Histories, horizon: int) -> Changed:
    """Exponentially smoothed values. Their forecast stands for the series' own."""
    first = past.values[:, :1]
    values = SMOOTHING * (past.values - first)
    for lag in 2 ** np.arange(6):  # each pass doubles the reach, until the weights vanish
        values[:, lag:] += (1 - SMOOTHING) ** lag * values[:, :-lag]
    return replace(past, values=values + first), lambda forecasts: forecasts


@declared("differenced", "on differences", Tag.POINT_ONLY)
def differenced(past: Histories, horizon: int) -> Changed:
    changes = np.diff(past.values, axis=1, prepend=past.values[:, :1])
    shorter = replace(past, lengths=np.maximum(past.lengths - 1, 1)).with_values(changes)
    last = past.last
    return shorter, lambda forecasts: last + forecasts.cumsum(axis=1)


@declared("increments", "on the increments of a running total", Tag.POINT_ONLY)
def increments(past: Histories, horizon: int) -> Changed:
    """A fall is a correction, and none is forecast."""
    changes, restore = past.shared(differenced, horizon)
    rises = replace(changes, values=np.maximum(changes.values, 0))
    return rises, lambda forecasts: restore(np.maximum(forecasts, 0))


@declared("while_open", "on the times when it is open", Tag.SEASONAL)
def while_open(past: Histories, horizon: int) -> Changed:
    """Shut spells repeat the values before them, and the forecast is zero where they return."""
    week, year = past.season if len(past.seasons) > 1 else 1, past.seasons[-1]
    time, selling = np.arange(past.width), (past.values != 0) & past.observed
    before = np.maximum.accumulate(np.where(selling, time, -past.width), axis=1)
    after = np.minimum.accumulate(np.where(selling, time, past.width)[:, ::-1], axis=1)[:, ::-1]
    is_open = after - before <= week
    places = by_cycle(np.where(is_open, time, -1), week, -1)
    latest = np.maximum.accumulate(places, axis=1)
    first = np.where(places < 0, past.width - 1, places).min(axis=1, keepdims=True)
    sources = np.where(latest < 0, first, latest).reshape(len(past), -1)[:, -past.width :]
    filled = past.with_values(np.take_along_axis(past.values, sources.astype(int), 1))
    votes = by_cycle((is_open - 0.5) * past.observed, year)[:, -len(OPENING_VOTES) :]
    reopens = (OPENING_VOTES[-votes.shape[1] :] @ votes >= 0)[:, np.arange(horizon) % year]
    return filled, lambda forecasts: forecasts * reopens


@declared("own_cycle", "adjusted for a cycle found in it", Tag.SEASONAL)
def own_cycle(past: Histories, horizon: int) -> Changed:
    """Less the strongest cycle of any length, such as a fair every other year."""
    return _less(past, own_pattern(past, horizon))


@declared("mirrored", "upside down")
def mirrored(past: Histories, horizon: int) -> Changed:
    """A network that learned from spiky series errs otherwise on their mirror image."""
    low, high = past.values.min(axis=1, keepdims=True), past.values.max(axis=1, keepdims=True)
    top = high + HEADROOM * (high - np.minimum(low, 0))
    return replace(past, values=top - past.values), lambda forecasts: top - forecasts


@declared("log", "on logarithms", Tag.MEDIAN)
def log(past: Histories, horizon: int) -> Changed:
    offset = _offset(past)
    values = np.log(past.values + offset)
    ceiling = values.max(axis=1, keepdims=True) + LARGEST_LOG_RISE
    changed = replace(past, values=values, in_logs=True)
    return changed, lambda logs: np.exp(np.minimum(logs, ceiling)) - offset


@declared("boxcox", "on a Box-Cox scale", Tag.MEDIAN)
def boxcox(past: Histories, horizon: int) -> Changed:
    offset = _offset(past)
    power = guerrero_power(replace(past, values=past.values + offset))
    changed = replace(past, values=(past.values + offset) ** power)
    return changed, lambda forecasts: np.maximum(forecasts, 0) ** (1 / power) - offset


def guerrero_power(past: Histories) -> Array:
    """(rows, 1), the power that makes the spread within a season most alike across seasons."""
    size = max(past.season, 2)
    blocks = past.width // size
    if blocks < 2:
        return np.full((len(past), 1), 0.5)
    table = past.values[:, -blocks * size :].reshape(len(past), blocks, size)
    whole = (np.arange(blocks, 0, -1) * size <= past.lengths[:, None])[:, :, None]
    ratios = (
        whole * table.std(axis=2)[..., None] * table.mean(axis=2)[..., None] ** (BOXCOX_POWERS - 1)
    )
    unevenness = (ratios**2).sum(axis=1) / np.maximum(ratios.sum(axis=1), 1e-9) ** 2
    powers = BOXCOX_POWERS[unevenness.round(9).argmin(axis=1)]
    return np.where(past.lengths >= 2 * size, powers, 0.5)[:, None]


@declared("deseason", "seasonally adjusted", Tag.DESEASONALISED)
def deseason(past: Histories, horizon: int) -> Changed:
    """Less the average seasonal pattern, as in a classical decomposition."""
    return _less(past, seasonal_pattern(past, past.season, horizon))


@declared("deseason_recent", "adjusted for the recent season", Tag.DESEASONALISED)
def deseason_recent(past: Histories, horizon: int) -> Changed:
    """Less a pattern that follows the latest cycles."""
    return _less(past, seasonal_pattern(past, past.season, horizon, decay=RECENT_DECAY))


@declared("deseason_shrunk", "adjusted for a shrunk season", Tag.DESEASONALISED)
def deseason_shrunk(past: Histories, horizon: int) -> Changed:
    """Less the part of a slowly moving pattern that stands out from the noise."""
    return _less(past, seasonal_pattern(past, past.season, horizon, decay=SLOW_DECAY, shrink=True))


@declared("deseason_long", "adjusted for the long season", Tag.DESEASONALISED)
def deseason_long(past: Histories, horizon: int) -> Changed:
    """Less the second season: the week of hourly data, or the year of daily data."""
    pattern = seasonal_pattern(past, past.seasons[-1], horizon, decay=SLOW_DECAY, shrink=True)
    return _less(past, pattern)


@declared("deseason_ratio", "divided by seasonal factors", Tag.DESEASONALISED)
def deseason_ratio(past: Histories, horizon: int) -> Changed:
    """Divided by the seasonal pattern, so that a trend is still fitted in the series' own unit."""
    logs, _ = past.shared(log, horizon)
    factors = np.exp(seasonal_pattern(logs, past.season, horizon, decay=SLOW_DECAY, shrink=True))
    before, after = factors[:, : past.width], factors[:, past.width :]
    return past.with_values(past.values / before), lambda forecasts: forecasts * after


@declared("calendar", "with trading days and holidays", Tag.CALENDAR)
def calendar(past: Histories, horizon: int) -> Changed:
    """Less the effects of holidays, days of the month and trading days."""
    return _less(past, calendar_effects(past))


@declared("dates", "with calendar effects", Tag.CALENDAR, Tag.EFFECTS)
def dates(past: Histories, horizon: int) -> Changed:
    """Less the effects of the time of year, the day of the month and holidays.

    Like `covariates`, it comes first in a chain, or right after `log`.
    """
    return _less(past, effects_by_row(origins_of(past), past.in_logs, False, past.width))


@declared("covariates", "with covariates", Tag.COVARIATES, Tag.EFFECTS)
def covariates(past: Histories, horizon: int) -> Changed:
    """Less the effects of the covariates and of the calendar."""
    return _less(past, effects_by_row(origins_of(past), past.in_logs, True, past.width))


@declared("deseason_year", "adjusted for the time of year", Tag.CALENDAR, Tag.WHOLE_PAST)
def deseason_year(past: Histories, horizon: int) -> Changed:
    """Less the yearly pattern of the daily means, for data with a daily and a weekly one too."""
    day, week, _ = map(round, origins_of(past).windows[0].periods)
    days = past.tail(past.width // day * day)
    means = Histories(by_cycle(days.values, day).mean(axis=2), np.maximum(past.lengths // day, 1))
    pattern = seasonal_pattern(means, 365, -(-horizon // day), decay=SLOW_DECAY, shrink=True)
    # Means over a week leave out the weekdays, which fall on other dates each year.
    steps, by_day = np.arange(-past.width, horizon) / day + means.width, Lagged(pattern.T)
    weekly = by_day.mean(
        np.minimum(np.arange(len(by_day.values)) + 3, len(by_day.values) - 1), week // day
    ).T
    return _less(
        past, np.array([np.interp(steps - 0.5, np.arange(len(row)), row) for row in weekly])
    )


@declared("deseason_median", "adjusted for the median season", Tag.DESEASONALISED)
def deseason_median(past: Histories, horizon: int) -> Changed:
    """Less a pattern that no one cycle can spoil."""
    return _less(past, median_pattern(past, past.season, horizon))


def _less(past: Histories, pattern: Array) -> Changed:
    """`pattern` is (rows, time + horizon)."""
    before, after = pattern[:, : past.width], pattern[:, past.width :]
    return past.with_values(past.values - before), lambda forecasts: forecasts + after


def _offset(past: Histories) -> Array:
    """(rows, 1), what lifts a row with zeros clear of zero."""
    has_zero = past.values.min(axis=1, keepdims=True) <= 0
    return has_zero * np.maximum(0.25 * past.mean(), 1e-6)


def _single(change: Change, *needs: Trait) -> Representation:
    return Representation((change,), frozenset(needs))


RAW = Representation()
SMOOTHED = _single(smoothed)
DIFFERENCED = _single(differenced)
INCREMENTS = _single(increments, Trait.RISING)
WHILE_OPEN = _single(while_open, Trait.SEASON, Trait.SPARSE)
OWN_CYCLE = _single(own_cycle)
MIRRORED = _single(mirrored, Trait.LONG)
LOG = _single(log, Trait.NONNEGATIVE)
BOXCOX = _single(boxcox, Trait.NONNEGATIVE)
DESEASON = _single(deseason, Trait.SEASON)
DESEASON_RECENT = _single(deseason_recent, Trait.SEASON)
DESEASON_SHRUNK = _single(deseason_shrunk, Trait.SEASON)
DESEASON_RATIO = _single(deseason_ratio, Trait.SEASON, Trait.POSITIVE)
DESEASON_LONG = _single(deseason_long, Trait.TWO_SEASONS)
CALENDAR = _single(calendar, Trait.CALENDAR)
DESEASON_MEDIAN = _single(deseason_median, Trait.SEASON)
DESEASON_YEAR = _single(deseason_year, Trait.YEAR)
DATES = _single(dates, Trait.DATED)
COVARIATES = _single(covariates, Trait.COVARIATES)
