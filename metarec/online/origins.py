"""Rolling origins: where a backtest cuts a series, and what it compares forecasts with."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from metarec.errors import MetarecError
from metarec.series.measures import error, naive_scales
from metarec.series.repair import fill_gaps
from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Series

CUTOFFS = 5
FEWEST_VALUES = 4
"""Before a cut-off. With fewer, a backtest says nothing about the series as it is now."""


@dataclass(frozen=True)
class Origins:
    """`count` cut-offs, `step` apart. The last is one horizon before the end."""

    count: int = CUTOFFS
    step: int | None = None
    """By default a horizon, or less if that keeps the cut-offs in the later half of a series."""

    def __post_init__(self) -> None:
        step = 1 if self.step is None else self.step
        for what, value in (("number of cut-offs", self.count), ("step", step)):
            if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
                raise MetarecError(f"The {what} is {value!r}. Give a whole number from 1.")

    def ends(self, series: Series, horizon: int) -> list[int]:
        """The positions before which the histories end, earliest first."""
        last = len(series) - horizon
        room = (last - len(series) // 2) // max(self.count - 1, 1)
        step = self.step or min(max(room, 1), horizon)
        # Cut-offs too early to show the season would test other models than those now in use.
        cycles = 2 * min(seasons_of(series), default=1)
        least = max(FEWEST_VALUES, cycles if cycles <= last else 0)
        return list(range(last, least - 1, -step)[: self.count])[::-1]


@dataclass(frozen=True)
class Outcome:
    """What came after a cut-off. The arrays are (horizon,), and the truth has NaN in gaps."""

    truth: Array
    baseline: Array
    error: float
    baseline_error: float


def judge(series: Series, end: int, forecast: Array, metric: str) -> Outcome:
    """Against seasonal naive, or naive without a season. Errors are scaled by the whole past."""
    past, truth = series.values[:end], series.values[end : end + len(forecast)]
    past = past[np.isfinite(past).argmax() :]
    season = min(seasons_of(series, end), default=1)
    season = season if season <= len(past) else 1
    unit = float(np.nanmax(np.abs(past))) or 1.0  # dividing by it keeps squares finite
    past = fill_gaps(past / unit, season)
    baseline = np.resize(past[-season:], len(forecast))
    with np.errstate(over="ignore", invalid="ignore"):
        both = np.array([forecast / unit, baseline])
        errors = error(metric, both, truth / unit, naive_scales(past, season))
    return Outcome(truth, baseline * unit, *errors.tolist())
