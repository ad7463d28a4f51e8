"""A chosen model, ready to use."""

from dataclasses import dataclass, replace
from typing import Any

from metarec.errors import MetarecError
from metarec.io.limits import check_horizon
from metarec.io.read import load
from metarec.models.candidate import Candidate
from metarec.models.run import run
from metarec.online.work import Season
from metarec.series.series import Array, Series
from metarec.series.window import Window, cut


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A candidate, with the seasons and horizon that it was chosen for. `str()` is its name."""

    _candidate: Candidate
    _window: Window
    _given_seasons: tuple[int, ...] | None

    @property
    def name(self) -> str:
        return self._candidate.name

    @property
    def family(self) -> str:
        return self._candidate.family

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<Model {self.name}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model | str) and self.name == str(other)

    def __hash__(self) -> int:
        return hash(self.name)

    def forecast(self, series: Any, horizon: int | None = None) -> Array:
        """The next values of one series. `metarec.forecast(model=...)` adds dates and intervals."""
        check_horizon(horizon)
        one = only_series(
            load(series).series, "Pass one, or use metarec.forecast(data, model=...)."
        )
        if one.seasons is None:
            # Bare values cannot show the seasons that their dates did.
            undated = one.calendar.frequency is None and self._window.frequency is not None
            one = replace(one, seasons=self._window.seasons if undated else self._given_seasons)
        window = cut(one, int(horizon or self._window.horizon))
        outcome = run(self._candidate, [window])
        if outcome.forecasts is None:
            raise MetarecError(
                f"{self.name} cannot forecast this series: {outcome.failure}. "
                "Ask metarec.recommend for a model that can."
            )
        return outcome.forecasts[0] * window.unit + 0.0

    def to_code(self) -> str:
        """Python that reads a variable `y` and sets `forecast`, in the model's own library."""
        from metarec.models.code import to_code

        window = self._window
        return to_code(
            self._candidate, window.horizon, window.seasons, window.frequency, len(window.history)
        )


def season_for(season: Season, model: str | Model | None) -> Season:
    """The `season` given now, or else the one that the model was chosen with."""
    if season is not None or not isinstance(model, Model):
        return season
    return None if model._given_seasons is None else model._given_seasons or (1,)


def only_series(series: tuple[Series, ...], way_out: str) -> Series:
    if len(series) > 1:
        raise MetarecError(f"There are {len(series):,} series where one was expected. {way_out}")
    return series[0]
