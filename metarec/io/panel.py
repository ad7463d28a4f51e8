"""Grids for the many series of one table, which mostly share a calendar."""

from dataclasses import replace

import numpy as np

from metarec.errors import MetarecError
from metarec.io.grid import Clock, Grid
from metarec.io.spacing import MOSTLY, NEARLY_ALL, WHOLE_DAY, Integers, steadiness
from metarec.series.calendar import Calendar
from metarec.series.series import Array

WEEKLY_PATTERN = 0.3
"""The share of day-to-day change that weekdays explain, above which their rhythm must be kept."""


class PanelGrids:
    """Finds the grid once for all series, and again only for those that do not follow it."""

    def __init__(self, times: Integers, distinct: Integers, clock: Clock) -> None:
        """`times` are sorted within each series. `distinct` are sorted, and lack the strays."""
        self.times, self.distinct, self.clock = times, distinct, clock
        self.own: dict[tuple[bytes, bool], Grid] = {}
        try:
            self.common: Grid | None = clock.grid(self.distinct)
        except MetarecError:  # one series' wrong time must not stop the others
            self.common = None

    def of(self, times: Integers, values: Array) -> Grid:
        """The grid of these rows, with one position for each."""
        if np.isnan(values).all():
            raise MetarecError(
                "no_values", "there are no values. Check the data, or choose another {--target}."
            )
        grid = self._shared(times)
        if grid.calendar.holidays and _has_weekly_pattern(times, values, grid.calendar):
            return self._own(times, skip_holidays=False)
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
            # Events are summed into the same steps for all, however few a series has.
            in_steps = self.clock.frequency and (self.clock.adds_up or len(times) < 3)
            return shared if in_steps else self._own(times)
        if len(times) < 3 or len(times) >= NEARLY_ALL * (positions[-1] - positions[0] + 1):
            return shared
        own = self._own(times)
        # A few scattered dates often fit some coarser step by chance, but seldom fill it.
        regular = not own.moved and len(times) >= (MOSTLY if len(times) > 7 else 1) * own.length
        return own if regular or (self.clock.dated and _keeps_own_pace(times)) else shared

    def follows_own_clock(self, times: Integers, values: Array) -> bool:
        """Whether a column of a wide table was measured at moments of its own."""
        common = self.common
        if common is None or not self.clock.dated:
            return False
        if not common.moved and len(self.distinct) >= NEARLY_ALL * common.length:
            return False
        known = ~np.isnan(values)
        return bool(known.mean() < MOSTLY) and _keeps_own_pace(times[known])

    def _own(self, times: Integers, skip_holidays: bool = True) -> Grid:
        key = times.tobytes(), skip_holidays
        if key not in self.own:
            distinct, index = np.unique(times, return_inverse=True)
            grid = replace(self.clock, skip_holidays=skip_holidays).grid(distinct)
            self.own[key] = replace(grid, positions=grid.positions[index])
        return self.own[key]


def _keeps_own_pace(times: Integers) -> bool:
    """Whether times within the day come steadily, although the clock slips or jitters."""
    jumps = np.diff(times)
    return len(times) > 7 and bool(np.median(jumps) < WHOLE_DAY) and steadiness(jumps) >= MOSTLY


def _has_weekly_pattern(times: Integers, values: Array, calendar: Calendar) -> bool:
    """Skipping a holiday would put such a series' weekdays out of step, so it stays a gap."""
    changes = np.diff(values)
    known = np.isfinite(changes)
    scale = np.abs(changes[known]).max(initial=0)
    if calendar.hours is not None or known.sum() < 20 or scale == 0:
        return False
    changes = changes[known] / scale
    weekday = (times[1:] - times[0] + WHOLE_DAY // 2)[known] // WHOLE_DAY % 7
    means = np.bincount(weekday, changes) / np.maximum(np.bincount(weekday), 1)
    return bool(np.var(means[weekday]) > WEEKLY_PATTERN * np.var(changes))
