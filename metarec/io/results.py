"""Results as frames, in the terms that the data came in."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.notices import notice_rows
from metarec.series.calendar import Calendar, as_index
from metarec.series.series import Series

LAST_DATE = np.datetime64("10000", "us")
"""Neither ISO 8601 nor Python has a year of five digits."""
TIME_COLUMNS = ("ds", "cutoff", "end")


def future_frame(series: Sequence[Series], horizons: int | Sequence[int]) -> pd.DataFrame:
    """`unique_id` and `ds` of the steps after each series, one series below the other."""
    steps = np.broadcast_to(horizons, len(series)).tolist()
    spans = [(len(one), len(one) + horizon) for one, horizon in zip(series, steps, strict=True)]
    return index_frame(series, spans)


def index_frame(series: Sequence[Series], spans: Sequence[tuple[int, int]]) -> pd.DataFrame:
    """`unique_id` and `ds` of each series' positions from `first` to `stop - 1`."""
    names = np.array([one.id for one in series], object)
    ids = names.repeat([stop - first for first, stop in spans])
    keys = [(one.calendar, *span) for one, span in zip(series, spans, strict=True)]
    kinds = {(key[0].start is None, key[0].zone): key[0] for key in keys}
    if len(kinds) != 1:
        mixed = [stamp for calendar, *span in keys for stamp in calendar.stamps(*span)]
        return pd.DataFrame({"unique_id": ids, "ds": pd.Series(mixed, dtype=object)})

    start = keys[0][0].start
    compute = Calendar.stamps if start is None else Calendar.instants
    parts = {key: np.asarray(compute(*key)) for key in set(keys)}
    times = np.concatenate([parts[key] for key in keys])
    if start is not None and len(times) and times.max() >= LAST_DATE:
        raise MetarecError(
            "past_year_9999", "The forecast would pass the year 9999. Lower the horizon."
        )
    ds = times if start is None else as_index(times, start.tz)
    return pd.DataFrame({"unique_id": ids, "ds": ds}, copy=False)


def with_keys(frame: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """A result followed by the key columns, where several make up the ids in its `unique_id`."""
    names = _key_names(frame, dataset)
    if not names:
        return frame
    types = dataset.origin.keys
    keys = {one.id: dict(one.keys) for one in dataset.series}
    where = pd.Index(keys).get_indexer(frame["unique_id"])
    frame = frame.copy(deep=False)
    for key, name in names.items():
        cells, dtype = [own.get(key) for own in keys.values()], types.get(key)
        if None in cells and (
            dtype is None or (isinstance(dtype, np.dtype) and dtype.kind in "iub")
        ):
            dtype = object if dtype is None else pd.array(np.empty(0, dtype)).dtype  # as a total's
        values = pd.Series(cells, dtype=dtype)
        frame[name] = values.reindex(where).set_axis(frame.index)  # a row of no series has no keys
    return frame


def _key_names(frame: pd.DataFrame, dataset: Dataset) -> dict[str, str]:
    """Each key column's name in this result."""
    keys = (
        [key for key, _ in dataset.series[0].keys]
        if "unique_id" in frame and dataset.series
        else []
    )
    names: dict[str, str] = {}
    for key in keys:
        name = key
        while name in frame or name in names.values() or (name != key and name in keys):
            name = f"id_{name}"
        names[key] = name
    return names


def hand_back(frame: pd.DataFrame, dataset: Dataset) -> Any:
    """A result with the caller's types of ids, keys and times; in polars if they used polars."""
    origin, keys = dataset.origin, _key_names(frame, dataset)
    frame = with_keys(frame, dataset).copy(deep=False)
    if origin.ids is not None and "unique_id" in frame:
        where = origin.ids.index.get_indexer(frame["unique_id"])
        if np.all(where >= 0):
            frame["unique_id"] = origin.ids.array.take(where)
    times = [name for name in TIME_COLUMNS if name in frame and name not in keys.values()]
    dated = {name: frame[name].dtype.kind == "M" for name in times}
    for name in filter(dated.get, dated):
        if isinstance(origin.time_dtype, pd.PeriodDtype):
            frame[name] = pd.PeriodIndex(frame[name], dtype=origin.time_dtype)
        else:
            frame[name] = in_own_unit(frame[name], origin.time_dtype)
    if origin.polars is None:
        return frame

    import polars

    types = {name: own for name, own in origin.polars.items() if name != "ds" and name in frame}
    if (time := origin.polars.get("ds")) is not None:
        # Dates that came as text or years stay dates.
        types |= {name: time for name in dated if dated[name] == time.is_temporal()}
    own = origin.polars_keys
    types |= {name: own[key] for key, name in keys.items() if key in own}
    result = polars.from_pandas(frame)
    for name, wanted in types.items():
        cast = result[name].cast(wanted, strict=False)
        if cast.null_count() == result[name].null_count():  # step 256 does not fit a UInt8
            result = result.with_columns(cast)
    result.attrs = frame.attrs  # polars has none of its own, and the notices must not be lost
    return result


def in_own_unit(dates: pd.Series, dtype: Any) -> pd.Series:
    """In the caller's type of dates, with its unit, if that can hold them."""
    if not getattr(dtype, "kind", None) == dates.dtype.kind == "M":
        return dates
    own = getattr(dtype, "pyarrow_dtype", dtype)
    with suppress(ValueError):
        if str(getattr(own, "tz", None)) == str(dates.dt.tz):
            cast = dates.astype(dtype)
        else:  # the caller asked for another zone
            cast = dates.dt.as_unit(getattr(own, "unit", None) or pd.Series(dtype=dtype).dt.unit)
        if cast.astype(dates.dtype).equals(dates):
            return cast
    return dates


def notices_frame(notices: Iterable[str], word: Callable[[str], str] = str) -> pd.DataFrame:
    """A row for each series and notice, as `word` puts it."""
    return pd.DataFrame(notice_rows(notices, word), columns=["unique_id", "code", "message"])
