"""Windows on their way into and out of a database.

A window is stored whole, so everything after its first shard is done from the database alone.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from metadb import schema
from metadb.shards import ragged, read_shard
from metarec.migrations.database import periods_in
from metarec.offline.draws import Draw
from metarec.offline.keys import KEY_LIMIT
from metarec.series.covariates import Regressors
from metarec.series.series import Series
from metarec.series.window import Batch, Trait, Window, cut, usual_bounds

REAL_ORIGINS = ("observed", "aggregated")


@dataclass(frozen=True, eq=False)
class Case:
    """What one model is chosen for: a window, or a multivariate set's windows at one cut-off."""

    key: int
    """Spread evenly, so the cases with the lowest keys are a random sample."""
    ids: tuple[int, ...]
    windows: tuple[Window, ...]


def cut_rows(draws: Sequence[Draw]) -> pa.Table:
    """Rows of `windows/`. Draws on which models cannot be told apart are left out."""
    rows = []
    for draw in draws:
        for id, series in zip(draw.window_ids, draw.source.make(), strict=True):
            if series is not None and (row := _row(draw, id, series)):
                rows.append(row)
    return pa.Table.from_pylist(rows, schema.WINDOWS)


def cases_of(table: pa.Table) -> list[Case]:
    """The cases in rows of `windows/`.

    A window has its dates, but not its place on a calendar, which only lines it up with a panel.
    """
    arrays = ("history", "dates", "filled", "distant", "known_covariates", "past_covariates")
    plain = table.drop_columns([*arrays, "truth"]).to_pylist()
    found: dict[int, list[tuple[int, Window]]] = defaultdict(list)
    bulky = (ragged(table[name]) for name in arrays)
    for row, history, dates, filled, distant, known, past in zip(plain, *bulky, strict=True):
        covariates, length = None, len(distant) + len(history)
        if names := row["covariate_names"]:
            known, past = known.reshape(length + row["horizon"], -1), past.reshape(length, -1)
            covariates = Regressors(known.copy(), past.copy(), tuple(names))
        window = Window(
            history=history.copy(),
            observed=~np.isin(np.arange(len(history)), filled),
            horizon=row["horizon"],
            unit=row["unit"],
            seasons=tuple(row["seasons"]),
            kind=row["kind"],
            frequency=row["frequency"],
            traits=frozenset(trait for trait in Trait if trait.name in row["traits"]),
            scales=(row["mase_scale"], row["rmsse_scale"]),
            dates=dates.astype("datetime64[s]") if len(dates) else None,
            covariates=covariates,
            distant=distant.astype(float),
            periods=periods_in(row),
            bounds=usual_bounds(np.append(distant, history) * np.sign(row["unit"])),
        )
        found[_case_key(row["window"], row["joint"])].append((row["window"], window))
    return [
        Case(key, tuple(id for id, _ in own), tuple(w for _, w in own))
        for key, own in found.items()
    ]


def batches_of(cases: Sequence[Case]) -> Iterator[tuple[list[int], Batch]]:
    """The cases of each horizon, as their windows' ids and a batch."""
    for horizon in dict.fromkeys(case.windows[0].horizon for case in cases):
        alike = [case for case in cases if case.windows[0].horizon == horizon]
        yield [id for case in alike for id in case.ids], Batch([case.windows for case in alike])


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
    # The engine never cuts after a gap: it forecasts from the last value that there is.
    if 2 * np.isfinite(truth).sum() < draw.horizon or not np.isfinite(series.values[draw.end - 1]):
        return None
    seen = series.between(draw.start, draw.end)
    window = cut(Series(series.id, seen.values) if draw.bare else seen, draw.horizon)
    if window.is_constant:
        return None
    source, given = draw.source, window.covariates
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
        "filled": np.flatnonzero(~window.observed),
        "distant": window.distant.astype(np.float32),
        "periods": window.periods,
        "covariate_names": given and given.names,
        "known_covariates": given and given.known.ravel(),
        "past_covariates": given and given.past.ravel(),
    }
