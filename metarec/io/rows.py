"""Rows of text to a table: without titles, footnotes and totals, and one table of several."""

from dataclasses import replace
from itertools import zip_longest

import pandas as pd
import pyarrow as pa

from metarec.errors import MetarecError
from metarec.io.cells.kinds import TOTAL, Kind, is_value, kind_of
from metarec.io.cells.months import in_english, rows_in_english
from metarec.io.header import Rows
from metarec.io.layout import Layout
from metarec.io.limits import MAX_SHEET_CELLS, check_size
from metarec.io.options import ReadOptions
from metarec.io.pivots import fill_down, join_header, with_years_above, without_subtotals
from metarec.io.roles.names import is_time_name
from metarec.io.shapes import period_columns, reshape
from metarec.io.stacked import choose_table
from metarec.io.table import Log, Table, distinct_names
from metarec.notices import Notice, counted, listing

LONGEST_FOOTER = 50


def rows_to_table(rows: Rows, options: ReadOptions, log: Log, ragged: bool = False) -> Table:
    """`ragged` allows cells beyond the header, which in separated text mean a broken row."""
    filled = [row for row in rows if any(row)]
    if len(filled) == 1 and all(kind_of(cell) in (Kind.NUMBER, Kind.BLANK) for cell in filled[0]):
        rows = [[cell] for cell in filled[0]]
    elif len(filled) == 1 and period_columns(filled[0]):
        raise MetarecError(
            "no_values", "there is a header and no rows. Check that the export holds data."
        )
    layout, body = choose_table(join_header(rows_in_english(rows), log), options.sheet, log)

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
    frame = body.iloc[: len(body) - len(footer)].set_axis(names, axis=1, copy=False)
    frame = with_years_above(in_english(frame), [row[0] for row in layout.skipped], log)
    return reshape(Table(fill_down(without_subtotals(frame, log), log)), options, log)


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
