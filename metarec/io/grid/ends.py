"""The ends of the data, on which a forecast hangs: stray dates, and ends that come early."""

from dataclasses import replace

import numpy as np

from metarec.io.grid.axis import Grid, show_stamp
from metarec.io.grid.spacing import WHOLE_DAY, Integers, steadiness
from metarec.notices import Notice
from metarec.series.series import Array, Series

MOST_STRAYS = 5
"""Distinct times at each end, and beyond the first, at most a tenth of all."""
FEWEST_TIMES = 8
"""Fewer cannot show which of them is out of place."""
STRAY_ROWS = 0.05
FAR = 10
"""How many times wider than any other a jump to a stray date is."""
NEARLY_A_YEAR = 300 * WHOLE_DAY
NEGLIGIBLE = 0.05
"""A last step that lacks less than this share of the usual rows counts as whole."""
UNMISTAKABLE = 3
"""So many rows of a log fail to come by chance once in twenty times."""
LOW = 0.8
RECENT = 13
"""The values that the last is compared with: over a year of months."""
LONG_BEFORE = 3
"""Steps. Series often end one or two apart, as some are reported sooner."""


def plausible_span(distinct: Integers, times: Integers, codes: Integers) -> tuple[int, int]:
    """The first and last time that are no slip, such as 2051 for 2015 or 1900 for unknown.

    `times` and `codes` are every row's time and series, in the order of the file.
    """
    reach = min(MOST_STRAYS, len(distinct) // 10 or 1)
    ends = [int(distinct[0]), int(distinct[-1])]
    if len(distinct) < FEWEST_TIMES:
        return ends[0], ends[1]
    core = distinct[reach:-reach]
    span, widest = core[-1] - core[0], np.diff(core).max()
    for side, outwards in enumerate((distinct[reach::-1], distinct[-reach - 1 :])):
        for inner, jump in zip(outwards, np.abs(np.diff(outwards)), strict=False):
            if jump <= max(FAR * widest, WHOLE_DAY):
                continue
            remote = jump > max(span, NEARLY_A_YEAR)
            beyond = np.flatnonzero(times > inner if side else times < inner)
            if len(beyond) > max(STRAY_ROWS * len(times) if remote else 3, 1):
                continue
            if remote or (side and jump > NEARLY_A_YEAR) or _amid_others(beyond, codes):
                ends[side] = int(inner)
                break
    return ends[0], ends[1]


def _amid_others(rows: Integers, codes: Integers) -> bool:
    """Whether each of these rows has rows of its series above it and below it."""
    others = codes.copy()
    others[rows] = -1
    return all(codes[row] in others[:row] and codes[row] in others[row:] for row in rows)


def unfinished_step(grid: Grid, times: Integers, rows: Integers) -> int | None:
    """The position of the last step, if the data stops earlier in it than in the steps before.

    `times` are distinct, with their positions in `grid`. `rows` counts the rows at each.
    """
    positions = grid.positions
    lasts = np.flatnonzero(np.diff(positions, append=positions[-1] + 1))
    if len(lasts) < 3 or len(lasts) == len(times):
        return None
    first = int(positions[0])
    points = grid.calendar.instants(first, first + grid.length + 1).view(np.int64)
    # Within a step, whether that is dated by its start or by its end.
    phases = (times - points[positions - first]) / np.diff(points)[positions - first]
    reached, earlier = phases[-1] + NEGLIGIBLE / 2, slice(lasts[-2] + 1)
    lacking = rows[earlier][phases[earlier] > reached].sum()
    # The last event of a day says little: a shop may simply have closed early.
    long_steps = np.diff(points).min() > 2 * WHOLE_DAY
    unmistakable = long_steps and lacking >= UNMISTAKABLE * (len(lasts) - 1)
    certain = unmistakable or steadiness(np.diff(times)) > 0.5
    unusual = np.mean(phases[lasts[:-1]] <= reached) <= NEGLIGIBLE
    short = lacking > NEGLIGIBLE * rows[earlier].sum()
    return int(positions[-1]) if certain and unusual and short else None


def with_early_ends_named(everyone: list[Series]) -> list[Series]:
    """A series is forecast from its own end, so for one that has ceased those dates are past."""
    dated = [(one.calendar, len(one)) for one in everyone if one.calendar.start is not None]
    ends = {key: key[0].instants(key[1] - 1, key[1])[0] for key in set(dated)}
    if len(ends) < 2:
        return everyone
    usual = calendar, length = sorted(dated, key=ends.__getitem__)[len(dated) // 2]
    early = {
        (own, stop)
        for (own, stop), end in ends.items()
        if end < ends[usual] >= own.instants(stop, stop + LONG_BEFORE)[-1]
    }
    notice = Notice(
        "ended_early",
        "The values end long before most series' do ({usual}), and a forecast goes on from there. "
        "If no row means none, pass {--absent:zero}.",
        usual=show_stamp(calendar.stamps(length - 1, length)[0]),
    )
    return [
        replace(one, notices=(*one.notices, notice)) if (one.calendar, len(one)) in early else one
        for one in everyone
    ]


def about_low_end(values: Array) -> list[Notice]:
    """Periods that are not filled in yet, or only in part, look like a collapse."""
    if len(values) <= RECENT // 2:
        return []
    previous, last = values[-2:].tolist()
    if last and not 0 < last < LOW * previous:
        return []
    zeros = 0 if last else int((values[::-1] != 0).argmax())
    before = values[: -max(zeros, 1)][-RECENT:]
    lowest = before.min()
    if (
        len(before) < RECENT // 2
        or not last < LOW * lowest
        or last >= 2 * lowest - np.median(before)
    ):
        return []
    if zeros:
        template = (
            "The series ends in {zeros:count zero}, far below its earlier values. "
            "If those periods are not filled in yet, leave their cells empty."
        )
        return [Notice("zeros_at_end", template, zeros=zeros)]
    template = (
        "The last value, {value:g}, is far below the {count} before it. "
        "If its period is incomplete, leave it out, or the forecast will be too low."
    )
    return [Notice("low_last_value", template, value=last, count=len(before))]
