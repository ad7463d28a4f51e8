"""CSV and other separated or aligned text."""

import csv
import re
from collections import Counter
from dataclasses import replace
from io import StringIO
from typing import Any

import pandas as pd
import pyarrow as pa

from metarec.errors import MetarecError
from metarec.io.cells.kinds import is_value
from metarec.io.cells.numbers import decimal_evidence
from metarec.io.layout import SAMPLE_ROWS, Rows, find_layout
from metarec.io.limits import MAX_SHEET_CELLS, check_size
from metarec.io.notices import listing
from metarec.io.options import ReadOptions
from metarec.io.rows import finish_table, rows_to_table
from metarec.io.table import Log, Table

SEPARATORS = ("\t", ";", "|", ",")
"""The comma is last because it also occurs within the numbers of files that use the others."""
ALIGNED, SPACES, NONE = r"\s{2,}|\t", r"\s+", "\n"
NAMES = {"\t": "tab", ALIGNED: "aligned columns", SPACES: "spaces", NONE: "none"}
LARGE = 2**19
"""From this many bytes, Arrow splits the rows under the header."""
MOST_NOTES = 50
"""A large file with more rows of another width than this is gone through row by row."""
SNIFFED_LETTERS = 2**16
WORD = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*)?')
"""A cell between spaces. A date keeps its time of day."""
COMMA_NUMBER = re.compile(r"[^\w,]*\d[\d.]*(,\d+)*(\.\d+)?[^\w,]*")


def read_delimited(data: bytes, options: ReadOptions, log: Log) -> Table:
    separator = None
    if hint := re.match(rb'"?sep=([\t -~])"?[ ,;]*\n', data, re.IGNORECASE):  # as Excel reads it
        separator, data = hint[1].decode(), data[hint.end() :]
    head = data[: data.find(b"\n", LARGE) + 1 or None].decode()
    separator = separator or _find_separator(head, options.decimal)
    log.reading.append(f"Separator: {NAMES.get(separator, separator)}")

    table = None
    if len(data) > LARGE and separator in (*SEPARATORS, NONE) and options.sheet is None:
        table = _read_large(data, head, separator, options, log)
    if table is None:
        cells = data.count(b"\n") + data.count(separator.encode() if len(separator) == 1 else b" ")
        check_size(cells, MAX_SHEET_CELLS, "untidy cells", "Save the table alone, as plain CSV.")
        rows = _split(data.decode(), separator)
        if separator in (ALIGNED, SPACES):
            rows = _join_sentences(rows, log)
        table = rows_to_table(rows, options, log)
    sample = [cell for row in _split(head[:SNIFFED_LETTERS], separator)[:-1] for cell in row]
    return replace(table, decimal=decimal_evidence(sample), semicolons=separator == ";")


def _split(text: str, separator: str) -> Rows:
    if separator in (ALIGNED, SPACES, NONE):
        cells = WORD.findall if separator == SPACES else re.compile(separator).split
        lines = (line.strip() for line in text.split("\n"))
        return [[cell.strip('"') for cell in cells(line)] if line else [] for line in lines]
    reader = csv.reader(StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
    try:
        return [[cell.strip() for cell in row] for row in reader]
    except (csv.Error, ValueError) as error:
        raise MetarecError(
            f"a cell never ends, near line {reader.line_num} ({error}). Close the open quote."
        ) from error


def _join_sentences(rows: Rows, log: Log) -> Rows:
    """Spaces also split titles and notes, which must not pass for a header."""
    data = [row for row in rows if row and row[-1][-1:].isdecimal() and is_value(row[-1])]
    width = Counter(map(len, data)).most_common(1)[0][0] if data else 0
    if short := [row for row in data[:-1] if 1 < len(row) < width and all(map(is_value, row))]:
        log.notices.append(
            f"Rows such as {listing([' '.join(short[0])])} have too few cells, and their last "
            "columns were read as empty. Write NA in each empty cell to keep the others in place."
        )
    rows = [
        row[1:]
        if row[:1] == ["#"] and len(row) == width + 1 and not any(map(is_value, row))
        else row
        for row in rows
    ]
    return [
        row
        if not row
        or width - len(row) in (0, 1)
        or is_value(row[0])
        or sum(map(is_value, row)) >= len(row) / 2
        else [" ".join(row)]
        for row in rows
    ]


def _find_separator(head: str, decimal: str | None) -> str:
    """The first separator that gives many rows of one width with a number or date in them."""
    lines = [line for line in head.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS] if line.strip()]
    lines = [line[: SNIFFED_LETTERS // 16] for line in lines if not line.startswith("#")] or lines
    if not lines:
        raise MetarecError("the file is empty. Export or download it again.")
    if _is_one_column_with_commas(lines, decimal):
        return NONE

    def score(separator: str) -> int:
        rows = (_split(line, separator)[0] for line in lines)
        widths = Counter(min(len(row), 50) for row in rows if any(map(is_value, row)))
        return max((n for width, n in widths.items() if width > 1 or separator == NONE), default=0)

    scores = {mark: score(mark) for mark in SEPARATORS if any(mark in line for line in lines)}
    if max(scores.values(), default=0) < len(lines) / 2:
        scores |= {mark: score(mark) for mark in (NONE, ALIGNED, SPACES)}
    best = max(scores.values())
    # Single spaces may be the narrowest gaps of an aligned table, so there the best must win.
    needed = {mark: best if mark == ALIGNED else 0.6 * best for mark in scores}
    if scores.get(NONE, 0) and any(re.fullmatch(r"\d+( \d+)+", line.strip()) for line in lines[1:]):
        needed[NONE] = best
    return next(mark for mark in scores if scores[mark] >= needed[mark])


def _is_one_column_with_commas(lines: list[str], decimal: str | None) -> bool:
    """Lines such as 12,5 under a lone name: numbers, and not two columns."""
    named = "," not in lines[0] and not is_value(lines[0].strip()) and len(lines) > 1
    numbers = all(COMMA_NUMBER.fullmatch(line) and is_value(line.strip()) for line in lines[1:])
    alone = not any(mark in line for line in lines for mark in SEPARATORS[:-1])
    return numbers and alone and (named or decimal == ",")


def _read_large(
    data: bytes, head: str, separator: str, options: ReadOptions, log: Log
) -> Table | None:
    """The same table as row by row, much faster; or None if the rows are not all alike."""
    from pyarrow import csv as arrow

    lines = head.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    rows = [row for line in lines for row in _split(line + "\n", separator)[:1]]
    layout = find_layout(rows)
    if any(line.count('"') % 2 for line in lines[: layout.start + 1]):
        return None
    width = len(rows[layout.start])
    if width != len(layout.names) or f'{separator} "' in head:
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
