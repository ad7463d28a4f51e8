"""A made-up series: a trend, cycles and noise, then an event and a way of recording.

Real collections hold few series that show one thing plainly, and users bring many. Any part may be
absent, and none is written for one kind of series.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

from metarec.offline.draws import draw_horizon
from metarec.offline.simulator.cycles import cycle, occasions, open_steps, own_cycle, weekends
from metarec.offline.simulator.events import EVENTS, RECORDINGS, Moment, running_total
from metarec.offline.simulator.paths import NOISES, TRENDS, log_uniform, shocks
from metarec.series.calendar import DAY, Calendar
from metarec.series.seasons import calendar_seasons, periods_of
from metarec.series.series import Array, Series

GRIDS: dict[str, list[tuple[str | None, int, int]]] = {
    "yearly": [("YS", 16, 90)],
    "quarterly": [("QS", 16, 160)],
    "monthly": [("MS", 18, 120), ("MS", 40, 260)],
    "weekly": [("W-SUN", 25, 200), ("W-MON", 70, 500)],
    "daily": [("D", 30, 200), ("D", 90, 900), ("D", 420, 2200)],
    "hourly": [("h", 100, 2000), ("h", 300, 5000), ("h", 9000, 28_000), ("3h", 200, 6000)],
    "subhourly": [
        *[("30min", 500, 6000), ("15min", 700, 8000), ("10min", 900, 8000)],
        *[("5min", 1000, 12_000), ("min", 3000, 32_000), ("10s", 2000, 20_000)],
    ],
    "other": [(None, 20, 300), (None, 40, 2200)],
}
"""For each kind, frequencies with their shortest and longest length."""
RICHNESS = (0.15, 0.6, 1.0)
"""Each series draws one, which scales the chances of all but its trend and its noise."""
BEFORE_A_TURN = 0.4
"""The share of windows that are cut just before a recurring change, which chance seldom meets."""


@dataclass(frozen=True)
class MadeUp:
    series: Series
    horizon: int
    """Its last so many values are the future of its window."""
    parts: tuple[str, ...]
    """The names of what it was made from."""


def made_up(kind: str, rng: Generator, id: str = "") -> MadeUp:
    """A random series of one of `series.seasons.KINDS`. Those of kind "other" have no dates."""
    frequency, shortest, longest = GRIDS[kind][rng.integers(len(GRIDS[kind]))]
    length, draw = int(log_uniform(rng, shortest, longest)), _Draw(rng)
    horizon, calendar, periods = draw_horizon(kind, length, None, rng), Calendar(), []
    if frequency:
        first = pd.Timestamp(int(rng.integers(1970, 2020)), 1, 1) + rng.integers(365) * DAY
        calendar = Calendar(frequency, pd.date_range(first, periods=1, freq=frequency)[0])
        periods = [
            period for period in periods_of(frequency, calendar_seasons(frequency)) if period
        ]
    pattern, is_open = _cycles(draw, calendar, periods, length), np.ones(length, bool)
    # Only the far backtests see a daily series' year turn. Few series are long enough for that, so
    # those turn more often, or nothing would teach the learners to heed such backtests.
    is_far = kind == "daily" and length > 2.1 * periods[-1]
    if periods and draw.has("shut", 0.11, usual=0.4 * is_far):
        is_open = open_steps(rng, length, periods[-1 if rng.random() < 0.7 or is_far else 0])
    if rng.random() < BEFORE_A_TURN + 0.3 * (is_far and not is_open.all()) and periods:
        length = _before_a_turn(pattern + 2 * is_open, periods, horizon, rng) + horizon
    values = _combined(draw, pattern[:length], steep=length < 500) * is_open[:length]
    if rng.random() < 0.55 * draw.richness:
        values = draw.one_of(EVENTS)(values, Moment(length - horizon, horizon, tuple(periods)), rng)
    if rng.random() < 0.12 + 0.2 * draw.richness:
        values = draw.one_of(RECORDINGS)(values, rng)
    return MadeUp(Series(id, 100 * values, calendar), horizon, tuple(draw.parts))


def with_event(values: Array, moment: Moment, rng: Generator) -> Array:
    """A real series after a made-up event, or now and then as a running total."""
    if rng.random() < 0.08:
        return running_total(values, rng)
    return _Draw(rng).one_of(EVENTS)(values, moment, rng)


class _Draw:
    """Draws the parts of one series, and notes their names."""

    def __init__(self, rng: Generator) -> None:
        self.rng, self.richness, self.parts = rng, rng.choice(RICHNESS), list[str]()

    def has(self, part: str, chance: float, usual: float = 0) -> bool:
        """With a chance of `usual` in the plainest series, and `chance` more in the richest."""
        if found := self.rng.random() < usual + chance * self.richness:
            self.parts.append(part)
        return found

    def one_of(
        self, parts: Mapping[str, tuple[Callable[..., Array], float]]
    ) -> Callable[..., Array]:
        weights = np.array([weight for _, weight in parts.values()])
        self.parts.append(list(parts)[self.rng.choice(len(parts), p=weights / weights.sum())])
        return parts[self.parts[-1]][0]


def _cycles(draw: _Draw, calendar: Calendar, periods: list[float], length: int) -> Array:
    """All of them together, in logs."""
    rng, dates = draw.rng, calendar.wall_clock(0, length)
    pattern: Array = np.zeros(length)
    if periods and draw.has("season", 0.55, usual=0.3 if len(periods) == 1 else 0.45):
        pattern += cycle(rng, length, periods[0]) * log_uniform(rng, 0.03, 0.7)
    if dates is not None and periods:
        days = (dates[1] - dates[0]) / DAY
        if days <= 1 and draw.has("weekends", 0.4, usual=0.2 * (days < 1)):
            pattern = weekends(rng, dates, pattern, periods[0])
        if 1 <= days <= 31 and draw.has("occasions", 0.5 if days == 1 else 0.2):
            pattern += occasions(rng, dates)
    for period in periods[1:]:
        if length > period and draw.has("long-season", 0.45, usual=0.15):
            pattern += cycle(rng, length, period) * log_uniform(rng, 0.02, 0.45)
    if draw.has("own-cycle", 0.07, usual=0.08 if periods else 0.3):
        pattern += own_cycle(rng, length, min(periods, default=np.inf)) * log_uniform(
            rng, 0.05, 0.7
        )
    return pattern


def _before_a_turn(pattern: Array, periods: list[float], horizon: int, rng: Generator) -> int:
    """A cut-off whose horizon differs much from the steps before it, as it did in earlier cycles.

    After less than two cycles it would teach that whatever was seen once comes back.
    """
    last, week = len(pattern) - horizon, round(periods[0]) if len(periods) > 1 else 1
    if (first := int(max(2.1 * periods[-1], len(pattern) / 2, horizon + week))) >= last:
        return last
    back = -(-horizon // week) * week
    ends = rng.integers(first, last + 1, 12)[:, None] + np.arange(horizon)
    return int(ends[np.abs(pattern[ends] - pattern[ends - back]).mean(axis=1).argmax(), 0])


def _combined(draw: _Draw, pattern: Array, steep: bool) -> Array:
    """The pattern and noise multiply a trend, or are added to it. Long series trend less often."""
    rng, length = draw.rng, len(pattern)
    level: Array = np.ones(length)
    if rng.random() < (0.7 if steep else 0.4):
        level = draw.one_of(TRENDS)(np.linspace(0, 1, length), rng)
        level = level / level.mean()
    noise = draw.one_of(NOISES)(shocks(rng, length), rng) * log_uniform(rng, 0.005, 0.3)
    noise /= max(1, np.ptp(noise) / 3)
    if (link := rng.random()) < 0.55:
        return level * np.exp(pattern + noise)
    size = np.quantile(level, rng.uniform(0.2, 0.8))
    values = (
        level + size * (pattern + noise) if link < 0.85 else level * np.exp(pattern) + size * noise
    )
    return np.maximum(values, 0) if rng.random() < 0.3 else values - 1.1 * min(values.min(), 0)
