"""The times of the week at which a series is closed, as its latest weeks show them.

Short Saturdays, a lunch break and weekends that were open only in earlier years are all steps of
the week without a recent row. A forecast must skip them, where a gap would be filled.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from metarec.io.grid.axis import Grid
from metarec.io.grid.spacing import MOSTLY, Integers
from metarec.series.calendar import MONDAY_TO_FRIDAY, Calendar, offset_of, weekday_of

SECONDS_IN_DAY = 86_400
FEWEST_WEEKS, WEEKS_TO_CLOSE = 2, 4
"""The weeks without a row that close a step which never had one, and one that used to."""
RARE = 0.1
"""A step with rows in no more than this share of the weeks was open by exception."""
CHANCE = 1e-3
"""Rows that are missing at random may close a step this seldom."""
LONGEST = 5_000_000


def without_closed_times(grid: Grid) -> tuple[Grid, np.ndarray] | None:
    """The grid of the open steps and which rows lie on it, if some steps of `grid` are closed."""
    calendar, first = grid.calendar, int(grid.positions[0])
    step = None if calendar.start is None else _seconds(calendar.frequency)
    if step is None or not len(grid.positions) * 10 > grid.length < LONGEST:
        return None
    has_row = np.zeros(grid.length, bool)
    has_row[grid.positions - first] = True
    per_day = SECONDS_IN_DAY // step
    recent = has_row[-WEEKS_TO_CLOSE * 7 * per_day :]
    if len(recent) - np.count_nonzero(recent) < FEWEST_WEEKS:
        return None
    if per_day == 1 and not calendar.holidays and not _lacks_a_weekday(has_row, calendar):
        return None
    wall = calendar.wall_clock(first, first + grid.length)
    assert wall is not None
    days = wall.astype("datetime64[D]")
    into_day, offset = np.divmod((wall - days).astype(np.int64), step)
    if np.ptp(offset):  # a clock change has moved the steps
        return None
    slots = weekday_of(days) * per_day + into_day
    closed = _closed(slots, has_row, 7 * per_day)
    if not closed.any():
        return None

    is_open = (np.bincount(slots, minlength=len(closed)) > 0) & ~closed
    kept = is_open[slots[grid.positions - first]]
    places = grid.positions[kept] - first
    week = is_open.reshape(7, per_day)
    weekdays = "".join(str(int(day.any())) for day in week)
    start = calendar.shifted(first + int(places[0])).start
    if per_day == 1:
        usual = weekdays == MONDAY_TO_FRIDAY
        changed = replace(
            calendar,
            frequency="B" if usual else "C",
            start=start,
            weekdays=None if usual else weekdays,
        )
    else:
        own = tuple(tuple((np.flatnonzero(day) * step + offset[0]).tolist()) for day in week)
        # Skipping a holiday would put days of different lengths out of step.
        holidays = calendar.holidays if len(set(own) - {()}) == 1 else ()
        changed = Calendar(
            calendar.frequency, start, weekdays=weekdays, holidays=holidays, timetable=own
        )
    # By the clock and not by counting, since a clock change adds or takes a step.
    points = changed.wall_clock(0, 2 * grid.length)
    assert points is not None
    return Grid(changed, points.searchsorted(wall[places]), grid.moved), kept


def _lacks_a_weekday(has_row: np.ndarray, calendar: Calendar) -> bool:
    """Whether a day has had at most one row lately. This spares most series the full search."""
    week = (calendar.weekdays or ("1" * 7 if calendar.frequency == "D" else "1" * 5)).count("1")
    weeks = min(len(has_row) // week, WEEKS_TO_CLOSE)
    return bool(weeks and has_row[-weeks * week :].reshape(weeks, week).sum(axis=0).min() <= 1)


@lru_cache(maxsize=256)
def _seconds(frequency: str | None) -> int | None:
    """The length of a step, if it is a day or a whole part of one from a minute up."""
    offset = offset_of(frequency)
    if offset.freqstr in ("D", "B", "C"):
        return SECONDS_IN_DAY
    seconds = offset.nanos // 10**9 if isinstance(offset, pd.offsets.Tick) else 0
    return seconds if seconds >= 60 and SECONDS_IN_DAY % seconds == 0 else None


def _closed(slots: Integers, has_row: np.ndarray, size: int) -> np.ndarray:
    """For each of the week's steps, whether it lacks rows too steadily for chance."""
    weeks, rows = np.bincount(slots, minlength=size), np.bincount(slots[has_row], minlength=size)
    last_row = np.full(size, -1)
    np.maximum.at(last_row, slots[has_row], np.flatnonzero(has_row))
    since = np.arange(len(slots)) > last_row[slots]
    lapsed = np.bincount(slots[since], minlength=size)
    rare = (rows <= RARE * weeks) & (lapsed > 0) & (weeks >= FEWEST_WEEKS)
    closed = rare | (lapsed >= WEEKS_TO_CLOSE)
    others = ~closed[slots]
    lately = has_row[others][-2 * WEEKS_TO_CLOSE * np.count_nonzero((weeks > 0) & ~closed) :]
    # After a long outage every step has lapsed but for the last few, which is no timetable.
    if len(lately) < FEWEST_WEEKS or lately.mean() < MOSTLY or has_row[others].mean() < 0.5:
        return np.zeros(size, bool)
    missing = max(1 - lately.mean(), 1 - has_row[others].mean()) + 0.25 / len(lately)
    evidence = np.where(rare, weeks - rows, lapsed)
    return closed & (missing**evidence * np.count_nonzero(weeks) < CHANCE)
