"""Averages over a sparse tensor, where thin evidence leans on a wider average."""

import numpy as np
from numpy.typing import NDArray

from metarec.series.series import Array

UNTRIED_LOSS = 1.2
"""What a candidate is expected to cost before there is evidence: more than a middling one."""
PRIOR_CELLS = 12.0
"""The wider average counts as this many cells."""


def shrunk_mean(
    values: Array, weights: Array, prior: Array | float, related: NDArray[np.int_]
) -> Array:
    """(candidates,), the mean of each column of `values` (windows, candidates), NaN left out.

    A candidate's departure from `prior` leans on that of its relatives, and theirs on none.
    `weights` is (windows,), and `related` (candidates,) numbers the groups of relatives.
    """
    apart = values - prior
    totals, counts = weights @ np.nan_to_num(apart), weights @ ~np.isnan(apart)
    shared = (np.bincount(related, totals) / (np.bincount(related, counts) + PRIOR_CELLS))[related]
    return prior + (totals + PRIOR_CELLS * shared) / (counts + PRIOR_CELLS)
