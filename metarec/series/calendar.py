"""Where a series' values lie in time."""

from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from metarec.series.holidays import Holiday, working_days

Dates = NDArray[np.datetime64]
MONDAY_TO_FRIDAY = "1111100"
DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
MONTHS = {
    offsets.MonthBegin: (1, False),
    offsets.MonthEnd: (1, True),
    offsets.QuarterBegin: (3, False),
    offsets.QuarterEnd: (3, True),
    offsets.YearBegin: (12, False),
    offsets.YearEnd: (12, True),
}
"""The months in a step, and whether it is dated at a month's end."""
NANOSECOND_RANGE = np.datetime64("1678", "us"), np.datetime64("2262", "us")


@dataclass(frozen=True)
class Calendar:
    """Maps positions, counted from 0, to dates. Without a start they map to numbers from 1."""

    frequency: str | None = None
    """A pandas alias. It can be known without dates."""
    start: pd.Timestamp | None = None
    origin: int = 1
    """Without dates: the number of the first position."""
    stride: int = 1
    """Without dates: the difference between successive numbers."""
    day: int | None = None
    """The day of the month, where the start does not show it: the 30th, starting in February."""
    weekdays: str | None = None
    """The open days from Monday, as "1111110". By default all, or five for the frequency B."""
    holidays: tuple[Holiday, ...] = ()
    hours: tuple[int, int] | None = None
    """Opening hours: the second of the day at which they begin, and the steps in a day."""
    timetable: tuple[tuple[int, ...], ...] | None = None
    """Opening hours with breaks or unlike days: from Monday, the second of each step."""
    zone: str | None = field(init=False, default=None)
    """Equal instants in two zones compare equal, and their calendars must not."""

    def __post_init__(self) -> None:
        if self.start is not None and self.start.tz is not None:
            object.__setattr__(self, "zone", str(self.start.tz))

    def stamps(self, first: int, stop: int) -> pd.Index:
        """The `ds` of positions `first` to `stop - 1`, which may lie in the future."""
        if self.start is None:
            ends = (self.origin + position * self.stride for position in (first, stop))
            return pd.RangeIndex(*ends, self.stride)
        return as_index(self.instants(first, stop), self.start.tz)

    def wall_clock(self, first: int, stop: int) -> Dates | None:
        """The same positions in local time without a zone, or None where there are no dates."""
        if self.start is None:
            return None
        dates, local = self._dates(first, stop)
        if self.zone and not local:
            dates = as_index(dates, self.start.tz).tz_localize(None).to_numpy()
        return dates.astype("datetime64[s]")

    def instants(self, first: int, stop: int) -> Dates:
        """The same positions as datetime64[us], in UTC if there is a zone. Needs a start."""
        dates, local = self._dates(first, stop)
        if self.start is None or not self.zone or not local:
            return dates
        earlier = np.ones(len(dates), bool)
        zoned = pd.DatetimeIndex(dates).tz_localize(self.start.tz, earlier, "shift_forward")
        return zoned.tz_convert(None).to_numpy("datetime64[us]")

    def shifted(self, steps: int) -> "Calendar":
        """The calendar whose position 0 is this one's position `steps`."""
        if steps == 0:
            return self
        if self.start is None:
            return replace(self, origin=self.origin + steps * self.stride)
        day = self.day
        if day is None and self.start.day > 28 and type(offset_of(self.frequency)) in MONTHS:
            day = self.start.day
        return replace(self, start=self.stamps(steps, steps + 1)[0], day=day)

    def to_json(self) -> dict[str, Any]:
        """Plain values that `from_json` turns back into an equal calendar."""
        state = {name: value for name, value in vars(self).items() if value is not None}
        if self.start is not None:
            state["start"] = str(self.start.to_datetime64())
            if self.zone:
                state["zone"] = _zone_to_json(self.start)
        return state

    @classmethod
    def from_json(cls, state: dict[str, Any]) -> "Calendar":
        given = dict(state)
        zone = given.pop("zone", None)
        if "start" in given:
            given["start"] = pd.Timestamp(np.datetime64(given["start"], "us"))
        if zone is not None:
            zone = zone if isinstance(zone, str) else timezone(timedelta(seconds=zone))
            given["start"] = given["start"].tz_localize("UTC").tz_convert(zone)
        if "hours" in given:
            given["hours"] = tuple(given["hours"])
        if "timetable" in given:
            given["timetable"] = tuple(map(tuple, given["timetable"]))
        given["holidays"] = tuple(Holiday(*rule) for rule in given.get("holidays", ()))
        return cls(**given)

    def _dates(self, first: int, stop: int) -> tuple[Dates, bool]:
        """Dates, and whether they are local. Only steps under a day ignore clock changes."""
        assert self.start is not None
        offset = offset_of(self.frequency)
        steps = np.arange(first, stop)
        start = self.start.tz_localize(None) if self.zone else self.start
        wall = start.to_datetime64().astype("datetime64[us]")
        day = wall.astype("datetime64[D]")
        if type(offset) in MONTHS:
            size, at_end = MONTHS[type(offset)]
            months = wall.astype("datetime64[M]") + steps * size * offset.n * MONTH
            into_month = (31 if at_end else self.day or start.day) - 1
            days = np.minimum(months + into_month * DAY, months + MONTH - DAY)
            return days + (wall - day), True
        if isinstance(offset, offsets.Day | offsets.Week):
            return wall + steps * offset.n * (
                7 if isinstance(offset, offsets.Week) else 1
            ) * DAY, True
        if type(offset) in (offsets.BusinessDay, offsets.CustomBusinessDay):
            return self._open_days(day, steps * offset.n, MONDAY_TO_FRIDAY) + (wall - day), True
        if not isinstance(offset, offsets.Tick):
            return _by_pandas(pd.Timestamp(wall), offset, first, stop), True
        step = np.timedelta64(offset.nanos // 1000, "us")
        if self.timetable is not None:
            return self._by_timetable(wall, steps), True
        if self.hours is None:
            return self.start.to_datetime64().astype("datetime64[us]") + steps * step, False
        opening = np.timedelta64(self.hours[0], "s")
        later_days, slots = np.divmod(steps + (wall - day - opening) // step, self.hours[1])
        return self._open_days(day, later_days, "1111111") + opening + slots * step, True

    def _by_timetable(self, start: np.datetime64, steps: NDArray[np.integer]) -> Dates:
        assert self.timetable is not None
        day, second = start.astype("datetime64[D]"), np.timedelta64(1, "s")
        sizes = np.array([len(times) for times in self.timetable])
        steps = steps + np.searchsorted(self.timetable[weekday_of(day)], (start - day) // second)
        fewest = sizes[sizes > 0].min()
        back, on = steps.min(initial=0) // fewest, steps.max(initial=0) // fewest
        days = self._open_days(day, np.arange(back, on + 1), "1111111")
        weekdays = weekday_of(days)
        openings = sizes[weekdays].cumsum() - sizes[weekdays]
        openings -= openings[-back]
        own = openings.searchsorted(steps, "right") - 1
        in_week = (sizes.cumsum() - sizes)[weekdays[own]] + steps - openings[own]
        seconds = np.array([time for times in self.timetable for time in times])
        return days[own].astype("datetime64[us]") + seconds[in_week] * second

    def _open_days(self, day: np.datetime64, steps: NDArray[np.integer], usual: str) -> Dates:
        assert self.start is not None
        weekdays = self.weekdays or usual
        reach = self.start.year + int(steps.max(initial=0)) // (40 * weekdays.count("1"))
        # Whole half-centuries, so that windows share one cached calendar.
        open_days = working_days(weekdays, self.holidays, (reach // 50 + 2) * 50)
        return np.busday_offset(day, steps, roll="forward", busdaycal=open_days)


def weekday_of(days: Any) -> Any:
    """From 0 for Monday, of datetime64[D]."""
    return (days.astype(np.int64) + 3) % 7  # 1970 began on a Thursday


def as_index(instants: Dates, zone: Any = None) -> pd.DatetimeIndex:
    """Instants in a zone: in pandas' usual nanoseconds if those can hold them."""
    low, high = NANOSECOND_RANGE
    fits = not len(instants) or (low < instants.min() and instants.max() < high)
    index = pd.DatetimeIndex(instants.astype("datetime64[ns]") if fits else instants)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


@lru_cache(maxsize=256)
def offset_of(frequency: str | None) -> Any:
    """pandas' offset for an alias, which is slow to parse."""
    return to_offset(frequency or "D")


@lru_cache(maxsize=256)
def _by_pandas(start: pd.Timestamp, offset: Any, first: int, stop: int) -> Dates:
    """The rarer frequencies, such as the last business day of each month."""
    begin = offset.rollforward(start) + first * offset if first else start
    dates = pd.date_range(begin, periods=max(stop - first, 0), freq=offset, unit="us").to_numpy()
    dates.flags.writeable = False
    return dates


def _zone_to_json(stamp: pd.Timestamp) -> str | float:
    """The zone's name, or its seconds ahead of UTC if it has none."""
    name = getattr(stamp.tz, "key", None) or getattr(stamp.tz, "zone", None)
    return name or stamp.utcoffset().total_seconds()
