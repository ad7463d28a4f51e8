"""A series' seasons and usual horizon, from its frequency or else from its values."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from metarec.series.calendar import offset_of
from metarec.series.detection import DETECTION_SPAN, detect_seasons
from metarec.series.series import Series

KINDS = ("yearly", "quarterly", "monthly", "weekly", "daily", "hourly", "subhourly", "other")

HOUR, DAY, WEEK, YEAR = 3600, 86_400, 604_800, 31_557_600  # in seconds
_STEP_SECONDS = {
    "Y": YEAR, "BY": YEAR, "HalfY": YEAR / 2, "Q": YEAR / 4, "BQ": YEAR / 4,
    "M": YEAR / 12, "BM": YEAR / 12, "CBM": YEAR / 12, "WOM": YEAR / 12, "LWOM": YEAR / 12,
    "SM": YEAR / 24, "W": WEEK, "D": DAY, "B": DAY, "C": DAY, "bh": HOUR, "cbh": HOUR,
}  # fmt: skip
_KIND_OF_SEASON = {4: "quarterly", 12: "monthly", 52: "weekly", 7: "daily", 24: "hourly"}
_USUAL_HORIZON = {"yearly": 6, "quarterly": 8, "monthly": 12, "weekly": 13, "daily": 14}
LONGEST_SEASON = 2016
"""A week of five-minute steps. Longer cycles need more history than a window keeps."""


def seasons_of(series: Series, end: int | None = None) -> tuple[int, ...]:
    """The seasons that were given, else the frequency's, else those of the values before `end`."""
    if series.seasons is not None:
        return tuple(season for season in series.seasons if season > 1)
    if series.calendar.frequency is not None:
        return calendar_seasons(series.calendar.frequency)
    return detect_seasons(series.values[:end][-DETECTION_SPAN:])


@lru_cache
def calendar_seasons(frequency: str) -> tuple[int, ...]:
    """The one or two cycles of the calendar that are most often seen at this frequency."""
    offset, step = pd.tseries.frequencies.to_offset(frequency), _step_seconds(frequency)
    if isinstance(offset, pd.offsets.BusinessHour):
        return (8, 40)
    if isinstance(offset, pd.offsets.BusinessDay) and offset.n == 1:
        days = int(np.busdaycalendar(offset.weekmask or "1111100").weekmask.sum())
        return (days, round(days * YEAR / WEEK))
    seasons = [round(cycle / step) for cycle in (DAY, WEEK) if cycle % step == 0]
    if step >= 6 * HOUR:
        seasons.append(round(YEAR / step))
    elif step < 300:  # under five minutes the week is out of reach, and the hour matters
        seasons = [round(cycle / step) for cycle in (60, HOUR, DAY) if cycle % step == 0]
    return tuple([season for season in seasons if 1 < season <= LONGEST_SEASON][:2])


class Periods(NamedTuple):
    """Cycles in steps, whether or not a series is long enough to show them. 0 is none.

    Unlike seasons, they need not be whole numbers: a year has 52.18 weeks.
    """

    short: float = 0
    long: float = 0
    year: float = 0
    """Only where it is a third one, as in hourly data."""


@lru_cache
def periods_of(frequency: str | None, seasons: tuple[int, ...]) -> Periods:
    """The calendar's cycles, unless `seasons` are others than the frequency's own."""
    if frequency is None or seasons != calendar_seasons(frequency):
        return Periods(*seasons[:3])
    step = _step_seconds(frequency)
    if isinstance(offset_of(frequency), pd.offsets.BusinessDay | pd.offsets.BusinessHour):
        return Periods(*seasons)
    cycles = (60, HOUR) if step < 5 else (HOUR, DAY) if step < 60 else (DAY, WEEK)
    periods = [cycle / step for cycle in cycles if cycle >= 2 * step]
    return Periods(*periods, *[YEAR / step] * (HOUR <= step <= YEAR / 2))


def kind_of(frequency: str | None, seasons: tuple[int, ...]) -> str:
    """The broad class of frequency, one of KINDS."""
    if frequency is None:
        return _KIND_OF_SEASON.get(seasons[0], "other") if seasons else "other"
    step = _step_seconds(frequency)
    shortest_steps = (YEAR * 0.9, YEAR / 5, YEAR / 13, WEEK, DAY, HOUR, 0)
    return next(kind for kind, least in zip(KINDS, shortest_steps, strict=False) if step >= least)


def usual_horizon(kind: str, seasons: tuple[int, ...], length: int) -> int:
    """What people commonly ask for at this frequency, but no more than half the history."""
    usual = _USUAL_HORIZON.get(kind) or (min(max(seasons[0], 8), 96) if seasons else 10)
    return max(1, min(usual, length // 2))


@lru_cache
def _step_seconds(frequency: str) -> float:
    offset = pd.tseries.frequencies.to_offset(frequency)
    if isinstance(offset, pd.offsets.Tick):
        return offset.nanos / 1e9
    code = offset.rule_code.split("-")[0]
    return offset.n * (_STEP_SECONDS.get(code) or _STEP_SECONDS.get(code[:-1], DAY))
