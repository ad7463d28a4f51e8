"""What each method chooses on held-out windows, and what comes of it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.examples import Examples, of_choice
from metarec.models import catalogue
from metarec.series.series import Array

COMPARISONS = ("fast", "usual", "all")
"""The fast tier; with each slow family's usual model; and every candidate in the database."""


@dataclass(frozen=True)
class Scores:
    """One way to choose, on some windows."""

    values: Array
    """(windows, candidates). The lowest wins, and infinity is never chosen."""
    seconds: float
    """The processor time for them all."""


def compared_candidates(index: CandidateIndex, compare: str) -> NDArray[np.bool_]:
    """(candidates,)"""
    chosen = ~index.in_library | (compare == "all")
    if compare == "usual":
        chosen |= np.isin(index.names, [family.usual for family in catalogue.families()])
    return chosen


def applicable(examples: Examples) -> NDArray[np.bool_]:
    """(windows, candidates). A candidate that is unknown here is taken to need nothing."""
    needs = {one.name: {trait.name for trait in one.all_needs} for one in catalogue.candidates()}
    each = [needs.get(name, set()) for name in examples.index.names]
    traits = [frozenset(own) for own in examples.windows.traits]
    rows = {own: np.array([needed <= own for needed in each]) for own in set(traits)}
    return np.array([rows[own] for own in traits])


def case_numbers(windows: pd.DataFrame) -> NDArray[np.int_]:
    """(windows,), from 0 in order of first appearance. A multivariate case has one."""
    return pd.factorize(windows.joint.where(windows.joint != "", windows.window.astype(str)))[0]


class Cases:
    """What one model is chosen for: a window, or a multivariate set at one cut-off."""

    def __init__(self, windows: pd.DataFrame) -> None:
        joint, numbers = windows.joint != "", case_numbers(windows)
        self._order = np.argsort(numbers, kind="stable")
        _, self._starts, self._sizes = np.unique(
            numbers[self._order], return_index=True, return_counts=True
        )
        named = windows.assign(series=windows.series.where(~joint, ""), joint=joint)
        first = named.iloc[self._order[self._starts]].reset_index(drop=True)
        self.labels = first[["window", "collection", "series", "joint"]]
        """A row for each case. A multivariate set counts as one series, with no name."""

    def mean(self, values: Array | NDArray[np.bool_]) -> Array:
        """(windows, candidates) as (cases, candidates). NaN or infinity in a column spreads."""
        totals = np.add.reduceat(values[self._order], self._starts, dtype=np.float32)
        return totals / self._sizes[:, None].astype(np.float32)


def run_trials(
    methods: Mapping[str, Scores], examples: Examples, metric: int, compare: str = "fast"
) -> pd.DataFrame:
    """A row for each method and each case on which it made a choice, with `Cases.labels`.

    `error`, `loss` and `slow` are those of its choice among all the cells that did not fail.
    The rest are those of its choice among the compared candidates, and missing unless all of them
    that apply were run: `compared_error`, and how many others were `better` or `equal`.
    """
    cases, outcomes = Cases(examples.windows), examples.outcomes
    errors, losses = cases.mean(outcomes.errors[:, metric]), cases.mean(outcomes.losses[:, metric])
    compared = compared_candidates(examples.index, compare)
    lacking = np.isnan(errors) & (cases.mean(applicable(examples)) == 1)
    rivals = np.where(compared & ~(lacking & compared).any(axis=1)[:, None], errors, np.nan)
    rows = []
    for method, own in methods.items():
        scores, seconds = cases.mean(own.values), own.seconds / len(errors)
        choice, made = _choose(scores, errors)
        rival, ranked = _choose(scores, rivals)
        # A model that is not compared must not be ranked by what stands in for its failures.
        ranked &= np.isfinite(scores[:, compared]).any(axis=1).all()
        error = np.where(ranked, of_choice(rivals, rival), np.nan)
        found = cases.labels.assign(
            method=method,
            error=of_choice(errors, choice),
            loss=of_choice(losses, choice),
            slow=examples.index.in_library[choice],
            seconds=seconds,
            compared_error=error,
            better=np.where(ranked, (rivals < error[:, None]).sum(axis=1), np.nan),
            equal=np.where(ranked, (rivals == error[:, None]).sum(axis=1) - 1, np.nan),
        )
        rows.append(found[made])
    return pd.concat(rows, ignore_index=True)


def _choose(scores: Array, errors: Array) -> tuple[NDArray[np.int_], NDArray[np.bool_]]:
    """Each case's best-scored candidate of those with a forecast, and whether there is one."""
    scores = np.where(np.isfinite(errors), scores, np.inf)
    choice = scores.argmin(axis=1)
    return choice, np.isfinite(of_choice(scores, choice))
