"""Rows of ids, times and values to series on regular grids."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.grid import Clock, Grid
from metarec.io.limits import MAX_GAPS, MAX_SERIES, check_size
from metarec.io.notices import counted, listing
from metarec.io.options import ReadOptions, several
from metarec.io.roles.columns import Columns
from metarec.io.spacing import MOSTLY, NEARLY_ALL, Integers
from metarec.io.table import Log, plain
from metarec.series.calendar import Calendar
from metarec.series.series import Array, Series

Places = dict[str, tuple[Integers, Integers]]
WEEKS_IN_YEAR = 365.25 / 7
WEEKLY_PATTERN = 0.3
"""The share of day-to-day change that weekdays explain, above which their rhythm must be kept."""


def assemble(columns: Columns, options: ReadOptions, log: Log) -> tuple[list[Series], Places]:
    """The usable series and, if there are other columns, each one's rows and their positions."""
    groups = columns.groups
    check_size(
        len(groups) * len(columns.targets), MAX_SERIES, "series", "Split the file, or check --id."
    )
    order, bounds = _sort(columns.codes, columns.times, len(groups))
    times = columns.times if order is None else columns.times[order]
    wanted = _wanted(columns, options)
    grids = _Grids(times, columns.clock)
    shifted = lru_cache(maxsize=None)(Calendar.shifted)
    seasons = options.seasons

    series: list[Series] = []
    places: Places = {}
    unusable: dict[str, list[str]] = {}
    gaps = 0
    for code, target, name in wanted:
        span = slice(bounds[code], bounds[code + 1])
        rows = span if order is None else order[span]
        observed = columns.targets[target][rows]
        try:
            grid = grids.of(span, observed)
        except MetarecError as error:
            unusable.setdefault(str(error), []).append(name)
            continue
        first = int(grid.positions[0])
        gaps += max(int(grid.positions[-1]) - first + 1 - len(observed), 0)
        check_size(gaps, MAX_GAPS, "steps without a row", "Choose longer steps with --freq.")
        values, lead, notices = _fill(grid, observed, options)
        calendar = shifted(grid.calendar, first + lead)
        own_seasons = _opening_seasons(calendar) if seasons is None else seasons
        series.append(Series(name, values, calendar, own_seasons, notices))
        if len(columns.others.columns):
            own = np.arange(span.start, span.stop) if order is None else order[span]
            places[name] = own, grid.positions - first - lead

    for cause, names in unusable.items():
        if not series:
            raise MetarecError(f"{listing(names)}: {cause}")
        log.notices.append(f"Left out {len(names):,} series ({listing(names, 10)}): {cause}")
    return series, places


class _Grids:
    """Finds the grid once for all series, and again only for those that do not follow it."""

    def __init__(self, times: Integers, clock: Clock) -> None:
        self.times, self.clock = times, clock
        increasing = bool(np.all(times[1:] > times[:-1]))
        self.distinct = times if increasing else np.sort(pd.unique(times))
        self.own: dict[tuple[bytes, bool], Grid] = {}
        try:
            self.common: Grid | None = clock.grid(self.distinct)
        except MetarecError:  # one series' wrong time must not stop the others
            self.common = None

    def of(self, span: slice, values: Array) -> Grid:
        """The grid of these rows, with one position for each."""
        if np.isnan(values).all():
            raise MetarecError("there are no values. Check the data, or choose another --target.")
        grid = self._shared(self.times[span])
        if grid.calendar.holidays and _has_weekly_pattern(self.times[span], values, grid.calendar):
            return self._own(self.times[span], skip_holidays=False)
        return grid

    def _shared(self, times: Integers) -> Grid:
        common = self.common
        if common is None:
            return self._own(times)
        if len(times) == len(self.times) == len(self.distinct):
            return common
        positions = common.positions[self.distinct.searchsorted(times)]
        shared = Grid(common.calendar, positions, common.moved)
        if len(times) == len(self.times):
            return shared
        if common.moved:
            return self._own(times)
        if len(times) < 3 or len(times) >= NEARLY_ALL * (positions[-1] - positions[0] + 1):
            return shared
        own = self._own(times)
        regular = not own.moved and len(times) >= MOSTLY * (own.positions[-1] + 1)
        return own if regular else shared

    def _own(self, times: Integers, skip_holidays: bool = True) -> Grid:
        key = times.tobytes(), skip_holidays
        if key not in self.own:
            distinct, index = np.unique(times, return_inverse=True)
            grid = replace(self.clock, skip_holidays=skip_holidays).grid(distinct)
            self.own[key] = replace(grid, positions=grid.positions[index])
        return self.own[key]


def _sort(codes: Integers, times: Integers, groups: int) -> tuple[Integers | None, list[int]]:
    """The order by series and time (None if they are in it), and where each series begins."""
    bounds = np.r_[0, np.bincount(codes, minlength=groups).cumsum()].tolist()
    later = (codes[1:] > codes[:-1]) | ((codes[1:] == codes[:-1]) & (times[1:] >= times[:-1]))
    return (None if later.all() else np.lexsort((times, codes))), bounds


def _wanted(columns: Columns, options: ReadOptions) -> list[tuple[int, str, str]]:
    """The group, column and id of each series that --series lets through."""
    every = list(_named(columns))
    if options.series is None:
        return every
    chosen = {}
    for name in map(str, several(options.series)):
        found = [one for one in every if one[2] == name] or [
            one for one in every if plain(name) in map(plain, (one[2], *one[2].split("/")))
        ]
        if not found:
            names = listing([one[2] for one in every], 8)
            raise MetarecError(f'there is no series "{name}". Give --series one of {names}.')
        chosen.update(dict.fromkeys(found))
    return list(chosen)


def _named(columns: Columns) -> Iterator[tuple[int, str, str]]:
    for code, group in enumerate(columns.groups):
        for target in columns.targets:
            if group is None:
                yield code, target, target
            else:
                yield code, target, group if len(columns.targets) == 1 else f"{group}/{target}"


def _fill(grid: Grid, observed: Array, options: ReadOptions) -> tuple[Array, int, tuple[str, ...]]:
    """Values from the first observed to the last, the steps cut off before them, and notices."""
    notices = []
    positions = grid.positions
    length = int(positions[-1] - positions[0]) + 1
    if grid.moved and options.freq is None:
        notices.append(
            f"The times are irregular, so they were put on a grid of frequency "
            f"{grid.calendar.frequency}. Choose another with --freq."
        )
    values = observed
    if length != len(positions) or (positions[1:] == positions[:-1]).any():
        positions = positions - positions[0]
        present = ~np.isnan(observed)
        values = np.full(length, np.nan if options.absent == "gap" else 0.0)
        values[positions] = np.nan
        taken, observed = positions[present], observed[present]
        if repeats := int(np.sum(taken[1:] == taken[:-1])):
            merged = pd.Series(observed).groupby(taken).agg(options.repeats or "mean")
            taken, observed = merged.index.to_numpy(), merged.to_numpy()
            if options.repeats is None:
                notices.append(
                    f"Took the mean of rows in one time step ({counted(repeats, 'extra row')}). "
                    "Pass --repeats sum, first, last, min or max for another rule, "
                    "or --id if they belong to different series."
                )
        values[taken] = observed
        absent = length - 1 - np.count_nonzero(np.diff(positions))
        if options.absent == "gap" and absent > (1 - NEARLY_ALL) * length:
            notices.append(
                f"{absent:,} of {length:,} time steps have no row, and were read as gaps. "
                "If no row means none, pass --absent zero."
            )
    lead = 0
    if np.isnan(values[0]) or np.isnan(values[-1]):
        lead, last = np.flatnonzero(~np.isnan(values))[[0, -1]].tolist()
        values = values[lead : last + 1]
    return values, lead, tuple(notices)


def _has_weekly_pattern(times: Integers, values: Array, calendar: Calendar) -> bool:
    """Skipping a holiday would put such a series' weekdays out of step, so it stays a gap."""
    changes = np.diff(values)
    known = np.isfinite(changes)
    scale = np.abs(changes[known]).max(initial=0)
    if calendar.hours is not None or known.sum() < 20 or scale == 0:
        return False
    changes = changes[known] / scale
    weekday = (times[1:] - times[0] + 43_200 * 10**6)[known] // (86_400 * 10**6) % 7
    means = np.bincount(weekday, changes) / np.maximum(np.bincount(weekday), 1)
    return bool(np.var(means[weekday]) > WEEKLY_PATTERN * np.var(changes))


def _opening_seasons(calendar: Calendar) -> tuple[int, ...] | None:
    """Closed hours and days shorten the day and the week, which the frequency cannot tell."""
    if calendar.hours is None and calendar.weekdays is None:
        return None
    days = (calendar.weekdays or "1111111").count("1")
    if calendar.hours is None:
        return days, round(days * WEEKS_IN_YEAR)
    return tuple(sorted({calendar.hours[1], calendar.hours[1] * days} - {1}))
