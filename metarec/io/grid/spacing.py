"""The calendar that a set of timestamps follows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.frequencies import to_offset

from metarec.series.calendar import (
    DAY,
    MONDAY_TO_FRIDAY,
    MONTH,
    Calendar,
    Dates,
    as_index,
    weekday_of,
)
from metarec.series.holidays import learn_holidays

Integers = NDArray[np.int64]
SECOND, HOUR, WHOLE_DAY = 10**6, 3600 * 10**6, 86_400 * 10**6
"""In microseconds, the unit of all instants here."""
ROUND_TIMES = np.array(
    [scale * n for scale in (1, 1000) for n in (1, 2, 5, 10, 20, 50, 100, 200, 500)]
    + [scale * n for scale in (SECOND, 60 * SECOND) for n in (1, 2, 5, 10, 15, 20, 30)]
    + [HOUR * n for n in (1, 2, 3, 4, 6, 8, 12, 24)]
)
"""The steps that irregular times may be given."""
NEARLY_ALL = 0.9
MOSTLY = 0.8
JITTER = 0.2
"""How far a clock may be off, as a share of its step."""
SPARSEST = 0.25
"""A finer step than the usual one is believed if at least this share of its grid is filled."""
# English whatever the locale, because these go into pandas aliases.
MONTH_NAMES = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
DAY_NAMES = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]


def infer_calendar(instants: Integers, zone: object, skip_holidays: bool = True) -> Calendar:
    """The calendar that fits sorted, distinct instants best. Some of them may lie off its grid."""
    first, wall = stamp_at(instants[0], zone), instants.view("datetime64[us]")
    if zone is not None:
        wall = as_index(wall, zone).tz_localize(None).to_numpy("datetime64[us]")
    if len(instants) == 1:
        return Calendar("D" if first.day > 1 else "MS" if first.month > 1 else "YS", first)
    jumps = np.diff(instants)
    days = wall.astype("datetime64[D]")
    dates = days[np.append(True, days[1:] != days[:-1])]
    if np.median(jumps) < 20 * HOUR or len(dates) < 2:
        return _within_days(first, wall, jumps, skip_holidays)
    if _is_in_hours(jumps):
        return Calendar(_time_alias(int(jumps.min())), first)

    times = wall - days
    time = times[0] if np.all(times == times[0]) else np.timedelta64(0, "us")
    calendar = _by_months(dates) or _by_days(dates, skip_holidays)
    assert calendar.start is not None
    return replace(calendar, start=localize(calendar.start + time, first.tz))


def stamp_at(instant: int, zone: object) -> pd.Timestamp:
    stamp = pd.Timestamp(np.datetime64(int(instant), "us"))
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone)


def localize(wall: pd.Timestamp, zone: object) -> pd.Timestamp:
    return wall.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def usual_step(jumps: Integers) -> int | None:
    """The step of which nearly all jumps are multiples, or None if they are irregular."""
    if jumps.min() == jumps.max():
        return int(jumps[0])
    sizes, counts = np.unique(jumps, return_counts=True)
    commonest, finest = int(sizes[counts.argmax()]), int(np.gcd.reduce(sizes))
    if counts[sizes % commonest == 0].sum() >= NEARLY_ALL * len(jumps):
        return commonest
    return finest if finest >= SPARSEST * np.median(jumps) else None


def _is_in_hours(jumps: Integers) -> bool:
    """Whether the step is such as 25 or 36 hours, which whole days would not keep."""
    step = int(jumps.min())
    beside_days = min(step % WHOLE_DAY, -step % WHOLE_DAY)
    regular = not np.any(jumps % step) and np.count_nonzero(jumps == step) > max(len(jumps) / 2, 1)
    return bool(regular and beside_days >= HOUR // 2 and step < 13 * WHOLE_DAY)


def _by_months(days: Dates) -> Calendar | None:
    """Months, quarters and years, whichever day of the month they are dated on."""
    jumps = np.diff(days).astype(np.int64)
    usual = np.median(jumps)
    if jumps.mean() < 12:
        return None
    months = days.astype("datetime64[M]")
    day = (days - months).astype(np.int64) + 1
    length = (months + MONTH - months.astype("datetime64[D]")).astype(np.int64)
    if min(usual, jumps.mean()) <= 18 and len(days) > 3:
        for alias, edge in (("SMS", 1), ("SME", length)):
            middle = np.unique(day[day != edge])
            if len(middle) == 1 and 1 < middle[0] < 28 and np.any(day == edge):
                anchor = "" if middle[0] == 15 else f"-{middle[0]}"
                return Calendar(alias + anchor, pd.Timestamp(days[0]))
    if usual < 25:
        return None
    apart = np.diff(months).astype(np.int64)
    step = usual_step(apart[apart > 0]) if apart.any() else 1
    step = step or max(size for size in (1, 3, 12) if size <= np.median(apart[apart > 0]))
    start = pd.Timestamp(days[0])
    if np.all(day == length):
        return Calendar(_month_alias(step, "E", start), start)
    if np.all(day == np.minimum(day.max(), length)):
        hidden = int(day.max()) if day.max() > day[0] else None
        return Calendar(_month_alias(step, "S", start), start, day=hidden)

    on_weekdays = bool(np.is_busday(days).all())
    at_end = np.mean(length - day < 5) >= MOSTLY
    at_start = np.mean(day <= 5) >= MOSTLY
    if jumps.min() == jumps.max() and not (at_end or at_start):
        return None
    if jumps.min() > 1 and np.all(jumps % jumps.min() == 0) and len(days) > 4:
        return None
    alias = _month_alias(step, "E" if at_end else "S", start)
    if on_weekdays and (at_end or at_start):
        alias = re.sub(r"^\d*", r"\g<0>B", alias, count=1)
    elif np.all(jumps % 7 == 0) and np.ptp((day - 1) // 7) == 0:
        week = f"{min(start.day + 6, 28) // 7}{DAY_NAMES[start.weekday()]}"
        return Calendar(f"{step if step > 1 else ''}WOM-{week}", start)
    first = to_offset(alias).rollforward(pd.Timestamp(months[0].astype("datetime64[D]")))
    return Calendar(alias, first)


def _month_alias(step: int, side: str, start: pd.Timestamp) -> str:
    size, letter = (12, "Y") if step % 12 == 0 else (3, "Q") if step == 3 else (1, "M")
    alias = f"{step // size if step > size else ''}{letter}{side}"
    usual = (start.month - (side == "S")) % size == 0
    return alias if usual else f"{alias}-{MONTH_NAMES[start.month - 1]}"


def _by_days(days: Dates, skip_holidays: bool) -> Calendar:
    """Days, weeks, and weeks with closed days."""
    jumps = np.diff(days).astype(np.int64)
    start = pd.Timestamp(days[0])
    if jumps.min() < jumps.max() and (step := _in_business_days(days)) > 1:
        return Calendar(f"{step}B", start)
    if jumps.min() < jumps.max() and np.median(jumps) < 6 and (weekdays := _open_weekdays(days)):
        holidays = learn_holidays(days, weekdays) if skip_holidays else ()
        if weekdays == MONDAY_TO_FRIDAY:
            return Calendar("B", start, holidays=holidays)
        return Calendar("C", start, weekdays=weekdays, holidays=holidays)
    step = usual_step(jumps) or (1 if np.median(jumps) < 5 else 7 * round(np.median(jumps) / 7))
    if step % 7:
        return Calendar(f"{step if step > 1 else ''}D", start)
    weekday = int(np.bincount(weekday_of(days)).argmax())
    start += np.timedelta64((weekday - start.weekday() + 3) % 7 - 3, "D")
    return Calendar(f"{step // 7 if step > 7 else ''}W-{DAY_NAMES[weekday]}", start)


def _in_business_days(days: Dates) -> int:
    """Every how many business days the dates come, if they do so and not by whole weeks; or 0."""
    if len(days) < 4 or not np.is_busday(days).all():
        return 0
    jumps = np.busday_count(days[:-1], days[1:])
    step = int(jumps.min())
    return step if step % 5 and not np.any(jumps % step) and np.median(jumps) == step else 0


def _open_weekdays(days: Dates) -> str | None:
    """The days of the week that occur, if the others are absent too often for chance."""
    seen = np.bincount(weekday_of(days), minlength=7) > 0
    reached = weekday_of(np.arange(days[0], min(days[-1], days[0] + 6 * DAY) + DAY, DAY))
    weekdays = "".join(str(int(seen[day] or day not in reached)) for day in range(7))
    open_days = int(np.busday_count(days[0], days[-1] + DAY, weekdays))
    closed_days = int((days[-1] - days[0]) / DAY) + 1 - open_days
    filled = len(days) / open_days
    if weekdays == MONDAY_TO_FRIDAY:
        believed = closed_days >= 2 and (filled >= MOSTLY or len(days) >= 20)
    else:
        believed = closed_days >= 3 * weekdays.count("0") > 0 and filled >= MOSTLY
    return weekdays if believed else None


def _within_days(
    first: pd.Timestamp, wall: Dates, jumps: Integers, skip_holidays: bool
) -> Calendar:
    """Steps under a day: round the clock, or within opening hours."""
    step = usual_step(jumps)
    if step is None or (step not in ROUND_TIMES and np.mean(jumps == step) < MOSTLY / 2):
        return _near_round_step(first, wall, jumps)
    if np.mean(jumps % step == 0) < 1 and np.median(jumps) > 1.5 * step:
        step = int(np.median(jumps))
    calendar = Calendar(_time_alias(step), first)
    if jumps.min() == jumps.max() or WHOLE_DAY % step or step % SECOND:
        return calendar

    days = wall.astype("datetime64[D]")
    dates = np.unique(days)
    times = (wall - days).view(np.int64)
    opening = int(times.min())
    slots = (int(times.max()) - opening) // step + 1
    if len(dates) < 3 or np.any((times - opening) % step) or opening % SECOND:
        return calendar
    weekdays = _open_weekdays(dates)
    follows_clock = bool(np.any(jumps % step))  # every six hours, also when the clocks change
    closes = slots < WHOLE_DAY // step and len(wall) >= MOSTLY * slots * len(dates)
    if not (weekdays or closes or follows_clock):
        return calendar
    holidays = learn_holidays(dates, weekdays) if weekdays and skip_holidays else ()
    return replace(calendar, hours=(opening // SECOND, slots), weekdays=weekdays, holidays=holidays)


def _near_round_step(first: pd.Timestamp, wall: Dates, jumps: Integers) -> Calendar:
    """Uneven times. Those of a clock that jitters or slips keep their place within the step."""
    usual = int(np.median(jumps))
    step = int(ROUND_TIMES[np.abs(np.log(ROUND_TIMES / usual)).argmin()])
    whole = round(usual / SECOND) * SECOND
    if abs(usual / step - 1) > JITTER / 2 and whole and steadiness(jumps) >= MOSTLY:
        step = whole
    instants = wall.view(np.int64)
    turn = np.exp(2j * np.pi * (instants % step) / step).mean()
    phase = np.angle(turn) / (2 * np.pi)
    # Times midway between two round ones would fall now to one and now to the other.
    apart = abs(phase) > JITTER and abs(turn) > 0.3 and steadiness(jumps) >= 0.5
    unit = SECOND if step > 2 * SECOND else 1
    offset = round(phase * step / unit) * unit if apart else 0
    start = (int(instants[0]) - offset + step // 2) // step * step + offset
    return Calendar(_time_alias(step), first + np.timedelta64(start - int(instants[0]), "us"))


def steadiness(jumps: np.ndarray) -> float:
    """The share of the jumps that are about the usual one."""
    usual = np.quantile(jumps, 0.5, method="lower") if len(jumps) else 0
    return float(np.mean(np.abs(jumps - usual) <= JITTER * usual)) if usual else 0.0


def _time_alias(step: int) -> str:
    units = (("D", WHOLE_DAY), ("h", HOUR), ("min", 60 * SECOND), ("s", SECOND), ("ms", 1000))
    name, size = next((unit for unit in units if step % unit[1] == 0), ("us", 1))
    return f"{step // size if step > size else ''}{name}"
