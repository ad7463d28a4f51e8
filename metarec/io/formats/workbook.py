"""Spreadsheets: xlsx, xls, xlsb and ods."""

import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from functools import partial
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from metarec.checks import several
from metarec.errors import MetarecError
from metarec.io.cells.kinds import UNCALCULATED, as_text, is_value
from metarec.io.cells.numbers import as_written
from metarec.io.formats.sheet_cells import WIDEST_GAP, Book, read_book
from metarec.io.formats.source import DAMAGE, ZIP, damaged
from metarec.io.layout.header import Rows
from metarec.io.layout.rows import rows_to_table
from metarec.io.layout.sheets import Sheet, one_table
from metarec.io.limits import (
    MAX_PACKING,
    MAX_SHEET_CELLS,
    check_shape,
    check_size,
    most_loose_cells,
    out_of_memory,
)
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table, find_column
from metarec.notices import Notice
from metarec.runtime.guard import Guard
from metarec.runtime.memory import cap_memory, memory_limit

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
FORMULA = re.compile(
    rb"<c\b(?P<attributes>[^<>]*)><f\b[^<>]*(?:/>|>[^<]*</f>)"
    rb"(?:<v ?/>|<v>(?P<value>[^<]*)</v>)?</c>"
)
UNDETECTED, OWN_LIMIT = "Cannot detect file format", re.compile(r"(\d+) cells requested")
"""The reader gives the first for any fault that it meets on opening, unless a file's name tells it
the format, and the second at its own limit, which is above ours."""
DAY_ZERO = {1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}
"""In each of Excel's two systems of dates."""
MOST_STRAYS = 3
"""More cells than this, however far off, may be a table of their own."""
BOOK_BYTES = 1300 * 2**20
"""The memory for a small file: enough for a whole sheet of old Excel, and soon used up by more."""
TOO_LARGE = "Delete stray cells far from the table, choose one {--sheet}, or save it as CSV."


def read_workbook(data: bytes, options: ReadOptions, log: Log) -> Table:
    book = _read_book(data, several(options.sheet))

    def size(name: str) -> int:
        cells = (cell for row in book.sheets.get(name, ()) for cell in row)
        values = sum(is_value(as_text(cell)) for cell in cells) if len(book.sheets) > 1 else 0
        return values if values > 2 else 0

    sizes = {name: size(name) for name in book.names}
    if any(sizes[name] for name in book.names if name not in book.hidden):
        sizes |= dict.fromkeys(book.hidden, 0)
    sheets = {
        name: Sheet(partial(_table, book.sheets.get(name, [])), sizes[name]) for name in book.names
    }
    return one_table(sheets, "sheet", options, log)


def _table(cells: list[list[Any]], options: ReadOptions, log: Log) -> Table:
    rows, decimal = as_written(_with_times_mended(cells), options.decimal)
    table = rows_to_table(_without_strays(rows, log), options, log, ragged=True)
    return replace(table, decimal=decimal, from_sheet=True)


def _with_times_mended(rows: list[list[Any]]) -> list[list[Any]]:
    """Among times, one from 24:00 on comes as a date in 1900."""
    timed = {at for row in rows for at, cell in enumerate(row) if isinstance(cell, time)}

    def mended(cell: Any, among_times: bool) -> Any:
        if isinstance(cell, date) and among_times and cell.year in DAY_ZERO:
            return datetime.fromisoformat(cell.isoformat()) - DAY_ZERO[cell.year]
        return cell

    # In a header of times, 24:00 stands to the right of the others.
    return [
        [mended(cell, at in timed or at - 1 in timed) for at, cell in enumerate(row)]
        for row in rows
    ]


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


def _read_book(data: bytes, wanted: tuple[str | int, ...]) -> Book:
    """Only the reader knows how large the sheets are, so it tries them where it can safely die."""
    limit = min(memory_limit(), BOOK_BYTES + 2 * MAX_PACKING * len(data))
    most = MAX_SHEET_CELLS, most_loose_cells(len(data))
    content = _with_formulas_marked(data) if data.startswith(ZIP) else data

    def read(names: list[str] | None) -> Book:
        answer = guard.call(read_book, content, names, *most)
        if UNDETECTED in str(answer.failure):
            with suppress(OSError), TemporaryDirectory() as folder:
                file = Path(folder, "book.ods" if data.startswith(ZIP) else "book.xls")
                file.write_bytes(data)
                answer = guard.call(read_book, str(file), names, *most)
        if counted := OWN_LIMIT.search(str(answer.failure)):
            check_size(int(counted[1]), MAX_SHEET_CELLS, "cells", TOO_LARGE)
        if answer.out_of_memory:
            raise out_of_memory(limit, TOO_LARGE)
        if answer.value is None:
            raise damaged("workbook", answer.failure)
        return answer.value

    with Guard() as guard:
        guard.call(cap_memory, limit)
        names = read([]).names if wanted else []
        book = read([find_column(names, one, "sheet", "sheet") for one in wanted] or None)
    check_size(book.cells, MAX_SHEET_CELLS, "cells", TOO_LARGE)
    if not book.sheets:
        raise MetarecError(
            "no_sheets", "the workbook has no sheets of cells. Save the data in one."
        )
    widths = [len(row) for rows in book.sheets.values() for row in rows]
    check_shape(len(widths), max(widths, default=0), sum(widths), len(data), loose=True)
    return book


def _with_formulas_marked(data: bytes) -> bytes:
    """The workbook with UNCALCULATED in place of each formula whose result it does not hold.

    Programs that write formulas store no result, or 0 for every one and ask Excel to calculate.
    The reader would give a blank or that 0.
    """
    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
    except DAMAGE as error:
        raise damaged("workbook", error) from error
    sheets = [name for name in members if name.startswith("xl/work") and b"<f" in members[name]]
    results = {cell["value"] or b"" for name in sheets for cell in FORMULA.finditer(members[name])}
    stale = re.search(rb'fullCalcOnLoad="(1|true)"', members.get("xl/workbook.xml", b""))
    unknown = {b"", b"0"} if stale and results <= {b"", b"0"} else {b""}
    if not results & unknown:
        return data

    def marked(cell: re.Match[bytes]) -> bytes:
        if (cell["value"] or b"") not in unknown or b't="str"' in cell["attributes"]:
            return cell[0]
        place = b"".join(re.findall(rb' r="\w+"', cell["attributes"]))
        return b'<c%s t="str"><v>%s</v></c>' % (place, UNCALCULATED.encode())

    with zipfile.ZipFile(content := BytesIO(), "w") as archive:
        for name, member in members.items():
            archive.writestr(name, FORMULA.sub(marked, member) if name in sheets else member)
    return content.getvalue()
