"""What the windows of a meta-database of format version 1 lack."""

from typing import Any

from metarec.series.seasons import Periods, calendar_seasons, periods_of


def periods_in(row: dict[str, Any]) -> Periods:
    """Of a row of `windows/`. Version 1 kept only the seasons that a window showed."""
    if row["periods"]:
        return Periods(*row["periods"])
    frequency, seasons = row["frequency"], tuple(row["seasons"])
    usual = calendar_seasons(frequency) if frequency else ()
    return periods_of(frequency, usual if usual[: len(seasons)] == seasons else seasons)
