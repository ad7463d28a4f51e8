"""Splitting windows so that related series, and those simulated from them, stay together."""

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.series.series import Integers, Mask

ALWAYS_TRAINS = -1
"""The fold of a group with no observed series, which can never judge."""


def hold_out(windows: pd.DataFrame, share: float, seed: int) -> Mask:
    """A mask of whole groups that make up about this share of the observed windows.

    It is empty where there is only one group of observed series.
    """
    sizes = windows.group[~windows.simulated].value_counts().sort_index()
    sizes = sizes.iloc[np.random.default_rng(seed).permutation(len(sizes))]
    wanted, chosen, total = share * sizes.sum(), [], 0
    for group, size in sizes.items():
        if total + size <= 1.1 * wanted:
            chosen.append(group)
            total += size
    if not chosen and len(sizes) > 1:
        chosen = [sizes.idxmin()]
    return windows.group.isin(chosen).to_numpy()


def assign_folds(windows: pd.DataFrame, folds: int, seed: int) -> Integers:
    """(windows,). A group stays whole, and the folds get about as many observed windows each."""
    sizes = windows.group[~windows.simulated].value_counts().sort_index()
    if len(sizes) < folds:
        raise MetarecError(
            "too_few_groups",
            "{folds} folds need as many groups of unrelated series, and the database has "
            "{groups}. Build it from more series, or ask for fewer folds, down to 2.",
            folds=folds,
            groups=len(sizes),
        )
    shuffled = sizes.iloc[np.random.default_rng(seed).permutation(len(sizes))]
    fold_of, totals = {}, np.zeros(folds, int)
    for group, size in shuffled.sort_values(ascending=False, kind="stable").items():
        fold_of[group] = totals.argmin()
        totals[fold_of[group]] += size
    return windows.group.map(fold_of).fillna(ALWAYS_TRAINS).to_numpy(int)


def split_in_time(windows: pd.DataFrame, share: float) -> tuple[Mask, Mask]:
    """The latest `share` of each series' windows, and those that ended before any of them began.

    A series with too few windows to split has all of them among the earlier ones.
    """
    ends = windows.groupby(["collection", "series"]).end
    divide = ends.transform("quantile", 1 - share).where(
        ends.transform("size") >= 1 / share, np.inf
    )
    return (windows.end >= divide).to_numpy(), (windows.end + windows.horizon <= divide).to_numpy()
