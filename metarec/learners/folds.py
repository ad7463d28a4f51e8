"""Splitting windows so that related series, and those simulated from them, stay together."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def hold_out(windows: pd.DataFrame, share: float, seed: int) -> NDArray[np.bool_]:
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
