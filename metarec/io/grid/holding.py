"""Which step of a known calendar holds each time of another table."""

import numpy as np
from pandas import offsets

from metarec.io.grid.axis import TimeAxis
from metarec.io.grid.spacing import Integers
from metarec.series.calendar import Calendar, as_index, offset_of

NOWHERE = -1


def holding_steps(
    calendar: Calendar, stop: int, times: Integers, axis: TimeAxis, asked: str | None
) -> Integers:
    """Positions before `stop`, or NOWHERE, as for a closed day. `asked` is the user's frequency."""
    if calendar.start is None:
        return _within(np.asarray(calendar.stamps(0, stop)), times, calendar.stride, "middle")
    offset = offset_of(calendar.frequency)
    unit = offset.rule_code.partition("-")[0]
    if isinstance(offset, offsets.Tick) and unit != "D":
        points, length = calendar.instants(0, stop).view(np.int64), offset.nanos // 1000
        return _within(points, times, length, "start" if asked else "middle")

    if months := {"M": 1, "Q": 3, "Y": 12}.get(unit.removeprefix("C").removeprefix("B")[:1]):
        kind, length, at_end = "M", months * offset.n, unit.endswith("E")
    elif unit == "W":
        kind, length, at_end = "D", 7 * offset.n, weeks_end(calendar, asked)
    else:
        kind, length, at_end = "D", offset.n * (16 if unit.startswith("SM") else 1), unit == "SME"
    walls = times.view("datetime64[us]")
    if axis.zone is not None:
        walls = as_index(walls, axis.zone).tz_localize(None).to_numpy()
    points, own = (
        np.asarray(dates, f"datetime64[{kind}]").view(np.int64)
        for dates in (calendar.wall_clock(0, stop), walls)
    )
    return _within(points, own, length, "end" if at_end else "start")


def weeks_end(calendar: Calendar, asked: str | None) -> bool:
    """Whether weeks are dated by their last day. A Monday is the first, but for pandas' W-MON."""
    assert calendar.start is not None
    return calendar.start.day_of_week != 0 or "-" in (asked or "")


def _within(points: Integers, times: Integers, length: int, dated_by: str) -> Integers:
    """Each point stands for at most `length`, and is its start, its middle or its end."""
    if dated_by == "end":
        at = points.searchsorted(times).clip(max=len(points) - 1)
        into = points[at] - times
    else:
        times = times + (length // 2 if dated_by == "middle" else 0)
        at = (points.searchsorted(times, "right") - 1).clip(0)
        into = times - points[at]
    return np.where((into >= 0) & (into < length), at, NOWHERE)
