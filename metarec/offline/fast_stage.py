"""The first stage of a build: cut the windows, and survey each with the fast tier."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pyarrow as pa

from metadb import schema
from metadb.manifest import layout_of
from metadb.shards import read_shard, shards_in
from metadb.tables import dense_rows, feature_rows
from metadb.writer import Writer
from metarec.errors import MetarecError
from metarec.features.survey import feature_names, survey
from metarec.models.catalogue import fast_tier
from metarec.offline.cases import cases_of, cut_rows
from metarec.offline.draws import Draw
from metarec.offline.keys import key_of
from metarec.offline.plan import Planned
from metarec.offline.session import Piece, Result, Session
from metarec.offline.simulate import FITTED

SHARD_WORK = 80_000
"""In values of history: enough for the fast tier's arrays to pay off, and only seconds to lose."""

WINDOW_WORK, FIT_WORK, LONGEST_HISTORY = 150, 1_500, 1_600
"""What any window and a simulation's fit cost in the same unit, and about the most `cut` keeps."""

FEATURES = "features/fast"


@dataclass(frozen=True, eq=False)
class _Shard:
    """The work on one shard: new draws, or stored windows that lack something."""

    name: str
    windows: Sequence[Draw] | pa.Table
    candidates: tuple[str, ...]
    """Those whose cells are missing."""
    features: str
    """The layout that the database expects."""


def run_fast(
    session: Session, plan: Iterable[Planned], expected: int, until: float | None = None
) -> None:
    """Add the planned windows that are missing, and bring stored ones up to date."""
    writer = session.writer
    features = writer.set_features("fast", feature_names())
    stored = session.stored_ids("windows")

    def shards() -> Iterator[_Shard]:
        yield from _outdated(writer, features)
        candidates = tuple(candidate.name for candidate in fast_tier())
        writer.add_layout(candidates)
        # Shards are formed before finished work is taken out, so a resumed build forms the same.
        for draws in _batches(takewhile(lambda _: not session.out_of_time(), plan)):
            name = f"{key_of(*(draw.key for draw in draws)):016x}"
            new = [draw for draw in draws if stored.isdisjoint(draw.window_ids)]
            if writer.shard("windows", name).exists():
                new = []
            session.advance(sum(len(draw.window_ids) for draw in draws) - _count(new))
            if new:
                yield _Shard(name, new, candidates, features)

    session.run("Fast tier", expected, _survey_shard, shards(), until)


def _count(draws: Iterable[Draw]) -> int:
    return sum(len(draw.source.ids) for draw in draws)


def _work(draw: Draw) -> int:
    history = min(draw.end - draw.start, LONGEST_HISTORY)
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


def _outdated(writer: Writer, features: str) -> Iterator[_Shard]:
    """Stored shards that lack some of today's fast candidates or features."""
    layouts = defaultdict(list)
    for path in shards_in(writer.path / "dense"):
        name, _, layout = path.stem.partition("-")
        layouts[name].append(layout)
    for path in shards_in(writer.path / "windows"):
        done = {name for key in layouts[path.stem] for name in writer.manifest.layouts.get(key, ())}
        missing = tuple(candidate.name for candidate in fast_tier() if candidate.name not in done)
        stored = writer.shard(FEATURES, path.stem)
        if not missing and stored.exists():
            found = read_shard(stored, ["layout"])["layout"].unique().to_pylist()
            if set(found) <= {features}:
                continue
        if missing:
            writer.add_layout(missing)
        yield _Shard(path.stem, read_shard(path, schema.WINDOWS.names), missing, features)


def _survey_shard(shard: _Shard) -> Result:
    place = {candidate.name: column for column, candidate in enumerate(fast_tier())}
    if layout_of(feature_names()) != shard.features or not place.keys() >= {*shard.candidates}:
        raise MetarecError(
            "A worker has other fast candidates or features than this process. "
            "Install the same metarec everywhere, and restart the workers."
        )
    is_new = not isinstance(shard.windows, pa.Table)
    table = cut_rows(shard.windows) if is_new else shard.windows
    cases = cases_of(table)
    batches = [[case] for case in cases if case.joint] + [[c for c in cases if not c.joint]]
    columns = np.array([place[name] for name in shard.candidates], int)
    ids, features, ran, seconds, forecasts = [], [], [], [], []
    for batch in filter(None, batches):
        windows = [window for case in batch for window in case.windows]
        found = survey(windows, joint=batch[0].joint)
        ids += [id for case in batch for id in case.ids]
        features += list(found.features)
        ran += list(found.applicable[:, columns])
        seconds += list(found.seconds[:, columns])
        forecasts += [
            f[columns, : w.horizon] for f, w in zip(found.forecasts, windows, strict=True)
        ]

    pieces = [Piece(FEATURES, shard.name, feature_rows(ids, shard.features, features))]
    if shard.candidates:
        layout = layout_of(shard.candidates)
        rows = dense_rows(ids, layout, ran, seconds, forecasts)
        pieces.append(Piece("dense", f"{shard.name}-{layout}", rows))
    if is_new:  # last: until its windows exist, readers and later builds ignore a shard
        pieces.append(Piece("windows", shard.name, table))
    return Result(pieces, _count(shard.windows) if is_new else 0)
