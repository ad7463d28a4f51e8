"""A model per window, as values arrive."""

import json
import math
from collections.abc import Iterable
from os import PathLike
from typing import Any

import numpy as np

from metarec.errors import MetarecError
from metarec.io.arrivals import Arrivals, is_table
from metarec.io.options import ReadOptions, check_type
from metarec.io.read import load
from metarec.learners.recommender import AUTO
from metarec.online.model import only_series
from metarec.online.recommend import recommendation_for
from metarec.online.recommendation import Recommendation
from metarec.online.request import Request
from metarec.online.work import Season
from metarec.runtime.paths import atomic_file, user_path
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
        check_type("recommender", recommender, str | PathLike | None, "its folder")
        self._reading = ReadOptions(season=season, freq=freq)
        self._request = Request.of(horizon, metric, only, learner, recommender)
        shipped = recommender is None or recommender == "shipped"
        self._folder = None if shipped else str(user_path(recommender or "").absolute())
        self._series: Series | None = None

    def update(self, values: Any) -> Recommendation:
        """Add a number, a list or array of them, or a Series or frame with times. NaN is a gap."""
        known, new = self._series, Arrivals.of(values)
        series = self._opening(values, new) if known is None else _extended(known, new.after(known))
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
            "series": None if series is None else _to_json(series),
        }
        with atomic_file(path) as draft:
            draft.write_text(json.dumps(state), encoding="utf-8")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Stream":
        """Reopen what `save` wrote."""
        try:
            state = json.loads(user_path(path).read_bytes())
            if state["format_version"] > FORMAT_VERSION:
                raise MetarecError(f"{path} was saved by a newer metarec. Upgrade to open it.")
            stream = cls(**state["settings"])
            if (saved := state["series"]) is not None:
                stream._series = _from_json(saved)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise MetarecError(
                f"{path} is not a saved stream, or is damaged ({error}). "
                "Restore it, or start a new Stream from the history."
            ) from error
        return stream

    def _opening(self, values: Any, new: Arrivals) -> Series:
        if new.dated and len(new.values) < 3 and self._reading.freq is None:
            raise MetarecError(
                "Fewer than three dates do not show the time step. Pass freq= to the Stream."
            )
        given = values if is_table(values) else new.values
        series = only_series(load(given, self._reading).series, "Use one Stream for each.")
        # The reader drops gaps at the end, but here they are steps that have passed.
        return _extended(series, new.gaps_after(series))


def _to_json(series: Series) -> dict[str, Any]:
    return {
        "id": series.id,
        "values": [value if math.isfinite(value) else None for value in series.values.tolist()],
        "calendar": series.calendar.to_json(),
        "seasons": series.seasons,
    }


def _from_json(saved: dict[str, Any]) -> Series:
    seasons = None if saved["seasons"] is None else tuple(saved["seasons"])
    calendar = Calendar.from_json(saved["calendar"])
    return Series(saved["id"], np.array(saved["values"], float), calendar, seasons)


def _extended(series: Series, values: Array) -> Series:
    return Series(series.id, np.append(series.values, values), series.calendar, series.seasons)
