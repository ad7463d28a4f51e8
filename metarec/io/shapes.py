"""Tables whose time runs across the columns, turned into one row for each value."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from metarec.io.cells.kinds import Kind, arrow_text, kind_of, share_of
from metarec.io.cells.periods import MONTHS, is_period
from metarec.io.options import ReadOptions, several
from metarec.io.roles.names import is_time_name
from metarec.io.table import Log, Table, distinct_names, find_column

YEAR = re.compile(r"(1[5-9]|2[01])\d\d")
FEWEST_NUMBERED = 8
"""Fewer columns such as d_1, d_2 are more likely to be series than steps."""


def period_columns(names: Sequence[str]) -> list[int]:
    """The columns, from 0, that are named for periods, if the names are a header of periods."""
    found = [i for i, name in enumerate(names) if _is_period(name)]
    if len(found) < 2 or (len(found) == 2 and found[0] == 0):
        return []
    if len(found) < sum(map(bool, names[found[0] :])) / 2:
        return []
    bare = [names[i] for i in found if names[i].isdecimal()]
    if len(bare) == len(found):  # values can look like years, but hardly like a run of them
        steps = np.diff([int(name) for name in bare])
        even = np.mean(np.abs(steps) == 1) >= 0.6 or (len(steps) > 2 and np.ptp(steps) == 0)
        compact = len(bare[0]) > 4 and len(steps) > 1  # such as 202401, which few values could be
        if not (even or compact) or abs(np.sign(steps).sum()) != len(steps):
            return []
    elif all(kind_of(names[i]) is Kind.NUMBER for i in found):
        return []
    return found if len({names[i] for i in found}) > 1 else []


def reshape(table: Table, options: ReadOptions, log: Log) -> Table:
    """The table in long form if its columns are periods, months or steps, and else as it is."""
    frame, names = table.frame, list(table.frame.columns)
    if table.time is not None or len(names) < 3 or not len(frame):
        return table
    parts = _parts_of_year(frame, log)
    if not parts and options.time is not None:
        return table
    across = list(parts) or [names[i] for i in period_columns(names)] or _numbered(frame)
    if not across:
        return table
    labels = [name for name in names[: names.index(across[0])] if (frame[name] != "").any()]
    kept = labels
    if parts:
        year = next((name for name in labels if _holds(frame[name], YEAR)), None)
        if year is None:
            return table
        years = frame[year].astype(str).str.strip().to_numpy(object)
        times = np.add.outer(years, np.array([f" {parts[name]}" for name in across], object)).T
        kept, shape = [name for name in labels if name != year], "a row for each year"
    elif month := next((name for name in labels if _holds_months(frame[name])), None):
        months = frame[month].astype(str).to_numpy(object)
        times = np.add.outer(np.array([f"{name} " for name in across], object), months)
        kept, shape = [name for name in labels if name != month], "a column for each year"
    elif any(_holds_times(frame[name], name) for name in labels[:1]):
        return table
    else:
        steps = across if period_columns(names) else [re.sub(r"\D", "", name) for name in across]
        times = np.repeat(np.array(steps, object)[:, None], len(frame), axis=1)
        shape = "a column for each period"
    log.reading.append(f"Shape: {shape}")

    keys = [find_column(names, one, "--id") for one in several(options.id)] or _keys(frame, kept)
    rows = np.tile(np.arange(len(frame)), len(across))
    columns = [frame[key].take(rows).reset_index(drop=True) for key in keys]
    if not keys and shape.endswith("period") and len(frame) > 1:
        keys, columns = ["row"], [pd.Series(rows + 1)]
    columns.append(pd.Series(pd.arrays.ArrowExtensionArray(pa.array(times.ravel(), pa.string()))))
    columns.append(pd.concat([frame[name] for name in across], ignore_index=True))
    *keys, time, target = distinct_names([*keys, "period", "y"])
    long = pd.concat(columns, axis=1, keys=[*keys, time, target])
    return replace(table, frame=long, time=time, ids=tuple(keys), target=target)


def _is_period(name: str) -> bool:
    if name.isdecimal():
        return is_period(name)
    return kind_of(name) is Kind.DATE


def _parts_of_year(frame: pd.DataFrame, log: Log) -> dict[str, str]:
    """The columns that are the months or quarters of a year, and their names in a date."""
    words = {name: name.lower().rstrip(".") for name in frame}
    months = {name: word for name, word in words.items() if word in MONTHS}
    if len({MONTHS[word] for word in months.values()}) == len(months) >= 6:
        return months
    quarter = re.compile(r"(?:q|qtr|quarter) ?([1-4])")
    quarters = {name: f"q{q[1]}" for name, word in words.items() if (q := quarter.fullmatch(word))}
    if len(quarters) == 4:
        return quarters
    names = list(frame.columns)
    numbered = [name.lower().lstrip("m0") for name in names[1:13]] == [*map(str, range(1, 13))]
    unnamed = names == [f"column {number}" for number in range(1, 14)]
    if not (numbered or unnamed) or len(names) > 14 or not _holds(frame[names[0]], YEAR):
        return {}
    log.notices.append(
        "The 12 columns after the year were read as its months. "
        "If they are 12 series, give them names in a header."
    )
    return {name: f"m{number}" for number, name in enumerate(names[1:13], 1)}


def _numbered(frame: pd.DataFrame) -> list[str]:
    """Columns such as d_1, d_2 and so on to the end, after a column of names."""
    found = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in frame.columns[:0:-1]]
    run = []
    for step, name in enumerate(found):
        if (
            not name
            or not found[0]
            or (name[1], int(name[2]) + step) != (found[0][1], int(found[0][2]))
        ):
            break
        run.append(name[0])
    first = frame.iloc[:, 0]
    if len(run) < FEWEST_NUMBERED or first.dtype.kind in "iufM" or is_time_name(frame.columns[0]):
        return []
    return run[::-1] if share_of(first, Kind.TEXT) > 0.9 else []


def _cells(column: pd.Series) -> list[str]:
    return [cell.strip().lower() for cell in arrow_text(column.head(200)).to_pylist() if cell]


def _holds(column: pd.Series, pattern: re.Pattern[str]) -> bool:
    cells = _cells(column)
    return sum(bool(pattern.match(cell)) and len(cell) < 8 for cell in cells) > len(cells) / 2


def _holds_months(column: pd.Series) -> bool:
    cells = _cells(column)
    named = [cell in MONTHS or re.fullmatch("q[1-4]", cell) is not None for cell in cells]
    return sum(named) > max(len(cells) / 2, 3)


def _holds_times(column: pd.Series, name: str) -> bool:
    return column.dtype.kind == "M" or share_of(column, Kind.DATE) > 0.5


def _keys(frame: pd.DataFrame, labels: list[str]) -> list[str]:
    """The first label that tells the rows apart, or else as many as it takes."""
    counts = {name: frame[name].nunique() for name in labels}
    texts = sorted(labels, key=lambda name: share_of(frame[name], Kind.TEXT) < 0.5)
    if alone := [name for name in texts if counts[name] == len(frame)]:
        return alone[:1]
    varying = [name for name in texts if counts[name] > 1]
    for number in range(1, len(varying)):
        if not frame.duplicated(varying[:number]).any():
            return varying[:number]
    return varying or labels[:1]
