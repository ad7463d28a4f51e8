"""The cells of a workbook's sheets. This runs in a child process, so it imports little.

The reader holds each sheet as a full rectangle, and ends its process when that does not fit.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from io import BytesIO
from itertools import takewhile
from typing import Any

LARGE_SHEET, WIDEST_GAP = 2**18, 100
"""In a sheet of more cells than the first, longer runs of empty rows or columns are shortened."""


@dataclass(frozen=True)
class Book:
    names: list[str]
    """Of all worksheets."""
    hidden: list[str]
    sheets: dict[str, list[list[Any]]]
    """With the empty margin, so that column numbers are those that the user sees."""
    cells: int
    """In the rectangles."""


def read_book(
    source: bytes | str, wanted: list[str] | None, most_cells: int, most_filled: int
) -> Book:
    """The wanted sheets, or all of them, from a workbook's content or its path.

    It stops soon after either limit is passed, and the caller is to refuse such a book.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets, cells, filled = {}, 0, 0

    def within_limit(row: list[Any]) -> bool:
        nonlocal filled
        passed, filled = filled > most_filled, filled + len(row) - row.count("")
        return not passed

    try:
        book = CalamineWorkbook.from_object(
            BytesIO(source) if isinstance(source, bytes) else source
        )
        listed = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        names = [one.name for one in listed]
        hidden = [one.name for one in listed if one.visible != SheetVisibleEnum.Visible]
        for name in names if wanted is None else wanted:
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            height, width = (last + 1 for last in sheet.end or (-1, -1))
            if (cells := cells + height * width) > most_cells or filled > most_filled:
                break
            if width > 1 and height * width > LARGE_SHEET:
                sheets[name] = _without_wide_gaps(takewhile(within_limit, sheet.iter_rows()), width)
            else:
                rows = sheet.to_python(skip_empty_area=False) if sheet.end else []
                sheets[name] = list(takewhile(within_limit, rows))
            del sheet
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which is not an Exception
            raise
        raise (MemoryError if "pointer is null" in str(error) else RuntimeError)(error) from error
    return Book(names, hidden, sheets, cells)


def _without_wide_gaps(all_rows: Iterable[list[Any]], width: int) -> list[list[Any]]:
    """One stray cell must not make millions of empty ones, each to be looked at."""
    kept = _near_filled(all_rows, lambda row: row.count("") < len(row))
    rows = [[""] * (width - len(row)) + row for row in kept]  # they come without the left margin
    columns = list(_near_filled(range(width), lambda at: any(row[at] != "" for row in rows)))
    return rows if len(columns) == width else [[row[at] for at in columns] for row in rows]


def _near_filled(lines: Iterable[Any], is_filled: Callable[[Any], bool]) -> Iterator[Any]:
    gap = 0
    for line in lines:
        gap = 0 if is_filled(line) else gap + 1
        if gap <= WIDEST_GAP:
            yield line
