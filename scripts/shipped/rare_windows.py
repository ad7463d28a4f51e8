"""Made-up windows of kinds that matter to users, and that a random cut-off seldom meets."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from metarec.offline.draws import Draw, Source
from metarec.offline.generators import log_uniform, lumpy_counts, random_season, textbook
from metarec.offline.keys import rng_for
from metarec.offline.plan import GENERATED, SCENARIO
from metarec.offline.scenarios import scenario
from metarec.series.holidays import EASTER_SUNDAY, days_since
from metarec.series.seasons import seasons_of
from metarec.series.series import Series

Cut = tuple[Series, int, int]
"""A series, a horizon and a cut-off."""
TEXTBOOK_WINDOWS = 8000
WEIGHTS = {"textbook": 5, "shock": 1.5, "peak": 3, "year": 3, "anniversary": 2, "ended": 4}
"""The right model gains little on such a window, too little to be learned at a weight of 1."""


def rare_draws(share: float) -> Iterator[list[Draw]]:
    rng, draws = np.random.default_rng(0), []
    for number in range(int(share * TEXTBOOK_WINDOWS)):  # people try such series first
        series, horizon = textbook(rng, f"textbook-{number}"), int(rng.choice([6, 10, 12]))
        draws.append(_draw(GENERATED, series, horizon, len(series) - horizon))
    yield sorted(draws, key=lambda draw: draw.end)
    sorts: dict[str, tuple[Callable[[Generator, str], Cut], int]] = {
        "shock": (after_a_shock, 2400),
        "anniversary": (a_year_after_a_shock, 600),
        "peak": (before_a_peak, 1100),
        "sparse": (sparse_counts, 900),
        "year": (with_years_of_hours, 250),
        "ended": (after_the_last_sale, 800),
    }
    for name, (make, count) in sorts.items():
        cuts = (make(rng_for(name, at), f"{name}-{at}") for at in range(int(share * count)))
        yield [_draw(SCENARIO, *cut) for cut in cuts]


def emphasis(windows: pd.DataFrame) -> np.ndarray:
    """A factor on each window's weight."""
    sorts = windows.series.where(windows.collection == GENERATED, "").str.partition("-")[0]
    return sorts.map(WEIGHTS).fillna(1).to_numpy()


def after_a_shock(rng: Generator, id: str) -> Cut:
    """A seasonal series has recovered from a shock, which lies within its last two cycles."""
    kind = rng.choice(["monthly", "weekly", "quarterly"], p=[0.78, 0.12, 0.1])
    series = _at_least({"monthly": 52, "weekly": 210, "quarterly": 20}[kind], kind, rng, id)
    season, time = seasons_of(series)[0], np.arange(len(series))
    end, pattern = len(series) - season, random_season(rng, season, season)[time % season]
    lasts = max(season * rng.uniform(0.12, 0.45), 1)
    into = (time - end + 1 + lasts + season * log_uniform(rng, 0.1, 1.2)) / lasts
    shape = ((into > 0) & (into <= 1)) * rng.choice([1 + 0 * into, np.sin(np.pi * into * 0.85)])
    depth = -rng.uniform(0.25, 0.97) if rng.random() < 0.75 else rng.uniform(0.3, 1.5)
    factors = np.exp(pattern * rng.uniform(0, 0.25)) * (1 + depth * shape)
    return replace(series, values=series.values * factors), season, end


def a_year_after_a_shock(rng: Generator, id: str) -> Cut:
    """A series of few years, which had a shock on the horizon's dates a year before."""
    kind = "daily" if rng.random() < 0.7 else "weekly"
    year, horizons = {"daily": (365, [14, 30, 56]), "weekly": (52, [8, 13])}[kind]
    horizon = int(rng.choice(horizons))
    length = int(year * log_uniform(rng, 1.1, 3)) + horizon
    series = _at_least(length, kind, rng, id).between(0, length)
    lasts = max(horizon * log_uniform(rng, 0.3, 2), 2)
    into = (np.arange(length) - length + year + horizon * rng.uniform(0.3, 1.2)) / lasts
    depth = -rng.uniform(0.25, 0.97) if rng.random() < 0.7 else rng.uniform(0.3, 1.5)
    factors = 1 + depth * ((into > 0) & (into <= 1))
    return replace(series, values=series.values * factors), horizon, length - horizon


def before_a_peak(rng: Generator, id: str) -> Cut:
    """A daily series shortly before Easter, a fixed holiday or a peak season."""
    series = _at_least(900, "daily", rng, id)
    days = series.calendar.wall_clock(0, len(series)).astype("datetime64[D]")
    in_year, sort = (days - days.astype("datetime64[Y]")).astype(int), rng.integers(3)
    if sort:
        first, lasts = rng.choice([334, rng.integers(365)]), int(rng.integers(14, 45))
        first, lasts = (first, lasts) if sort == 1 or rng.random() < 0.4 else (358, 2)
        inside = (in_year - first) % 365 < lasts
    else:
        lasts, since = 1, days_since([EASTER_SUNDAY], days)[0]
        inside = np.isin(since, [0, *rng.permutation([-2, -1, 1])[: rng.integers(4)]])
    horizon = int(rng.choice([7, 7, 14, 30] if lasts < 3 else [14, 30, 30, 56]))
    start = np.flatnonzero(np.diff(inside[: len(series) - horizon] * 1) > 0)[-1] + 1
    factor = np.exp(
        rng.choice([-1, 1], p=[0.7, 0.3] if lasts < 3 else [0.2, 0.8]) * rng.uniform(0.3, 1.3)
    )
    series = replace(series, values=series.values * factor**inside)
    return series, horizon, int(start - rng.integers(horizon // 2 + 1))


def with_years_of_hours(rng: Generator, id: str) -> Cut:
    series, horizon = _at_least(12_000, "hourly", rng, id), int(rng.choice([168, 480, 720]))
    dates = series.calendar.wall_clock(0, len(series))
    in_year = (dates - dates.astype("datetime64[Y]")) // np.timedelta64(1, "D")
    factors = np.exp(random_season(rng, 366, 366)[in_year] * rng.uniform(0.05, 0.3))
    return replace(series, values=series.values * factors), horizon, len(series) - horizon


def after_the_last_sale(rng: Generator, id: str) -> Cut:
    """A product that sold steadily has sold nothing for some steps."""
    kind = rng.choice(["monthly", "weekly", "daily"], p=[0.6, 0.2, 0.2])
    horizon = {"monthly": 6, "weekly": 8, "daily": 14}[kind] * int(rng.choice([1, 2]))
    end = int(log_uniform(rng, 18, 90)) * {"monthly": 1, "weekly": 2, "daily": 6}[kind]
    series, time = _at_least(end + horizon, kind, rng, id), np.arange(end + horizon)
    selling = time < end - int(log_uniform(rng, 5, end / 2))
    return replace(series, values=series.values[: len(time)] * selling), horizon, end


def sparse_counts(rng: Generator, id: str) -> Cut:
    """Intermittent demand without dates, as a plain list arrives."""
    length, horizon = int(log_uniform(rng, 30, 300)), int(rng.choice([6, 10]))
    return Series(id, lumpy_counts(rng, np.ones(length))), horizon, length - horizon


def _at_least(length: int, kind: str, rng: Generator, id: str) -> Series:
    while len(series := scenario(kind, rng, id)) < length:
        pass
    return series


def _draw(origin: str, series: Series, horizon: int, end: int) -> Draw:
    return Draw(replace(Source.of(GENERATED, series), origin=origin), horizon, end)
