"""One table from a file of several: sheets, files in an archive, or tables below each other."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from metarec.checks import several
from metarec.errors import MetarecError
from metarec.io.layout.shapes import reshape
from metarec.io.layout.times import find_times
from metarec.io.layout.years import QUARTER, month_in
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table, find_column, plain
from metarec.notices import Notice, listing

YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)|(?<=fy)\d\d(?!\d)", re.IGNORECASE)
MOST_COMPARED = 400
"""Over thirty years of a sheet for each month."""


@dataclass(frozen=True)
class Sheet:
    read: Callable[[ReadOptions, Log], Table]
    size: float
    """The largest is read. One of size 0 is hidden or holds no data, and is read only by name."""
    title: str = ""
    """The words above it, where it has a number for a name."""


@dataclass(frozen=True, eq=False)
class _Piece:
    """A sheet that has been read, to see whether it continues another."""

    alone: Table
    table: Table
    """The same with the period in its name, if it needs that."""
    log: Log
    times: np.ndarray
    """Distinct and sorted. Empty if it has no dates."""
    subject: str | None
    """For a sheet that is named after a period, the rest of its name."""

    @property
    def columns(self) -> set[str]:
        return set(map(_without_year, self.table.frame))

    def is_like(self, other: "_Piece") -> bool:
        """Whether they share the time and some values. Others may come and go."""
        return len(self.columns & other.columns) >= min(2, len(self.columns))


def one_table(sheets: Mapping[str, Sheet], what: str, options: ReadOptions, log: Log) -> Table:
    """Those that the user names, joined; or the largest, with those that hold its other periods.

    `what` is their kind, as messages call it.
    """
    wanted = [find_column(list(sheets), one, "sheet", what) for one in several(options.sheet)]
    options = replace(options, sheet=None)
    by_size = sorted(sheets, key=lambda name: -sheets[name].size)
    names = list(dict.fromkeys(wanted)) or [n for n in by_size if sheets[n].size] or by_size[:1]
    if len(names) == 1:
        log.reading.extend([f'{what.capitalize()}: "{names[0]}"'] if len(sheets) > 1 else [])
        return reshape(sheets[names[0]].read(options, log), options, log)

    pieces = {name: _piece(name, sheets[name], options) for name in names[: len(wanted) or 1]}
    for name in names[len(pieces) : MOST_COMPARED]:
        with suppress(MetarecError):  # such as a sheet of notes
            pieces[name] = _piece(name, sheets[name], options)
    chosen = names if wanted else _periods_of(pieces, what)
    if others := [name for name in sheets if name in names and name not in chosen]:
        log.notices.append(
            Notice(
                "several_sheets" if what == "sheet" else "several_tables",
                "Read the {what} {names:names}. Pass {--sheet} for another: {others}.",
                what=what + "s" * (len(chosen) > 1),
                names=chosen,
                others=listing(others, 8),
            )
        )
    marks = {pieces[name].table.decimal for name in chosen}
    if "," in marks and len(marks) > 1:  # typed numbers must be written to agree with all the text
        options = replace(options, decimal=",")
        pieces = {name: _piece(name, sheets[name], options) for name in chosen}
    log.reading.append(f"{what.capitalize()}: {listing(chosen, 8)}")
    log.reading.extend(pieces[chosen[0]].log.reading)
    log.notices.extend(dict.fromkeys(one for name in chosen for one in pieces[name].log.notices))
    joined = [pieces[name].table for name in chosen]
    return _joined(joined) if len(joined) > 1 else pieces[chosen[0]].alone


def _piece(name: str, sheet: Sheet, options: ReadOptions) -> _Piece:
    """A table without dates of its own takes the year and month of its name."""
    log, title = Log(), sheet.title or name
    words = re.findall(r"q[1-4]|[^\W\d_]+", title.lower())
    year = YEAR.search(title)
    parts = [word for word in words if month_in(word) or QUARTER.fullmatch(word)]
    subject = " ".join(word for word in words if word not in parts) if year or parts else None

    own = sheet.read(options, log)
    table, times = _dated(own, options, log)
    alone = table
    if not len(times) and year and own.frame.shape[1] > 1:
        period = {"Year": year[0]}
        period |= {"Month" if month_in(part) else "Quarter": part for part in parts[:1]}
        frame = pd.concat([pd.DataFrame(period, own.frame.index), own.frame], axis=1)
        if frame.columns.is_unique:
            table, times = _dated(replace(own, frame=frame), options, log)
    return _Piece(alone, table, log, times, subject)


def _dated(table: Table, options: ReadOptions, log: Log) -> tuple[Table, np.ndarray]:
    table, times = reshape(table, options, log), np.empty(0, "datetime64[us]")
    with suppress(MetarecError):  # it is raised again if the table is used
        stamps = find_times(table, [], options, Log()).stamps if len(table.frame) else None
        times = times if stamps is None else np.unique(stamps.times[~np.isnat(stamps.times)])
    return table, times


def _periods_of(pieces: dict[str, _Piece], what: str) -> list[str]:
    """The largest sheet and those of its other periods, in order. A forecast must miss none.

    One without dates, such as a price list, gives way to dated ones that are named for periods.
    """
    main = next(iter(pieces))
    if not len(pieces[main].times):
        main = next(
            (n for n, one in pieces.items() if len(one.times) and one.subject is not None), main
        )
    first, chosen, times = pieces[main], [main], pieces[main].times
    kin = [name for name, one in pieces.items() if None not in (one.subject, first.subject)]
    for name in (name for name in kin if len(first.times) and len(pieces[name].times)):
        one = pieces[name]
        alike = one.subject == first.subject and one.is_like(first)
        if alike and not np.isin(one.times, times).any():
            chosen, times = [*chosen, name], np.union1d(times, one.times)

    def goes_on(name: str, one: _Piece) -> bool:
        if not (len(times) and len(one.times)):
            return name in kin and one.is_like(first) and one.subject == first.subject
        if name in kin and one.subject == first.subject:
            return not np.isin(one.times, times).all()
        later = np.mean(one.times > times[-1])
        return later > 0 if name in kin else one.is_like(first) and later > 0.5

    if rest := [name for name, one in pieces.items() if name not in chosen and goes_on(name, one)]:
        raise MetarecError(
            "continued_elsewhere",
            "the {what} {chosen:names} may go on in {rest:names}. To join them, name each with "
            "{--sheet}, and give them the same columns. To read one, name only that.",
            what=what,
            chosen=chosen,
            rest=rest,
        )
    return sorted(chosen, key=lambda name: pieces[name].times[:1].tolist())


def _joined(tables: list[Table]) -> Table:
    """One below the other. Headings such as "Sales 2023" and "sales 2024" are one column."""
    names = {_without_year(name): name for table in tables for name in table.frame}
    frames = [
        frame.rename(columns=lambda name: names[_without_year(name)])
        if len({*map(_without_year, frame)}) == frame.shape[1]
        else frame
        for frame in (table.frame for table in tables)
    ]
    marks = {table.decimal for table in tables}
    decimal = marks.pop() if len(marks) == 1 else None
    return replace(tables[-1], frame=pd.concat(frames, ignore_index=True), decimal=decimal)


def _without_year(name: str) -> str:
    return plain(YEAR.sub("", name) or name)
