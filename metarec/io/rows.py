"""Rows of text to a table: without titles, footnotes and totals, and one table of several."""

from itertools import zip_longest

import pandas as pd
import pyarrow as pa

from metarec.errors import MetarecError
from metarec.io.cells.kinds import TOTAL, Kind, is_value, kind_of
from metarec.io.layout import Layout, Rows, find_layout
from metarec.io.limits import MAX_SHEET_CELLS, check_size
from metarec.io.notices import counted, listing
from metarec.io.options import ReadOptions
from metarec.io.roles.names import is_time_name
from metarec.io.shapes import reshape
from metarec.io.table import Log, Table, distinct_names, find_column

LONGEST_FOOTER = 50
MOST_TABLES = 200


def rows_to_table(rows: Rows, options: ReadOptions, log: Log, ragged: bool = False) -> Table:
    """`ragged` allows cells beyond the header, which in separated text mean a broken row."""
    filled = [row for row in rows if any(row)]
    if len(filled) == 1 and all(kind_of(cell) in (Kind.NUMBER, Kind.BLANK) for cell in filled[0]):
        rows = [[cell] for cell in filled[0]]
    tables = _stacked_tables(rows)
    number = 1
    if options.sheet is not None:
        numbers = [str(number + 1) for number in range(len(tables))]
        number = int(find_column(numbers, options.sheet, "--sheet", "table"))
    elif len(tables) > 1:
        # A small table of totals or of facts about the export often comes first.
        longest = max(len(body) for _, body in tables)
        number = next(n for n, (_, body) in enumerate(tables, 1) if len(body) > longest / 3)
        log.notices.append(
            f"There are {len(tables)} tables, one below the other, and number {number} was read. "
            "Pass --sheet with another's number, or give each its own file."
        )
    layout, body = tables[number - 1]

    if len(layout.names) == 1 and any(not row for row in body[: -LONGEST_FOOTER or None][:-2]):
        log.notices.append("Empty lines were skipped. Write NA in them if they are gaps.")
    body = [row for row in body if any(row) or (row and len(layout.names) == 1)]
    width = max([len(layout.names), *(len(row) for row in body if layout.pattern.fits(row))])
    if any(layout.names) and not ragged:
        layout = _fit_header(layout, body)
    check_size(width * len(body), MAX_SHEET_CELLS, "cells", "Save the table alone, as plain CSV.")
    return finish_table(text_frame(body, width), layout, options, log)


def text_frame(rows: Rows, width: int) -> pd.DataFrame:
    columns = list(zip_longest(*(row[:width] for row in rows), fillvalue=""))
    columns += [("",) * len(rows)] * (width - len(columns))
    arrays = (pd.arrays.ArrowExtensionArray(pa.array(cells, pa.string())) for cells in columns)
    return pd.DataFrame(dict(enumerate(arrays)), copy=False)


def finish_table(body: pd.DataFrame, layout: Layout, options: ReadOptions, log: Log) -> Table:
    """Name the columns, drop the footer, and turn periods that run across into rows."""
    if layout.skipped:
        log.reading.append(f"Skipped above the data: {_describe(layout.skipped)}")
    if lost := [row for row in layout.skipped if layout.pattern.dates and layout.pattern.fits(row)][
        1:
    ]:
        log.notices.append(f"Skipped rows above the header that look like data: {_describe(lost)}.")
    tail = [[cell.strip() for cell in row] for row in body.tail(LONGEST_FOOTER).to_numpy(object)]
    footer: Rows = []
    while len(tail) > 1 and _is_footer(tail[-1], tail[:-1], layout):
        footer.insert(0, tail.pop())
    if notes := [row for row in footer if any(row)]:
        log.reading.append(f"Skipped below the data: {_describe(notes)}")
    labels = [*layout.names, *[""] * body.shape[1]][: body.shape[1]]
    names = distinct_names(labels if body.shape[1] > 1 or any(labels) else ["y"])
    frame = body.iloc[: len(body) - len(footer)].set_axis(names, axis=1, copy=False)
    return reshape(Table(frame), options, log)


def _describe(rows: Rows) -> str:
    texts = [" ".join(filter(None, row)) for row in rows]
    return f"{counted(len(rows), 'row')} ({listing(texts)})"


def _is_footer(row: list[str], before: Rows, layout: Layout) -> bool:
    if not any(map(is_value, row)):
        return True
    if any(kind_of(cell) is Kind.DATE for cell in row):
        return False
    totals = [column for column, cell in enumerate(row) if TOTAL.fullmatch(cell)]
    return any(all(other[column] != row[column] for other in before) for column in totals) and (
        not any(
            is_time_name(name) and is_value(cell)
            for name, cell in zip(layout.names, row, strict=False)
        )
    )


def _stacked_tables(rows: Rows) -> list[tuple[Layout, Rows]]:
    """Each table's layout and body. Most files have one."""
    tables: list[tuple[Layout, Rows]] = []
    layout = find_layout(rows)
    begun = 0
    if layout.skipped and not any(map(is_time_name, layout.names)):
        layout = _earlier_table(rows, layout)
    while len(tables) < MOST_TABLES and (end := _next_table(rows, begun + layout.start, layout)):
        tables.append((layout, rows[begun + layout.start : end]))
        begun, layout = end, find_layout(rows[end:])
    return [*tables, (layout, rows[begun + layout.start :])]


def _earlier_table(rows: Rows, layout: Layout) -> Layout:
    """A table of dates above a longer one without, such as a list of pages or products."""
    if layout.pattern.dates or sum(kind_of(row[0]) is Kind.DATE for row in layout.skipped) < 5:
        return layout
    return find_layout(rows[: layout.start - 1])


def _next_table(rows: Rows, start: int, layout: Layout) -> int | None:
    """Where words come between rows of data, and then a new header or the same times again."""
    key = (layout.pattern.dates or layout.pattern.values)[0]
    seen, words = set(), None
    for number in range(start, len(rows)):
        row = rows[number]
        if len(row) > key and row[key][:1].isdecimal() and words is None:
            seen.add(row[key])
        elif not any(row) or row == layout.names:
            continue
        elif not any(map(is_value, row)):
            if words is None and any(kind_of(cell) is Kind.TEXT for cell in row):
                words = number
        elif words is not None and number > start and _starts_run(rows[number : number + 2]):
            between = [other for other in rows[words:number] if any(other)]
            header = between[-1] != layout.names and sum(map(bool, between[-1])) == len(row) > 1
            titled = len(between) > 1 or not any(rows[words - 1])
            again = len(row) > max(key, 1) and row[key] in seen and not layout.pattern.texts
            if (header and titled and any(layout.names)) or again:
                return words
            words = None
    return None


def _starts_run(rows: Rows) -> bool:
    forms = [[kind_of(cell) is Kind.TEXT for cell in row] for row in rows]
    return len(rows) == 2 and forms[0] == forms[1] and any(map(is_value, rows[1]))


def _fit_header(layout: Layout, body: Rows) -> Layout:
    """Refuse rows with more cells than names, since their values may be in the wrong columns."""
    names = layout.names
    data = [row for row in body if layout.pattern.fits(row)]
    longer = [row for row in data if any(map(is_value, row[len(names) :]))]
    if not longer:
        return layout
    row_names = all(len(row) == len(names) + 1 for row in data)
    if row_names and not (
        is_time_name(names[0]) and is_value(data[0][0]) and 0 in layout.pattern.dates
    ):
        return Layout(layout.start, ["", *names], layout.pattern, layout.skipped)
    raise MetarecError(
        f"the row {listing([' | '.join(longer[0])])} has {len(longer[0])} cells, but the header "
        f"names {len(names)}. Put quotes round numbers that hold a comma, or name every column."
    )
