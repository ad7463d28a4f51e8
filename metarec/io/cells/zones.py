"""The time zone behind a column's UTC offsets, so that future dates follow its clock changes."""

import re
from collections.abc import Iterator
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.notices import Notice
from metarec.series.calendar import Dates

ABBREVIATIONS = {
    "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4,
    "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11,
}  # fmt: skip
LIKELY_ZONES = (
    "America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles",
    "Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip
"""Tried first, because many zones share one set of rules and these names are the best known."""


def offset_minutes(text: str) -> float:
    """Minutes ahead of UTC, from the end of a timestamp. NaN if it does not say."""
    text = text.lower()
    if found := re.search(r"([+-])([01]?\d|2[0-3]):?([0-5]\d)?$", text):
        return (-1 if found[1] == "-" else 1) * (int(found[2]) * 60 + int(found[3] or 0))
    return 0 if text.endswith("z") else ABBREVIATIONS.get(text, np.nan) * 60


def named_zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError) as error:
        raise MetarecError(
            "bad_zone",
            '"{name}" is not a time zone. Give a name such as Europe/Paris or UTC.',
            name=name,
        ) from error


def infer_zone(times: Dates, offsets: np.ndarray, notices: list[str]) -> tzinfo:
    """A zone that has these offsets at these UTC times."""
    if offsets.min() == offsets.max():
        return timezone(timedelta(minutes=int(offsets[0]))) if offsets[0] else UTC
    order = times.argsort(kind="stable")
    times, offsets = times[order], offsets[order]
    changes = np.flatnonzero(np.diff(offsets))[-200:]
    telling = np.r_[changes, changes + 1, len(times) - 1]
    probes = [
        (times[row].item().replace(tzinfo=UTC), timedelta(minutes=int(offsets[row])))
        for row in telling
        if np.datetime64("0002") < times[row] < np.datetime64("9999")
    ]
    for name in _zone_names():
        zone = ZoneInfo(name)
        if probes and all(time.astimezone(zone).utcoffset() == ahead for time, ahead in probes):
            notices.append(
                Notice(
                    "guessed_zone",
                    "The UTC offsets change as in {zone}, which future dates will follow. "
                    "Pass {--timezone} for another zone.",
                    zone=name,
                )
            )
            return zone
    notices.append(
        Notice(
            "no_zone", "The UTC offsets fit no one zone, so times are in UTC. Pass {--timezone}."
        )
    )
    return UTC


def to_utc(wall: Dates, series: np.ndarray, zone: tzinfo) -> Dates:
    """Local times as UTC. Of an hour that a series has twice, the earlier row is summer time."""
    newest_first = wall[0] > wall[-1]
    rows = pd.DataFrame({"series": series, "time": wall})
    summer = ~rows.duplicated(keep="last" if newest_first else "first").to_numpy()
    local = pd.DatetimeIndex(wall).tz_localize(zone, summer, "shift_forward")
    return local.tz_convert(None).to_numpy("datetime64[us]")


def _zone_names() -> Iterator[str]:
    yield from LIKELY_ZONES
    yield from sorted(available_timezones())  # slow: it reads the whole zone database
