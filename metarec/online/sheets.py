"""What a workbook of forecasts holds for people, after the sheet that programs read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from metarec.io.dataset import Dataset
from metarec.io.grid.axis import show_stamp
from metarec.io.results import index_frame, notices_frame, with_keys
from metarec.io.write import SHEET_COLUMNS, SHEET_ROWS, Sheet
from metarec.notices import for_command

FEWEST_RECENT, MOST_RECENT = 12, 60
"""The values beside a forecast: as many as it has steps, within these limits."""


def further_sheets(
    frame: pd.DataFrame, dataset: Dataset, notices: Sequence[str]
) -> dict[str, Sheet]:
    """One that would not fit a sheet is left out."""
    sheets = {
        "By period": _by_period(frame, dataset),
        "Notices": Sheet(notices_frame(notices, for_command), labels=1),
    }
    return {name: one for name, one in sheets.items() if one and len(one.frame) < SHEET_ROWS}


def _by_period(frame: pd.DataFrame, dataset: Dataset) -> Sheet | None:
    """A row for each series: its keys, its recent values, and its forecast."""
    horizons = frame.groupby("unique_id", sort=False).size()
    everyone = [one for one in dataset.series if one.id in horizons.index]
    recent = int(np.clip(horizons.max(), FEWEST_RECENT, MOST_RECENT))
    past = index_frame(everyone, [(max(len(one) - recent, 0), len(one)) for one in everyone])
    past["forecast"] = np.concatenate([one.values[-recent:] for one in everyone])
    parts = {"actual": past.dropna(), "forecast": frame}
    if sum(part.ds.nunique() for part in parts.values()) > SHEET_COLUMNS // 2:
        return None
    labels = with_keys(horizons.index.to_frame(index=False), dataset).set_index(horizons.index)
    labels = labels.drop(columns="unique_id").fillna("All") if labels.shape[1] > 1 else labels
    # Where series end unlike, a date can be history for one and a forecast for another.
    actual, ahead = (
        part.pivot_table("forecast", "unique_id", "ds", sort=part.ds.dtype != object)
        .rename(columns=lambda stamp: show_stamp(stamp).replace("T", " "))
        .add_suffix(" actual" * (kind == "actual"))
        .reindex(horizons.index)
        for kind, part in parts.items()
    )
    return Sheet(pd.concat([labels, actual, ahead], axis=1), labels.shape[1], actual.shape[1])
