"""The second stage of a build: the costly features, for a sample of the windows."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from operator import call

import numpy as np

from metadb.shards import read_shard, shards_in
from metadb.tables import feature_rows
from metarec.features.slow import slow_feature_names, slow_features
from metarec.offline.cases import Case
from metarec.offline.keys import key_of
from metarec.offline.session import Piece, Session, UnitResult

UNIT_CASES = 16
"""A few seconds of work."""

FEATURES = "features/full"


def run_features(session: Session, cases: Sequence[Case], until: float | None = None) -> None:
    """Give the full features to those of the cases that lack them."""
    # Naming them imports tsfresh, which takes seconds: a worker needs it anyway.
    names = list(session.workers.map(call, [slow_feature_names], deadline=session.deadline))
    if not names:
        session.cut_short = True
        return
    layout = session.writer.set_features("full", names[0])
    done: set[int] = set()
    for path in shards_in(session.writer.path / FEATURES):
        stored = read_shard(path, ["window", "layout"]).to_pandas()
        done.update(stored["window"][stored["layout"] == layout])

    def units() -> Iterator[list[Case]]:
        for first in range(0, len(cases), UNIT_CASES):
            unit = cases[first : first + UNIT_CASES]
            missing = [case for case in unit if case.ids[0] not in done]
            session.advance(len(unit) - len(missing))
            if missing:
                yield missing

    work = partial(_describe, layout, session.workers_deadline())
    session.run("Full features", len(cases), work, units(), until)


def _describe(layout: str, deadline: float, cases: Sequence[Case]) -> UnitResult:
    ids: list[int] = []
    values = []
    for case in cases:
        columns = [slow_features(window) for window in case.windows if time.time() < deadline]
        if len(columns) < len(case.windows):
            break
        # As online, a joint set has its columns' mean, and lacks what any of them lacks.
        mean = np.mean(columns, axis=0, dtype=float)
        ids += case.ids
        values += [mean] * len(case.ids)
    piece = Piece(FEATURES, f"{key_of(*ids):016x}-{layout}", feature_rows(ids, layout, values))
    return UnitResult([piece] if ids else [], len(cases))
