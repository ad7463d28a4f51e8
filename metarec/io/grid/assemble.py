"""Rows of ids, times and values to series on regular grids."""

import json
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from metarec.checks import several
from metarec.errors import MetarecError
from metarec.io.grid.axis import Grid, PanelGrids, TimeAxis, show_stamp
from metarec.io.grid.doubts import Placed, check_absent_rows, check_repeats
from metarec.io.grid.ends import plausible_span, unfinished_step, with_early_ends_named
from metarec.io.grid.opening import without_closed_times
from metarec.io.grid.spacing import Integers
from metarec.io.grid.steps import check_gaps, fill, zeros_to_the_end
from metarec.io.limits import MAX_SERIES, check_size
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, plain
from metarec.notices import Notice, as_notice, listing
from metarec.series.calendar import Calendar
from metarec.series.series import Array, Series

Places = dict[str, tuple[Integers, Integers]]
WEEKS_IN_YEAR = 365.25 / 7


@dataclass(frozen=True, eq=False)
class Groups:
    """The rows that share their keys, in order of appearance."""

    codes: Integers
    """Each row's group."""
    labels: list[tuple[str, ...]]
    """Each group's keys as text."""
    keys: pd.DataFrame
    """A row for each group, with its keys in their own types."""


@dataclass(frozen=True, eq=False)
class Columns:
    """A table's usable rows. Every array has one entry for each."""

    axis: TimeAxis
    times: Integers
    groups: Groups
    targets: dict[str, Array]
    others: dict[str, np.ndarray]
    """Floats, or text for categories."""
    id_names: tuple[str, ...]
    time_names: tuple[str, ...]
    seasons: tuple[int, ...] | None
    """Those that the user gave, or that the numbering of the periods shows."""
    in_percent: tuple[str, ...] = ()
    """The targets and covariates whose cells end in %."""


def assemble(
    columns: Columns, options: ReadOptions, log: Log
) -> tuple[list[Series], Places, list[tuple[str, ...]]]:
    """The usable series, any other columns' rows and their positions, and each series' keys."""
    count = len(columns.groups.labels) * len(columns.targets)
    check_size(count, MAX_SERIES, "series", "Split the file, or check {--id}.")
    placed = _place(columns, options, log)
    check_gaps([one.grid for one in placed])
    if options.repeats is None:
        for one in placed:
            check_repeats(one, columns.times, options)
    if options.absent is None:
        check_absent_rows(placed, options)
    shifted = lru_cache(maxsize=None)(Calendar.shifted)
    given, has_others = columns.seasons, bool(columns.others or options.future is not None)
    series, places, keys = [], {}, _keys(columns.groups.keys)
    for one in placed:
        values, lead, notices = fill(one.grid, one.values, options)
        first = int(one.grid.positions[0]) + lead
        calendar = shifted(one.grid.calendar, first)
        seasons = _opening_seasons(calendar) if given is None else given
        own_keys = keys[one.group] if keys else ()
        series.append(Series(one.id, values, calendar, seasons, (*notices, *one.notices), own_keys))
        if one.target in columns.in_percent and not ((values < 0) | (values > 100)).any():
            series[-1] = replace(series[-1], bounds=(0.0, 100.0))
        if has_others:
            places[one.id] = np.r_[one.rows], one.grid.positions - first
    if options.absent == "zero" and columns.time_names:
        series = zeros_to_the_end(series, {one.id for one in placed if np.isnan(one.values[-1])})
    return (
        with_early_ends_named(series),
        places,
        [columns.groups.labels[one.group] for one in placed],
    )


def empty_series(columns: Columns, log: Log) -> tuple[Series, ...]:
    """Those with several keys that `assemble` left out for having no value."""
    left_out = (one for one in map(as_notice, log.notices) if one.code == "no_values")
    ids = {id for notice in left_out for id in notice.fields.get("ids", ())}
    if not ids or len(columns.targets) > 1 or not (keys := _keys(columns.groups.keys)):
        return ()
    return tuple(
        Series(id, np.empty(0), keys=keys[at]) for at, _, id in _named(columns) if id in ids
    )


def _keys(keys: pd.DataFrame) -> list[tuple[tuple[str, object], ...]]:
    """Each group's names and values of the key columns, if there are several."""
    if keys.shape[1] < 2:
        return []
    cells = (keys[name].astype(object).where(keys[name].notna(), None) for name in keys)
    names = list(keys.columns)
    return [tuple(zip(names, row, strict=True)) for row in zip(*cells, strict=True)]


def _place(columns: Columns, options: ReadOptions, log: Log) -> list[Placed]:
    """The usable series. A notice names the others."""
    order, bounds = _sort(columns.groups.codes, columns.times, len(columns.groups.labels))
    times = columns.times if order is None else columns.times[order]
    distinct = times if np.all(times[1:] > times[:-1]) else np.sort(pd.unique(times))
    strays = False
    if columns.axis.dated:
        earliest, latest = plausible_span(distinct, columns.times, columns.groups.codes)
        if strays := earliest > distinct[0] or latest < distinct[-1]:
            distinct = distinct[(distinct >= earliest) & (distinct <= latest)]
    grids = PanelGrids(times, distinct, columns.axis)
    unfinished = _unfinished(columns, grids) if options.adds_up and options.freq else None

    def place(name: str, group: int, target: str) -> Placed:
        span = slice(bounds[group], bounds[group + 1])
        rows = span if order is None else order[span]
        own, values, notices = times[span], columns.targets[target][rows], []
        if strays and (own[0] < earliest or own[-1] > latest):
            kept = (own >= earliest) & (own <= latest)
            notices.append(_about_strays(own[~kept], columns))
            if not kept.any():
                raise MetarecError(notices[0])
            rows, own, values = np.r_[rows][kept], own[kept], values[kept]
        if grids.follows_own_clock(own, values):
            kept = ~np.isnan(values)
            rows, own, values = np.r_[rows][kept], own[kept], values[kept]
        if unfinished and own[-1] >= unfinished[0]:
            values = np.where(own < unfinished[0], values, np.nan)
            notices.append(unfinished[1])
            if own[0] >= unfinished[0]:
                raise MetarecError(unfinished[1])
        placed = Placed(name, group, target, rows, values, grids.of(own, values), [*notices])
        return (
            _skip_closed_times(placed, options)
            if placed.grid.length > len(own) or placed.grid.moved
            else placed
        )

    placed = []
    unusable: dict[Notice, list[str]] = {}
    for group, target, name in _wanted(columns, options):
        try:
            placed.append(place(name, group, target))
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


def _about_strays(times: Integers, columns: Columns) -> Notice:
    return Notice(
        "stray_dates",
        "Left out {rows:count row} dated far from all the others: {dates:join}. "
        "Correct a mistyped date.",
        rows=len(times),
        dates=[columns.axis.show(int(time)) for time in np.unique(times)],
    )


def _unfinished(columns: Columns, grids: PanelGrids) -> tuple[int, Notice] | None:
    """The first time in the last step, if that is not over: its sum would look like a collapse."""
    known = np.any([~np.isnan(values) for values in columns.targets.values()], axis=0)
    rows = pd.Series(columns.times[known]).value_counts().reindex(grids.distinct).to_numpy()
    has_rows = ~np.isnan(rows)
    if grids.common is None or not columns.axis.dated or not has_rows.any():
        return None
    grid = Grid(grids.common.calendar, grids.common.positions[has_rows])
    times = grids.distinct[has_rows]
    if (last := unfinished_step(grid, times, rows[has_rows])) is None:
        return None
    notice = Notice(
        "unfinished_step",
        "The data ends at {end}, when the step of {step} is not over yet. "
        "That incomplete step was left out, and is the first to be forecast.",
        end=columns.axis.show(int(times[-1])),
        step=show_stamp(grid.calendar.stamps(last, last + 1)[0]),
    )
    return int(times[grid.positions.searchsorted(last)]), notice


def _skip_closed_times(placed: Placed, options: ReadOptions) -> Placed:
    """Unless the user asked for every day, for zeros, or for all the events of a log."""
    as_asked = options.freq is not None and (placed.grid.moved or options.freq in ("D", "B", "C"))
    if as_asked or options.absent == "zero" or not (found := without_closed_times(placed.grid)):
        return placed
    grid, kept = found
    if np.isnan(placed.values[kept]).all():
        return placed
    if not kept.all():
        last = int(placed.grid.positions[~kept][-1])
        placed.notices.append(
            Notice(
                "closed_times",
                "Some times of the week have had no row since {last}, so they count as closed, and "
                "the series leaves out {rows:count earlier row}. "
                "To keep all, pass {--absent:zero}.",
                last=show_stamp(placed.grid.calendar.stamps(last, last + 1)[0]),
                rows=int(np.count_nonzero(~kept)),
            )
        )
    return replace(placed, rows=np.r_[placed.rows][kept], values=placed.values[kept], grid=grid)


def _sort(codes: Integers, times: Integers, groups: int) -> tuple[Integers | None, list[int]]:
    """The order by series and time (None if they are in it), and where each series begins."""
    bounds = [0, *np.bincount(codes, minlength=groups).cumsum().tolist()]
    later = (codes[1:] > codes[:-1]) | ((codes[1:] == codes[:-1]) & (times[1:] >= times[:-1]))
    return (None if later.all() else np.lexsort((times, codes))), bounds


def _wanted(columns: Columns, options: ReadOptions) -> list[tuple[int, str, str]]:
    """The group, column and id of each series that the user wants."""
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
    ids = _join_ids(
        [
            (*labels[code], target) if several_targets or not labels[code] else labels[code]
            for code, target in pairs
        ]
    )
    return [(*pair, id) for pair, id in zip(pairs, ids, strict=True)]


def _join_ids(parts: list[tuple[str, ...]]) -> list[str]:
    """Each series' id. Only where A/B and C would look like A and B/C are the parts quoted."""
    ids = ["/".join(one) for one in parts]
    if len(set(ids)) == len(ids):
        return ids

    def quoted(part: str) -> str:
        return json.dumps(part, ensure_ascii=False) if "/" in part or '"' in part else part

    counts = Counter(ids)
    return [
        "/".join(map(quoted, one)) if counts[id] > 1 else id
        for id, one in zip(ids, parts, strict=True)
    ]


def _opening_seasons(calendar: Calendar) -> tuple[int, ...] | None:
    """Closed hours and days shorten the day and the week, which the frequency cannot tell."""
    if calendar.timetable is not None:
        sizes = [len(times) for times in calendar.timetable if times]
        return tuple(sorted({sum(sizes), *(sizes if min(sizes) == max(sizes) else ())} - {1}))
    if calendar.hours is None and calendar.weekdays is None:
        return None
    days = (calendar.weekdays or "1111111").count("1")
    if calendar.hours is None:
        return days, round(days * WEEKS_IN_YEAR)
    return tuple(sorted({calendar.hours[1], calendar.hours[1] * days} - {1}))
