"""Windows: a series up to a cut-off, made ready to forecast.

Offline and online, every window comes from `cut`, which reads no value after the cut-off.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.series.detection import DETECTION_SPAN
from metarec.series.measures import naive_scales
from metarec.series.repair import fill_gaps, find_wild
from metarec.series.seasons import LONGEST_SEASON, kind_of, seasons_of
from metarec.series.series import Array, Series

SPARSE_SHARE = 0.1
"""From this share of zeros on, methods for sparse demand are worth trying."""
LONG_HISTORY = 200
DIGITS = 12
"""Normalised values are rounded, so that a change of unit leaves not even a rounding error."""


class Trait(StrEnum):
    """Something about a window that a candidate may need."""

    SEASON = "a season"
    TWO_SEASONS = "two seasons"
    NONNEGATIVE = "values of one sign"
    POSITIVE = "values of one sign and no zeros"
    SPARSE = "sparse demand"
    CALENDAR = "daily or monthly dates"
    LONG = "a long history"


@dataclass(frozen=True, eq=False)
class Window:
    """A series up to a cut-off, and the horizon after it."""

    history: Array
    """(time,), with no gaps, in multiples of `unit`."""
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
    dates: NDArray[np.datetime64] | None = None
    """(time + horizon,)"""
    drivers: Array | None = None
    """(time + horizon, drivers)"""
    notices: tuple[str, ...] = ()

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1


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
        raise MetarecError(f"Series {series.id} has no values to forecast from.")
    first += int(known[0])
    values = series.values[first:end].astype(float)
    values[np.isinf(values)] = np.nan

    seasons = _visible(expected, len(values))
    notices = [] if seasons or not expected else [_too_short(expected[0])]
    if len(expected) > 2:
        notices.append("A model takes at most two seasons, so the longer ones were not used.")
    if len(known) < len(values):
        notices.append("Gaps were filled from the values around them.")
    history, unit, wild = _repaired(values, seasons)
    if wild:
        notices.append(_name_wild(series, [first + at for at in wild]))

    frequency = series.calendar.frequency
    kind = kind_of(frequency, expected)
    dates = series.calendar.wall_clock(first, end + horizon)
    return Window(
        history=history,
        horizon=horizon,
        unit=unit,
        seasons=seasons,
        kind=kind,
        frequency=frequency,
        traits=_traits(history, seasons, dated=dates is not None and kind in ("daily", "monthly")),
        scales=naive_scales(history, seasons[0] if seasons else 1),
        dates=dates,
        notices=tuple(notices),
    )


def _visible(seasons: tuple[int, ...], length: int) -> tuple[int, ...]:
    """The first season must be seen twice. The second is always shrunk, so it needs less."""
    if not seasons or length < 2 * seasons[0]:
        return ()
    return (seasons[0], *[season for season in seasons[1:2] if length >= 1.5 * season])


def _repaired(values: Array, seasons: tuple[int, ...]) -> tuple[Array, float, list[int]]:
    """The values in their own unit with no gaps or wild ones, that unit, and the wild positions."""
    season = seasons[0] if seasons else 1
    known = values[np.isfinite(values)]
    largest = float(np.abs(known).max()) or 1.0  # dividing by it first keeps sums finite
    if np.sign(known).sum() + 0.5 * np.sign(known[-1]) < 0:
        largest = -largest
    values = values / largest
    history = fill_gaps(values, season)
    wild = [at for at in find_wild(history, seasons) if np.isfinite(values[at])]
    if wild:
        values[wild] = np.nan
        history = fill_gaps(values, season)
    size = float(np.abs(history).mean()) or 1.0
    return np.round(history / size, DIGITS) + 0.0, largest * size, wild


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


def _too_short(season: int) -> str:
    return f"There are fewer than two seasons of {season} values, so no season was used."


def _name_wild(series: Series, positions: list[int]) -> str:
    named = []
    for at in positions[-3:]:
        stamp = str(series.calendar.stamps(at, at + 1)[0]).removesuffix(" 00:00:00")
        named.append(f"{series.values[at]:.10g} at {stamp}")
    earlier = f" and {len(positions) - 3} earlier" if len(positions) > 3 else ""
    return f"Wild values were set aside as outliers: {', '.join(named)}{earlier}."
