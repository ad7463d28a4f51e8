"""Spreadsheets: xlsx, xls, xlsb and ods."""

import re
import sys
import zipfile
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from metarec.errors import MetarecError
from metarec.io.cells.kinds import as_text, is_value
from metarec.io.formats.sheet_cells import WIDEST_GAP, Book, read_book
from metarec.io.formats.source import DAMAGE, ZIP, damaged
from metarec.io.layout.header import Rows
from metarec.io.layout.rows import rows_to_table
from metarec.io.limits import MAX_PACKING, MAX_SHEET_CELLS, check_shape, check_size, out_of_memory
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table, find_column
from metarec.notices import Notice, listing
from metarec.runtime.guard import Guard
from metarec.runtime.memory import cap_memory, memory_limit

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>"""
)
ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*)>")
ODS_REPEAT = re.compile(rb"""-repeated\s*=\s*["'](\d{1,18})""")
UNDETECTED, OWN_LIMIT = "Cannot detect file format", re.compile(r"(\d+) cells requested")
"""The reader has one class of error. It gives the first for any fault that it meets on opening,
unless a file's name tells it the format, and the second at its own limit, which is above ours."""
MOST_STRAYS = 3
"""More cells than this, however far off, may be a table of their own."""
BOOK_BYTES = 64 * MAX_SHEET_CELLS
"""The memory for a small file: twice the reader's rectangle of the most cells allowed."""
STRAY = "Delete stray cells far from the table, or save it as CSV."
TOO_LARGE = "Delete stray cells far from the table, choose one {--sheet}, or save it as CSV."


def read_workbook(data: bytes, options: ReadOptions, log: Log) -> Table:
    """The wanted sheet, or else the one with the most numbers and dates."""
    if data.startswith(ZIP):
        _check_extent(data)
    sheets = _read_sheets(data, options.sheet)
    values = {
        name: sum(is_value(cell) for row in rows for cell in row) if len(sheets) > 1 else 1
        for name, rows in sheets.items()
    }
    name = max(values, key=values.__getitem__)
    log.reading.append(f'Sheet: "{name}"')
    if others := [other for other in sheets if other != name and values[other] > 2]:
        log.notices.append(
            Notice(
                "several_sheets",
                'Read the sheet "{name}", which has the most values. '
                "Pass {--sheet} for another: {others}.",
                name=name,
                others=listing(others, 8),
            )
        )
    rows = _without_strays(sheets[name], log)
    table = rows_to_table(rows, replace(options, sheet=None), log, ragged=True)
    return replace(table, decimal=".")


def _without_strays(rows: Rows, log: Log) -> Rows:
    """A few cells far below or beside the table would pass for its rows and columns."""
    height = _end_of_table([at for at, row in enumerate(rows) if any(row)])
    columns = range(len(rows[0]) if rows else 0)
    width = _end_of_table([at for at in columns if any(row[at] for row in rows)])
    strays = [cell for at, row in enumerate(rows) for cell in row[width * (at < height) :] if cell]
    if not 0 < len(strays) <= MOST_STRAYS:
        return rows
    template = "Skipped {count:count cell} far from the table: {cells:names}."
    log.notices.append(Notice("stray_cells", template, count=len(strays), cells=strays))
    return [row[:width] for row in rows[:height]]


def _end_of_table(filled: list[int]) -> int:
    """Where the rows or columns end, leaving out the last few if a wide gap comes before them."""
    gaps = (at for at, later in pairwise(filled[-MOST_STRAYS - 1 :]) if later - at > WIDEST_GAP)
    return next(gaps, filled[-1] if filled else 0) + 1


def _read_sheets(data: bytes, wanted: str | int | None) -> dict[str, Rows]:
    with Guard() as guard:
        names = None
        if wanted is not None:
            names = [find_column(_read_book(guard, data, []).names, wanted, "sheet", "sheet")]
        book = _read_book(guard, data, names)
    check_size(book.cells, MAX_SHEET_CELLS, "cells", TOO_LARGE)
    if not book.sheets:
        raise MetarecError(
            "no_sheets", "the workbook has no sheets of cells. Save the data in one."
        )
    widths = [len(row) for rows in book.sheets.values() for row in rows]
    check_shape(len(widths), max(widths, default=0), sum(widths), len(data), loose=True)
    return {
        name: [[as_text(cell) for cell in row] for row in rows]
        for name, rows in book.sheets.items()
    }


def _read_book(guard: Guard, data: bytes, names: list[str] | None) -> Book:
    """Only the reader knows how large the sheets are, so it tries them where it can safely die."""
    if not Path(sys.executable or "").name.lower().startswith("python"):  # embedded or frozen
        try:
            return read_book(data, names, MAX_SHEET_CELLS)
        except Exception as error:
            raise damaged("workbook", error) from error
    limit = min(memory_limit(), BOOK_BYTES + MAX_PACKING * len(data))
    guard.call(cap_memory, limit)
    answer = guard.call(read_book, data, names, MAX_SHEET_CELLS)
    if UNDETECTED in str(answer.failure) and data.startswith(OLD_EXCEL):
        with suppress(OSError), TemporaryDirectory() as folder:
            (file := Path(folder, "book.xls")).write_bytes(data)
            answer = guard.call(read_book, str(file), names, MAX_SHEET_CELLS)
    if counted := OWN_LIMIT.search(str(answer.failure)):
        check_size(int(counted[1]), MAX_SHEET_CELLS, "cells", STRAY)
    if answer.out_of_memory:
        raise out_of_memory(limit, TOO_LARGE)
    if answer.value is None:
        raise damaged("workbook", answer.failure)
    return answer.value


def _check_extent(data: bytes) -> None:
    """In xlsx and ods, a far-off cell is found without taking any memory."""
    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            for name in archive.namelist():
                if name.startswith("xl/") and name.endswith(".xml"):
                    check_size(_xlsx_extent(archive.read(name)), MAX_SHEET_CELLS, "cells", STRAY)
                elif name == "content.xml":
                    extent, filled = _ods_extent(archive.read(name))
                    check_size(extent, MAX_SHEET_CELLS, "cells", STRAY)
                    check_shape(0, 0, filled, len(data), loose=True)
    except DAMAGE as error:
        raise damaged("workbook", error) from error


def _xlsx_extent(sheet: bytes) -> int:
    rows, letters = 0, set()
    for cell in FILLED_CELL.finditer(sheet):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1].upper())
    return rows * max(map(_column_number, letters), default=0)


def _ods_extent(content: bytes) -> tuple[int, int]:
    """The cells of the largest sheet's rectangle, and those of all sheets that have a value."""
    extent = filled = row = column = width = rows_alike = 0
    for tag in ODS_TAG.finditer(content):
        count = int(repeat[1]) if (repeat := ODS_REPEAT.search(tag[2])) else 1
        if tag[1] == b"table":
            row = width = 0
        elif tag[1] == b"table-row":
            row, column, rows_alike = row + count, 0, count
        else:
            column += count
            if b"value" in tag[2]:
                width, filled = max(width, column), filled + count * rows_alike
                extent = max(extent, row * width)
    return extent, filled


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
