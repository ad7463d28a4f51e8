"""Results that were saved earlier, read back: a forecast of any tool, and metarec's choices."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.cells.kinds import as_text
from metarec.io.dataset import Dataset
from metarec.io.grid.assemble import Columns
from metarec.io.grid.holding import NOWHERE, holding_steps
from metarec.io.layout.columns import assign_roles
from metarec.io.read import table_of
from metarec.io.read_options import ReadOptions
from metarec.io.table import Log, Table, plain
from metarec.io.write import FORECAST_SHEET, undefused
from metarec.notices import Notice, as_notice
from metarec.series.series import Array, Integers, Series

BOUND = re.compile(r"(?:(.+)-)?(lo|hi)-(\d+(?:\.\d+)?)", re.IGNORECASE)
"""As metarec and statsforecast name a bound, the second with its model first."""
PROPHETS = {"yhat_lower": "yhat-lo-80", "yhat_upper": "yhat-hi-80"}
POINTS = ("forecast", "yhat")
"""Where a table has one of these, its other numbers are not forecasts."""
NO_FORECASTS = ("y", "cutoff")


@dataclass(frozen=True)
class SavedForecast:
    """The rows that fall on a step of some actual series. All arrays are (rows,)."""

    owners: Integers
    """The place of each row's series."""
    positions: Integers
    origins: Integers
    """The position of the first step of the forecast that the row belongs to."""
    columns: dict[str, Array]
    """All the numbers, with bounds named as in `AutoETS-lo-80`."""
    models: list[str]
    """The columns that are forecasts."""
    notices: list[Notice]


def read_forecast(data: Any, actual: Dataset) -> SavedForecast:
    with _naming(data, "the forecast"):
        table = _table(data)
        given, notices = _roles(table, actual)
    numbers = {
        _plain_name(name): values
        for name, values in (given.others | (given.targets if table.target else {})).items()
        if values.dtype.kind == "f"
    }
    cutoffs = pd.factorize(given.others["cutoff"])[0] if "cutoff" in given.others else 0
    owners, unknown = _owners(given, actual.series)
    times, by_id = given.times, {one.id: at for at, one in enumerate(actual.series)}
    if not given.id_names and len(actual.series) > 1:  # a column for each series
        unknown, named = [n for n in numbers if n not in by_id], [n for n in numbers if n in by_id]
        owners, times = np.repeat([by_id[n] for n in named], len(times)), np.tile(times, len(named))
        numbers, cutoffs = {"forecast": np.concatenate([[], *map(numbers.get, named)])}, 0
    models = [name for name in numbers if name in POINTS][:1] or [
        name
        for name in numbers
        if not BOUND.fullmatch(name) and (name not in NO_FORECASTS or table.target)
    ]
    if not models:
        template = "The forecast has no column of numbers. Give it one named forecast."
        raise MetarecError("no_forecast_column", template)
    if not (owners >= 0).any():
        raise MetarecError(
            "no_shared_ids",
            "The forecast is of {theirs:names}, and the actual values of {ours:names}. Give both "
            "the same ids, and name the actual values' id columns with {--id}.",
            theirs=unknown,
            ours=list(by_id),
        )
    if unknown:
        template = "There are no actual values of {ids:names}, which were left out."
        notices.append(Notice("no_actual_values", template, ids=unknown))
    positions = _positions(owners, times, given, actual.series)
    rows = pd.DataFrame({"owner": owners, "cutoff": cutoffs, "position": positions})[positions >= 0]
    if rows.duplicated().any():
        raise MetarecError(
            "repeated_forecasts",
            "The forecast has several rows for one step of {id:names}. Give it the steps and the "
            "key columns of the actual values, or read those with its {--freq}.",
            id=actual.series[rows.owner[rows.duplicated()].iloc[0]].id,
        )
    origins = rows.groupby(["owner", "cutoff"]).position.transform("min").to_numpy()
    columns = {name: values[rows.index] for name, values in numbers.items()}
    return SavedForecast(
        rows.owner.to_numpy(), rows.position.to_numpy(), origins, columns, models, notices
    )


def read_choices(data: Any) -> dict[str, str]:
    """Each id's model. Where it has a row for each window, that of the last."""
    with _naming(data, "{--choices}"):
        frame = _table(data).frame
        frame = frame.rename(columns=lambda name: plain(name).replace(" ", "_"))
        if not {"unique_id", "model"} <= set(frame):
            template = (
                "there are no columns unique_id and model. Give the {--output} of {$recommend}."
            )
            raise MetarecError("not_choices", template)
    ids, models = (map(as_text, frame[name].tolist()) for name in ("unique_id", "model"))
    return {
        undefused(normalize("NFC", id)): model
        for id, model in zip(ids, models, strict=True)
        if model
    }


@contextmanager
def _naming(data: Any, what: str) -> Iterator[None]:
    """`what` is a template, for data that is no file."""
    try:
        yield
    except MetarecError as error:
        place = "{place}" if isinstance(data, str | PathLike) else what
        notice = error.notice.within(
            "In " + place + ", {notice}", place=data if place != what else ""
        )
        raise MetarecError(notice) from error.__cause__


def _table(data: Any) -> Table:
    """Of a workbook that metarec wrote, the first sheet is the result."""
    if str(data if isinstance(data, str | PathLike) else "").lower().endswith(".xlsx"):
        try:
            return table_of(data, ReadOptions(sheet=FORECAST_SHEET), Log())
        except MetarecError as error:
            if error.code != "no_such_column":
                raise
    return table_of(data, ReadOptions(), Log())


def _roles(table: Table, actual: Dataset) -> tuple[Columns, list[Notice]]:
    """No column is its target, so its rows are counted. Its ids are like the actual values'."""
    names, log = {plain(name): name for name in table.frame.columns}, Log()
    ids, times, _ = actual.origin.roles
    own = [names.get(plain(name)) for name in ids]
    keys = [names["unique id"]] if "unique id" in names else own if all(own) else []
    time = next((names[name] for name in ("ds", *map(plain, times[:1])) if name in names), None)
    options = ReadOptions(
        time=time if len(times) < 2 or time == "ds" else None,
        id=[key for key in keys if key] or (None if len(actual.series) > 1 else "none"),
        repeats=None if table.target else "count",
        exog=[name for name in names.values() if name != table.target],
        timezone=actual.series[0].calendar.zone,
    )
    found = assign_roles(table, options, log)
    if any(as_notice(one).code == "guessed_date_order" for one in log.notices):
        ways = [assign_roles(table, replace(options, dayfirst=way), Log()) for way in (True, False)]
        last = actual.series[0].calendar.stamps(len(actual.series[0]) - 1, len(actual.series[0]))
        last = pd.DatetimeIndex(last).as_unit("us").asi8[0]
        return min(ways, key=lambda one: np.abs(one.times - float(last)).mean()), []
    return found, [as_notice(one).within("In the forecast: {notice}") for one in log.notices]


def _plain_name(name: str) -> str:
    """In lower case, but for the names of models."""
    if found := BOUND.fullmatch(PROPHETS.get(name.lower(), name)):
        return f"{_plain_name(found[1] or POINTS[0])}-{found[2].lower()}-{found[3]}"
    return name.lower() if name.lower() in (*POINTS, *NO_FORECASTS) else name


def _owners(given: Columns, everyone: Sequence[Series]) -> tuple[Integers, list[str]]:
    """Each row's series or -1, and the ids that have none. One of each are the same by any name."""
    ids = ["/".join(map(undefused, label)) for label in given.groups.labels]
    by_id = {one.id: at for at, one in enumerate(everyone)}
    places = [0] if len(ids) == len(everyone) == 1 else [by_id.get(id, -1) for id in ids]
    unknown = [id for id, place in zip(ids, places, strict=True) if place < 0]
    return np.array(places)[given.groups.codes], unknown


def _positions(
    owners: Integers, times: Integers, given: Columns, everyone: Sequence[Series]
) -> Integers:
    """On each row's own series, or NOWHERE."""
    positions, alike = np.full(len(owners), NOWHERE), defaultdict(list)
    for owner, rows in pd.Series(owners).groupby(owners).indices.items():
        if owner >= 0 and given.axis.dated == (everyone[owner].calendar.start is not None):
            alike[everyone[owner].calendar, len(everyone[owner])].append(rows)
    for (calendar, length), parts in alike.items():
        rows = np.concatenate(parts)
        found = holding_steps(calendar, length + 1, times[rows], given.axis, None)
        positions[rows] = np.where(found < length, found, NOWHERE)
    return positions
