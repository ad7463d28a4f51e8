"""Pivot tables, which write a year or a name once for a group, and put totals among the data."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from metarec.io.cells.kinds import SUBTOTAL, TOTAL, Kind, arrow_text, is_value, kind_of, share_of
from metarec.io.cells.numbers import NumberStyle, parse_numbers
from metarec.io.layout.names import is_time_name
from metarec.io.layout.years import QUARTER, grid_periods, month_in, year_in
from metarec.io.table import Log
from metarec.notices import Notice, listing

HEADER_ROWS, LABEL_COLUMNS = 30, 4
"""How far down a header is looked for, and how far across the labels of a row."""
LARGEST = 200_000
"""Rows. No pivot table is longer, and a long tidy file is spared the search."""


def join_header(rows: list[list[str]], log: Log) -> list[list[str]]:
    """A header of months, quarters or weeks under a row of years, as one row of periods."""
    for top, above in enumerate(rows[:HEADER_ROWS]):
        years = [year_in(cell) for cell in above]
        first = next((at for at, year in enumerate(years) if year), 0)
        if not first:
            continue
        # Quarters may stand between the years and the months.
        for below in (top + 2, top + 1):
            parts = _parts(rows[below][first:]) if below < len(rows) else []
            between = all(_parts(row[first:]) for row in rows[top + 1 : below])
            # Any other heading among the years is that of a total, with no period below it.
            others = (
                part and cell and not year
                for part, cell, year in zip(parts, above[first:], years[first:], strict=False)
            )
            if between and not any(others) and sum(map(bool, parts)) > len(set(years) - {None}):
                levels = [row[:first] + [""] * first for row in rows[top : below + 1]]
                labels = [
                    next((row[at] for row in levels[::-1] if row[at]), "") for at in range(first)
                ]
                return [
                    *rows[:top],
                    labels + _periods(above[first:], parts, log),
                    *rows[below + 1 :],
                ]
    return rows


def _parts(cells: list[str]) -> list[str]:
    """Each heading as a part of a year, blank for a total. Empty if they are not such headings."""
    filled = [cell for cell in cells if cell and not TOTAL.fullmatch(cell)]
    if filled and all(map(_is_part, filled)):
        return [cell if cell in filled else "" for cell in cells]
    numbers = [int(digits) for cell in filled if (digits := cell.lstrip("MWw")).isdecimal()]
    counts = all(after in (before + 1, 1) for before, after in pairwise(numbers))
    letter = {4: "Q", 12: "M", 52: "W", 53: "W"}.get(max(numbers, default=0))
    if not (letter and counts and len(numbers) == len(filled)):
        return []
    return [letter + cell.lstrip("MWw") if cell in filled else "" for cell in cells]


def _periods(years: list[str], parts: list[str], log: Log) -> list[str]:
    """A merged cell holds its year at its left end. Columns of totals are named as such."""
    year, owners = "", []
    for cell, _ in zip(years + [""] * len(parts), parts, strict=False):
        year = cell if year_in(cell) else year
        owners.append(year)
    names, own = ["Total"] * len(parts), Log()
    for year, group in groupby((at for at, part in enumerate(parts) if part), owners.__getitem__):
        places = list(group)
        for at, period in zip(
            places, grid_periods([year], [parts[at] for at in places], own)[0], strict=True
        ):
            names[at] = period
    log.notices.extend(own.notices[:1])
    return names


def without_subtotals(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Without rows such as "North Total" in a column that also has "North"."""
    if len(frame) > LARGEST:
        return frame
    totals = np.zeros(len(frame), bool)
    for number, name in enumerate(frame.columns[:-1][:LABEL_COLUMNS]):
        if len(frame) > 1000 and is_value(frame[name].iloc[len(frame) // 2]):
            continue  # a long column of times or numbers
        distinct = pc.unique(arrow_text(frame[name]))
        worded = [
            cell for cell in distinct.to_pylist() if " " in cell or cell.lower() == "subtotal"
        ]
        found = {cell: SUBTOTAL.fullmatch(cell) for cell in worded}
        groups = {cell: one[1] or one[2] for cell, one in found.items() if one}
        known = set(distinct.to_pylist()) if groups else set()
        labels = [cell for cell in found if groups.get(cell) in known or cell.lower() == "subtotal"]
        if labels:
            # "Sales total" may be a series beside "Sales". A subtotal, or its heading, has a blank.
            blank = frame.iloc[:, number + 1] == ""
            headings = set(frame[name][blank])
            sure = [cell for cell in labels if cell not in groups or groups[cell] in headings]
            totals |= np.asarray((frame[name].isin(labels) & blank) | frame[name].isin(sure))
    if totals.any():
        log.reading.append(f"Skipped subtotals: {listing(frame.iloc[totals, 0].tolist())}")
    return frame[~totals].reset_index(drop=True) if totals.any() else frame


def fill_down(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Years or names that are written once for a group of rows, as merged cells leave them."""
    if min(frame.shape) < 3 or (frame.iloc[:, 0] != "").all():
        return frame
    written = frame.iloc[:, :-1].iloc[:, :LABEL_COLUMNS] != ""
    full = [number for number, share in enumerate(written.mean()) if share >= 0.9]
    inner = full[0] if full else 0
    # Blanks in a column of labels repeat a group only if finer labels follow.
    sparsest = 0.9 if inner and share_of(frame.iloc[:, inner], Kind.TEXT) > 0.5 else 0.5
    for number, name in enumerate(frame.columns[:inner]):
        cells, own = frame[name], written[name]
        is_label = (
            is_time_name(name)
            or kind_of(cells.iloc[0]) is not Kind.NUMBER
            or year_in(cells.iloc[0])
        )
        is_label = is_label or own.equals(written.iloc[:, number + 1])  # an order's number
        once = number > 0 or cells[own].is_unique
        if not (own.iloc[0] and is_label and once and own.mean() <= sparsest):
            break
        log.reading.append(f'Empty cells of "{name}" repeat the one above')
        frame = frame.assign(**{name: cells.where(own).ffill()})
    return frame


def with_groups_above(frame: pd.DataFrame, label: str, across: list[str], log: Log) -> pd.DataFrame:
    """An outline in one column, where a group's row is blank or sums its members below it.

    The members get a further first column, with their group.
    """
    numbers = [parse_numbers(frame[name], NumberStyle()) for name in across[:50]]
    values = np.nan_to_num([one.values for one in numbers if one]).T
    groups: list[str | None] = []
    while len(groups) < len(values):
        top = len(groups)
        if values[top].any():
            ends = np.isclose(values[top + 1 :].cumsum(axis=0), values[top], rtol=1e-3).all(axis=1)
        else:
            ends = np.append(~values[top + 2 :].any(axis=1), True)[: len(values) - top - 1]
        if not ends.any():
            return frame
        groups += [None] + [frame[label].iloc[top]] * (int(ends.argmax()) + 1)
    if len(groups) <= 2 * groups.count(None):  # pairs of equal rows are duplicates
        return frame
    name = f"{label} (group)"
    frame = pd.concat([pd.Series(groups, frame.index, name=name), frame], axis=1)
    log.notices.append(
        Notice(
            "outline",
            "The rows {groups:names} were read as the headings of those below them, "
            "and not as series.",
            groups=list(dict.fromkeys(filter(None, groups))),
        )
    )
    return frame[frame[name].notna()].reset_index(drop=True)


def with_years_above(frame: pd.DataFrame, titles: Sequence[str], log: Log) -> pd.DataFrame:
    """A pivot table's outline, where each year heads its quarters and months in one column.

    `titles` are the rows above the data, where a first year without a subtotal ends up.
    """
    name, cells = frame.columns[0], frame.iloc[:, 0]
    above = [title for title in titles if not _is_part(title)][-1:]
    year, periods = year_in(above[0]) if above else None, []
    opening = [*(above if year else ()), *cells.head(2)]
    if len(opening) < 2 or year_in(opening[0]) is None or not _is_part(opening[1]):
        return frame
    for cell in cells:
        year = year_in(cell) or year
        periods.append(f"{year} {cell}" if _is_part(cell) else cell)
    log.reading.append(f'The months and quarters of "{name}" belong to the year above them')
    return frame.assign(**{name: pd.array(periods, pd.ArrowDtype(pa.string()))})


def _is_part(cell: str) -> bool:
    return month_in(cell) is not None or QUARTER.fullmatch(cell.strip()) is not None
