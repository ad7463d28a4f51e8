"""Tables whose time runs across the columns, turned into one row for each value."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from metarec.checks import several
from metarec.errors import MetarecError
from metarec.io.cells.kinds import TOTAL, Kind, arrow_text, kind_of, share_of
from metarec.io.cells.months import in_english
from metarec.io.cells.periods import DOTTED, MONTHS, is_period
from metarec.io.grid.spacing import steadiness
from metarec.io.layout.names import is_time_name
from metarec.io.layout.numeric_times import numeric_dates
from metarec.io.layout.pivots import with_groups_above
from metarec.io.layout.years import QUARTER, grid_periods, year_in
from metarec.io.read_options import Column, ReadOptions, without_effect
from metarec.io.table import Log, Table, distinct_names, find_column, plain
from metarec.notices import Notice, listing
from metarec.series.calendar import DAY

LETTERED = re.compile(r"(\D+)([0-9]{1,9})")
NOTED_YEAR = re.compile(r"(19|20)\d\d[ (*¹²³]")
FEWEST_NUMBERED = 8
"""Fewer columns such as d_1, d_2 are more likely to be series than steps."""


def period_columns(names: Sequence[str]) -> list[int]:
    """The columns, from 0, that are named for periods, if the names are a header of periods."""
    found = [i for i, name in enumerate(names) if _is_period(name)]
    if len(found) < 2 or (len(found) == 2 and found[0] == 0):
        return []
    if len(found) < sum(map(bool, names[found[0] :])) / 2:
        return []
    headings = [names[i] for i in found]
    if (first := LETTERED.fullmatch(headings[0])) and f"{first[1]}1" in names:
        return []  # from x1 to x1999, only the last look like years
    if all(name.isdecimal() or DOTTED.fullmatch(name) for name in headings):
        return found if _is_run(headings) else []
    return found if len(set(headings)) > 1 else []


def _is_run(headings: list[str]) -> bool:
    """Values can look like years or like 2019.01, but hardly like a run of them."""
    dates = numeric_dates(np.array(headings, float), "period")
    if dates is None or np.isnat(dates.times).any():
        return False
    steps = np.diff(dates.times) / DAY
    if steps.min() * steps.max() < 0 or np.mean(steps == 0) > 1 / 6:
        return False
    if "." in "".join(headings):
        return len(headings) >= FEWEST_NUMBERED and steadiness(abs(steps)) > 0.9
    years = np.mean(abs(abs(steps) - 365) <= 1) >= 0.6
    compact = len(headings[0]) > 4 and len(steps) > 1  # such as 202401, which few values could be
    return bool(years or compact or (len(steps) > 2 and np.ptp(steps) <= 2))


def reshape(table: Table, options: ReadOptions, log: Log) -> Table:
    """The table in long form if its columns are periods, months, hours or steps; else as it is."""
    if table.typed and table.time is not None:
        return table
    table = replace(table, frame=in_english(table.frame))
    frame, names = table.frame, list(table.frame.columns)
    if table.time is not None or len(names) < 3 or not len(frame):
        return table
    guesses = Log()
    parts = _parts_of_year(frame, table.typed, guesses) or _times_of_day(names)
    parts = parts or ({} if table.typed or options.target else _periods_of_day(frame, guesses))
    if not parts and options.time is not None:
        return table
    across = parts or _periods(names) or _numbered(frame)
    if not across or _has_own_time(frame, across, options, in_part=bool(parts)):
        return table
    before = names[: names.index(next(iter(across)))]
    labels = [name for name in before if _cells(frame[name], every=True)]
    headings = list(across.values())

    # The time is the heading, joined with the row's own year, day or month if it has one.
    clock = bool(parts) and ":" in headings[0]
    holds = _holds_dates if clock else _holds_years if parts else _holds_months
    down = next((name for name in labels if holds(frame[name])), None)
    if down is None and parts:
        return table
    log.notices.extend(guesses.notices)
    if options.time is not None and _named(frame, options.time) != {plain(down or "")}:
        log.notices.append(without_effect("time", "time runs across the columns"))
    _about_left_out(frame, list(across), log)
    if down is None and len(labels) == 1 and not table.typed and not frame[labels[0]].is_unique:
        frame = with_groups_above(frame, labels[0], list(across), log)
        labels = [name for name in frame.columns[:1] if name not in names] + labels
    own = arrow_text(frame[down]).to_pylist() if down else [""] * len(frame)
    if down is None or clock:
        times = np.array(own, object) + " " + np.array(headings, object)[:, None]
    else:
        times = grid_periods(own, headings, log).T if parts else grid_periods(headings, own, log)
    log.reading.append(f"Shape: time runs across the columns {listing(list(across))}")

    given = options.id_columns(names)
    labels = [name for name in labels if name != down]
    if not labels and down is None:  # the names may stand to the right of the periods
        after = [name for name in names if name not in across and _cells(frame[name])]
        labels = [name for name in after if share_of(frame[name], Kind.TEXT) >= 0.5]
    keys = _keys(frame, labels) if given is None else given
    rows = np.tile(np.arange(len(frame)), len(across))
    columns = [frame[key].take(rows).reset_index(drop=True) for key in keys]
    if not keys and given is None and down is None and len(frame) > 1:
        keys, columns = ["row"], [pd.Series(rows + 1)]
    columns.append(
        pd.Series([time.strip() for time in times.ravel()], dtype=pd.ArrowDtype(pa.string()))
    )
    columns.append(pd.concat([frame[name] for name in across], ignore_index=True))
    *keys, time, target = distinct_names([*keys, "period", "y"])
    long = pd.concat(columns, axis=1, keys=[*keys, time, target])
    return replace(table, frame=long, time=time, ids=tuple(keys), target=target)


def _has_own_time(
    frame: pd.DataFrame, across: dict[str, str], options: ReadOptions, in_part: bool
) -> bool:
    """Whether the time runs down after all, so that headings such as x1990 are mere names.

    `in_part` is for headings that are only a part of the time, such as months.
    """
    others = [name for name in frame if name not in across and _cells(frame[name])]
    texts = [name for name in others if share_of(frame[name], Kind.TEXT) >= 0.5]
    rows = _cells(frame.iloc[:, 0], every=True) if options.target is not None else []
    # A target may also be a row, whose name may be a number.
    targets = _named(frame, [one for one in several(options.target) if str(one) not in rows])
    targets -= {*map(plain, texts)}
    named = targets.union(*(_named(frame, one) for one in (options.exog, options.time, options.id)))
    if named & {*map(plain, across)} or targets & {*map(plain, others)}:
        return True
    if in_part or not others:
        return False
    # Where each row has a name of its own, a further column of dates may say when it began.
    named_rows = bool(texts) and not frame.duplicated(texts).any()
    lettered = all(LETTERED.fullmatch(name) for name in across)
    searched = others if lettered and not named_rows else others[:1]
    before = frame.columns[: frame.columns.get_loc(next(iter(across)))]
    return "ds" in others or any(
        _holds_dates(frame[name]) for name in searched if lettered or name in before
    )


def _named(frame: pd.DataFrame, role: Column | Sequence[Column] | None) -> set[str]:
    """The columns that the user gave a role, by name or by number, as `plain` writes them."""
    found = set()
    for one in several(role):
        with suppress(MetarecError):  # it is raised again once the shape is known
            found.add(plain(find_column(list(frame.columns), one, "")))
    return found


def _periods(names: list[str]) -> dict[str, str]:
    """The columns that are periods. Among years, "2001 revised" is one unless a plain 2001 is."""
    found = period_columns(names)
    periods = {names[at]: names[at] for at in found}
    if sum(name.isdecimal() and len(name) == 4 for name in periods) > len(found) / 2:
        notes = (name for name in names[found[0] : found[-1]] if not TOTAL.fullmatch(name))
        noted = {name[:4]: name for name in notes if NOTED_YEAR.match(name) and name not in periods}
        periods |= {name: year for year, name in noted.items() if year not in periods}
    return periods


def _about_left_out(frame: pd.DataFrame, across: Sequence[str], log: Log) -> None:
    """Name the columns of numbers among and after the periods. Only totals need no notice."""
    later = frame.columns[frame.columns.get_loc(across[0]) :].difference(across, sort=False)
    numeric = [
        name for name in later if _cells(frame[name]) and share_of(frame[name], Kind.NUMBER) >= 0.5
    ]
    if numeric:
        template = "Left out {columns:names}, whose headings are not periods."
        totals = all(map(TOTAL.fullmatch, numeric))
        (log.reading if totals else log.notices).append(
            Notice("columns_left_out", template, columns=numeric)
        )


def _times_of_day(names: list[str]) -> dict[str, str]:
    found = {name: name for name in names if re.fullmatch(r"\d\d?:\d\d(:00)?", name)}
    return found if len(found) >= FEWEST_NUMBERED else {}


def _periods_of_day(frame: pd.DataFrame, log: Log) -> dict[str, str]:
    """Columns 1 to 48 or H1 to H24 beside a column of days, and the time at which each begins."""
    pattern = re.compile(r"(|h|he|hour|p|sp) ?0?(\d\d?)", re.IGNORECASE)
    found = [one for name in frame.columns[1:100] if (one := pattern.fullmatch(name))]
    count = len(found) // 24 * 24
    in_order = [int(one[2]) for one in found] == [*range(1, len(found) + 1)]
    if (
        count not in (24, 48, 96)
        or (count == 24 and found[0][1].lower() in ("", "p"))
        or len(found) > count * 25 / 24
        or not in_order
        or not _holds_dates(frame.iloc[:, 0])
    ):
        return {}
    template = (
        "The {count} numbered columns were read as the periods of each day. "
        "If they are series, name them with {--target}."
    )
    log.notices.append(Notice("columns_as_periods", template, count=count))
    minutes = range(0, 1440, 1440 // count)
    return {one[0]: f"{at // 60}:{at % 60:02}" for one, at in zip(found, minutes, strict=False)}


def _is_period(name: str) -> bool:
    if name.isdecimal():
        return is_period(name)
    return kind_of(name) is Kind.DATE or DOTTED.fullmatch(name) is not None


def _parts_of_year(frame: pd.DataFrame, typed: bool, log: Log) -> dict[str, str]:
    """The columns that are the months or quarters of a year, and their names in a date."""
    words = {name: name.lower().rstrip(".") for name in frame}
    months = {name: word for name, word in words.items() if word in MONTHS}
    if len({MONTHS[word] for word in months.values()}) == len(months) >= 6:
        return months
    quarters = {name: f"q{q[1]}" for name, word in words.items() if (q := QUARTER.fullmatch(word))}
    if len(quarters) == 4:
        return quarters
    periods = {name: word for name, word in words.items() if re.fullmatch(r"(p|w|wk) ?\d\d?", word)}
    if len(periods) in (12, 13, 52, 53) and not typed and _holds_years(frame.iloc[:, 0]):
        return periods
    names = list(frame.columns)
    numbered = [name.lower().lstrip("m0") for name in names[1:13]] == [*map(str, range(1, 13))]
    unnamed = names == [f"column {number}" for number in range(1, 14)]
    if not (numbered or unnamed) or len(names) > 14 or not _holds_years(frame[names[0]]):
        return {}
    log.notices.append(
        Notice(
            "columns_as_months",
            "The 12 columns after the year were read as its months. "
            "If they are 12 series, give them names in a header.",
        )
    )
    return {name: f"m{number}" for number, name in enumerate(names[1:13], 1)}


def _numbered(frame: pd.DataFrame) -> dict[str, str]:
    """Columns such as d_1, d_2 and so on to the end, after a column of names; and their numbers."""
    last = re.fullmatch(r"(\D*)([0-9]{1,9})", frame.columns[-1])
    first = frame.iloc[:, 0]
    if not last or first.dtype.kind in "iufM" or is_time_name(frame.columns[0]):
        return {}
    numbers = {}
    for back, name in enumerate(frame.columns[:0:-1]):
        if name != f"{last[1]}{int(last[2]) - back}":
            break
        numbers[name] = name.removeprefix(last[1])
    if len(numbers) < FEWEST_NUMBERED or share_of(first, Kind.TEXT) < 0.9:
        return {}
    return dict(reversed(numbers.items()))


def _cells(column: pd.Series, every: bool = False) -> list[str]:
    """The filled cells, in lower case: the first few, unless `every`."""
    text = arrow_text(column if every else column.head(200))
    return [cell.strip().lower() for cell in text.to_pylist() if cell]


def _holds_years(column: pd.Series) -> bool:
    cells = _cells(column)
    return sum(year_in(cell) is not None for cell in cells) > len(cells) / 2


def _holds_months(column: pd.Series) -> bool:
    cells = _cells(column)
    named = [cell in MONTHS or re.fullmatch("q[1-4]", cell) is not None for cell in cells]
    return sum(named) > max(len(cells) / 2, 3)


def _holds_dates(column: pd.Series) -> bool:
    return column.dtype.kind == "M" or share_of(column, Kind.DATE) > 0.5


def _keys(frame: pd.DataFrame, labels: list[str]) -> list[str]:
    """The first label that tells the rows apart, or else as many as it takes."""
    counts = {name: frame[name].nunique() for name in labels}
    texts = sorted(labels, key=lambda name: share_of(frame[name], Kind.TEXT) < 0.5)
    words = [name for name in texts if share_of(frame[name], Kind.TEXT) >= 0.5]
    candidates = words if words and not frame.duplicated(words).any() else texts
    if alone := [name for name in candidates if counts[name] == len(frame)]:
        return alone[:1]
    varying = [name for name in candidates if counts[name] > 1]
    for number in range(1, len(varying)):
        if not frame.duplicated(varying[:number]).any():
            return varying[:number]
    return varying or labels[:1]
