"""The row that names the columns, among the titles, units and metadata above the data."""

import re
from collections import Counter

from metarec.io.cells.kinds import Kind, kind_of
from metarec.io.roles.names import is_time_name
from metarec.io.shapes import period_columns

Rows = list[list[str]]
UNIT = re.compile(r"[(\[].*[)\]]|[%$€£]|[ymd]{2,4}[-/.][ymd]{2}.*", re.IGNORECASE)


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
