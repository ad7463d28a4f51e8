"""Windows on their way into and out of a database.

A window is stored whole, so everything after its first shard is done from the database alone.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from metadb import schema
from metadb.shards import ragged, read_shard
from metarec.offline.draws import Draw
from metarec.offline.keys import KEY_LIMIT
from metarec.series.series import Series
from metarec.series.window import Trait, Window, cut

REAL_ORIGINS = ("observed", "aggregated")


@dataclass(frozen=True, eq=False)
class Case:
    """What one model is chosen for: a window, or a joint set's windows at one cut-off."""

    key: int
    """Spread evenly, so the cases with the lowest keys are a random sample."""
    ids: tuple[int, ...]
    windows: tuple[Window, ...]
    joint: bool


def cut_rows(draws: Sequence[Draw]) -> pa.Table:
    """Rows of `windows/`. Draws on which models cannot be told apart are left out."""
    rows = []
    for draw in draws:
        for id, series in zip(draw.window_ids, draw.source.make(), strict=True):
            if series is not None and (row := _row(draw, id, series)):
                rows.append(row)
    return pa.Table.from_pylist(rows, schema.WINDOWS)


def cases_of(table: pa.Table) -> list[Case]:
    """The cases in rows of `windows/`."""
    plain = table.drop_columns(list(schema.BULKY)).to_pylist()
    found: dict[int, list[tuple[int, Window]]] = defaultdict(list)
    for row, history, dates in zip(
        plain, ragged(table["history"]), ragged(table["dates"]), strict=True
    ):
        window = Window(
            history=history.copy(),
            horizon=row["horizon"],
            unit=row["unit"],
            seasons=tuple(row["seasons"]),
            kind=row["kind"],
            frequency=row["frequency"],
            traits=frozenset(trait for trait in Trait if trait.name in row["traits"]),
            scales=(row["mase_scale"], row["rmsse_scale"]),
            dates=dates.astype("datetime64[s]") if len(dates) else None,
        )
        found[_case_key(row["window"], row["joint"])].append((row["window"], window))
    return [
        Case(key, tuple(id for id, _ in own), tuple(w for _, w in own), joint=key != own[0][0])
        for key, own in found.items()
    ]


def sample_of(shards: Sequence[Path], share: float) -> list[Case]:
    """That share of the stored cases, lowest key first. A larger share includes a smaller one."""
    found = []
    for path in shards:
        table = read_shard(path, schema.WINDOWS.names)
        keys = map(_case_key, table["window"].to_pylist(), table["joint"].to_pylist())
        found += cases_of(table.filter(pa.array([k < share * KEY_LIMIT for k in keys], pa.bool_())))
    return sorted({case.key: case for case in found}.values(), key=lambda case: case.key)


def _case_key(window: int, joint: str) -> int:
    return int(joint, 16) if joint else window


def _row(draw: Draw, id: int, series: Series) -> dict[str, Any] | None:
    truth = series.values[draw.end : draw.end + draw.horizon]
    known = np.isfinite(series.values[draw.start : draw.end])
    if 2 * np.isfinite(truth).sum() < draw.horizon or not known[-max(draw.horizon, 4) :].any():
        return None
    values = series.values[draw.start : draw.end]
    seen = replace(series, values=values, calendar=series.calendar.shifted(draw.start))
    window = cut(Series(series.id, values) if draw.bare else seen, draw.horizon)
    if np.ptp(window.history) == 0:
        return None
    source = draw.source
    return {
        "window": id,
        "collection": source.collection,
        "series": series.id,
        "group": source.group,
        "related_groups": source.related_groups,
        "simulated": source.origin not in REAL_ORIGINS,
        "origin": source.origin,
        "parents": source.parents,
        "joint": f"{draw.key:016x}" if source.joint else "",
        "kind": window.kind,
        "frequency": window.frequency,
        "seasons": window.seasons,
        "traits": sorted(trait.name for trait in window.traits),
        "end": draw.end,
        "length": len(window.history),
        "horizon": draw.horizon,
        "unit": window.unit,
        "mase_scale": window.scales[0],
        "rmsse_scale": window.scales[1],
        "history": window.history,
        "truth": np.where(np.isfinite(truth), truth / window.unit, np.nan),
        "dates": None if window.dates is None else window.dates.astype("datetime64[ms]"),
    }
