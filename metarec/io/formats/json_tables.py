"""JSON: records, lines of records, columns, pandas' layouts, and any of them inside an envelope."""

import json
from collections.abc import Collection, Sized
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from metarec.errors import MetarecError
from metarec.io.cells.kinds import as_text, is_value
from metarec.io.cells.numbers import as_written
from metarec.io.layout.rows import rows_to_table, text_frame
from metarec.io.layout.sheets import Sheet, one_table
from metarec.io.limits import check_size
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table, distinct_names

DEEPEST = 6
"""How far into an envelope a table is looked for."""
SAME_KEYS = "Give every record the same keys, such as id, date and value."
MOST_ABSENT, ABSENT_PER_FILLED = 250_000, 20
"""Cells that the records lack. With a new key in each, those grow as the square of the file."""


def read_json(data: bytes, options: ReadOptions, log: Log) -> Table:
    found = dict(_tables(_parse(data.decode()), "", DEEPEST))
    if not found:
        raise MetarecError(
            "no_table", "the JSON holds no table. Give a list of records, or of numbers."
        )
    longest = max(map(len, found.values()))
    tables = {
        place: Sheet(partial(_table, frame), frame.size * (len(frame) > min(longest / 4, 2)))
        for place, frame in found.items()
    }
    return one_table(tables, "table", options, log)


def _table(frame: pd.DataFrame, options: ReadOptions, log: Log) -> Table:
    rows, decimal = as_written(frame.to_numpy(object).tolist(), options.decimal)
    if isinstance(frame.columns, pd.RangeIndex):
        return replace(rows_to_table(rows, options, log), decimal=decimal)
    names = distinct_names(map(as_text, frame.columns))
    return Table(text_frame(rows, len(names)).set_axis(names, axis=1), decimal=decimal)


def _parse(text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise MetarecError(
            "bad_json", "the JSON is not valid ({cause}). Export it again.", cause=str(error)
        ) from error


def _tables(node: Any, place: str, depth: int) -> list[tuple[str, pd.DataFrame]]:
    """Every table within `node`, under the keys that lead to it."""
    if not depth or not node or not isinstance(node, list | dict):
        return []
    frame = _from_list(node) if isinstance(node, list) else _from_object(node)
    if frame is not None and frame.size:
        return [(place, frame)]
    children = node.items() if isinstance(node, dict) else enumerate(node, 1)
    return [
        table
        for key, child in children
        for table in _tables(child, f"{place}.{key}".lstrip("."), depth - 1)
    ]


def _from_list(items: list[Any]) -> pd.DataFrame | None:
    if _is_flat(items):
        return pd.DataFrame({"y": items}, dtype=object)
    if all(isinstance(item, list) and _is_flat(item) for item in items):
        _check_absent(items, max(map(len, items)))
        return pd.DataFrame(items, dtype=object)
    if not all(isinstance(item, dict) for item in items):
        return None
    if (series := _from_series(items)) is not None:
        return series
    if len(items) == 1 and not _is_flat(items[0].values()):
        return None
    return _from_records([_flatten(item) for item in items])


def _from_records(records: list[dict[str, Any]]) -> pd.DataFrame:
    _check_absent(records, len({key for record in records for key in record}))
    return pd.DataFrame(records, dtype=object)


def _from_series(items: list[dict[str, Any]]) -> pd.DataFrame | None:
    """A record for each series, with its points inside, as monitoring systems export them."""
    parts, labels, tags = [], [], []
    for item in items:
        if (found := _points(item)) is None:
            return None
        parts.append(found[0].rename(columns=str))
        labels.append({key: one for key, one in item.items() if isinstance(one, str)})
        tags.append([*labels[-1].values(), *found[1]])
    names = {name for part, own in zip(parts, labels, strict=True) for name in (*part, *own)}
    rows = sum(map(len, parts))
    filled = sum(part.size + len(part) * len(own) for part, own in zip(parts, labels, strict=True))
    _check_cells(rows * len(names), filled)
    named = all(labels) and len({tuple(own.items()) for own in labels}) == len(labels)
    if not named and any(len(own) > len(one) for own, one in zip(tags, labels, strict=True)):
        labels = [{"unique_id": id} for id in distinct_names(map("/".join, tags))]
    frame = pd.concat(
        [part.assign(**own) for part, own in zip(parts, labels, strict=True)], ignore_index=True
    )
    if names >= {"0", "1"} and "2" not in names:  # a Unix time and a value, in either order
        pair = frame[["0", "1"]].apply(pd.to_numeric, errors="coerce")
        times = [
            name for name in pair if pair[name].min() > 1e8 and (pair[name].diff() > 0).mean() > 0.5
        ]
        if times and (len(frame.columns) > 2 or "metric" in items[0]):
            frame = frame.rename(columns={"0": "value", "1": "value", times[0]: "timestamp"})
            frame.columns = distinct_names(frame.columns)
    return frame


def _points(item: dict[str, Any]) -> tuple[pd.DataFrame, list[str]] | None:
    """The table within one series' record, and the values of its nested labels."""
    nested = [one for one in item.values() if isinstance(one, dict)]
    match item:
        case {"schema": {"fields": [_, {**field}]}, "data": {"values": [[*times], [*values]]}} if (
            len(times) == len(values)
        ):  # Grafana
            points = pd.DataFrame({"timestamp": times, "value": values}, dtype=object)
            labels = field.get("labels")
            nested = [{"name": field.get("name")}, labels if isinstance(labels, dict) else {}]
        case {"columns": [*names], "values": [_, *_] as values}:  # InfluxDB
            points = _from_split({"columns": names, "data": values})
        case _:
            lists = [one for one in item.values() if isinstance(one, list) and one]
            inner = [
                one
                for one in lists
                if not _is_flat(one) and (len(one) > 1 or isinstance(one[0], list))
            ] or [one for one in lists if len(one) > 1]
            points = _from_list(inner[0]) if len(inner) == 1 else None
    tags = [one for labels in nested for one in labels.values() if isinstance(one, str)]
    return None if points is None else (points, tags)


def _check_absent(lines: Collection[Sized], length: int) -> None:
    """Refuse rows or columns so unlike that filling them to one length would take the memory."""
    _check_cells(len(lines) * length, sum(map(len, lines)))


def _check_cells(cells: int, filled: int) -> None:
    limit = max(MOST_ABSENT, ABSENT_PER_FILLED * filled)
    check_size(cells - filled, limit, "absent cells", SAME_KEYS)


def _from_object(node: dict[str, Any]) -> pd.DataFrame | None:
    if isinstance(node.get("data"), list) and node.keys() & {"columns", "index", "column_names"}:
        return _from_split(node)
    values = list(node.values())
    if all(is_value(key) for key in node):  # keyed by time
        if _is_flat(values):
            return pd.DataFrame({"index": list(node), "y": values}, dtype=object)
        if all(isinstance(one, dict) and _is_flat(one.values()) for one in values):
            return _from_records([{"index": key} | one for key, one in node.items()])
    if all(isinstance(one, dict) and one and all(map(is_value, one)) for one in values):
        _check_absent(values, len({key for one in values for key in one}))
        columns = pd.DataFrame(node, dtype=object)
        if _is_flat(columns.to_numpy().ravel()):
            return columns.reset_index(names="" if "index" in node else "index")
    lists = {key: one for key, one in node.items() if isinstance(one, list) and _is_flat(one)}
    if lists and _is_flat(one for key, one in node.items() if key not in lists):
        _check_absent(lists.values(), max(map(len, lists.values())))
        return pd.DataFrame({key: pd.Series(one, dtype=object) for key, one in lists.items()})
    return None


def _from_split(node: dict[str, Any]) -> pd.DataFrame | None:
    """Names, index and values in three lists."""
    frame = _from_list(node["data"]) if node["data"] else None
    if frame is None:
        return None
    names, index = node.get("columns", node.get("column_names")), node.get("index")
    if isinstance(names, list) and len(names) == frame.shape[1]:
        frame.columns = distinct_names(names)
    if isinstance(index, list) and len(index) == len(frame):
        frame.insert(0, "index", pd.Series(index, dtype=object), allow_duplicates=True)
    return frame


def _is_flat(values: Any) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _flatten(record: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": one for inner, one in value.items()})
        else:
            flat[key] = value
    return flat
