"""Where to cut a window: its horizon, cut-off and length."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from metarec.offline.keys import fingerprint, key_of
from metarec.series.series import Series

HORIZONS: dict[str, dict[int, float]] = {
    "yearly": {1: 1, 3: 2, 5: 2, 6: 6, 10: 1},
    "quarterly": {1: 1, 4: 3, 8: 5, 12: 1},
    "monthly": {1: 1, 3: 1, 6: 1, 12: 4, 18: 3, 24: 2},
    "weekly": {1: 1, 4: 1, 8: 2, 13: 4, 26: 2, 52: 1},
    "daily": {1: 1, 7: 2, 14: 3, 30: 5, 56: 2, 90: 0.7, 365: 0.2},
    "hourly": {1: 0.5, 6: 0.5, 24: 4, 48: 4, 168: 2, 480: 0.6, 720: 0.6},
    "subhourly": {1: 0.5, 12: 1, 48: 4, 96: 2, 288: 1.5, 480: 0.7, 720: 0.7, 900: 0.3},
    "other": {1: 1, 4: 1, 8: 3, 12: 2, 24: 1, 48: 1, 200: 1},
}
"""Each kind's horizons and their weights. They are few, so that windows can share a batch."""

OWN_HORIZON_SHARE = 0.25
"""How often a series that has a usual horizon of its own is cut at that one."""

ASKED_SHARE = 0.85
"""Of the windows, those that get a horizon which the user named."""

SHORTEST = 4
"""The least history in a window."""

WHOLE_SHARE, TINY_SHARE = 0.55, 0.05
"""Windows that keep all history, and that keep only a handful of values. The rest lie between."""

HANDFUL = 16
LONG_ENOUGH = 9_000
"""Shortened windows stay under this, as longer ones look just like those that keep everything."""


@dataclass(frozen=True, eq=False)
class Source:
    """A series or joint set that windows are cut from, and where it came from."""

    collection: str
    ids: tuple[str, ...]
    key: int
    """Changes whenever the values would."""
    make: Callable[[], Sequence[Series | None]]
    """Gives one series for each id. Workers call it, so that simulation runs in parallel."""
    group: str
    related_groups: tuple[str, ...] = ()
    origin: str = "observed"
    parents: tuple[str, ...] = ()
    joint: bool = False

    @classmethod
    def of(
        cls, collection: str, *columns: Series, group: str | None = None, joint: bool = False
    ) -> "Source":
        """One observed series, or with `joint` the columns of one data set."""
        ids = tuple(column.id for column in columns)
        key = key_of(collection, joint, *map(fingerprint, columns))
        group = group or (collection if joint else f"{collection}/{ids[0]}")
        return cls(collection, ids, key, lambda: columns, group, joint=joint)


@dataclass(frozen=True, eq=False)
class Draw:
    """A window that is still to be cut: the history is `values[start:end]`."""

    source: Source
    horizon: int
    end: int
    start: int = 0
    bare: bool = False
    """Whether dates, frequency and seasons are hidden."""

    @property
    def key(self) -> int:
        return key_of(self.source.key, self.horizon, self.end, self.start, self.bare)

    @property
    def window_ids(self) -> tuple[int, ...]:
        """One for each series of the source."""
        if not self.source.joint:
            return (self.key,)
        return tuple(key_of(self.key, id) for id in self.source.ids)


def typical_horizon(kind: str) -> int:
    """The horizon that a kind is cut at most often."""
    return max(HORIZONS[kind], key=HORIZONS[kind].__getitem__)


def draw_horizon(
    kind: str, length: int, own: int | None, rng: np.random.Generator, asked: Sequence[int] = ()
) -> int:
    """A horizon that leaves at least as much history as it looks ahead: mostly one of `asked`."""
    longest = max(min(length // 2, length - SHORTEST), 1)
    if (fitting := [one for one in asked if one <= longest]) and rng.random() < ASKED_SHARE:
        return int(rng.choice(fitting))
    if rng.random() < OWN_HORIZON_SHARE and own is not None and own <= longest:
        return own
    menu = {horizon: weight for horizon, weight in HORIZONS[kind].items() if horizon <= longest}
    return int(rng.choice(list(menu), p=np.array(list(menu.values())) / sum(menu.values())))


def draw_window(
    source: Source, length: int, horizon: int, bare_share: float, rng: np.random.Generator
) -> Draw:
    """A window of a source that has `length` values."""
    latest = length - horizon
    earliest = min(max(SHORTEST, horizon, min(latest // 2, LONG_ENOUGH)), latest)
    end = int(rng.integers(earliest, latest + 1))
    sort = rng.random()
    if sort < WHOLE_SHARE:
        kept = end
    elif sort < WHOLE_SHARE + TINY_SHARE:
        kept = int(rng.integers(SHORTEST, HANDFUL + 1))
    else:
        least, most = max(HANDFUL, 2 * horizon), min(end, LONG_ENOUGH)
        kept = round(math.exp(rng.uniform(math.log(min(least, most)), math.log(most))))
    if kept < end:  # a shortened window can lie anywhere, also early in the series
        end = int(rng.integers(kept, latest + 1))
    return Draw(source, horizon, end, max(end - kept, 0), bool(rng.random() < bare_share))
