"""What the stages of a build share: workers compute shards, and this process alone writes them."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import pyarrow as pa

from metadb.shards import read_shard, shards_in
from metadb.writer import Writer
from metarec.features.fast_tier import FastTier
from metarec.runtime.parallel import Workers
from metarec.runtime.progress import Progress

Unit = TypeVar("Unit")

GRACE_SECONDS = 0.4
"""Workers stop this long before the deadline, so that their last results still arrive."""


@dataclass(frozen=True, eq=False)
class Piece:
    """One shard of one table."""

    table: str
    name: str
    rows: pa.Table


@dataclass(frozen=True, eq=False)
class UnitResult:
    """What a unit of work gave: pieces to write in order, and how far they advance the stage."""

    pieces: Sequence[Piece]
    amount: float
    broken: Mapping[str, str] = field(default_factory=dict)
    """Families whose library does not work there, and how it fails."""


class Session:
    """A running build. `deadline` is on the clock of `time.monotonic`."""

    def __init__(
        self, writer: Writer, workers: Workers, progress: Progress, deadline: float | None = None
    ) -> None:
        self.writer, self.workers, self.deadline = writer, workers, deadline
        self._progress = progress
        self._stage, self._done, self._total = "", 0.0, 0.0
        self.fast_tier: FastTier | None = None
        """None for the installed one, which workers have for themselves."""
        self.broken: dict[str, str] = {}
        self.cut_short = False
        """Whether the clock ended the latest stage."""

    def run(
        self,
        stage: str,
        total: float,
        work: Callable[[Unit], UnitResult],
        units: Iterable[Unit],
        until: float | None = None,
    ) -> None:
        """Do the units and store what they give. None is started after `until`."""
        self._stage, self._done, self._total, self.cut_short = stage, 0.0, total, False
        self.advance(0)
        timely = self._timely(units, until)
        for result in self.workers.map(work, timely, ordered=False, deadline=self.deadline):
            for piece in result.pieces:
                self.writer.write(piece.table, piece.name, piece.rows)
            self.broken |= result.broken
            self.advance(result.amount)
        self.cut_short |= self.out_of_time()
        self.advance(total)

    def advance(self, amount: float) -> None:
        """Report progress in the current stage, whose total may be an estimate."""
        self._done = min(self._done + amount, self._total)
        if self._total:
            self._progress(self._stage, self._done, self._total)

    def out_of_time(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline - GRACE_SECONDS

    def workers_deadline(self) -> float:
        """When workers must stop, as `time.time` counts, which other machines also know."""
        if self.deadline is None:
            return float("inf")
        return time.time() + self.deadline - GRACE_SECONDS - time.monotonic()

    def stored_ids(self, table: str) -> set[int]:
        """The windows that a table has rows for."""
        shards = shards_in(self.writer.path / table)
        return {id for path in shards for id in read_shard(path, ["window"])["window"].to_pylist()}

    def _timely(self, units: Iterable[Unit], until: float | None) -> Iterator[Unit]:
        for unit in units:
            if self.out_of_time() or (until is not None and time.monotonic() >= until):
                self.cut_short = True
                return
            yield unit
