"""Rows of text to a table: without titles, footnotes and totals, and one table of several."""

from dataclasses import replace
from functools import partial
from itertools import zip_longest

import pandas as pd
import pyarrow as pa

from metarec.errors import MetarecError
from metarec.io.cells.kinds import TOTAL, Kind, is_value, kind_of
from metarec.io.cells.months import in_english, rows_in_english
from metarec.io.layout.header import Layout, Rows, find_layout
from metarec.io.layout.names import is_time_name
from metarec.io.layout.pivots import fill_down, join_header, with_years_above, without_subtotals
from metarec.io.layout.shapes import period_columns
from metarec.io.layout.sheets import YEAR, Sheet, one_table
from metarec.io.limits import MAX_SHEET_CELLS, check_size
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table, distinct_names
from metarec.notices import Notice, counted, listing

LONGEST_FOOTER = 50
MOST_TABLES = 200


def rows_to_table(rows: Rows, options: ReadOptions, log: Log, ragged: bool = False) -> Table:
    """`ragged` allows cells beyond the header, which in separated text mean a broken row."""
    filled = [row for row in rows if any(row)]
    if len(filled) == 1 and all(kind_of(cell) in (Kind.NUMBER, Kind.BLANK) for cell in filled[0]):
        rows = [[cell] for cell in filled[0]]
    elif len(filled) == 1 and period_columns(filled[0]):
        raise MetarecError(
            "no_values", "there is a header and no rows. Check that the export holds data."
        )
    tables = _stacked_tables(join_header(rows_in_english(rows), log))
    if len(tables) == 1 and options.sheet is None:
        return _table(*tables[0], ragged, options, log)
    # The first real one is read. A small table of totals or of facts about the export often leads.
    enough = max(len(body) for _, body in tables) // 3 + 1
    sheets = {
        str(number): Sheet(
            partial(_table, layout, body, ragged),
            min(len(body), enough),
            " ".join(layout.skipped[-1]).strip() if layout.skipped else "",
        )
        for number, (layout, body) in enumerate(tables, 1)
    }
    return one_table(sheets, "table", options, log)


def _table(layout: Layout, body: Rows, ragged: bool, options: ReadOptions, log: Log) -> Table:
    alone = len(layout.names) == 1
    if layout.names == ["0"]:
        log.notices.append(
            Notice(
                "zero_header",
                "The first line, 0, was read as a header. If it is a value, write 0.0.",
            )
        )
    if alone and _has_empty_lines(body):
        log.notices.append(
            Notice("empty_lines", "Empty lines were skipped. Write NA in them if they are gaps.")
        )
    body = [row for row in body if (any(row) and row != layout.names) or (row and alone)]
    longer = [row for row in body if len(row) > len(layout.names) and layout.pattern.fits(row)]
    if longer and any(layout.names) and not ragged:
        layout = _fit_header(layout, longer, len(body))
    width = max(map(len, [layout.names, *longer]))
    check_size(width * len(body), MAX_SHEET_CELLS, "cells", "Save the table alone, as plain CSV.")
    return finish_table(text_frame(body, width), layout, log)


def text_frame(rows: Rows, width: int) -> pd.DataFrame:
    columns = list(zip_longest(*(row[:width] for row in rows), fillvalue=""))
    columns += [("",) * len(rows)] * (width - len(columns))
    arrays = (pd.arrays.ArrowExtensionArray(pa.array(cells, pa.string())) for cells in columns)
    return pd.DataFrame(dict(enumerate(arrays)), copy=False)


def finish_table(body: pd.DataFrame, layout: Layout, log: Log) -> Table:
    """Name the columns, and drop the footer and the subtotals."""
    if layout.skipped:
        log.reading.append(f"Skipped above the data: {_describe(layout.skipped)}")
    lost = list(filter(layout.pattern.fits, layout.skipped)) if layout.pattern.dates else []
    if len(lost) > 1:  # one may well be the date of the export
        log.notices.append(
            Notice(
                "rows_above_header",
                "Skipped rows above the header that look like data: {rows}.",
                rows=_describe(lost),
            )
        )
    tail = [[cell.strip() for cell in row] for row in body.tail(LONGEST_FOOTER).to_numpy(object)]
    footer: Rows = []
    while len(tail) > 1 and _is_footer(tail[-1], tail[:-1], layout):
        footer.insert(0, tail.pop())
    if notes := [row for row in footer if any(row)]:
        log.reading.append(f"Skipped below the data: {_describe(notes)}")
    labels = [*layout.names, *[""] * body.shape[1]][: body.shape[1]]
    names = distinct_names(labels if body.shape[1] > 1 or any(labels) else ["y"])
    frame = body.iloc[: len(body) - len(footer)]
    frame.columns = names  # `set_axis` would copy the values before pandas 3
    frame = with_years_above(in_english(frame), [row[0] for row in layout.skipped], log)
    return Table(fill_down(without_subtotals(frame, log), log))


def _describe(rows: Rows) -> str:
    texts = [" ".join(filter(None, row)) for row in rows]
    return f"{counted(len(rows), 'row')} ({listing(texts)})"


def _has_empty_lines(body: Rows) -> bool:
    filled = [number for number, row in enumerate(body) if row and row[0][-1:].isdecimal()]
    return bool(filled) and not all(body[filled[0] : filled[-1]])


def _is_footer(row: list[str], before: Rows, layout: Layout) -> bool:
    """A row without values, or one that is labelled as a total and has no time."""
    if not any(map(is_value, row)):
        return True
    times = [cell for name, cell in zip(layout.names, row, strict=False) if is_time_name(name)]
    if any(map(is_value, times)) or Kind.DATE in map(kind_of, row):
        return False
    totals = [column for column, cell in enumerate(row) if TOTAL.fullmatch(cell)]
    return any(all(other[column] != row[column] for other in before) for column in totals)


def _fit_header(layout: Layout, longer: Rows, rows: int) -> Layout:
    """Refuse rows with more cells than names, since their values may be in the wrong columns."""
    names = layout.names
    overfull = [row for row in longer if any(map(is_value, row[len(names) :]))]
    if not overfull:
        return layout
    starts_with_time = is_time_name(names[0]) and 0 in layout.pattern.dates
    if len(longer) == rows and set(map(len, longer)) == {len(names) + 1} and not starts_with_time:
        return replace(layout, names=["", *names])  # R writes no name above its row names
    raise MetarecError(
        "too_many_cells",
        "the row {row:names} has {cells} cells, under {names} names. "
        "Put quotes round numbers that hold a comma, or name every column.",
        row=" | ".join(overfull[0]),
        cells=len(overfull[0]),
        names=len(names),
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
        elif words is not None and words > start and _starts_run(rows[number : number + 2]):
            if _is_new_table(rows[words - 1 : number], row, key, seen, layout):
                return words
            words = None
    return None


def _is_new_table(between: Rows, row: list[str], key: int, seen: set[str], layout: Layout) -> bool:
    """`between` starts one row before the words, and `seen` are the times of the table so far."""
    words = [other for other in between[1:] if any(other)]
    titled = len(words) > 1 or not any(between[0])
    time = row[key] if len(row) > max(key, 1) else ""
    if (
        titled
        and any(layout.names)
        and sum(map(bool, words[-1])) == len(row) > 1
        and words[-1] != layout.names
    ):
        return True
    if titled and not layout.pattern.dates and YEAR.search(" ".join(words[0])):
        return True
    # The same times again, or bare years below months.
    years = titled and len(time) == 4 and time.isdecimal() and min(map(len, seen), default=0) > 4
    return (time in seen and not layout.pattern.texts) or (years and words[-1] == layout.names)


def _starts_run(rows: Rows) -> bool:
    forms = [[kind_of(cell) is Kind.TEXT for cell in row] for row in rows]
    return len(rows) == 2 and forms[0] == forms[1] and any(map(is_value, rows[1]))
