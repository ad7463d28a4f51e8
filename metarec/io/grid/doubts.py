"""Rows that allow two readings far apart, between which only the user can choose.

A level, such as a temperature or a price, is there at every moment: rows in one step give their
mean, and a step without a row is a gap. Amounts, such as sales, add up, and no row means none.
Only levels are read without asking, since sales may well have gaps too.
"""

from collections.abc import Sequence

import numpy as np

from metarec.errors import MetarecError
from metarec.io.grid.axis import Grid
from metarec.io.grid.spacing import Integers, steadiness
from metarec.series.series import Array

FEWEST = 3
"""Fewer repeated rows, or fewer gaps, are slips and not how the data is kept."""
REPEATED, ABSENT = 0.05, 0.1
"""Under these shares of the steps, the two readings differ little."""
STEADY = 0.7
"""Of the jumps between business days, weekends and holidays leave about three quarters alike."""
NEAR_ZERO = 0.35
"""Values that come down to this share of their median could have been zero."""


def check_repeats(id: str, grid: Grid, times: Integers, values: Array) -> None:
    """Refuse rows in one step, unless they are copies, or readings that are finer than the step."""
    if not np.count_nonzero(grid.positions[1:] == grid.positions[:-1]):
        return
    known = ~np.isnan(values)
    times, values = times[known], values[known]
    repeated = np.diff(grid.positions[known]) == 0
    changes = np.diff(values) != 0
    # Where steps seldom agree with each other, rows of one time that do are no coincidence.
    if not repeated.all() and changes[~repeated].mean() > 0.5:
        copies = (np.diff(times) == 0) & ~changes
        if copies.sum() > 0.9 * np.count_nonzero(np.diff(times) == 0):
            times, repeated = times[np.append(True, ~copies)], repeated[~copies]
    steps, jumps = np.count_nonzero(~repeated) + 1, np.diff(times)
    if repeated.sum() < max(FEWEST, REPEATED * steps):
        return
    if np.mean(jumps == 0) < REPEATED and (steadiness(jumps) >= STEADY or _is_smooth(values)):
        return
    raise MetarecError(
        "unclear_repeats",
        "{id:names} has {rows:,} rows in {steps:count time step}. If they add up, as orders do, "
        "pass {--repeats:sum}, with {--absent:zero} if no row means none and {--freq} for the "
        "step. If they measure one level, pass {--repeats:mean}. "
        "If they belong to different series, pass {--id}.",
        id=id,
        rows=len(values),
        steps=steps,
    )


def check_absent_rows(everyone: Sequence[tuple[str, Grid, Array]], adds_up: bool) -> None:
    """Refuse series with steps left out here and there, if most of those look like amounts.

    Each has its id, its grid, and a value for each of its rows.
    """
    sparse = [(*one, absent) for one in everyone if (absent := _scattered_absences(one[1]))]
    amounts = [
        (id, grid)
        for id, grid, values, absent in sparse
        if _could_lack_zeros(values[~np.isnan(values)], absent, grid.length, adds_up)
    ]
    if len(amounts) > len(sparse) / 2:
        id, grid = amounts[0]
        raise MetarecError(
            "unclear_absent",
            "{id:names} has no row for {absent:,} of its {steps:,} time steps. If no row means "
            "none, as with sales, pass {--absent:zero}. If those values are unknown, pass "
            "{--absent:gap}.",
            id=id,
            absent=grid.length - len(np.unique(grid.positions)),
            steps=grid.length,
        )


def _scattered_absences(grid: Grid) -> int:
    """The steps without a row, but for the longest gap, which may be an outage. 0 if few."""
    if grid.length <= FEWEST or (gaps := np.diff(grid.positions) - 1).max(initial=0) <= 0:
        return 0
    gaps = gaps[gaps > 0]
    absent = int(gaps.sum() - gaps.max())
    return absent if len(gaps) >= FEWEST and absent > ABSENT * (grid.length - gaps.max()) else 0


def _could_lack_zeros(values: Array, absent: int, steps: int, adds_up: bool) -> bool:
    if np.count_nonzero(values == 0) > REPEATED * absent or np.mean(values < 0) > 0.2:
        return False  # zeros have their rows, or are no bound
    if not len(positive := values[values > 0]):
        return False
    least, usual = positive.min(), np.median(positive)
    # Single items, packs, or their price.
    pieces = np.allclose(positive / least, np.round(positive / least))
    if pieces and np.mean(positive == least) > 0.1:
        return True
    return not _is_smooth(values) and (adds_up or absent > steps / 3 or least < NEAR_ZERO * usual)


def _is_smooth(values: Array) -> bool:
    """Whether each value lies much nearer to the next than to any other, as a level's do."""
    ranks = np.unique(values, return_inverse=True)[1]
    # For independent values the first is twice the second.
    return ranks.max() > FEWEST and bool(np.mean(np.diff(ranks) ** 2.0) < ranks.var())
