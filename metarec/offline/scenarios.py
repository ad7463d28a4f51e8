"""Synthetic series that follow the real calendar, and the events that befall real ones.

Few real series show a launch or a pay day plainly enough to learn from, so these teach it to the
networks and to the recommender.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from metarec.offline.generators import autoregressive, log_uniform, lumpy_counts, random_season
from metarec.series.calendar import DAY, MONTH, Calendar, Dates, weekday_of
from metarec.series.holidays import EASTER_SUNDAY, days_since
from metarec.series.series import Array, Covariate, Series

_GRIDS = {
    "yearly": [("YS", 16, 80)],
    "quarterly": [("QS", 12, 160)],
    "monthly": [("MS", 20, 240)],
    "weekly": [("W-SUN", 70, 500), ("W-MON", 70, 500)],
    "daily": [("D", 90, 2400), ("D", 700, 2400)],
    "hourly": [("h", 300, 5000), ("h", 9000, 22_000), ("3h", 200, 6000)],
    "subhourly": [
        *[("30min", 500, 6000), ("15min", 700, 8000), ("10min", 900, 8000)],
        *[("5min", 1000, 12_000), ("min", 3000, 32_000), ("10s", 2000, 20_000)],
    ],
}
"""For each kind, frequencies with their shortest and longest length."""
KINDS = tuple(_GRIDS)
EVENTS = ("launch", "end", "shift", "shock", "ceiling", "cumulative")


def scenario(kind: str, rng: Generator, id: str) -> Series:
    """A level, cycles of the day, week, month and year, and noise on several time scales."""
    frequency, shortest, longest = _GRIDS[kind][rng.integers(len(_GRIDS[kind]))]
    length = int(log_uniform(rng, shortest, longest))
    first = pd.Timestamp(int(rng.integers(1990, 2020)), 1, 1) + rng.integers(365) * DAY
    calendar = Calendar(frequency, pd.date_range(first, periods=1, freq=frequency)[0])
    dates = calendar.instants(0, length)
    step, noise = (dates[1] - dates[0]) / DAY, log_uniform(rng, 0.004, 0.3)

    total = rng.normal(0, noise * rng.uniform(0, 1), length)
    for _ in range(rng.integers(1, 4)):
        memory = log_uniform(rng, 1, 2 * length)
        path = autoregressive(rng, length, np.exp(-1 / memory)) / np.sqrt(memory)
        total += path * noise * log_uniform(rng, 0.1, 4)
    total += rng.choice([0, rng.normal(0.2, 0.5)]) * np.linspace(
        0, min(length * step / 900, 1), length
    )
    if step < 1:
        total += _day(dates, rng) + _machine(length, rng) * (
            rng.random() < 0.1 + 0.4 * (step < 0.002)
        )
    if step <= 1:
        total += _week(dates, rng)
    if step == 1:
        total += _month(dates, rng) * (rng.random() < 0.25)
    if step < 300 and rng.random() < 0.8:
        total += _year(dates, step, rng)
    total /= max(1, np.ptp(total) / 5)
    values = 100 * (np.exp(total) if rng.random() < 0.6 else total - min(total.min(), 0) + 0.3)
    if step < 40 and rng.random() < 0.12:
        values = lumpy_counts(rng, values)
    return Series(id, values, calendar)


def with_event(values: Array, end: int, rng: Generator, events: Sequence[str] = EVENTS) -> Array:
    """The values after one random event, which mostly begins before position `end`."""
    time, length = np.arange(len(values)), len(values)
    start = (
        end - int(log_uniform(rng, 1, max(end, 2))) if rng.random() < 0.9 else rng.integers(length)
    )
    since, known = np.maximum(time - start + 1, 0), values[np.isfinite(values)]
    ramp = np.minimum(since / rng.choice([1, log_uniform(rng, 1, 2 + end / 10)]), 1)
    match rng.choice(events):
        case "launch":
            return values * ramp
        case "end":
            return values * (1 - ramp)
        case "shift":
            return values * (1 + ramp * np.expm1(rng.normal(0, 0.5)))
        case "shock":
            lasts = log_uniform(rng, 2, 3 + end / 8)
            shape = (since <= lasts) if rng.random() < 0.5 else np.exp(-since / lasts)
            return values * np.exp(rng.normal(-0.4, 0.7) * shape * (since > 0))
        case "ceiling":
            return np.minimum(values, np.quantile(known, rng.uniform(0.4, 0.97)))
        case _:
            return np.nancumsum(values * rng.choice([1 + 0 * ramp, ramp])) + 0 * values


def with_covariates(series: Series, rng: Generator) -> Series:
    """The series under up to five covariates, of which some have no effect."""
    length, covariates = len(series), []
    effects, noise = np.zeros(2 * length), np.abs(np.diff(series.values)).mean()
    for number in range(rng.integers(1, 6)):
        covariate, shape = _covariate(f"x{number}", 2 * length, rng)
        size = (rng.random() < 0.7) * log_uniform(rng, 0.03, 1.2) * rng.choice([1, 1, -1])
        if rng.random() < 0.15:  # it leads the series, and is known no further
            shape = np.roll(shape, int(log_uniform(rng, 1, 15)))
            covariate = replace(covariate, values=covariate.values[:length])
        covariates.append(covariate)
        effects += size * shape
    effects = effects[:length] / max(np.ptp(effects) / 4, 1)
    if series.values.min() >= 0:
        return replace(series, values=series.values * np.exp(effects), covariates=tuple(covariates))
    return replace(
        series, values=series.values + 15 * noise * effects, covariates=tuple(covariates)
    )


def _covariate(name: str, length: int, rng: Generator) -> tuple[Covariate, Array]:
    """A promotion, a price, a category or a temperature, and the shape of its effect."""
    spells = np.arange(length) // int(log_uniform(rng, 1, 8))
    match rng.integers(4):
        case 0:
            flags = 1.0 * (rng.random(length) < log_uniform(rng, 0.008, 0.4))[spells]
            return Covariate(name, flags), 1.5 * flags - rng.choice([0, 0.3]) * np.roll(flags, 1)
        case 1:
            prices = np.exp(rng.normal(0, 0.15, length)[spells])
            return Covariate(name, prices), 3 * np.log(prices)
        case 2:
            kinds = rng.integers(3, size=length)[spells]
            return Covariate(name, 1.0 * kinds, ("a", "b", "c")), rng.normal(0, 0.5, 3)[kinds]
        case _:
            values = autoregressive(rng, length, rng.choice([0, 0.7, 0.97]))
            values = values / values.std()
            bent = np.abs(values - rng.normal(0, 0.5)) if rng.random() < 0.5 else values
            return Covariate(name, values), 0.4 * bent


def _day(dates: Dates, rng: Generator) -> Array:
    days = dates.astype("datetime64[D]")
    minutes = (dates - days) // np.timedelta64(1, "m")
    shapes = np.array([random_season(rng, 96, 96), random_season(rng, 96, 96)])
    if rng.random() < 0.25:  # opening hours
        shapes = np.tanh(8 * shapes)
    workday, weekend = (np.interp(minutes / 15, np.arange(96), one, period=96) for one in shapes)
    weekend = rng.uniform(0.2, 1) * workday + rng.uniform(0, 0.6) * weekend
    pattern = np.where((weekday_of(days) >= 5) & (rng.random() < 0.6), weekend, workday)
    day = (days - days[0]).astype(int)
    swell = 1 + rng.uniform(0, 0.3) * np.tanh(autoregressive(rng, day[-1] + 1, 0.6))
    return pattern * swell[day] * log_uniform(rng, 0.02, 0.9) * (rng.random() < 0.9)


def _machine(length: int, rng: Generator) -> Array:
    """A cycle that is not the calendar's, such as a job's or a tide's."""
    period = log_uniform(rng, 6, length / 5)
    slip = rng.normal(0, rng.choice([0, 0.02]) / np.sqrt(period), length).cumsum()
    phase = (np.arange(length) / rng.choice([period, round(period)]) + slip) % 1
    shapes = [random_season(rng, 64, 64), 3 * np.linspace(0, 1, 64), 3 * (np.arange(64) < 9)]
    shape = np.asarray(shapes[rng.integers(3)], float)
    return np.interp(phase * 64, np.arange(64), shape) * log_uniform(rng, 0.05, 0.7)


def _week(dates: Dates, rng: Generator) -> Array:
    effects = rng.normal(0, log_uniform(rng, 0.005, 0.15), 7)
    effects[5:] += rng.choice([0, rng.normal(-0.3, 0.5)]) * rng.uniform(0.6, 1.2, 2)
    return effects[weekday_of(dates.astype("datetime64[D]"))] * (rng.random() < 0.85)


def _month(dates: Dates, rng: Generator) -> Array:
    """A pay day or a closing day, counted from the start of the month or from its end."""
    days, months = dates.astype("datetime64[D]"), dates.astype("datetime64[M]")
    from_start, to_end = (days - months) / DAY, (months + MONTH - days) / DAY - 1
    since = [from_start, from_start - rng.integers(28), to_end][rng.integers(3)]
    fading = np.exp(-np.abs(since) / rng.choice([0.01, log_uniform(rng, 0.5, 6)]))
    return log_uniform(rng, 0.1, 1.8) * fading * (since >= 0)


def _year(dates: Dates, step: float, rng: Generator) -> Array:
    """A smooth yearly pattern, a peak season and holidays, each as its mean over a step."""
    first = dates[0].astype("datetime64[D]")
    at = (dates - first) // DAY
    days = first + np.arange(at[-1] + round(step) + 1) * DAY
    in_year = (days - days.astype("datetime64[Y]")) // DAY
    effects = random_season(rng, 366, 366)[in_year] * log_uniform(rng, 0.02, 0.5)
    if rng.random() < 0.4:
        start = rng.choice([334, 330, int(rng.integers(365))])
        lasts = rng.choice([31, int(rng.integers(7, 90))])
        into = (in_year - start) % 365 / lasts
        effects += (into < 1) * rng.choice([1 + 0 * into, into]) * rng.normal(0.5, 0.5)
    if rng.random() < 0.4:
        size = rng.normal(-0.4, 0.6)
        effects += size * np.isin(in_year, [0, 357, 358, 359, 364, *rng.integers(365, size=2)])
        effects += size * rng.random() * np.isin(days_since([EASTER_SUNDAY], days)[0], [-2, 0, 1])
    years = days.astype("datetime64[Y]").astype(int)
    effects *= 1 + rng.uniform(0, 0.2) * rng.normal(size=np.ptp(years) + 1)[years - years[0]]
    width, sums = max(round(step), 1), np.append(0, effects.cumsum())
    return (sums[at + width] - sums[at]) / width
