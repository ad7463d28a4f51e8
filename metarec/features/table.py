"""Every feature, fast and slow, as a table with one row for each series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from metarec.features.full import full_feature_names, full_features
from metarec.features.survey import feature_names, survey
from metarec.runtime.parallel import parallel_map
from metarec.runtime.progress import Progress, silent
from metarec.series.window import Window

WINDOWS_PER_PROCESS = 30
"""Fewer are done sooner here than by a new process, which must import the libraries first."""


def feature_table(
    windows: Sequence[Window],
    joint: bool = False,
    jobs: int | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """With `joint`, one row of means, in which a feature missing for any column is missing."""
    fast = survey(windows, joint).features
    names = full_feature_names()
    slow = np.empty((len(windows), len(names)), np.float32)
    jobs = 1 if len(windows) < WINDOWS_PER_PROCESS else jobs
    for row, features in enumerate(parallel_map(full_features, windows, jobs=jobs)):
        slow[row] = features
        progress("Computing features", row + 1, len(windows))
    if joint:
        fast, slow = fast[:1], slow.mean(axis=0, keepdims=True, dtype=float).astype(np.float32)
    return pd.DataFrame(np.hstack([fast, slow]), columns=[*feature_names(), *names])
