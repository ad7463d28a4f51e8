"""A table of the covariates' future, joined to the series by their keys and times."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metarec.checks import several
from metarec.errors import MetarecError
from metarec.io.cells.kinds import as_text
from metarec.io.dataset import OtherColumns
from metarec.io.grid.assemble import Columns
from metarec.io.grid.holding import NOWHERE, holding_steps, weeks_end
from metarec.io.layout.columns import assign_roles
from metarec.io.layout.targets import ANSWERS
from metarec.io.read_options import Column, ReadOptions
from metarec.io.table import Log, Table, plain
from metarec.notices import Notice, as_notice
from metarec.series.calendar import as_index
from metarec.series.series import Integers, Series

ROW = "row of the future"
REACH = 400
"""A plan may list only some steps, so its rows are sought at least this many steps ahead."""
DOES_NOT_FOLLOW = Notice(
    "future_does_not_follow",
    "No row of {--future} comes right after a series. Give it the same ids, and the times that "
    "follow the last value.",
)
"""For the caller to raise, unless the series are only a part of the data."""


def covariates_in(table: Table, future: Table, options: ReadOptions) -> list[Column]:
    """The table's columns that are not to be forecast: those named, or else the future's."""
    own, later = ({plain(name): name for name in one.frame.columns} for one in (table, future))
    if options.exog:
        return [one for one in options.exog if plain(str(one)) not in later.keys() - own]
    targets = {plain(str(one)) for one in several(options.target)}
    cells = {key: set(map(as_text, future.frame[name])) - {""} for key, name in later.items()}
    shared = [key for key in cells if cells[key] and key in own.keys() - targets]
    if len(shared) == len(own) and not options.adds_up:  # the target is there too, as a stand-in
        if not (constant := [key for key in shared if len(cells[key]) == 1]):
            template = "{--future} has every column. Name the one to forecast with {--target}."
            raise MetarecError("future_has_target", template)
        shared.remove(max(constant, key=lambda key: table.frame[own[key]].nunique()))
    return [own[key] for key in shared]


def with_future(
    others: OtherColumns,
    everyone: Sequence[Series],
    labels: Sequence[tuple[str, ...]],
    columns: Columns,
    future: Table,
    options: ReadOptions,
    log: Log,
) -> OtherColumns:
    """A future without the key columns holds for every series. It replaces rows without targets.

    A covariate that only the future's table has takes its past from there too. Its rows stand
    twice in the joined columns, as a series' future and as its past, since series end apart.
    """
    given = _roles(future, columns, options, log)
    if options.repeats is None:
        _check_repeats(given, columns)
    start, places, lacking = len(columns.times), {}, []
    is_new = not {*map(plain, given.others)} & {*map(plain, others.numbering)}
    for series, rows in zip(everyone, _rows_of(labels, columns, given), strict=True):
        positions = (
            _positions(series, given, rows, options.freq)
            if columns.time_names
            else np.arange(len(rows)) + (0 if is_new else len(series))
        )
        own_rows, own = others.places[series.id]
        if not (positions >= (0 if is_new else len(series))).any():
            lacking.append(series.id)
        kept = (own < len(series)) | (series.id in lacking[-1:])
        rows = start + rows + len(given.times) * (positions < len(series))
        places[series.id] = np.append(own_rows[kept], rows), np.append(own[kept], positions)
    if len(lacking) == len(everyone):
        log.notices.append(DOES_NOT_FOLLOW)
    elif lacking:
        template = "There are no rows for {ids:names} in {--future}."
        log.notices.append(Notice("no_future", template, ids=lacking))
    log.notices.extend(_about_weeks(everyone[0], given, options.freq))

    spelled = {plain(name): name for name in others.numbering}
    later = {spelled.get(plain(name), name): values for name, values in given.others.items()}
    later = {name: values for name, values in later.items() if name not in columns.targets}
    signs = [{*map(plain, one.in_percent)} for one in (columns, given)]
    joined = {}
    for name in dict.fromkeys([*others.columns, *later]):
        ahead = later.get(name, np.full(len(given.times), np.nan))
        if (past := others.columns.get(name)) is None:
            joined[name] = np.concatenate([np.full(start, np.nan, ahead.dtype), ahead, ahead])
        else:
            ahead = _like(name, past, ahead, *(plain(name) in own for own in signs))
            joined[name] = np.concatenate([past, ahead, np.full(len(ahead), np.nan)])
    numbering = tuple(dict.fromkeys([*others.numbering, *later]))
    return OtherColumns(joined, places, numbering, tuple(later))


def _roles(future: Table, columns: Columns, options: ReadOptions, log: Log) -> Columns:
    """It has no target, so its rows are counted. Unclear dates are those nearest the past's end."""
    names = {plain(name): name for name in future.frame.columns}
    times = [names.get(plain(name)) for name in columns.time_names]
    if not times:  # or a rising covariate would be taken for the time
        future = replace(future, frame=future.frame.assign(**{ROW: range(len(future.frame))}))
        times = [ROW]
    zone = getattr(columns.axis.zone, "key", None) or getattr(columns.axis.zone, "zone", None)
    own = ReadOptions(
        time=times[0] if len(times) == 1 else None,
        id=[names[plain(name)] for name in columns.id_names if plain(name) in names] or "none",
        repeats="count",
        exog=list(names.values()),
    )
    own, heard = replace(own, decimal=options.decimal, timezone=zone), Log()
    try:
        found = [assign_roles(future, replace(own, dayfirst=options.dayfirst), heard)]
        notices = [as_notice(one) for one in heard.notices]
        if options.dayfirst is None and any(one.code == "guessed_date_order" for one in notices):
            found += [assign_roles(future, replace(own, dayfirst=x), Log()) for x in (True, False)]
    except MetarecError as error:
        raise MetarecError(error.notice.within("in {--future}, {notice}")) from error.__cause__
    others = (one for one in notices if one.code != "guessed_date_order")
    log.notices.extend(one.within("In {--future}: {notice}") for one in others)
    return min(found, key=lambda one: np.abs(one.times - float(columns.times.max())).mean())


def _check_repeats(given: Columns, columns: Columns) -> None:
    rows = pd.DataFrame(dict(enumerate([given.groups.codes, given.times, *given.others.values()])))
    if len(clashes := (distinct := rows.drop_duplicates())[distinct.duplicated([0, 1])]):
        keys = ", and name its key columns {keys:names}" * (given.id_names != columns.id_names)
        raise MetarecError(
            "future_repeats",
            "{--future} has several different rows for {time}. Keep one for each series"
            + keys
            + ".",
            time=given.axis.show(int(clashes[1].iloc[0])),
            keys=columns.id_names,
        )


def _rows_of(labels: Sequence[tuple[str, ...]], columns: Columns, given: Columns) -> list[Integers]:
    """Of each series. If no ids agree, capitals and leading zeros do not count."""
    names = {*map(plain, given.id_names)}
    keyed = [at for at, key in enumerate(columns.id_names) if plain(key) in names]
    own, later = [tuple(label[at] for at in keyed) for label in labels], given.groups.labels
    if set(own).isdisjoint(later):
        own, later = (
            [tuple(part.casefold().lstrip("0") for part in label) for label in each]
            for each in (own, later)
        )
    rows: dict[tuple[str, ...], Integers] = defaultdict(lambda: np.empty(0, int))
    for group, found in pd.Series(given.groups.codes).groupby(given.groups.codes).indices.items():
        rows[later[group]] = found
    return [rows[label] for label in own]


def _positions(series: Series, given: Columns, rows: Integers, asked: str | None) -> Integers:
    if not given.time_names or given.axis.dated != (series.calendar.start is not None):
        return np.full(len(rows), NOWHERE)
    stop = len(series) + max(2 * len(rows), len(series), REACH)
    return holding_steps(series.calendar, stop, given.times[rows], given.axis, asked)


def _about_weeks(series: Series, given: Columns, asked: str | None) -> list[Notice]:
    """Nothing in the data says which end of a week its date is."""
    calendar, weekly = series.calendar, (series.calendar.frequency or "").startswith("W")
    if asked or not weekly or calendar.start is None or not given.axis.dated:
        return []
    days = as_index(given.times[:99].view("datetime64[us]"), given.axis.zone)
    if (days.day_of_week == calendar.start.day_of_week).all():
        return []
    template = (
        "The weeks were taken to {side} on their {day}, to place the other days of {--future}. "
        "If they do not, date its rows like the weeks."
    )
    side = "end" if weeks_end(calendar, asked) else "begin"
    return [Notice("future_weeks", template, side=side, day=calendar.start.day_name())]


def _like(
    name: str, past: np.ndarray, ahead: np.ndarray, past_percent: bool, ahead_percent: bool
) -> np.ndarray:
    """A column's future in the terms of its past, where two tables write it differently."""
    if past.dtype.kind != "f":
        seen = {one for one in pd.unique(past) if isinstance(one, str)}
        spelled = {one.casefold(): one for one in sorted(seen)}
        # A future of nothing but "no" has been read as zeros.
        spelled |= {str(ANSWERS[key]): one for key, one in spelled.items() if key in ANSWERS}
        texts = map(as_text, ahead)
        cells = [x if x in seen else spelled.get(x.casefold(), x) or np.nan for x in texts]
        return np.array(cells, object)
    if ahead.dtype.kind != "f":
        raise MetarecError(
            "future_of_other_type",
            "{name:names} has numbers, but in {--future} it has text. Give numbers there too.",
            name=name,
        )
    # 20% is read as 20, while a spreadsheet keeps it as 0.2.
    signed, bare = (past, ahead) if past_percent else (ahead, past)
    if past_percent != ahead_percent and (abs(signed) > 1).any() and not (abs(bare) > 1).any():
        return ahead * (100 if past_percent else 0.01)
    return ahead
