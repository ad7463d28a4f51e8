"""CSV and other separated or aligned text."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from metarec.io.cells.kinds import is_value
from metarec.io.cells.numbers import decimal_evidence
from metarec.io.formats.separators import (
    ALIGNED,
    NAMES,
    NONE,
    SEPARATORS,
    SPACES,
    find_separator,
    split_line,
    split_text,
)
from metarec.io.layout.header import SAMPLE_ROWS, find_layout
from metarec.io.layout.rows import finish_table, rows_to_table
from metarec.io.limits import MAX_SHEET_CELLS, check_shape, check_size
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table

LARGE = 2**19
"""From this many bytes, Arrow splits the rows under the header."""
MOST_NOTES = 50
"""A large file with more rows of another width than this is gone through row by row."""
QUOTED_LINES = re.compile(rb'"[^"\n]{1,999}"\n("[^"\n]{0,99}\d[-/]\d+[,;][^"\n]{1,999}"(\n|$)){2}')
"""Whole rows in quotes, as a spreadsheet saves a CSV that it opened as one column."""
EVIDENCE_ROWS = 500
"""Rows that are searched for a number whose decimal mark is beyond doubt."""


def read_delimited(data: bytes, file_size: int, options: ReadOptions, log: Log) -> Table:
    separator = None
    if hint := re.match(rb'"?sep=([\t,;|:^~])"?[ ,;]*\n', data, re.IGNORECASE):  # as Excel does
        separator, data = hint[1].decode(), data[hint.end() :]
    if QUOTED_LINES.match(data):
        data = re.sub(rb'(?m)^"|"$', b"", data).replace(b'""', b'"')
    head = data[: data.find(b"\n", LARGE) + 1 or None].decode()
    separator = separator or find_separator(head, options.decimal)
    log.reading.append(f"Separator: {NAMES.get(separator, separator)}")

    rows, columns, cells = _shape(data, separator)
    if lone_row := rows == 1:  # of numbers, which is one series and becomes a column
        rows, columns = cells, 1
    check_shape(rows - 1, columns, cells, file_size, loose=lone_row)

    table = None
    if len(data) > LARGE and separator in (*SEPARATORS, NONE) and options.sheet is None:
        table = _read_large(data, head, separator, options, log)
    if table is None:
        check_size(cells, MAX_SHEET_CELLS, "untidy cells", "Save the table alone, as plain CSV.")
        check_shape(rows - 1, columns, cells, file_size, loose=True)
        table = rows_to_table(split_text(data.decode(), separator, log), options, log)
    lines = (
        head.split("\n", EVIDENCE_ROWS)[:EVIDENCE_ROWS]
        + data[-200:].decode(errors="ignore").split("\n")[1:]
    )
    cells_seen = (cell for line in lines for cell in split_line(line, separator))
    return replace(table, decimal=decimal_evidence(cells_seen), semicolons=separator == ";")


def _shape(data: bytes, separator: str) -> tuple[int, int, int]:
    """Rows, their mean width, and cells, counted without splitting the text."""
    rows = cells = _count(data, "\n") + (not data.endswith(b"\n"))
    if separator in (ALIGNED, SPACES):
        blank = np.frombuffer(data, np.uint8) <= ord(" ")
        cells = max(int(np.count_nonzero(blank[1:] > blank[:-1])), rows)
    elif separator != NONE:
        cells += _count(data, separator)
    return rows, math.ceil(cells / rows), cells


def _count(data: bytes, mark: str) -> int:
    """Several times faster than `bytes.count`, in pieces that stay in the cache."""
    letters, code = np.frombuffer(data, np.uint8), ord(mark)
    pieces = (letters[at : at + LARGE] for at in range(0, len(letters), LARGE))
    return sum(int(np.count_nonzero(piece == code)) for piece in pieces)


def _read_large(
    data: bytes, head: str, separator: str, options: ReadOptions, log: Log
) -> Table | None:
    """The same table as row by row, much faster; or None if the rows are not all alike."""
    from pyarrow import csv as arrow

    lines = head.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    rows = [split_line(line, separator) for line in lines]
    layout = find_layout(rows)
    if any(line.count('"') % 2 for line in lines[: layout.start + 1]):
        return None
    width = len(rows[layout.start])
    if width != len(layout.names) or f'{separator} "' in head or _count(data, '"') % 2:
        return None
    notes: list[str] = []

    def skip_note(row: Any) -> str:
        notes.append(row.text)
        is_data = any(map(is_value, row.text.replace('"', "").split(separator)))
        return "error" if is_data or len(notes) > MOST_NOTES else "skip"

    offset = sum(len(line.encode()) + 1 for line in lines[: layout.start])
    names = [str(number) for number in range(width)]
    try:
        body = arrow.read_csv(
            pa.BufferReader(pa.py_buffer(data)[offset:]),
            # A Python callback on Arrow's own threads can abort the process as it exits.
            read_options=arrow.ReadOptions(column_names=names, block_size=2**24, use_threads=False),
            parse_options=arrow.ParseOptions(
                delimiter="\x1f" if separator == NONE else separator,
                newlines_in_values=b'"' in data,
                invalid_row_handler=skip_note,
            ),
            convert_options=arrow.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    log.reading.extend(f"Skipped: {note}" for note in notes[:3])
    return finish_table(body.to_pandas(types_mapper=pd.ArrowDtype), layout, options, log)
