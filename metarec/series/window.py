"""Windows: a series up to a cut-off, made ready to forecast.

Offline and online, every window comes from `cut`, which reads no value after the cut-off.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from metarec.errors import MetarecError
from metarec.notices import Notice
from metarec.series.calendar import Dates
from metarec.series.covariates import Regressors, regressors
from metarec.series.detection import DETECTION_SPAN
from metarec.series.metrics import naive_scales
from metarec.series.repair import fill_gaps, find_outliers
from metarec.series.seasons import LONGEST_SEASON, kind_of, seasons_of
from metarec.series.series import Array, Integers, Mask, Series

SPARSE_SHARE = 0.1
"""From this share of zeros on, methods for intermittent demand are worth trying."""
LONG_HISTORY = 200
DIGITS = 12
"""Normalised values are rounded, so that a change of unit leaves not even a rounding error."""
GAPS_FILLED = Notice("gaps_filled", "Gaps were filled from the values around them.")
THIRD_SEASON = Notice(
    "third_season", "A model takes at most two seasonal periods, so the longer ones were not used."
)
OUTLIERS = "outliers"
"""The code of the notice that names them."""


class Trait(StrEnum):
    """Something about a window that a candidate may need."""

    SEASON = "a season"
    TWO_SEASONS = "two seasons"
    NONNEGATIVE = "values of one sign"
    POSITIVE = "values of one sign and no zeros"
    SPARSE = "intermittent demand"
    CALENDAR = "daily or monthly dates"
    LONG = "a long history"


@dataclass(frozen=True, eq=False)
class Window:
    """A series up to a cut-off, and the horizon after it."""

    history: Array
    """(time,), with no gaps, in multiples of `unit`."""
    observed: Mask
    """(time,), false where a gap was filled. Such a value is never the truth in a backtest."""
    horizon: int
    unit: float
    """The mean size of a value. It is negative for a mostly negative series, which is mirrored."""
    seasons: tuple[int, ...]
    """Those that the history is long enough to show."""
    kind: str
    frequency: str | None
    traits: frozenset[Trait]
    scales: tuple[float, float]
    """The denominators of MASE and RMSSE, in multiples of `unit`."""
    dates: Dates | None = None
    """(time + horizon,)"""
    covariates: Regressors | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1

    @cached_property
    def is_constant(self) -> bool:
        return bool(np.ptp(self.history) == 0)

    @property
    def trailing_gap(self) -> int:
        """How many of the latest values are missing."""
        return int(self.observed[::-1].argmax())

    def from_earlier(self, steps: int) -> "Window":
        """The same span of time, with the last steps of the history as part of the horizon."""
        kept, covariates = slice(len(self.history) - steps), self.covariates
        if covariates is not None:
            covariates = replace(covariates, past=covariates.past[kept])
        history, observed, horizon = self.history[kept], self.observed[kept], self.horizon + steps
        return replace(
            self, history=history, observed=observed, horizon=horizon, covariates=covariates
        )

    def with_horizon(self, horizon: int) -> "Window":
        """The same history, with only the first steps of the horizon."""
        stop, covariates = len(self.history) + horizon, self.covariates
        if covariates is not None:
            covariates = replace(covariates, known=covariates.known[:stop])
        dates = None if self.dates is None else self.dates[:stop]
        return replace(self, horizon=horizon, dates=dates, covariates=covariates)


class Batch:
    """Windows of one horizon, in groups that get one model each.

    A group is a lone window, or the columns of a multivariate data set at one cut-off.
    """

    def __init__(self, groups: Sequence[Sequence[Window]]) -> None:
        self.groups = groups
        self.windows = [window for group in groups for window in group]
        self.horizon = self.windows[0].horizon
        sizes = np.array([len(group) for group in groups])
        self._starts = sizes.cumsum() - sizes
        self.group_of: Integers = np.arange(len(groups)).repeat(sizes)
        """(windows,)"""
        self.group_sizes: Integers = sizes[self.group_of]
        """(windows,)"""

    def __len__(self) -> int:
        return len(self.windows)

    @property
    def is_multivariate(self) -> bool:
        return len(self.groups) < len(self.windows)

    def apart(self) -> "Batch":
        """The same windows, each in a group of its own."""
        return Batch([[window] for window in self.windows])

    def place_in_group(self, row: int) -> int:
        return int(row - self._starts[self.group_of[row]])

    def all(self, holds: Any) -> Mask:
        """`holds` (windows, ...), true only where it is for a window's whole group."""
        return self._over_groups(np.logical_and, np.asarray(holds))

    def mean(self, values: Array) -> Array:
        """`values` (windows, ...) as the means of their groups. NaN in one is NaN in all."""
        if not self.is_multivariate:
            return values
        return (self._over_groups(np.add, values).T / self.group_sizes).T.astype(values.dtype)

    def _over_groups(self, reduce: np.ufunc, values: Any) -> Any:
        if not self.is_multivariate:
            return values
        return reduce.reduceat(values, self._starts)[self.group_of]


def look_back(seasons: tuple[int, ...], horizon: int) -> int:
    """How many of the latest values a window keeps: several cycles, and room for backtests."""
    longest = max(seasons, default=1)
    return max(360, min(8 * longest, max(1400, 3 * longest)), 3 * horizon) + 3 * horizon


def reach(seasons: tuple[int, ...] | None, horizon: int) -> int:
    """The most values before a cut-off that `cut` can read, whatever seasons it infers."""
    return max(DETECTION_SPAN, look_back(seasons or (LONGEST_SEASON,), horizon))


def cut(series: Series, horizon: int, end: int | None = None) -> Window:
    """The window whose history ends before position `end`, by default with the last value."""
    end = len(series) if end is None else end
    expected = seasons_of(series, end)
    first = max(0, end - look_back(expected, horizon))
    known = np.flatnonzero(np.isfinite(series.values[first:end]))
    if not len(known):
        raise MetarecError("no_values", "Series {id} has no values to forecast from.", id=series.id)
    first += int(known[0])
    values = series.values[first:end].astype(float)
    values[np.isinf(values)] = np.nan

    seasons = _visible(expected, len(values))
    notices = [] if seasons or not expected else [_too_short(expected[0])]
    if len(expected) > 2:
        notices.append(THIRD_SEASON)
    if not (observed := np.isfinite(values)).all():
        notices.append(GAPS_FILLED)
    history, unit, outliers = _repaired(values, seasons)
    if outliers:
        notices.append(_name_outliers(series, [first + at for at in outliers]))

    frequency = series.calendar.frequency
    kind = kind_of(frequency, expected)
    dates = series.calendar.wall_clock(first, end + horizon)
    return Window(
        history=history,
        observed=observed,
        horizon=horizon,
        unit=unit,
        seasons=seasons,
        kind=kind,
        frequency=frequency,
        traits=_traits(history, seasons, dated=dates is not None and kind in ("daily", "monthly")),
        scales=naive_scales(np.where(observed, history, np.nan), seasons[0] if seasons else 1),
        dates=dates,
        covariates=regressors(series, first, end, horizon) if series.has_covariates else None,
        notices=tuple(notices),
    )


def sharing_seasons(windows: Sequence[Window]) -> list[Window]:
    """Columns that start late can show fewer seasons, and one model needs the same for all."""
    least = min(windows, key=lambda window: len(window.seasons))
    lost = {Trait.SEASON, Trait.TWO_SEASONS} - least.traits
    notice = Notice(
        "season_lost",
        "Another column is too short to show this one's seasons, so {--joint} cannot use them.",
    )
    return [
        replace(w, seasons=least.seasons, traits=w.traits - lost, notices=(*w.notices, notice))
        if w.seasons != least.seasons
        else w
        for w in windows
    ]


def _visible(seasons: tuple[int, ...], length: int) -> tuple[int, ...]:
    """The first season must be seen twice. The second is always shrunk, so it needs less."""
    if not seasons or length < 2 * seasons[0]:
        return ()
    return (seasons[0], *[season for season in seasons[1:2] if length >= 1.5 * season])


def _repaired(values: Array, seasons: tuple[int, ...]) -> tuple[Array, float, list[int]]:
    """The values in their own unit with no gaps or outliers, that unit, and the outliers."""
    season = seasons[0] if seasons else 1
    known = values[np.isfinite(values)]
    largest = float(np.abs(known).max()) or 1.0  # dividing by it first keeps sums finite
    if np.sign(known).sum() + 0.5 * np.sign(known[-1]) < 0:
        largest = -largest
    values = values / largest
    history = fill_gaps(values, season)
    outliers = [at for at in find_outliers(history, seasons) if np.isfinite(values[at])]
    if outliers:
        values[outliers] = np.nan
        history = fill_gaps(values, season)
    size = float(np.abs(history).mean()) or 1.0
    return np.round(history / size, DIGITS) + 0.0, largest * size, outliers


def _traits(history: Array, seasons: tuple[int, ...], dated: bool) -> frozenset[Trait]:
    least = history.min()
    has = {
        Trait.SEASON: len(seasons) >= 1,
        Trait.TWO_SEASONS: len(seasons) >= 2,
        Trait.NONNEGATIVE: least >= 0,
        Trait.POSITIVE: least > 0,
        Trait.SPARSE: least == 0 and np.count_nonzero(history) <= (1 - SPARSE_SHARE) * len(history),
        Trait.CALENDAR: dated and len(history) >= 60,
        Trait.LONG: len(history) >= LONG_HISTORY,
    }
    return frozenset(trait for trait, holds in has.items() if holds)


def _too_short(season: int) -> Notice:
    template = "There are fewer than two cycles of {period} values, so no season was used."
    return Notice("short_for_season", template, period=season)


def _name_outliers(series: Series, positions: list[int]) -> Notice:
    named = []
    for at in positions[-3:]:
        stamp = str(series.calendar.stamps(at, at + 1)[0]).removesuffix(" 00:00:00")
        named.append(f"{series.values[at]:.10g} at {stamp}")
    earlier = " and {earlier} earlier" * (len(positions) > len(named))
    template = "Outliers were set aside: {latest:join}" + earlier + "."
    return Notice(OUTLIERS, template, latest=named, earlier=len(positions) - len(named))
