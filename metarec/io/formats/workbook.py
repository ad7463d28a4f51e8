"""Spreadsheets: xlsx, xls, xlsb and ods."""

import re
import zipfile
from dataclasses import replace
from io import BytesIO

from metarec.errors import MetarecError
from metarec.io.cells.kinds import as_text, is_value
from metarec.io.formats.source import DAMAGE, ZIP, damaged
from metarec.io.header import Rows
from metarec.io.limits import MAX_SHEET_CELLS, check_size
from metarec.io.options import ReadOptions
from metarec.io.rows import rows_to_table
from metarec.io.table import Log, Table, find_column
from metarec.notices import listing
from metarec.runtime.signals import Terminated

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]*(?<!/)>"""
)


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
            f'Read the sheet "{name}", which has the most values. '
            f"Pass --sheet for another: {listing(others, 8)}."
        )
    table = rows_to_table(sheets[name], replace(options, sheet=None), log, ragged=True)
    return replace(table, decimal=".")


def _read_sheets(data: bytes, wanted: str | int | None) -> dict[str, Rows]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    sheets, size = {}, 0
    try:
        book = CalamineWorkbook.from_filelike(BytesIO(data))
        names = [one.name for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        for name in names if wanted is None else [find_column(names, wanted, "--sheet", "sheet")]:
            sheet = book.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            size += (last_row + 1) * (last_column + 1)
            check_size(size, MAX_SHEET_CELLS, "cells", "Choose one {--sheet}, or save it as CSV.")
            # With the empty margin, so that column numbers are those that the user sees.
            cells = sheet.to_python(skip_empty_area=False) if sheet.end else []
            sheets[name] = [[as_text(cell) for cell in row] for row in cells]
    except (MetarecError, KeyboardInterrupt, Terminated, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise damaged("workbook", error) from error
    if not sheets:
        raise MetarecError("the workbook has no sheets of cells. Save the data in one.")
    return sheets


def _check_extent(data: bytes) -> None:
    """A sheet is held as a full rectangle, so one far-off cell could take all the memory."""
    try:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            for name in archive.namelist():
                if name.startswith("xl/") and name.endswith(".xml"):
                    rows, letters = 0, set()
                    for cell in FILLED_CELL.finditer(archive.read(name)):
                        rows = max(rows, int(cell[2]))
                        letters.add(cell[1].upper())
                    size = rows * max(map(_column_number, letters), default=0)
                    way_out = "Delete stray cells far from the table, or save it as CSV."
                    check_size(size, MAX_SHEET_CELLS, "cells", way_out)
    except DAMAGE as error:
        raise damaged("workbook", error) from error


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
