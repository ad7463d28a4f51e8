"""Every feature, fast and slow, as a table with one row for each series."""

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import latest_cutoffs
from metarec.engine.options import Options
from metarec.errors import MetarecError
from metarec.features import fast_tier
from metarec.features.slow import slow_feature_names, slow_features
from metarec.io.dataset import Dataset
from metarec.notices import group_notices
from metarec.online.choices import JOINT_ID
from metarec.runtime.parallel import parallel_map
from metarec.series.window import Batch, Window, cut

WINDOWS_PER_PROCESS = 30
"""Fewer are done sooner here than by a new process, which must import the libraries first."""


def feature_table(dataset: Dataset, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """And the notices. A multivariate data set has one row of means, missing where any is."""
    windows, notices = _windows(dataset, options)
    tier = fast_tier.installed()
    names = tier.names.columns(list(tier.candidates))
    table = np.empty((len(windows), len(names) + len(slow_feature_names())), np.float32)
    everyone = list(windows.values())
    for horizon in {window.horizon for window in everyone}:
        rows = [row for row, window in enumerate(everyone) if window.horizon == horizon]
        alike = [everyone[row] for row in rows]
        batch = Batch([alike] if options.joint else [[window] for window in alike])
        raw = tier.run(batch, list(tier.candidates.values())).features
        table[rows, : len(names)] = raw.pooled(batch).to_table()
    jobs = 1 if len(windows) < WINDOWS_PER_PROCESS else options.jobs
    for row, values in enumerate(parallel_map(slow_features, everyone, jobs=jobs)):
        table[row, len(names) :] = values
        options.progress("Computing features", row + 1, len(windows))
    if options.joint:
        table = table.mean(axis=0, keepdims=True, dtype=float).astype(np.float32)
    frame = pd.DataFrame(table, columns=[*names, *slow_feature_names()])
    frame.insert(0, "unique_id", [JOINT_ID] if options.joint else list(windows))
    return frame, notices


def _windows(dataset: Dataset, options: Options) -> tuple[dict[str, Window], list[str]]:
    """By id. An unusable series is named in a notice, unless there is no other."""
    windows, heard = {}, {}
    for cutoff in latest_cutoffs(dataset.series, options):
        for series in cutoff.columns:
            try:
                windows[series.id] = window = cut(series, cutoff.horizon)
                heard[series.id] = [*series.notices, *window.notices]
            except MetarecError as error:
                heard[series.id] = [error.notice.within("It was left out. {notice}")]
    if not windows:
        raise MetarecError(heard[dataset.series[0].id][0])
    return windows, [*dataset.notices, *group_notices(heard.items())]
