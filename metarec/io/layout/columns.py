"""A table as times, ids, values and other columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from metarec.checks import several
from metarec.errors import MetarecError
from metarec.io.cells.kinds import (
    TOTAL,
    UNCALCULATED,
    Kind,
    arrow_text,
    as_text,
    kind_of,
    normal_text,
)
from metarec.io.cells.numbers import Numbers, NumberStyle, decimal_in, parse_hours, parse_numbers
from metarec.io.cells.units import to_one_unit
from metarec.io.cells.zones import infer_zone, named_zone, to_utc
from metarec.io.grid.assemble import Columns
from metarec.io.grid.axis import TimeAxis
from metarec.io.grid.spacing import Integers
from metarec.io.layout.ids import find_ids, group_rows
from metarec.io.layout.names import UNITS, is_time_name
from metarec.io.layout.numeric_times import UNIX
from metarec.io.layout.targets import find_targets, other_values, target_values
from metarec.io.layout.times import Times, find_times
from metarec.io.read_options import Column, ReadOptions
from metarec.io.table import Log, Table, find_column, in_column, plain
from metarec.notices import Notice, listing
from metarec.series.series import Array

DATE_RANGE = np.datetime64("0001-01-03", "us"), np.datetime64("9999-12-30", "us")
"""Python's own, less a margin for time zones."""


def assign_roles(
    table: Table, options: ReadOptions, log: Log, reserved: Sequence[Column] = ()
) -> Columns:
    """`reserved` are the covariates that the user named, for which no other role is guessed."""
    frame, names = table.frame, list(table.frame.columns)
    if frame.empty:
        raise MetarecError("no_values", "there are no values. Give at least one number.")
    if table.target is None:
        given = options.id_columns(names)
        targets = [find_column(names, one, "target") for one in several(options.target)]
    else:
        given, targets = list(table.ids), [table.target]
    keys = given or []
    named = [find_column(names, one, "exog") for one in reserved]
    if table.from_sheet:
        _check_calculated(frame, [*targets, *keys, *named] if targets else names)
    else:
        table = replace(table, decimal=table.decimal or decimal_in(frame))
    found = find_times(table, keys + targets + named, options, log)
    if both := {*targets} & {*keys, *found.columns}:
        raise MetarecError(
            "two_roles",
            '"{column}" cannot be both the target and the time or id.',
            column=both.pop(),
        )
    times, known = _known_times(found, frame, log)
    if known is not None:
        frame = frame[known].reset_index(drop=True)

    rest = [name for name in names if name not in {*keys, *targets, *found.columns}]
    if given is None:
        free = [name for name in rest if name not in {*found.spent, *named}]
        keys = find_ids(frame, free, times, options.adds_up and found.stamps is not None, log)
    groups = group_rows(frame, keys)
    codes = groups.codes
    if keys == ["unique_id"] and (kept := frame.attrs.get("keys")) and {*kept} <= {*rest}:
        # What `read` returned: its key columns still belong to the ids.
        groups = replace(groups, keys=frame.loc[groups.keys.index, kept])
        rest = [name for name in rest if name not in kept]
    if times is None:
        times = _row_numbers(codes[::-1])[::-1] if found.backwards else _row_numbers(codes)
    axis, times = _axis(found, times, known, codes, table, options, log)

    style = NumberStyle(options.decimal, table.decimal, table.semicolons, table.from_sheet)
    rest = [name for name in rest if name not in keys]
    numbers = {name: parse_numbers(frame[name], style) for name in [*targets, *rest]}
    covariates = {find_column(names, one, "exog") for one in options.exog}
    numbers |= _durations(frame, numbers, {*targets, *covariates})
    spare = {name: one for name, one in numbers.items() if one and name not in covariates}
    if options.repeats == "count":
        values = {name: _ones(frame[name]) for name in targets} or {"count": np.ones(len(frame))}
    else:
        targets = targets or find_targets(frame, spare or numbers, found, bool(keys), log)
        values = {name: target_values(name, numbers[name], frame, log) for name in targets}
        if len(targets) == 1 and (
            units := [n for n in rest if plain(n) in UNITS and not numbers[n] and n not in named]
        ):
            values[targets[0]] = values[targets[0]] * _unit_factors(frame[units[0]], codes, log)
    others = {
        name: other_values(frame[name], numbers[name], name in covariates)
        for name in rest
        if name not in targets
    }
    filled = {name: column for name, column in others.items() if not pd.isna(column).all()}
    for role, used in (("Time", found.columns), ("Id", keys), ("Values", targets)):
        log.reading.extend([f"{role}: {listing(used, 6)}"] if used and table.target is None else [])
    seasons = (found.season,) if found.season and options.seasons is None else options.seasons
    shares = tuple(name for name in {*targets, *covariates} if _in_percent(frame[name]))
    return Columns(axis, times, groups, values, filled, tuple(keys), found.columns, seasons, shares)


def _check_calculated(frame: pd.DataFrame, used: list[str]) -> None:
    """Other columns' formulas matter only if they may be the time."""
    dated = (name for name, first in frame.iloc[0].items() if kind_of(as_text(first)) is Kind.DATE)
    for name in dict.fromkeys([*frame.columns[:1], *filter(is_time_name, frame), *dated, *used]):
        if pc.any(pc.equal(arrow_text(frame[name]), UNCALCULATED)).as_py():
            raise MetarecError(
                "uncalculated",
                'the column "{column}" has formulas whose results are not in the file. '
                "Open it in a spreadsheet program, recalculate and save it.",
                column=name,
            )


def _durations(
    frame: pd.DataFrame, numbers: Mapping[str, Numbers | None], named: set[str]
) -> dict[str, Numbers]:
    """Values such as 7:30. Beside other numbers, they are times of day unless one is over a day."""
    found = {name: parse_hours(frame[name]) for name in numbers if numbers[name] is None}
    alone = not any(numbers.values())
    return {
        name: one
        for name, one in found.items()
        if one and (alone or name in named or np.nanmax(one.values) > 24)
    }


def _in_percent(column: pd.Series) -> bool:
    if column.dtype.kind in "iufb":
        return False
    cells = arrow_text(column.iloc[:: len(column) // 200 + 1]).to_pylist()
    signs = ["%" in cell for cell in cells if any(map(str.isdecimal, cell))]
    return sum(signs) > len(signs) / 2


def _unit_factors(column: pd.Series, codes: Integers, log: Log) -> Array | float:
    """A column of units matters only where it changes within a series."""
    index, units = pd.factorize(pd.arrays.ArrowExtensionArray(arrow_text(column)))
    if len(pd.unique(codes * len(units) + index)) == codes.max() + 1:
        return 1.0
    factors, notices = to_one_unit(normal_text(pa.array(list(units))).to_pylist())
    log.notices.extend(in_column(str(column.name), notices))
    return factors[index]


def _ones(column: pd.Series) -> Array:
    """1 for each row to count. An empty cell, as in a row for the future, counts for nothing."""
    return np.where(np.asarray(pc.equal(arrow_text(column), "")), np.nan, 1.0)


def _known_times(
    found: Times, frame: pd.DataFrame, log: Log
) -> tuple[Integers | None, np.ndarray | None]:
    """The times of the rows that have one, and which rows those are unless it is all."""
    times: np.ndarray
    if found.stamps is not None:
        times = found.stamps.times
        known = (times > DATE_RANGE[0]) & (times < DATE_RANGE[1])
        log.notices.extend(in_column(found.columns[0], found.stamps.notices))
    elif found.steps is not None:
        times, known = found.steps, ~np.isnan(found.steps)
    else:
        return None, None
    if known.all():
        return times.astype(np.int64), None
    if not known.any():
        raise MetarecError(
            "no_times",
            "no row has a valid date in {columns:names}. Check {--time}.",
            columns=found.columns,
        )

    skipped = frame[~known]
    rows = [[as_text(cell) for cell in row] for row in skipped.head(1000).to_numpy(object)]
    data = [
        row
        for row in rows
        if Kind.NUMBER in map(kind_of, row) and not any(map(TOTAL.fullmatch, row))
    ]
    # One undated row at the very end is a total without a label.
    total = len(skipped) == 1 and not known[-1] and not as_text(skipped[found.columns[0]].iloc[0])
    line = Notice(
        "undated_rows",
        "Skipped {rows:count row} without a valid time, such as {example:names}.",
        rows=len(skipped),
        example=" ".join(filter(None, (data or rows)[0])),
    )
    (log.notices if data and not total else log.reading).append(line)
    return times[known].astype(np.int64), known


def _row_numbers(codes: Integers) -> Integers:
    """Each row's number within its group, from 1."""
    sizes, numbers = np.bincount(codes), np.empty(len(codes), np.int64)
    earlier = np.repeat(sizes.cumsum() - sizes, sizes)
    numbers[codes.argsort(kind="stable")] = np.arange(1, len(codes) + 1) - earlier
    return numbers


def _axis(
    found: Times,
    times: Integers,
    known: np.ndarray | None,
    codes: Integers,
    table: Table,
    options: ReadOptions,
    log: Log,
) -> tuple[TimeAxis, Integers]:
    """What the times mean, and the times in UTC if they have a zone."""
    stamps = found.stamps
    if stamps is None:
        return TimeAxis(frequency=options.freq or table.frequency), times
    dates, zone = times.view("datetime64[us]"), stamps.zone
    if options.timezone is not None:
        zone = named_zone(options.timezone)
        if stamps.zone is None and stamps.offsets is None:
            times = to_utc(dates, codes, zone).view(np.int64)
    elif stamps.offsets is not None:
        zone = infer_zone(
            dates, stamps.offsets if known is None else stamps.offsets[known], log.notices
        )
    elif zone is UNIX:
        zone = None
        log.reading.append(
            Notice("unix_times", "Unix times are shown in UTC. Pass {--timezone} for local times.")
        )
    return TimeAxis(
        True, zone, options.freq, stated=table.frequency, adds_up=options.adds_up
    ), times
