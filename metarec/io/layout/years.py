"""Months written apart from their year, which may be a fiscal year or stand in a row above."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from metarec.io.cells.periods import MONTHS
from metarec.io.table import Log
from metarec.notices import Notice
from metarec.series.series import Array

YEAR = re.compile(r"(?:fy ?)?((?:1[5-9]|2[01])\d\d)(?:[-/](\d\d|\d{4}))?[年년]?", re.IGNORECASE)
QUARTER = re.compile(r"(?:q|qtr|quarter) ?([1-4])", re.IGNORECASE)


def year_in(cell: str) -> int | None:
    """The year in 2019, FY2019 or 2019/20. A longer span, such as 1991-2020, has none."""
    found = YEAR.fullmatch(cell.strip())
    if not found or (found[2] and not str(int(found[1]) + 1).endswith(found[2])):
        return None
    return int(found[1])


def month_in(cell: str) -> int | None:
    return MONTHS.get(cell.strip().lower().rstrip("."))


def grid_periods(years: Sequence[str], parts: Sequence[str], log: Log) -> NDArray[np.object_]:
    """(years, parts), such as "2020 Jan". Months that run past December enter the next year."""
    months = [month for part in parts if (month := month_in(part))]
    fiscal = bool(months) and min(months) < months[0] and np.all(np.diff(months) % 12 == 1)
    if fiscal:
        log.notices.append(fiscal_notice(months[0]))
    later = [fiscal and (month_in(part) or 12) < months[0] for part in parts]
    periods = np.empty((len(years), len(parts)), object)
    for row, cell in zip(periods, years, strict=True):
        year = year_in(cell)
        names = (cell, cell) if year is None else (year, year + 1)
        row[:] = [f"{names[bool(on)]} {part}" for part, on in zip(parts, later, strict=True)]
    return periods


def fiscal_start(years: Array, months: Array) -> int | None:
    """The month in which the year changes from row to row, if that is never January."""
    forward, backward = (np.diff(months) % 12 == step for step in (1, 11))
    entered = np.where(forward, months[1:], months[:-1])[forward | backward]
    turns = (np.where(forward, 1, -1) * np.diff(years))[forward | backward]
    starts = np.unique(entered[turns == 1])
    return int(starts[0]) if len(starts) == 1 and starts[0] > 1 and 1 in entered else None


def fiscal_notice(start: int) -> Notice:
    return Notice(
        "fiscal_year",
        "Each year runs on past December, so it was read as a fiscal year that begins in month "
        "{month} of the year named. If it ends in that year, the dates come out a year late.",
        month=start,
    )
