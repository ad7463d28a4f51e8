"""A model per window, as values arrive."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from metarec.checks import check, check_type
from metarec.engine.options import Families, FoundationModel, Season
from metarec.errors import MetarecError
from metarec.io.arrivals import Arrivals, is_table
from metarec.io.covariates import with_covariates
from metarec.io.dataset import Dataset
from metarec.io.limits import check_forecast
from metarec.io.read import load
from metarec.io.read_options import Data, ReadOptions
from metarec.learners.recommender import AUTO
from metarec.models.slow.foundation import source_of
from metarec.online.calls import only_series, options_of
from metarec.online.memory import Memory
from metarec.online.recommend import Recommendation, recommendation_for
from metarec.runtime.paths import atomic_file, user_path
from metarec.runtime.storage import check_version, stored_file
from metarec.series.calendar import Calendar
from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Series
from metarec.series.window import reach

FORMAT_VERSION = 3


class Stream:
    """Recommends after each update, from all the values so far.

    Its LSTM also reads the measured errors of the stream's earlier windows. It keeps only those and
    the values that a window can reach, so its time and memory stay bounded.

    Args:
        horizon: The steps ahead.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        freq: The time step, as a pandas alias. By default, that of the first update.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to choose from, such as `["ets", "arima"]`.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        foundation: Download a foundation model, and let it join where it is worth its time.
        foundation_model: A hub name or a folder, to run in place of Chronos-2.

    Examples:
        >>> stream = metarec.Stream(horizon=2)
        >>> stream.update([3, 5, 6, 9, 11]).end
        5
    """

    def __init__(
        self,
        horizon: int,
        *,
        season: Season = None,
        freq: str | None = None,
        holidays: str | None = None,
        metric: str = "mase",
        only: Families = None,
        learner: str = AUTO,
        recommender: str | PathLike[str] | None = None,
        foundation: bool = False,
        foundation_model: FoundationModel = None,
    ) -> None:
        check("horizon", horizon, horizon is not None, "a whole number of steps ahead")
        check_type("recommender", recommender, str | PathLike | None, "its folder")
        self._options = options_of(locals() | {"reading": {"freq": freq}})
        self._series: Series | None = None
        self._memory = Memory()

    def update(self, values: Data) -> Recommendation:
        """Add new values.

        Args:
            values: A number, a list or array of them, or a Series or frame with times. NaN is a
                gap.

        Returns:
            The recommendation after the last of them.
        """
        known, new = self._series, Arrivals.of(values)
        series = self._opening(values, new) if known is None else _extended(known, new.after(known))
        horizon = self._options.horizon or 1
        memory = self._memory.later(len(series) - len(known or ()))
        if (excess := len(series) - reach(series, horizon)) > 0:
            series = series.between(excess, len(series))
        options = replace(self._options, remembered=memory.for_engine(horizon))
        dataset = with_covariates(Dataset((series,)), (), options.holidays)
        choice = recommendation_for(dataset.series, options)
        memory = memory.with_latest(choice._ranking.features, horizon, options.recommender)
        self._series, self._memory = series, memory  # only now: a refused update changes nothing
        return choice

    def save(self, path: str | PathLike[str]) -> None:
        """Write the state. It names the recommender's folder and does not copy it.

        Args:
            path: The JSON file to write.
        """
        options, series = self._options, self._series
        seasons, own = options.reading.seasons, options.own_recommender
        state = {
            "format_version": FORMAT_VERSION,
            "settings": {
                "horizon": options.horizon,
                "season": None if seasons is None else list(seasons or [1]),
                "freq": options.reading.freq,
                "holidays": options.holidays,
                "metric": options.metric,
                "only": None if options.only is None else sorted(options.only),
                "learner": options.learner,
                "recommender": own and str(own.folder),
                "foundation_model": options.foundation and source_of(options.foundation),
            },
            "series": None if series is None else _to_json(series),
            "earlier_windows": self._memory.to_json(options.recommender),
        }
        with atomic_file(path) as draft:
            draft.write_text(json.dumps(state), encoding="utf-8")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Stream:
        """Reopen a saved stream.

        Args:
            path: The file that `save` wrote.

        Returns:
            A stream that carries on from there.
        """
        way_out = "Restore it, or start a new Stream from the history."
        with stored_file(path, "saved stream", way_out):
            state = json.loads(user_path(path).read_bytes())
            check_version(path, state["format_version"], FORMAT_VERSION)
            stream = cls(**state["settings"])
            if (saved := state["series"]) is not None:
                stream._series = _from_json(saved)
            stream._memory = Memory.from_json(
                state.get("earlier_windows"), stream._options.recommender
            )
        return stream

    def _opening(self, values: Any, new: Arrivals) -> Series:
        if new.dated and len(new.values) < 3 and self._options.reading.freq is None:
            raise MetarecError(
                "unknown_step",
                "Fewer than three dates do not show the time step. Pass {--freq} to the Stream.",
            )
        given = values if is_table(values) else new.values
        reading = replace(self._options.reading, absent="gap")  # as for all later values
        series = only_series(load(given, reading).series, "Use one Stream for each.")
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
    """Whatever an edit has broken shows here, and not at some later update."""
    values, seasons = np.array(saved["values"], float), saved["seasons"]
    if not isinstance(saved["id"], str) or values.ndim != 1 or not np.isfinite(values).any():
        raise ValueError("its series has no name, or no list of values")
    try:
        seasons = None if seasons is None else ReadOptions(season=seasons or 1).seasons
        series = Series(saved["id"], values, Calendar.from_json(saved["calendar"]), seasons)
        seasons_of(series)
        check_forecast([series], 1)
    except (MetarecError, NotImplementedError) as error:
        raise ValueError(error) from error
    stamps = series.calendar.stamps(0, len(series) + 1)
    if not (stamps.is_monotonic_increasing and stamps.is_unique):
        raise ValueError("its calendar does not run forwards")
    return series


def _extended(series: Series, values: Array) -> Series:
    return replace(series, values=np.append(series.values, values), notices=())
