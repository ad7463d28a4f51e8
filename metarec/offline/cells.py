"""Which slow cells a build runs, and in what order.

There is one order, fixed by the stored windows and the catalogue. A preset takes a fixed stretch
of it and a budget takes as much as fits, so more of either only adds cells. Every family starts
at the same cases, so the first of those have been tried with all families.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from metarec.models.candidate import Candidate, Family
from metarec.offline.cases import Case
from metarec.offline.keys import key_of, rng_for

OTHER_SETTINGS = 0.6
"""Cells with other settings for each with a family's usual ones, until every case has had those."""

TYPICAL_LENGTH = 100
"""The history for which `Family.seconds` holds."""


@dataclass(frozen=True, eq=False)
class Cell:
    """A candidate to run on a case."""

    case: Case
    candidate: Candidate
    cost: float
    """Expected seconds, from the family's typical time and never from the clock."""


def cell_for(case: Case, candidate: Candidate, family: Family) -> Cell:
    """A cell with its cost. Families bound the history that they fit, so it grows slowly."""
    sizes = [max(len(window.history) / TYPICAL_LENGTH, 1) ** 0.5 for window in case.windows]
    return Cell(case, candidate, family.seconds * sum(sizes))


def applies(candidate: Candidate, case: Case) -> bool:
    return all(candidate.applies(window) for window in case.windows)


def cells_in_order(cases: Sequence[Case], families: Sequence[Family]) -> Iterator[Cell]:
    """Every cell of these families on these cases, the most useful first."""
    paced = [_paced(cases, family) for family in families]
    return (cell for _, cell in heapq.merge(*paced, key=lambda pair: pair[0]))


def up_to(cells: Iterator[Cell], seconds: float) -> Iterator[Cell]:
    """The first cells, for so many expected seconds."""
    spent = 0.0
    for cell in cells:
        if spent >= seconds:
            return
        spent += cell.cost
        yield cell


def _paced(cases: Sequence[Case], family: Family) -> Iterator[tuple[float, Cell]]:
    """A family's cells, each with its place in the common order.

    A family's time goes by the square root of its cost. Equal times would leave the costly ones
    almost untried, and equal counts would spend nearly everything on them.
    """
    spent = 0.0
    for case, candidate in _choices(cases, family):
        cell = cell_for(case, candidate, family)
        yield spent / family.seconds**0.5, cell
        spent += cell.cost


def _choices(cases: Sequence[Case], family: Family) -> Iterator[tuple[Case, Candidate]]:
    """Each case's default candidate and sometimes one more, then the rest in rounds."""

    def ranked(case: Case) -> list[Candidate]:
        order = rng_for(case.key, family.name).permutation(len(family.candidates))
        shuffled = [family.candidates[place] for place in order]
        fitting = [candidate for candidate in shuffled if applies(candidate, case)]
        return sorted(fitting, key=lambda candidate: candidate.name != family.usual)

    def first_round(case: Case) -> int:
        return 2 if key_of(case.key, family.name) % 100 < 100 * OTHER_SETTINGS else 1

    for case in cases:
        yield from ((case, candidate) for candidate in ranked(case)[: first_round(case)])
    for later in range(len(family.candidates) - 1):
        for case in cases:
            place = first_round(case) + later
            yield from ((case, candidate) for candidate in ranked(case)[place : place + 1])
