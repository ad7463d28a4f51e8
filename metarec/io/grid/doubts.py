"""Rows that allow two readings far apart, between which only the user can choose.

A level, such as a temperature or a price, is there at every moment: rows in one step give their
mean, and a step without a row is a gap. Amounts, such as sales, add up, and no row means none.
Only levels are read without asking, since sales may well have gaps too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metarec.errors import MetarecError
from metarec.io.grid.axis import Grid
from metarec.io.grid.spacing import Integers, steadiness
from metarec.io.read_options import ReadOptions
from metarec.series.series import Array

FEWEST = 3
"""Fewer repeated rows, or fewer gaps, are slips and not how the data is kept."""
REPEATED, ABSENT = 0.05, 0.1
"""Under these shares of the steps, the two readings differ little."""
STEADY = 0.7
"""Of the jumps between business days, weekends and holidays leave about three quarters alike."""
NEAR_ZERO, NARROW = 0.35, 0.8
"""Values that come down to the first share of their median could have been zero. Those that stay
above the second could not, however many rows are absent."""


@dataclass(slots=True)
class Placed:
    """The rows of one series, in order of time, and their grid."""

    id: str
    group: int
    target: str
    rows: slice | Integers
    values: Array
    grid: Grid
    notices: list[str]


def check_repeats(series: Placed, times: Integers, options: ReadOptions) -> None:
    """Refuse rows in one step, unless they are copies, or a level's readings within the step."""
    positions = series.grid.positions
    if not np.count_nonzero(positions[1:] == positions[:-1]):
        return
    known = ~np.isnan(series.values)
    times, values = times[series.rows][known], series.values[known]
    repeated = np.diff(positions[known]) == 0
    changes = np.diff(values) != 0
    # Where steps seldom agree with each other, rows of one time that do are no coincidence.
    if not repeated.all() and changes[~repeated].mean() > 0.5:
        copies = (np.diff(times) == 0) & ~changes
        if copies.sum() > 0.9 * np.count_nonzero(np.diff(times) == 0):
            times, repeated = times[np.append(True, ~copies)], repeated[~copies]
    steps, jumps = np.count_nonzero(~repeated) + 1, np.diff(times)
    if repeated.sum() < max(1 if options.absent == "zero" else FEWEST, REPEATED * steps):
        return
    signed_readings = steadiness(jumps) >= STEADY and not _is_mostly_positive(values)
    if np.mean(jumps == 0) < REPEATED and (signed_readings or _is_smooth(values)):
        return
    raise MetarecError(
        "unclear_repeats",
        "{id:names} has {rows:,} rows in {steps:count time step}. If they add up, as orders do, "
        "pass {--repeats:sum}, with {--absent:zero} if no row means none and {--freq} for the "
        "step. If they measure one level, pass {--repeats:mean}. "
        "If they belong to different series, pass {--id}.",
        id=series.id,
        rows=len(values),
        steps=steps,
    )


def check_absent_rows(everyone: Sequence[Placed], options: ReadOptions) -> None:
    """Refuse series with steps left out here and there, if most of those look like amounts."""
    sparse = [(one, share) for one in everyone if (share := _scattered_absences(one.grid))]
    open_to_zero = [(one, share) for one, share in sparse if _lacks_zeros(one.values, share)]
    counts = [one for one, _ in open_to_zero if _is_in_pieces(one.values)]
    amounts = [one for one, share in open_to_zero if _is_amount(one.values, share, options.adds_up)]
    # One column of counts is enough, whatever prices or temperatures stand beside it.
    targets = len({one.target for one in everyone})
    if 2 * max(len(counts) * targets, len({one.id for one in counts + amounts})) > len(sparse):
        example = (counts + amounts)[0]
        raise MetarecError(
            "unclear_absent",
            "{id:names} has no row for {absent:,} of its {steps:,} time steps. If no row means "
            "none, as with sales, pass {--absent:zero}. If those values are unknown, pass "
            "{--absent:gap}.",
            id=example.id,
            absent=example.grid.length - len(np.unique(example.grid.positions)),
            steps=example.grid.length,
        )


def _scattered_absences(grid: Grid) -> float:
    """The share of steps without a row, but for the longest gap, which may be an outage; or 0."""
    if grid.length == len(grid.positions) and not grid.moved:
        return 0
    gaps = np.diff(grid.positions) - 1
    if grid.moved and np.count_nonzero(gaps) >= max(FEWEST, len(gaps) / 3) and gaps.max() > 0:
        return 0.5  # so irregular that the step was widened to fit them
    gaps = gaps[gaps > 0]
    share = (gaps.sum() - gaps.max()) / (grid.length - gaps.max()) if len(gaps) >= FEWEST else 0
    return float(share) if share > ABSENT else 0


def _lacks_zeros(values: Array, absent: float) -> bool:
    """Not if zeros have their rows, or if the values pass freely below zero."""
    zeros = np.mean(values == 0) > REPEATED * absent / (1 - absent)
    return not zeros and _is_mostly_positive(values)


def _is_mostly_positive(values: Array) -> bool:
    """As amounts are, but for a few returns."""
    return bool(np.count_nonzero(values > 0) > 4 * np.count_nonzero(values < 0))


def _is_in_pieces(values: Array) -> bool:
    """Whether these are often one item, pack or price of one, and else several."""
    pieces = values[values > 0] / values[values > 0].min()
    return np.allclose(pieces, np.round(pieces)) and bool(np.mean(pieces == 1) > 0.1)


def _is_amount(values: Array, absent: float, adds_up: bool) -> bool:
    lowest = values[values > 0].min() / np.median(values[values > 0])
    low = lowest < (NARROW if absent > 1 / 3 else NEAR_ZERO)
    return bool(adds_up or low) and not _is_smooth(values[~np.isnan(values)])


def _is_smooth(values: Array) -> bool:
    """Whether each value lies much nearer to the next than to any other, as a level's do."""
    ranks = np.unique(values, return_inverse=True)[1]
    # For independent values the first is twice the second.
    return ranks.max() > FEWEST and bool(np.mean(np.diff(ranks) ** 2.0) < ranks.var())
