"""A database in figures."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from metadb.database import Database, Tensor
from metadb.schema import FAILED, NOT_RUN, OK


@dataclass(frozen=True)
class FamilySummary:
    """How one family's candidates fared."""

    family: str
    tier: str
    candidates: int
    cells: int
    """Cells that were run, failed ones included."""
    windows: int
    """Windows on which any of its candidates was run."""
    failed_share: float | None
    median_seconds: float | None
    best_share: float | None
    """Of those windows, the share where it had the lowest error. Tied families split a win."""


@dataclass(frozen=True)
class Summary:
    """What `metarec db-info` prints."""

    format_version: int
    series: int
    windows: int
    simulated_windows: int
    candidates: int
    features: int
    cells: dict[str, int]
    """The counts of `ok`, `failed` and `not_run`."""
    kinds: dict[str, int]
    """Windows of each kind of frequency."""
    feature_groups: dict[str, int]
    """The number of features in each group."""
    families: tuple[FamilySummary, ...]


def summarise(database: Database, metric: str = "mase") -> Summary:
    """Count what a database holds. `metric` decides which family was best."""
    windows, tensor = database.windows(), database.tensor(metric)
    groups = {group: len(database.feature_names(group)) for group in database.manifest.features}
    states = {"ok": OK, "failed": FAILED, "not_run": NOT_RUN}
    return Summary(
        format_version=database.manifest.format_version,
        series=len(windows[["collection", "series"]].drop_duplicates()),
        windows=len(windows),
        simulated_windows=int(windows["simulated"].sum()),
        candidates=len(database.candidates),
        features=sum(groups.values()),
        cells={name: int((tensor.status == state).sum()) for name, state in states.items()},
        kinds={kind: int(count) for kind, count in windows["kind"].value_counts().items()},
        feature_groups=groups,
        families=_families(database.candidates, tensor),
    )


def _families(candidates: pd.DataFrame, tensor: Tensor) -> tuple[FamilySummary, ...]:
    columns = candidates.groupby(["tier", "family"]).indices
    lowest = np.full((len(tensor.errors), len(columns)), np.inf)
    for place, own in enumerate(columns.values()):
        lowest[:, place] = np.fmin.reduce(tensor.errors[:, own], axis=1, initial=np.inf)
    best = np.isfinite(lowest) & (lowest == lowest.min(axis=1, keepdims=True, initial=np.inf))
    wins = (best / np.maximum(best.sum(axis=1, keepdims=True), 1)).sum(axis=0)
    found = []
    for ((tier, family), own), won in zip(columns.items(), wins, strict=True):
        status = tensor.status[:, own]
        ran = status != NOT_RUN
        cells, windows = int(ran.sum()), int(ran.any(axis=1).sum())
        found.append(
            FamilySummary(
                family=family,
                tier=tier,
                candidates=len(own),
                cells=cells,
                windows=windows,
                failed_share=float((status == FAILED).sum() / cells) if cells else None,
                median_seconds=float(np.median(tensor.seconds[:, own][ran])) if cells else None,
                best_share=float(won / windows) if cells else None,
            )
        )
    return tuple(found)
