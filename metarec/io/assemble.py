"""Rows of ids, times and values to series on regular grids."""

from functools import lru_cache

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.grid import Grid
from metarec.io.limits import MAX_SERIES, check_size
from metarec.io.options import ReadOptions, several
from metarec.io.panel import PanelGrids
from metarec.io.roles.columns import Columns
from metarec.io.roles.ids import join_ids
from metarec.io.spacing import Integers
from metarec.io.steps import check_gaps, fill, zeros_to_the_end
from metarec.io.table import Log, plain
from metarec.notices import Notice, listing
from metarec.series.calendar import Calendar
from metarec.series.series import Series

Places = dict[str, tuple[Integers, Integers]]
WEEKS_IN_YEAR = 365.25 / 7


def assemble(columns: Columns, options: ReadOptions, log: Log) -> tuple[list[Series], Places]:
    """The usable series and, if there are other columns, each one's rows and their positions."""
    count = len(columns.groups.labels) * len(columns.targets)
    check_size(count, MAX_SERIES, "series", "Split the file, or check {--id}.")
    placed = _place(columns, options, log)
    check_gaps([grid for *_, grid in placed])
    shifted = lru_cache(maxsize=None)(Calendar.shifted)
    given, has_others = options.seasons, bool(columns.others)
    series, places, keys = [], {}, _keys(columns.groups.keys)
    for name, group, target, rows, grid in placed:
        values, lead, notices = fill(grid, columns.targets[target][rows], options)
        first = int(grid.positions[0]) + lead
        calendar = shifted(grid.calendar, first)
        seasons = _opening_seasons(calendar) if given is None else given
        series.append(Series(name, values, calendar, seasons, notices, keys[group] if keys else ()))
        if has_others:
            places[name] = np.r_[rows], grid.positions - first
    if options.absent == "zero" and columns.time_names:
        waiting = {
            name for name, _, at, rows, _ in placed if np.isnan(columns.targets[at][rows][-1])
        }
        series = zeros_to_the_end(series, waiting)
    return series, places


def _keys(keys: pd.DataFrame) -> list[tuple[tuple[str, object], ...]]:
    """Each group's names and values of the key columns, if there are several."""
    if keys.shape[1] < 2:
        return []
    cells = (keys[name].astype(object).where(keys[name].notna(), None) for name in keys)
    names = list(keys.columns)
    return [tuple(zip(names, row, strict=True)) for row in zip(*cells, strict=True)]


def _place(
    columns: Columns, options: ReadOptions, log: Log
) -> list[tuple[str, int, str, slice | Integers, Grid]]:
    """The id, group, column, rows and grid of each usable series. A notice names the others."""
    order, bounds = _sort(columns.groups.codes, columns.times, len(columns.groups.labels))
    grids = PanelGrids(columns.times if order is None else columns.times[order], columns.clock)
    placed = []
    unusable: dict[Notice, list[str]] = {}
    for code, target, name in _wanted(columns, options):
        span = slice(bounds[code], bounds[code + 1])
        rows = span if order is None else order[span]
        try:
            grid = grids.of(span, columns.targets[target][rows])
            placed.append((name, code, target, rows, grid))
        except MetarecError as error:
            unusable.setdefault(error.notice, []).append(name)
    for cause, names in unusable.items():
        if not placed:
            raise MetarecError(cause.within("in the series {ids:names}, {notice}", ids=names))
        template = "Left out {count:,} series ({shown}): {notice}"
        log.notices.append(
            cause.within(template, ids=names, count=len(names), shown=listing(names, 10))
        )
    return placed


def _sort(codes: Integers, times: Integers, groups: int) -> tuple[Integers | None, list[int]]:
    """The order by series and time (None if they are in it), and where each series begins."""
    bounds = [0, *np.bincount(codes, minlength=groups).cumsum().tolist()]
    later = (codes[1:] > codes[:-1]) | ((codes[1:] == codes[:-1]) & (times[1:] >= times[:-1]))
    return (None if later.all() else np.lexsort((times, codes))), bounds


def _wanted(columns: Columns, options: ReadOptions) -> list[tuple[int, str, str]]:
    """The group, column and id of each series that --series lets through."""
    every = _named(columns)
    if options.series is None:
        return every
    chosen = {}
    for name in map(str, several(options.series)):
        found = [one for one in every if one[2] == name] or [
            one for one in every if plain(name) in map(plain, (one[2], *one[2].split("/")))
        ]
        if not found:
            names = listing([one[2] for one in every], 8)
            raise MetarecError(
                "no_such_series",
                'there is no series "{name}". Give {--series} one of {known}.',
                name=name,
                known=names,
            )
        chosen.update(dict.fromkeys(found))
    return list(chosen)


def _named(columns: Columns) -> list[tuple[int, str, str]]:
    labels, several_targets = columns.groups.labels, len(columns.targets) > 1
    pairs = [(code, target) for code in range(len(labels)) for target in columns.targets]
    ids = join_ids(
        [
            (*labels[code], target) if several_targets or not labels[code] else labels[code]
            for code, target in pairs
        ]
    )
    return [(*pair, id) for pair, id in zip(pairs, ids, strict=True)]


def _opening_seasons(calendar: Calendar) -> tuple[int, ...] | None:
    """Closed hours and days shorten the day and the week, which the frequency cannot tell."""
    if calendar.hours is None and calendar.weekdays is None:
        return None
    days = (calendar.weekdays or "1111111").count("1")
    if calendar.hours is None:
        return days, round(days * WEEKS_IN_YEAR)
    return tuple(sorted({calendar.hours[1], calendar.hours[1] * days} - {1}))
