"""A model per window, as values arrive."""

import json
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.atomic import atomic_file
from metarec.io.limits import MAX_LENGTH
from metarec.io.load import load
from metarec.io.options import ReadOptions
from metarec.learners.recommender import AUTO
from metarec.online.model import only_series
from metarec.online.recommend import recommendation_for
from metarec.online.recommendation import Recommendation
from metarec.online.request import Request
from metarec.online.work import Season
from metarec.series.calendar import Calendar
from metarec.series.series import Array, Series
from metarec.series.window import reach

FORMAT_VERSION = 1


class Stream:
    """Gives after each update what `recommend` would for all the values so far.

    It keeps only the values that a window can reach, so its time and memory stay bounded. The
    options are those of `recommend`, and `freq` is the time step as a pandas alias.
    """

    def __init__(
        self,
        horizon: int,
        *,
        season: Season = None,
        freq: str | None = None,
        metric: str = "mase",
        only: str | Iterable[str] | None = None,
        learner: str = AUTO,
        recommender: str | PathLike[str] | None = None,
    ) -> None:
        if horizon is None:
            raise MetarecError("A stream needs a horizon. Give a whole number of steps ahead.")
        self._reading = ReadOptions(season=season, freq=freq)
        self._request = Request.of(horizon, metric, only, learner, recommender)
        shipped = recommender is None or recommender == "shipped"
        self._folder = None if shipped else str(Path(recommender or "").absolute())
        self._series: Series | None = None

    def update(self, values: Any) -> Recommendation:
        """Add a number, a list or array of them, or a pandas Series with dates. NaN is a gap."""
        if self._series is None:
            series = self._opening(values)
        else:
            known, new = self._series, self._continuation(values, self._series)
            series = Series(
                known.id, np.concatenate([known.values, new]), known.calendar, known.seasons
            )
        if (excess := len(series) - reach(series.seasons, self._request.horizon or 1)) > 0:
            kept, calendar = series.values[excess:].copy(), series.calendar.shifted(excess)
            series = Series(series.id, kept, calendar, series.seasons)
        choice = recommendation_for([series], self._request)
        self._series = series  # only now, so that a refused update changes nothing
        return choice

    def save(self, path: str | PathLike[str]) -> None:
        """Write the state as JSON. It names the recommender's folder and does not copy it."""
        request, seasons, series = self._request, self._reading.seasons, self._series
        state = {
            "format_version": FORMAT_VERSION,
            "settings": {
                "horizon": request.horizon,
                "season": None if seasons is None else list(seasons or [1]),
                "freq": self._reading.freq,
                "metric": request.metric,
                "only": None if request.only is None else sorted(request.only),
                "learner": request.learner,
                "recommender": self._folder,
            },
            "series": None
            if series is None
            else {
                "id": series.id,
                "values": np.where(
                    np.isfinite(series.values), series.values.astype(object), None
                ).tolist(),
                "calendar": series.calendar.to_json(),
                "seasons": series.seasons,
            },
        }
        with atomic_file(path) as draft:
            draft.write_text(json.dumps(state), encoding="utf-8")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Stream":
        """Reopen what `save` wrote."""
        try:
            state = json.loads(Path(path).read_bytes())
            if state["format_version"] > FORMAT_VERSION:
                raise MetarecError(f"{path} was saved by a newer metarec. Upgrade to open it.")
            stream = cls(**state["settings"])
            if (saved := state["series"]) is not None:
                seasons = None if saved["seasons"] is None else tuple(saved["seasons"])
                values, calendar = (
                    np.array(saved["values"], float),
                    Calendar.from_json(saved["calendar"]),
                )
                stream._series = Series(saved["id"], values, calendar, seasons)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise MetarecError(
                f"{path} is not a saved stream, or is damaged ({error}). "
                "Restore it, or start a new Stream from the history."
            ) from error
        return stream

    def _opening(self, values: Any) -> Series:
        stamps, numbers = _split(values)
        if stamps is not None and len(stamps) < 3 and self._reading.freq is None:
            raise MetarecError(
                "Fewer than three dates do not show the time step. Pass freq= to the Stream."
            )
        given = numbers if stamps is None else values
        series = only_series(load(given, self._reading).series, "Use one Stream for each.")
        # The reader drops gaps at the end, but here they are steps that have passed.
        trailing = np.full(np.isfinite(numbers)[::-1].argmax() * (stamps is None), np.nan)
        return Series(
            series.id, np.append(series.values, trailing), series.calendar, series.seasons
        )

    def _continuation(self, values: Any, known: Series) -> Array:
        """The new values on the grid that follows, with NaN for the steps that were skipped."""
        stamps, numbers = _split(values)
        if stamps is None or known.calendar.start is None or not len(numbers):
            return numbers
        if (stamps.tz is None) != (known.calendar.start.tz is None):
            raise MetarecError("Give either all of a stream's dates with a time zone, or none.")
        count = len(stamps)
        while (grid := known.calendar.stamps(len(known), len(known) + count))[-1] < stamps.max():
            count *= 4
            if count > MAX_LENGTH:
                raise MetarecError(f"{stamps.max()} is too far on. Start a new Stream from there.")
        places = grid.get_indexer(stamps)
        if places.min() < 0 or not stamps.is_unique:
            raise MetarecError(
                f"The new dates do not continue the stream, whose next is {grid[0]}, in steps of "
                f"{known.calendar.frequency}. Give each later date once."
            )
        placed = np.full(places.max() + 1, np.nan)
        placed[places] = numbers
        return placed


def _split(values: Any) -> tuple[pd.DatetimeIndex | None, Array]:
    """The dates, if there are any, and the numbers."""
    if isinstance(values, pd.DataFrame) and {"ds", "y"} <= set(values):
        values = values.set_index("ds")["y"]
    index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
    stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    try:
        numbers = np.atleast_1d(np.array(values, float).squeeze())
    except (TypeError, ValueError) as error:
        raise MetarecError(f"A stream takes numbers, but {error}. Use NaN for a gap.") from error
    if numbers.ndim > 1:
        raise MetarecError("A stream follows one series. Use one Stream for each column.")
    return stamps if isinstance(stamps, pd.DatetimeIndex) else None, numbers
