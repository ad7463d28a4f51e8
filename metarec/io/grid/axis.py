"""The position of each timestamp on a regular grid, for one series or for the many of a table."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from metarec.errors import MetarecError
from metarec.io.grid.spacing import (
    MOSTLY,
    NEARLY_ALL,
    WHOLE_DAY,
    Integers,
    infer_calendar,
    localize,
    stamp_at,
    steadiness,
)
from metarec.io.limits import MAX_LENGTH, MAX_STEPS_PER_ROW
from metarec.io.read_options import frequency_alias
from metarec.series.calendar import Calendar, offset_of
from metarec.series.series import Array

WEEKLY_PATTERN = 0.3
"""The share of day-to-day change that weekdays explain, above which their rhythm must be kept."""


@dataclass(frozen=True, eq=False, slots=True)
class Grid:
    """A calendar, and where some distinct times fall on it."""

    calendar: Calendar
    positions: Integers
    moved: int = 0
    """How many of the times lay off the grid."""

    @property
    def length(self) -> int:
        return self.positions.item(-1) - self.positions.item(0) + 1


@dataclass(frozen=True)
class TimeAxis:
    """What the integers of a time column mean, and what the user said about their spacing."""

    dated: bool = False
    """Microseconds since 1970 if so, and otherwise plain numbers."""
    zone: Any = None
    frequency: str | None = None
    skip_holidays: bool = True
    stated: str | None = None
    """The frequency that the source itself states, which one or two dates cannot show."""
    adds_up: bool = False
    """Whether the rows in a step are summed, so that each must go to the step that holds it."""

    def show(self, time: int) -> str:
        return show_stamp(stamp_at(time, self.zone) if self.dated else time)

    def grid(self, times: Integers) -> Grid:
        """The grid for sorted, distinct times."""
        if not self.dated:
            stride = int(np.gcd.reduce(np.diff(times))) if len(times) > 1 else 1
            self._check_length(times, (int(times[-1]) - int(times[0])) // stride)
            calendar = Calendar(self.frequency, origin=int(times[0]), stride=stride)
            return Grid(calendar, (times - times[0]) // stride)
        calendar = infer_calendar(times, self.zone, self.skip_holidays)
        if self.frequency is None and self.stated and len(times) <= 2:
            calendar_stated = Calendar(frequency_alias(self.stated), stamp_at(times[0], self.zone))
            stated = self._place(times, calendar_stated, "start")
            if not stated.moved:
                return stated
        if self.frequency is None or _same_step(calendar, self.frequency):
            own = self._place(times, calendar, _side(calendar, given=False))
            if not (self.frequency and self.adds_up and own.moved > (1 - NEARLY_ALL) * len(times)):
                return own
        calendar = _given_calendar(stamp_at(times[0], self.zone), self.frequency)
        return self._place(times, calendar, _side(calendar, given=True))

    def _place(self, times: Integers, calendar: Calendar, side: str) -> Grid:
        length = len(times)
        points = calendar.instants(0, length).view(np.int64)
        if np.array_equal(points, times):
            return Grid(calendar, np.arange(length))
        while length < 2 or points[-1] <= times[-1]:
            pace = max((points[-1] - points[0]) / max(length - 1, 1), 1) if length > 1 else np.inf
            length += int(1.02 * (times[-1] - points[-1]) / pace) + 8
            self._check_length(times, length)
            points = calendar.instants(0, length).view(np.int64)
        if side == "nearest":
            borders = points[:-1] + (np.diff(points) + 1) // 2
        elif side == "start":
            borders = points[1:]
        else:
            borders = points[:-1] + WHOLE_DAY
        positions = np.searchsorted(borders, times, side="right")
        return Grid(calendar, positions, int(np.sum(points[positions] != times)))

    def _check_length(self, times: Integers, length: int) -> None:
        limit = min(MAX_LENGTH, max(MAX_STEPS_PER_ROW * len(times), MAX_STEPS_PER_ROW**2))
        if length > limit:
            widest = int(np.diff(times).argmax())
            before, after = (self.show(int(time)) for time in times[widest : widest + 2])
            raise MetarecError(
                "too_many_steps",
                "{times:,} times span about {steps:,} steps, over the limit of {limit:,}. "
                "The widest jump is from {before} to {after}. "
                "Correct a wrong time, or choose longer steps with {--freq}.",
                times=len(times),
                steps=length,
                limit=limit,
                before=before,
                after=after,
            )


def show_stamp(stamp: Any) -> str:
    """A position's number, or ISO 8601 without a time of day where that says nothing."""
    if not isinstance(stamp, pd.Timestamp):
        return str(stamp)
    return str(stamp.isoformat()).removesuffix("T00:00:00")


def _same_step(calendar: Calendar, frequency: str) -> bool:
    """Whether the data already has the frequency asked for, so that its own dating is kept."""
    found, asked = offset_of(calendar.frequency), offset_of(frequency)
    if "-" in frequency:
        return bool(found == asked)
    units = [offset.rule_code.split("-")[0] for offset in (found, asked)]
    periods = {unit.lstrip("B")[:1] for unit in units}
    by_months = periods in ({"M"}, {"Q"}, {"Y"})
    return bool(found == asked or (found.n == asked.n and (by_months or units[0] == units[1])))


def _given_calendar(first: pd.Timestamp, frequency: str) -> Calendar:
    """The calendar of a given frequency whose first period holds the first stamp."""
    offset, wall = offset_of(frequency), first.tz_localize(None)
    midnight = wall.normalize()
    if isinstance(offset, offsets.Tick):
        start = midnight + (wall - midnight) // offset * offset
    elif _side(Calendar(frequency), given=True) == "end":
        start = offset.rollforward(midnight)
    else:
        start = offset.rollback(midnight)
    return Calendar(frequency, localize(start, first.tz))


def _side(calendar: Calendar, given: bool) -> str:
    """Whether a stamp off the grid belongs to a period dated at its start or its end."""
    unit = offset_of(calendar.frequency).rule_code.split("-")[0]
    if unit.endswith("E") or unit == "W":
        return "end" if given else "nearest"
    return "start" if given or unit in ("D", "B", "C", "MS", "QS", "YS") else "nearest"


class PanelGrids:
    """Finds the grid once for all series, and again only for those that do not follow it."""

    def __init__(self, times: Integers, distinct: Integers, axis: TimeAxis) -> None:
        """`times` are sorted within each series. `distinct` are sorted, and lack the strays."""
        self.times, self.distinct, self.axis = times, distinct, axis
        self.own: dict[tuple[bytes, bool], Grid] = {}
        try:
            self.common: Grid | None = axis.grid(self.distinct)
        except MetarecError:  # one series' wrong time must not stop the others
            self.common = None
        common = self.common
        self.ragged = (
            axis.dated
            and common is not None
            and (common.moved > 0 or len(distinct) < NEARLY_ALL * common.length)
        )

    def of(self, times: Integers, values: Array) -> Grid:
        """The grid of these rows, with one position for each."""
        if math.isnan(values[0]) and np.isnan(values).all():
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
            in_steps = self.axis.frequency and (self.axis.adds_up or len(times) < 3)
            return shared if in_steps else self._own(times)
        if len(times) < 3 or len(times) >= NEARLY_ALL * shared.length:
            return shared
        own = self._own(times)
        # A few scattered dates often fit some coarser step by chance, but seldom fill it.
        regular = not own.moved and len(times) >= (MOSTLY if len(times) > 7 else 1) * own.length
        return own if regular or (self.axis.dated and _keeps_own_pace(times)) else shared

    def follows_own_clock(self, times: Integers, values: Array) -> bool:
        """Whether a column of a wide table was measured at moments of its own."""
        if not self.ragged:
            return False
        known = ~np.isnan(values)
        return bool(known.mean() < MOSTLY) and _keeps_own_pace(times[known])

    def _own(self, times: Integers, skip_holidays: bool = True) -> Grid:
        key = times.tobytes(), skip_holidays
        if key not in self.own:
            distinct, index = np.unique(times, return_inverse=True)
            grid = replace(self.axis, skip_holidays=skip_holidays).grid(distinct)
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
