"""Several tables in one sheet or text, one below the other."""

from metarec.io.cells.kinds import Kind, is_value, kind_of
from metarec.io.header import Rows
from metarec.io.layout import Layout, find_layout
from metarec.io.roles.names import is_time_name
from metarec.io.table import Log, find_column
from metarec.notices import Notice

MOST_TABLES = 200


def choose_table(rows: Rows, wanted: str | int | None, log: Log) -> tuple[Layout, Rows]:
    """The layout and body of the table with the wanted number, or else of the first real one."""
    tables = _stacked_tables(rows)
    if wanted is not None:
        numbers = [str(number) for number in range(1, len(tables) + 1)]
        return tables[int(find_column(numbers, wanted, "sheet", "table")) - 1]
    # A small table of totals or of facts about the export often comes first.
    longest = max(len(body) for _, body in tables)
    number = next(n for n, (_, body) in enumerate(tables, 1) if len(body) > longest / 3)
    if len(tables) > 1:
        log.notices.append(
            Notice(
                "several_tables",
                "There are {tables} tables, one below the other, and number {number} was read. "
                "Pass {--sheet} with another's number, or give each its own file.",
                tables=len(tables),
                number=number,
            )
        )
    return tables[number - 1]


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
    # The same times again, or bare years below months.
    years = titled and len(time) == 4 and time.isdecimal() and min(map(len, seen), default=0) > 4
    return (time in seen and not layout.pattern.texts) or (years and words[-1] == layout.names)


def _starts_run(rows: Rows) -> bool:
    forms = [[kind_of(cell) is Kind.TEXT for cell in row] for row in rows]
    return len(rows) == 2 and forms[0] == forms[1] and any(map(is_value, rows[1]))
