"""The first stage of a build: cut the windows, and run the fast tier on each."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

import numpy as np
import pyarrow as pa

from metadb import Database, schema
from metadb.manifest import layout_of
from metadb.shards import read_shard, shards_in
from metadb.tables import dense_rows, feature_rows
from metadb.writer import Writer
from metarec.errors import MetarecError
from metarec.features.fast_tier import FastTier, installed
from metarec.offline.cases import batches_of, cases_of, cut_rows
from metarec.offline.draws import Draw
from metarec.offline.keys import key_of
from metarec.offline.plan import Planned
from metarec.offline.session import Piece, Session, UnitResult
from metarec.offline.simulate import FITTED

SHARD_WORK = 80_000
"""In values of history: enough for the fast tier's arrays to pay off, and only seconds to lose."""

WINDOW_WORK, STEP_WORK, FIT_WORK, LONGEST_HISTORY = 150, 5, 1_500, 1_600
"""What a window, a step ahead and a simulation's fit cost in that unit, and the longest history."""

FEATURES = "features/fast"


@dataclass(frozen=True, eq=False)
class _Shard:
    """The work on one shard: new draws, or stored windows that lack something."""

    name: str
    windows: Sequence[Draw] | pa.Table
    candidates: tuple[str, ...]
    """Those whose cells are missing."""


@dataclass(frozen=True, eq=False)
class _Expected:
    """How the database is measured, which each worker checks."""

    fast_tier: FastTier | None
    fingerprint: str
    features: str
    """Their layout."""


def run_fast(
    session: Session, plan: Iterable[Planned], expected: int, until: float | None = None
) -> None:
    """Add the planned windows that are missing, and bring stored ones up to date."""
    writer, own = session.writer, session.fast_tier or installed()
    candidates, stored = tuple(own.candidates), session.stored_ids("windows")
    writer.measure_with(own.fingerprint)
    features = writer.set_features("fast", own.names.columns(candidates))

    def shards() -> Iterator[_Shard]:
        yield from _outdated(writer, candidates, features)
        writer.add_layout(candidates)
        # Shards are formed before finished work is taken out, so a resumed build forms the same.
        for draws in _batches(takewhile(lambda _: not session.out_of_time(), plan)):
            name = f"{key_of(*(draw.key for draw in draws)):016x}"
            new = [draw for draw in draws if stored.isdisjoint(draw.window_ids)]
            if writer.shard("windows", name).exists():
                new = []
            session.advance(sum(len(draw.window_ids) for draw in draws) - _count(new))
            if new:
                yield _Shard(name, new, candidates)

    work = partial(_run_shard, _Expected(session.fast_tier, own.fingerprint, features))
    session.run("Fast tier", expected, work, shards(), until)


def _count(draws: Iterable[Draw]) -> int:
    return sum(len(draw.source.ids) for draw in draws)


def _work(draw: Draw) -> int:
    history = min(draw.end - draw.start, LONGEST_HISTORY) + STEP_WORK * draw.horizon
    fit = FIT_WORK if draw.source.origin in FITTED else 0
    return len(draw.source.ids) * (WINDOW_WORK + history + fit)


def _batches(plan: Iterable[Planned]) -> Iterator[list[Draw]]:
    """Draws of one kind and horizon as they fill a shard, and at the end the rest of each kind."""
    waiting: dict[tuple[str, bool, int], list[Draw]] = defaultdict(list)
    work: Counter[tuple[str, bool, int]] = Counter()
    for kind, draw in plan:
        key = kind, draw.bare, draw.horizon
        waiting[key].append(draw)
        work[key] += _work(draw)
        if work[key] >= SHARD_WORK:
            del work[key]
            yield waiting.pop(key)
    batch: list[Draw] = []
    batch_kind = None
    for (kind, _, _), draws in sorted(waiting.items()):
        if batch and (kind != batch_kind or sum(map(_work, batch + draws)) > SHARD_WORK):
            yield batch
            batch = []
        batch, batch_kind = batch + draws, kind
    if batch:
        yield batch


def _outdated(writer: Writer, candidates: Sequence[str], features: str) -> Iterator[_Shard]:
    """Stored shards that lack some of today's fast candidates or features."""
    layouts = defaultdict(list)
    for path in shards_in(writer.path / "dense"):
        name, _, layout = path.stem.partition("-")
        layouts[name].append(layout)
    for path in shards_in(writer.path / "windows"):
        done = {name for key in layouts[path.stem] for name in writer.manifest.layouts.get(key, ())}
        missing = tuple(name for name in candidates if name not in done)
        stored = writer.shard(FEATURES, path.stem)
        if not missing and stored.exists():
            found = read_shard(stored, ["layout"])["layout"].unique().to_pylist()
            if set(found) <= {features}:
                continue
        if missing:
            writer.add_layout(missing)
        yield _Shard(path.stem, read_shard(path, schema.WINDOWS.names), missing)


def is_current(database: Database, fast_tier: FastTier) -> bool:
    """Whether all of its windows have been measured as this fast tier would measure them."""
    manifest, columns = database.manifest, fast_tier.names.columns(list(fast_tier.candidates))
    shards = [{p.name for p in shards_in(database.path / table)} for table in ("windows", FEATURES)]
    found = manifest.measured_with, manifest.features.get("fast")
    return found == (fast_tier.fingerprint, layout_of(columns)) and shards[0] <= shards[1]


def _run_shard(expected: _Expected, shard: _Shard) -> UnitResult:
    own = expected.fast_tier or installed()
    place = {name: column for column, name in enumerate(own.candidates)}
    here = own.fingerprint, layout_of(own.names.columns(list(place)))
    if here != (expected.fingerprint, expected.features):
        raise MetarecError(
            "other_worker",
            "A worker has other fast candidates or features than this process. "
            "Install the same metarec everywhere, and restart the workers.",
        )
    is_new = not isinstance(shard.windows, pa.Table)
    table = cut_rows(shard.windows) if is_new else shard.windows
    columns = np.array([place[name] for name in shard.candidates], int)
    ids, features, ran, seconds, forecasts = [], [], [], [], []
    for own_ids, batch in batches_of(cases_of(table)):
        found = own.run(batch, list(own.candidates.values()))
        ids += own_ids
        features += list(found.features.pooled(batch).to_table())
        ran += list(found.ran[:, columns])
        seconds += list(found.seconds[:, columns])
        forecasts += list(found.forecasts[:, columns])

    pieces = [Piece(FEATURES, shard.name, feature_rows(ids, expected.features, features))]
    if shard.candidates:
        layout = layout_of(shard.candidates)
        rows = dense_rows(ids, layout, ran, seconds, forecasts)
        pieces.append(Piece("dense", f"{shard.name}-{layout}", rows))
    if is_new:  # last: until its windows exist, readers and later builds ignore a shard
        pieces.append(Piece("windows", shard.name, table))
    return UnitResult(pieces, _count(shard.windows) if is_new else len(table))
