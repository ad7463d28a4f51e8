"""CSV and other separated or aligned text."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from io import StringIO
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from metarec.errors import MetarecError
from metarec.io.cells.kinds import Kind, is_value, kind_of
from metarec.io.layout.header import SAMPLE_ROWS, Rows, find_layout
from metarec.io.layout.rows import finish_table, rows_to_table
from metarec.io.limits import MAX_SHEET_CELLS, check_shape, check_size
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table
from metarec.notices import Notice

SEPARATORS = "\t;|,"
"""The comma is last because it also occurs within the numbers of files that use the others."""
ALIGNED, SPACES, NONE = r"\s{2,}|\t", r"\s+", "\n"
NAMES = {"\t": "tab", ALIGNED: "aligned columns", SPACES: "spaces", NONE: "none"}
WORD = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?')
"""A cell between spaces. A date keeps its time of day."""
COMMA_NUMBER = re.compile(r"[^\w,]*\d[\d.]*(,\d+)*(\.\d+)?[^\w,]*")
QUOTED_LINES = re.compile(rb'"[^"\n]{1,999}"\n("[^"\n]{0,99}\d[-/]\d+[,;][^"\n]{1,999}"(\n|$)){2}')
"""Whole rows in quotes, as a spreadsheet saves a CSV that it opened as one column."""
SNIFFED_LINES, SNIFFED_LETTERS = 300, 1000
LARGE = 2**19
"""From this many bytes, Arrow splits the rows under the header."""
MOST_NOTES = 50
"""A large file with more rows of another width than this is gone through row by row."""


def read_delimited(data: bytes, file_size: int, options: ReadOptions, log: Log) -> Table:
    separator = None
    if hint := re.match(rb'"?sep=([\t,;|:^~])"?[ ,;]*\n', data, re.IGNORECASE):  # as Excel does
        separator, data = hint[1].decode(), data[hint.end() :]
    if QUOTED_LINES.match(data):
        data = re.sub(rb'(?m)^"|"$', b"", data).replace(b'""', b'"')
    head = data[: data.find(b"\n", LARGE) + 1 or None].decode()
    separator = separator or _separator(head, options.decimal)
    log.reading.append(f"Separator: {NAMES.get(separator, separator)}")

    rows, columns, cells = _shape(data, separator)
    if lone_row := rows == 1:  # of numbers, which is one series and becomes a column
        rows, columns = cells, 1
    check_shape(rows - 1, columns, cells, file_size, loose=lone_row)

    table = None
    if len(data) > LARGE and separator not in (ALIGNED, SPACES) and options.sheet is None:
        table = _read_large(data, head, separator, log)
    if table is None:
        check_size(cells, MAX_SHEET_CELLS, "untidy cells", "Save the table alone, as plain CSV.")
        check_shape(rows - 1, columns, cells, file_size, loose=True)
        table = rows_to_table(_split_text(data.decode(), separator, log), options, log)
    return replace(table, semicolons=separator == ";")


def _separator(head: str, decimal: str | None) -> str:
    """That of a typical line with figures, since titles and notes have separators of their own."""
    lines = [line[:SNIFFED_LETTERS].strip(" ") for line in head.split("\n") if line.strip()]
    if not lines:
        raise MetarecError("empty_file", "the file is empty. Export or download it again.")
    lines = ([line for line in lines if not re.match(r"#(?!\w)", line)] or lines)[:SNIFFED_LINES]
    if _is_one_column_with_commas(lines, decimal):
        return NONE
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in lines[:: len(lines) // 20 + 1]]
    middle = sorted(unquoted, key=lambda line: sum(map(line.count, SEPARATORS)))[len(unquoted) // 2]
    # A mark within a name, or within a number of an aligned table, sets no value apart.
    marks = "".join(
        mark
        for mark in SEPARATORS
        if sum(any(map(is_value, line.split(mark))) for line in unquoted) >= len(unquoted) / 3
    )
    if "  " in middle and all(map(is_value, re.split(" {2,}", middle))):
        marks = ""
    sniffer = csv.Sniffer()
    sniffer.preferred = list(SEPARATORS)
    try:
        return sniffer.sniff(middle, marks).delimiter
    except csv.Error:
        return _spacing(lines)


def _is_one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Lines such as 12,5 under a lone name: numbers, and not two columns."""
    named = "," not in lines[0] and not is_value(lines[0]) and len(lines) > 1
    if not (named or decimal == ",") or any(m in line for line in lines for m in SEPARATORS[:-1]):
        return False
    return all(is_value(line) and COMMA_NUMBER.fullmatch(line) for line in lines[1:])


def _spacing(lines: list[str]) -> str:
    """Single spaces may be the narrowest gaps of an aligned table, or stand between thousands."""
    alike = {NONE: sum(kind_of(line.strip('"')) is Kind.NUMBER for line in lines)}
    for mark in (ALIGNED, SPACES):
        widths = Counter(len(row) for row in _split(lines, mark) if len(row) > 1)
        alike[mark] = max(widths.values(), default=0)
    return max(alike, key=alike.__getitem__)


def _shape(data: bytes, separator: str) -> tuple[int, int, int]:
    """Rows, their mean width, and cells, counted without splitting the text."""
    rows = cells = data.count(b"\n") + (not data.endswith(b"\n"))
    if separator in (ALIGNED, SPACES):
        blank = np.frombuffer(data, np.uint8) <= ord(" ")
        cells = max(int(np.count_nonzero(blank[1:] > blank[:-1])), rows)
    elif separator != NONE:
        cells += data.count(separator.encode())
    return rows, math.ceil(cells / rows), cells


def _split(lines: Iterable[str], separator: str) -> Rows:
    if separator in (ALIGNED, SPACES, NONE):
        split = WORD.findall if separator == SPACES else re.compile(separator).split
        stripped = map(str.strip, lines)
        return [[cell.strip('"') for cell in split(line)] if line else [] for line in stripped]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [[cell.strip() for cell in row] for row in reader]
    except csv.Error as error:
        raise MetarecError(
            "open_quote",
            "a cell never ends, near line {line} ({cause}). Close the open quote.",
            line=reader.line_num,
            cause=str(error),
        ) from error


def _split_text(text: str, separator: str, log: Log) -> Rows:
    rows = _split(StringIO(text), separator)
    last = rows[-1][-1] if rows and rows[-1] else ""
    if "\n" in last and not text.rstrip().endswith('"'):
        raise MetarecError(
            "open_quote",
            "the quote before {text:names} never ends. Close it.",
            text=last.splitlines()[0],
        )
    return _mend_words(rows, log) if separator in (ALIGNED, SPACES) else rows


def _mend_words(rows: Rows, log: Log) -> Rows:
    """Spaces split titles too, and names unevenly. A line of words is a header only if it fits."""
    data = [row for row in rows if row and row[-1][-1:].isdecimal() and is_value(row[-1])]
    width = Counter(map(len, data)).most_common(1)[0][0] if data else 0
    if short := [row for row in data[:-1] if 1 < len(row) < width and all(map(is_value, row))]:
        log.notices.append(
            Notice(
                "short_rows",
                "Rows such as {row:names} have too few cells, and their last "
                "columns were read as empty. "
                "Write NA in each empty cell to keep the others in place.",
                row=" ".join(short[0]),
            )
        )

    def mended(row: list[str]) -> list[str]:
        if not row or is_value(row[0]) or sum(map(is_value, row)) >= len(row) / 2:
            return row
        cells, words = row[row[0] == "#" :], " ".join(row).lstrip("#").split()
        fitting = (one for short in (0, 1) for one in (cells, words) if len(one) == width - short)
        return next(fitting, [" ".join(row)])

    return [mended(row) for row in rows]


def _read_large(data: bytes, head: str, separator: str, log: Log) -> Table | None:
    """The same table as row by row, much faster; or None if the rows are not all alike."""
    from pyarrow import csv as arrow

    lines = head.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    rows = [_split([line], separator)[0] for line in lines]
    layout = find_layout(rows)
    if any(line.count('"') % 2 for line in lines[: layout.start + 1]):
        return None
    width = len(rows[layout.start])
    if width != len(layout.names) or f'{separator} "' in head or data.count(b'"') % 2:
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
    return finish_table(body.to_pandas(types_mapper=pd.ArrowDtype), layout, log)
