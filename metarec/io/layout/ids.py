"""The columns that say which series a row belongs to."""

import unicodedata

import numpy as np
import pandas as pd

from metarec.io.cells.kinds import Kind, as_text, share_of
from metarec.io.grid.assemble import Groups
from metarec.io.grid.spacing import MOSTLY, WHOLE_DAY, Integers, steadiness
from metarec.io.layout.names import IDS, is_key_name
from metarec.io.table import Log, plain
from metarec.notices import Notice, listing

BLANK = "(blank)"
MOST_KEYS = 12
FEW = 0.1
"""Under this share of repeated times, rows that are to be summed may well be a log."""
STRAY_REPEATS = 0.02
"""If more of the repeated times remain, the rows are events such as orders, and no panel."""
_NO_KEYS = pd.DataFrame(index=range(1))


def find_ids(
    frame: pd.DataFrame, free: list[str], times: Integers | None, adds_up: bool, log: Log
) -> list[str]:
    """A `free` column named as an id; or, where times repeat, the fewest that tell rows apart."""
    if "unique_id" in free:
        return ["unique_id"]
    named = [name for name in free if plain(name) in IDS and _repeats(frame[name])]
    named.sort(key=lambda name: IDS.index(plain(name)))
    clashes = 0 if times is None else _clashes(times, [])
    if times is None or not clashes:
        named = named[:1] if times is None or len(free) > 1 else []
        return named or _orderly_labels(frame, free, times, log)

    texts = [name for name in free if _is_text(frame[name])]
    numbers = [name for name in free if name not in texts and is_key_name(name)]
    unnamed = [name for name in free[:-1] if name not in texts][:2]
    names = list(dict.fromkeys([*named, *texts, *numbers, *unnamed]))[:MOST_KEYS]
    codes = {name: _factorize(frame[name])[0] for name in names}
    keys = [name for name in names if 0 < codes[name].max() < len(frame) / 2]
    # Values tell rows apart too. Unnamed numbers are labels only if they fill a whole panel.
    sparse = 2 * len(frame) / (len(frame) - clashes)
    labels = {*named, *texts, *numbers}
    keys = [name for name in keys if name in labels or codes[name].max() < sparse]

    fewest = _clashes(times, [codes[name] for name in keys])
    if not keys or fewest > STRAY_REPEATS * clashes:
        return named[:1]
    keys = _fewest(keys, codes, times, fewest)
    groups = frame.groupby([codes[key] for key in keys]).ngroup().to_numpy()
    if len(keys) > 1 and groups.max() + 1 > len(frame) / 2.5:
        return named[:1]  # so many combinations would tell any rows apart
    if set(keys) <= set(named):
        return keys
    # Events that share a time mostly differ in some label, such as a customer, that is no series.
    events = adds_up and (clashes < FEW * len(frame) or np.any(times % WHOLE_DAY))
    if (events and steadiness(_jumps(times, groups)) < 0.5) or (
        fewest > _chance_clashes(times, groups) / 3
    ):
        return named[:1]
    log.notices.append(_guessed(keys))
    return keys


def group_rows(frame: pd.DataFrame, keys: list[str]) -> Groups:
    if not keys:
        return Groups(np.zeros(len(frame), int), [()], _NO_KEYS)
    codes, labels = _labels(frame[keys[0]])
    parts: list[tuple[str, ...]] = [(label,) for label in labels]
    for key in keys[1:]:
        more, labels = _labels(frame[key])
        codes, pairs = pd.factorize(codes * len(labels) + more)
        parts = [(*parts[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
    firsts = np.empty(len(parts), np.int64)
    firsts[codes[::-1]] = np.arange(len(codes))[::-1]
    return Groups(
        codes, parts, pd.DataFrame({key: frame[key].take(firsts) for key in keys}, copy=False)
    )


def _labels(column: pd.Series) -> tuple[Integers, list[str]]:
    """Each row's index into the column's names. Those that differ only in stray spaces are one."""
    codes, distinct = _factorize(column)
    names = [unicodedata.normalize("NFC", as_text(value)) or BLANK for value in distinct.tolist()]
    if len(set(names)) == len(names):
        return codes, names
    merged, unique = pd.factorize(np.array(names, object))
    return merged[codes], list(unique)


def _guessed(keys: list[str]) -> Notice:
    return Notice(
        "guessed_id",
        "Series are told apart by {shown}. If not, pass {--id}, or {--id:none} for one series.",
        columns=keys,
        shown=listing(keys, 6),
    )


def _fewest(keys: list[str], codes: dict[str, Integers], times: Integers, left: int) -> list[str]:
    for name in keys[::-1]:
        rest = [key for key in keys if key != name]
        if _clashes(times, [codes[key] for key in rest]) <= left:
            keys = rest
    return keys


def _orderly_labels(
    frame: pd.DataFrame, free: list[str], times: Integers | None, log: Log
) -> list[str]:
    """Where no time repeats, labels name series only if they bring order to the rows.

    Each then has one unbroken run of rows without times, or a steady clock of its own.
    """
    texts = [name for name in free if _is_text(frame[name]) and _repeats(frame[name])][:MOST_KEYS]
    if not texts or (times is not None and steadiness(np.diff(np.sort(times))) >= MOSTLY):
        return []
    for keys in [[name] for name in texts] + [texts[:n] for n in range(2, len(texts) + 1)]:
        groups = group_rows(frame, keys).codes
        if times is None:
            orderly = groups.max() > 0 and np.all(np.diff(groups) >= 0)
        else:
            jumps = _jumps(times, groups)
            steady = len(jumps) > len(times) / 2 and steadiness(jumps) >= MOSTLY
            orderly = steady and np.median(jumps) < WHOLE_DAY
        if orderly:
            log.notices.append(_guessed(keys))
            return keys
    return []


def _jumps(times: Integers, groups: Integers) -> Integers:
    """From each time to the next of the same group."""
    order = np.lexsort((times, groups))
    return np.diff(times[order])[np.diff(groups[order]) == 0]


def _factorize(column: pd.Series) -> tuple[Integers, pd.Index]:
    try:
        return pd.factorize(column, use_na_sentinel=False)
    except (TypeError, NotImplementedError):  # cells that hold lists
        return pd.factorize(column.map(str))


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind not in "iufbM" and share_of(column, Kind.TEXT) > 0.3


def _repeats(column: pd.Series) -> bool:
    return len(_factorize(column)[1]) <= len(column) / 2


def _chance_clashes(times: Integers, groups: Integers) -> float:
    """About how many rows would share their time and group, if the groups were drawn by lot."""
    rows = np.bincount(pd.factorize(times)[0])
    shares = np.bincount(groups) / len(groups)
    return float(np.sum(rows * (rows - 1) / 2) * np.sum(shares**2))


def _clashes(times: Integers, keys: list[Integers]) -> int:
    """How many rows have the time and keys of an earlier one."""
    if np.all(times[1:] > times[:-1]) or np.all(times[1:] < times[:-1]):
        return 0
    codes, distinct = pd.factorize(times)
    for key in keys:
        codes, distinct = pd.factorize(codes * (int(key.max()) + 1) + key)
    return len(times) - len(distinct)
