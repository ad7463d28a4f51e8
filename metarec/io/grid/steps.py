"""Rows on a grid to one value for each step: repeats combined, and absent steps filled."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.io.grid.axis import Grid, show_stamp
from metarec.io.grid.ends import about_low_end
from metarec.io.grid.spacing import NEARLY_ALL, Integers
from metarec.io.limits import MAX_GAPS, check_size
from metarec.io.read_options import ReadOptions
from metarec.notices import Notice
from metarec.series.calendar import Calendar
from metarec.series.series import Array, Series

UNFINISHED = 0.9
"""A last step with under this share of the rows of a thin earlier one is not over yet."""


def fill(grid: Grid, observed: Array, options: ReadOptions) -> tuple[Array, int, tuple[str, ...]]:
    """Values from the first observed to the last, the steps cut off before them, and notices."""
    notices: list[str] = []
    positions = grid.positions
    length = grid.length
    if grid.moved and options.freq is None:
        notices.append(
            Notice(
                "irregular_times",
                "The times are irregular, so they were put on a grid of frequency {frequency}. "
                "Choose another with {--freq}.",
                frequency=grid.calendar.frequency,
            )
        )
    values = observed
    if length != len(positions) or np.count_nonzero(positions[1:] == positions[:-1]):
        positions = positions - positions[0]
        present = ~np.isnan(observed)
        values = np.full(length, 0.0 if options.absent == "zero" else np.nan)
        values[positions] = np.nan
        taken, observed = positions[present], observed[present]
        if np.count_nonzero(taken[1:] == taken[:-1]):
            notices += _about_repeats(taken, options.repeats)
            merged = pd.Series(observed).groupby(taken).agg(options.repeats or "mean")
            taken, observed = merged.index.to_numpy(), merged.to_numpy()
        values[taken] = observed
        notices += _about_gaps(grid, options.repeats == "count") if options.absent is None else []
    lead = 0
    if math.isnan(values[0]) or math.isnan(values[-1]):
        lead, last = np.flatnonzero(~np.isnan(values))[[0, -1]].tolist()
        values = values[lead : last + 1]
    if options.absent != "zero" and grid.calendar.start is not None:
        notices += about_low_end(values)
    return values, lead, tuple(notices)


def zeros_to_the_end(series: list[Series], unfinished: set[str]) -> list[Series]:
    """Where no row means none, a series that has had no rows lately has had zeros.

    Those named in `unfinished` end in rows without values, which say that nothing is known yet.
    """
    ends = {(one.calendar, len(one)) for one in series}
    latest = max(calendar.stamps(length - 1, length)[0] for calendar, length in ends)
    lacking = {end: _steps_until(*end, latest) for end in ends}
    counts = [0 if one.id in unfinished else lacking[one.calendar, len(one)] for one in series]
    _check_absent(sum(counts))
    return [
        replace(one, values=np.pad(one.values, (0, count))) if count else one
        for one, count in zip(series, counts, strict=True)
    ]


def check_gaps(grids: list[Grid]) -> None:
    _check_absent(sum(max(grid.length - len(grid.positions), 0) for grid in grids))


def _check_absent(count: int) -> None:
    check_size(count, MAX_GAPS, "steps without a row", "Choose longer steps with {--freq}.")


def _steps_until(calendar: Calendar, first: int, latest: pd.Timestamp | int) -> int:
    """How many steps from position `first` on are no later than `latest`."""
    count = 1
    while calendar.stamps(first + count, first + count + 1)[0] <= latest:
        count *= 2
        _check_absent(count)
    return int((calendar.stamps(first, first + count) <= latest).sum())


def _about_repeats(positions: Integers, rule: str | None) -> list[str]:
    rows = np.unique(positions, return_counts=True)[1]
    if rule is None:
        return [
            Notice(
                "repeats",
                "Took the mean of rows in one time step ({rows:count extra row}). "
                "Pass {--repeats:sum} (or first, last, min, max or count) for another rule, "
                "or {--id} if they belong to different series.",
                rows=len(positions) - len(rows),
            )
        ]
    if (
        rule in ("sum", "count")
        and len(rows) > 3
        and rows[-1] < UNFINISHED * np.percentile(rows[1:-1], 5)
    ):
        return [
            Notice(
                "thin_last_step",
                "The last step sums {rows:,} of the usual {usual:,.0f} rows. "
                "If it is not over yet, leave its rows out, or the forecast will be too low.",
                rows=int(rows[-1]),
                usual=float(np.median(rows[1:-1])),
            )
        ]
    return []


def _about_gaps(grid: Grid, counting: bool) -> list[str]:
    jumps = grid.positions[1:] - grid.positions[:-1]
    absent = grid.length - 1 - np.count_nonzero(jumps)
    if absent <= (0 if counting else 1 - NEARLY_ALL) * grid.length:
        return []
    notices: list[str] = [
        Notice(
            "absent_steps",
            "{absent:,} of {steps:,} time steps have no row, and were read as gaps. "
            "If no row means none, pass {--absent:zero}.",
            absent=int(absent),
            steps=grid.length,
        )
    ]
    if len(jumps) > 10 and jumps.max() > grid.length / 2:
        ends = grid.positions[jumps.argmax() :][:2].tolist()
        before, after = (show_stamp(grid.calendar.stamps(at, at + 1)[0]) for at in ends)
        notices.append(
            Notice(
                "long_gap",
                "There is no row between {before} and {after}. Correct a mistyped time.",
                before=before,
                after=after,
            )
        )
    return notices
