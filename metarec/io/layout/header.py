"""Where the data begins among titles, units and metadata, and which row names its columns."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from metarec.errors import MetarecError
from metarec.io.cells.kinds import Kind, kind_of
from metarec.io.cells.months import rows_in_english
from metarec.io.layout.names import is_time_name
from metarec.io.layout.shapes import period_columns

Rows = list[list[str]]
UNIT = re.compile(r"[(\[].*[)\]]|[%$€£]|[ymd]{2,4}[-/.][ymd]{2}.*", re.IGNORECASE)
SAMPLE_ROWS, SAMPLE_COLUMNS = 200, 80
"""How much is looked at to find the layout."""
Form = tuple[tuple[int, ...], tuple[int, ...]]
"""The columns in which a row has dates, and those in which it has text."""
VALUES = (Kind.NUMBER, Kind.DATE)


@dataclass(frozen=True)
class Pattern:
    """What a row of data looks like: the columns, from 0, of each kind."""

    dates: tuple[int, ...]
    values: tuple[int, ...]
    texts: tuple[int, ...]

    def fits(self, row: list[str]) -> bool:
        if any(column < len(row) and kind_of(row[column]) is Kind.DATE for column in self.dates):
            return True
        kinds = [kind_of(row[column]) for column in self.values if column < len(row)]
        if self.dates or not kinds or not any(row):
            return False
        if Kind.TEXT not in kinds:
            return any(row[column] for column in self.values if column < len(row))
        return kinds[0] is not Kind.TEXT and kinds.count(Kind.TEXT) <= len(kinds) / 2


@dataclass(frozen=True)
class Layout:
    start: int
    """The first row of data."""
    names: list[str]
    """Blank where there is no header."""
    pattern: Pattern
    skipped: Rows
    """The filled rows above the data, but for the header."""


def find_layout(rows: Rows) -> Layout:
    first = next((number for number, row in enumerate(rows) if _has_values(row)), 0)
    rows = rows_in_english(rows[: first + SAMPLE_ROWS])
    start, pattern = _first_run(rows)
    for number in range(start - 1, -1, -1):
        if _is_data_above(rows[number], rows[start], pattern):
            start = number
        elif any(rows[number]) and not _is_interruption(rows[:number], rows[number], pattern):
            break
    if _is_numeric_header(rows[start:]):
        header = start
        start = next(number for number in range(start + 1, len(rows)) if any(rows[number]))
        return Layout(start, rows[header], pattern, [row for row in rows[:header] if any(row)])

    above = [row for row in rows[:start] if any(row)]
    names, skipped = find_header(above, [*pattern.values, *pattern.texts], len(rows[start]))
    return Layout(start, names, pattern, skipped)


def _has_values(row: list[str]) -> bool:
    comment = bool(row) and row[0].startswith("#") and not row[0][1:2].isalnum()
    return not comment and any(kind_of(cell) in VALUES for cell in row[:SAMPLE_COLUMNS])


def _first_run(rows: Rows) -> tuple[int, Pattern]:
    """The first of the rows of the commonest form that is not a lone look-alike in a title."""
    forms: dict[int, Form | None] = {}
    values: dict[int, list[int]] = {}
    for number, row in enumerate(rows):
        if any(row):
            kinds = list(enumerate(map(kind_of, row[:SAMPLE_COLUMNS])))
            dates = tuple([column for column, kind in kinds if kind is Kind.DATE])
            texts = tuple([column for column, kind in kinds if kind is Kind.TEXT])
            values[number] = [column for column, kind in kinds if kind in VALUES]
            forms[number] = (dates, texts) if _has_values(row) else None
    runs = [(form, list(run)) for form, run in groupby(forms, forms.get) if form is not None]
    if not runs:
        raise MetarecError(
            "no_values", "there are no rows with numbers. Check that the export holds data."
        )
    sizes = dict.fromkeys((form for form, _ in runs), 0.0)
    for form, run in runs:  # a row of data has more values than a title or a footnote
        sizes[form] += sum(min(len(values[number]), 3) for number in run)
    dated = [form for form in sizes if form[0] and len(form[1]) == 0 and sizes[form] >= 6]
    dates, texts = best = max(dated or list(sizes)[::-1], key=sizes.__getitem__)
    alike = [run for form, run in runs if form == best]
    first = next(run for run in alike if len(run) >= min(3, max(map(len, alike))))
    filled = {column for run in alike for number in run for column in values[number]}
    return first[0], Pattern(dates, tuple(sorted(filled)), texts)


def _count_values(row: list[str]) -> int:
    return sum(kind_of(cell) in VALUES for cell in row[:SAMPLE_COLUMNS])


def _is_data_above(row: list[str], data: list[str], pattern: Pattern) -> bool:
    if pattern.fits(row):
        return True
    if len(row) != len(data) or len(row) <= max(pattern.values, default=0) * bool(pattern.dates):
        return False
    if pattern.dates:  # years, listed before their quarters
        # Or a label that does not pass for a date, as those below it happen to.
        label, others = row[pattern.dates[0]], set(pattern.values) - set(pattern.dates)
        numbers = bool(others) and all(kind_of(row[column]) is Kind.NUMBER for column in others)
        return bool(
            re.fullmatch(r"\d{4}", label) or (numbers and re.fullmatch(r"\w+\W+\d{4}", label))
        )
    # A series with labels and no values. One label alone would be a title.
    blank = not any(row[column] for column in pattern.values if column < len(row))
    return blank and bool(pattern.texts) and sum(map(bool, row)) >= max(len(pattern.texts), 2)


def _is_interruption(before: Rows, row: list[str], pattern: Pattern) -> bool:
    """A stray row with data above it, as opposed to a header with a title above it."""
    filled = [other for other in before if any(other)]
    names = all(
        column < len(row) and kind_of(row[column]) is Kind.TEXT for column in pattern.values
    )
    return bool(filled) and not names and pattern.fits(filled[-1]) and _count_values(filled[-1]) > 1


def _is_numeric_header(rows: Rows) -> bool:
    """Whether the first row, though it looks like data, names periods or numbers the columns."""
    if sum(map(any, rows[:5])) < 2:
        return False
    first = rows[0]
    if first == ["0"]:  # pandas' name for an unnamed series, whose own zeros it writes as 0.0
        return len(rows) > 5 and all("." in row[0] for row in rows[1:] if any(row))
    if first in (["", *map(str, range(len(first) - 1))], [*map(str, range(len(first)))]):
        return len(first) > 1 and (first[0] == "" or "." in "".join(rows[1]))
    columns = period_columns(first)
    if not columns:
        return False
    below = [kind_of(row[columns[0]]) for row in rows[1:6] if len(row) > columns[0]]
    return Kind.DATE not in below and (columns[0] == 0 or kind_of(first[0]) not in VALUES)


def find_header(above: Rows, needed: list[int], width: int) -> tuple[list[str], Rows]:
    """The names, blank if no row has them, and the other rows. `needed` are the filled columns."""
    header = _best_row(above, needed, width)
    others = [row for row in above if row is not header]
    if not header:
        return [""] * width, others
    place = next(number for number, row in enumerate(above) if row is header)
    names = _with_groups(header, others[max(place - 1, 0) : place + 1])
    return [names[0].removeprefix("#").strip() or names[0], *names[1:]], others


def _best_row(above: Rows, needed: list[int], width: int) -> list[str]:
    def could_name(row: list[str]) -> bool:
        named = sum(column < len(row) and bool(row[column]) for column in needed)
        covers = named > len(needed) / 2 or (named == len(needed) - 1 > 0 and not row[0])
        return covers and (row is above[-1] or not any(row[width:]))

    def merit(row: list[str]) -> tuple[bool, bool, int]:
        names = {cell for cell in row if cell and not UNIT.fullmatch(cell)}
        words = sum(kind_of(name) is Kind.TEXT for name in names)
        return bool(period_columns(row)), any(map(is_time_name, row)), words

    candidates = list(filter(could_name, above))
    if not candidates:
        return []
    top = candidates[0]
    if len(candidates) > 3 and top[0].lower() in ("", "title") and len(set(top)) == len(top):
        return top  # names, over a block of labelled metadata
    return max(reversed(candidates), key=merit)


def _with_groups(names: list[str], neighbours: Rows) -> list[str]:
    """Names that repeat, told apart by the row above or below them."""
    counts = Counter(filter(None, names))
    for other in neighbours if counts.total() > len(counts) else ():
        group, joined = "", []
        for name, cell in zip(names, other + [""] * len(names), strict=False):
            group = cell or group  # a merged cell holds its text at its left end
            joined.append(f"{group} {name}".strip() if counts[name] > 1 else name)
        if len(set(joined) - {""}) == counts.total():
            return joined
    return names
