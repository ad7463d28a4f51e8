"""Seasonal naive and its relatives: each phase of the season is forecast from its own past."""

from collections.abc import Callable

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.fast.average import mean, median
from metarec.models.fast.drift import drift
from metarec.models.fast.forms import PLAIN
from metarec.models.fast.naive import naive
from metarec.models.fast.smoothing import damped, ses
from metarec.models.histories import Histories, origins_of
from metarec.models.lagged import Lagged
from metarec.models.representations import RAW, SMOOTHED
from metarec.models.seasonal_patterns import by_cycle
from metarec.models.tags import Tag, declared
from metarec.series.arrays import known_median
from metarec.series.series import Array
from metarec.series.window import Trait

Season = int | str
"""A number of steps, or "short" or "long" for the first or second of the series' own."""
CYCLES, PROFILE_CYCLES = 30, 4


@declared("seasonal_naive", "Seasonal naive", Tag.MEDIAN, Tag.SEASONAL, Tag.BENCHMARK)
def seasonal_naive(past: Histories, horizon: int, *, season: Season = "short") -> Array:
    return _by_phase(naive, past, horizon, season)


@declared("seasonal_mean", "Seasonal mean", Tag.BENCHMARK)
def seasonal_mean(past: Histories, horizon: int, *, cycles: int, season: Season = "short") -> Array:
    return _by_phase(mean, past, horizon, season, window=cycles)


@declared("seasonal_median", "Seasonal median", Tag.MEDIAN, Tag.BENCHMARK)
def seasonal_median(
    past: Histories, horizon: int, *, cycles: int, season: Season = "short"
) -> Array:
    return _by_phase(median, past, horizon, season, window=cycles)


@declared("seasonal_ses", "Exponential smoothing of each phase")
def seasonal_ses(past: Histories, horizon: int, *, alpha: float) -> Array:
    return _by_phase(ses, past, horizon, "short", alpha=alpha)


@declared("seasonal_damped", "Damped trend of each phase", Tag.TREND)
def seasonal_damped(past: Histories, horizon: int) -> Array:
    return _by_phase(damped, past, horizon, "short")


@declared("seasonal_drift", "Seasonal naive with drift", Tag.BENCHMARK, Tag.TREND)
def seasonal_drift(
    past: Histories, horizon: int, *, cycles: int, season: Season = "short"
) -> Array:
    """The last cycle again, raised by the average growth per cycle, which all phases share."""
    repeated = seasonal_naive(past, horizon, season=season)
    length = _length(past, season)
    phases = past.shared(_phases, length)
    growth = (drift(phases, 1, window=cycles + 1) - phases.last).reshape(len(past), length)
    return repeated + growth.mean(axis=1, keepdims=True) * (np.arange(horizon) // length + 1)


@declared("seasonal_carry", "Seasonal naive with a fading shift")
def seasonal_carry(
    past: Histories, horizon: int, *, fade: float, season: Season = "short"
) -> Array:
    """The last cycle again, shifted by how the latest values differ from the cycle before.

    The shift shrinks to the share `fade` of itself over each short season.
    """
    length, count = _length(past, season), max(past.season // 4, 2)
    before = np.maximum(np.arange(past.width - count, past.width) - length, 0)
    shift = (past.values[:, -count:].mean(axis=1) - past.values[:, before].mean(axis=1))[:, None]
    shift *= past.lengths[:, None] >= length + count
    fading = fade ** (np.arange(1, horizon + 1) / past.season)
    return seasonal_naive(past, horizon, season=season) + shift * fading


@declared("single_cycle", "The one earlier cycle, at today's level", Tag.SEASONAL)
def single_cycle(past: Histories, horizon: int) -> Array:
    """For a history too short to average cycles. The shift is the median of the latest changes."""
    origins = origins_of(past)
    length = round(origins.windows[0].periods.short)
    changes = np.where(
        past.observed[:, :-length], past.values[:, length:] - past.values[:, :-length], np.nan
    )
    shift = np.nan_to_num(known_median(changes[:, -max(length // 3, 3) :]))[:, None]
    repeated = seasonal_naive(past, horizon, season=length) + shift
    return np.where(past.lengths[:, None] >= length, repeated, past.last)


@declared(
    "cycle_profile", "Smoothed profile of the long cycle", Tag.MEDIAN, Tag.SEASONAL, Tag.WHOLE_PAST
)
def cycle_profile(past: Histories, horizon: int) -> Array:
    """Such as the same time of the last few weeks, averaged with its neighbours in finer data."""
    short, long, _ = origins_of(past).windows[0].periods
    near, steps, found = int(short // 64), np.arange(1, horizon + 1), []
    unit = short if short % 1 == 0 < short else 1  # so that weekdays line up
    for values, length in zip(past.values, past.lengths.tolist(), strict=True):
        period = long if 0 < long <= length else short or 1
        cycles = np.arange(min(max(length // period, 1), PROFILE_CYCLES))[:, None]
        lags = np.round((np.ceil(steps / period) + cycles) * period / unit) * unit
        places = np.minimum(length - 1 + steps - lags.astype(int) + near, length - 1)
        found.append(np.median(Lagged(values[-length:]).mean(places, 2 * near + 1), axis=0))
    return np.array(found)


def _by_phase(
    method: Callable[..., Array], past: Histories, horizon: int, season: Season, **parameters: float
) -> Array:
    length = _length(past, season)
    cycles = method(past.shared(_phases, length), -(-horizon // length), **parameters)
    return (
        cycles.reshape(len(past), length, -1).transpose(0, 2, 1).reshape(len(past), -1)[:, :horizon]
    )


def _phases(past: Histories, length: int) -> Histories:
    """A row for each phase of each row. A phase not yet seen has the last value as its past."""
    past = past.tail(CYCLES * length)
    table = by_cycle(past.values, length).transpose(0, 2, 1).reshape(len(past) * length, -1)
    counts = ((past.lengths[:, None] + np.arange(length)) // length).ravel()
    table[:, -1] = np.where(counts > 0, table[:, -1], np.repeat(past.last, length))
    return Histories(table, np.maximum(counts, 1)).with_values(table)


def _length(past: Histories, season: Season) -> int:
    if season == "long":  # a whole number of short seasons, so that weekdays line up
        return round(past.seasons[-1] / past.season) * past.season
    return past.season if season == "short" else int(season)


_ONE, _TWO = [Trait.SEASON], [Trait.TWO_SEASONS]

FAMILY = Family(
    "seasonal_naive",
    "The same point of earlier seasons",
    [
        *grid(seasonal_naive, needs=_ONE),
        *grid(seasonal_naive, season=["long"], needs=_TWO),
        *grid(seasonal_naive, season=[5, 7, 10, 30], representation=[RAW, SMOOTHED]),
        *grid(seasonal_mean, cycles=[3, 8], needs=_ONE),
        *grid(seasonal_mean, cycles=[3], season=["long"], needs=_TWO),
        *grid(seasonal_median, cycles=[3, 7, 15], needs=_ONE),
        *grid(seasonal_median, cycles=[5], season=["long"], needs=_TWO),
        *grid(seasonal_ses, alpha=[0.5], representation=PLAIN, needs=_ONE),
        *grid(seasonal_damped, representation=PLAIN, needs=_ONE),
        *grid(seasonal_drift, cycles=[1, 6], representation=PLAIN, needs=_ONE),
        *grid(seasonal_drift, cycles=[1], season=["long"], needs=_TWO),
        *grid(seasonal_carry, fade=[0.6], representation=PLAIN, needs=_ONE),
        *grid(seasonal_carry, fade=[0.8], season=["long"], representation=PLAIN, needs=_TWO),
        *grid(single_cycle, representation=PLAIN, needs=[Trait.ONE_CYCLE]),
        *grid(cycle_profile, needs=[Trait.SEASON, Trait.LONG]),
    ],
    seconds=FAST,
)
