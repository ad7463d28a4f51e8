"""Which candidates the rank measures compare, and the windows where all of them were run."""

import numpy as np
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.learners.examples import Examples
from metarec.learners.roster import Roster
from metarec.models import catalogue

COMPARISONS = ("fast", "usual", "all")
"""The fast tier; with each slow family's usual model; and every candidate in the database."""


def check_comparison(compare: str) -> None:
    if compare not in COMPARISONS:
        raise MetarecError(
            f"There is no comparison {compare!r}. Use one of {', '.join(COMPARISONS)}."
        )


def compared_candidates(roster: Roster, compare: str) -> NDArray[np.bool_]:
    """(candidates,)"""
    chosen = np.arange(len(roster)) < (len(roster) if compare == "all" else roster.fast_count)
    if compare == "usual":
        chosen |= np.isin(roster.names, [family.usual for family in catalogue.families()])
    return chosen


def applicable(examples: Examples) -> NDArray[np.bool_]:
    """(windows, candidates). A candidate that is unknown here is taken to need nothing."""
    needs = {one.name: {trait.name for trait in one.all_needs} for one in catalogue.candidates()}
    each = [needs.get(name, set()) for name in examples.roster.names]
    traits = [frozenset(own) for own in examples.windows.traits]
    rows = {own: np.array([needed <= own for needed in each]) for own in set(traits)}
    return np.array([rows[own] for own in traits])
