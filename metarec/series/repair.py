"""Filling gaps and finding outliers, from nothing but the values given."""

import numpy as np
from numpy.typing import NDArray

from metarec.series.arrays import short_median
from metarec.series.calendar import DAY, Dates
from metarec.series.recurrences import NEVER, occasions_of
from metarec.series.series import Array

FAR = 4.0
"""How many large steps (the 90th percentile) an outlier lies from its neighbours. For Gaussian
noise that is nine standard deviations."""
FAR_IN_DOUBT = 10.0
"""The same for the latest value, which may begin a new level, and for one that may be a seasonal
peak that was seen only once."""
FEWEST_TO_JUDGE = 8
UNEXPLAINED = 0.6
"""A spike is no outlier if covariates leave less than this share of it."""


def fill_gaps(values: Array, season: int) -> Array:
    """Interpolate NaNs in straight lines, around the seasonal pattern where there is one."""
    known = np.isfinite(values)
    if known.all():
        return values
    filled, pattern = _fill(values, known, season)
    if pattern.any() and values[known].min() > 0:  # the pattern may grow with the level
        logs, factors = _fill(np.log(np.where(known, values, 1)), known, season)
        if _roughness(np.exp(logs - factors)) < _roughness(filled - pattern):
            return np.where(known, values, np.exp(logs))
    return np.maximum(filled, 0) if values[known].min() >= 0 else filled


def _fill(values: Array, known: NDArray[np.bool_], season: int) -> tuple[Array, Array]:
    """The filled values, and the seasonal pattern in them."""
    time = np.arange(len(values))
    filled, pattern = np.interp(time, time[known], values[known]), np.zeros(len(values))
    if season == 1 or len(values) < 2 * season:
        return filled, pattern
    phase = time % season
    for _ in range(3):  # the trend under a gap improves once the pattern has been put there
        sums = np.append(0, filled.cumsum())
        trend = (sums[season:] - sums[:-season]) / season
        inner = slice(season // 2, season // 2 + len(trend))
        seen = known[inner]
        rest, at = (filled[inner] - trend)[seen], phase[inner][seen]
        if not len(rest):
            break
        counts = np.bincount(at, minlength=season)
        pattern = (np.bincount(at, rest - rest.mean(), season) / np.maximum(counts, 1))[phase]
        filled = np.interp(time, time[known], (values - pattern)[known]) + pattern
    return np.where(known, values, filled), pattern


def _roughness(values: Array) -> float:
    return float(np.abs(np.diff(values)).sum())


def with_lifelike_gaps(history: Array, observed: NDArray[np.bool_], season: int) -> Array:
    """Each filled stretch replaced by the series' own earlier movements, bent to fit its ends.

    An interpolated line is the best guess at the values, but it would describe the series as calm.
    """
    values, least = history.copy(), 0 if history.min() >= 0 else -np.inf
    edges = np.flatnonzero(np.diff(observed, prepend=True, append=True))
    for start, stop in edges.reshape(-1, 2).tolist():
        span = np.arange(start - 1, min(stop + 1, len(values)))
        cycles = min(-(-(len(span) - 1) // season), (start - 1) // season)
        if stop - start > 1 and cycles:
            changes = np.diff(values[start - 1 - cycles * season : start])
            path = np.append(0, np.resize(changes, len(span) - 1).cumsum())
            misfit = values[span] - path
            values[span] = path + np.linspace(misfit[0], misfit[-1], len(span))
    return np.where(observed, history, np.maximum(values, least))


def find_outliers(
    values: Array,
    seasons: tuple[int, ...],
    dates: Dates | None = None,
    covariates: Array | None = None,
) -> list[int]:
    """Positions of lone values far from their neighbours, which nothing known accounts for.

    That is the season, the calendar of `dates` (time,), and the `covariates` (time, k). A season
    may have been seen less than twice.
    """
    if len(values) < FEWEST_TO_JUDGE:
        return []
    rest = _without_season(values, seasons[0]) if seasons else values
    padded = np.concatenate([rest[2:0:-1], rest, rest[-2:-4:-1]])
    usual = short_median([padded[shift : shift + len(rest)] for shift in range(5)])
    spikes, steps = rest - usual, np.abs(rest[1:] - rest[:-1])
    distance = np.abs(spikes)
    sparse = np.count_nonzero(values) < 0.75 * len(values)
    ordinary = np.sort(steps[steps > 0] if sparse else steps)[:-2]  # an outlier makes two steps
    if len(ordinary) < FEWEST_TO_JUDGE - 3:
        return []
    large_step = max(ordinary[int(0.9 * (len(ordinary) - 1))], 1e-6 * np.abs(usual).max())
    if distance[-1] < FAR_IN_DOUBT * large_step or distance[-1] < 2 * np.ptp(values[:-1]):
        distance[-1] = 0
    limits = np.full(len(values), FAR * large_step)
    if seasons:
        limits[len(values) - seasons[0] : seasons[0]] = FAR_IN_DOUBT * large_step
    suspects = np.flatnonzero(distance > limits).tolist()
    suspects = [at for at in suspects if _stands_alone(at, values, distance, seasons)]
    if suspects and dates is not None:
        suspects = [at for at in suspects if not _recurs(at, spikes, dates)]
    if suspects and covariates is not None and covariates.size:
        left = _unexplained(spikes, covariates)
        suspects = [at for at in suspects if left[at] / spikes[at] > UNEXPLAINED]
    return suspects


def _recurs(at: int, spikes: Array, dates: Dates) -> bool:
    """Whether most of the nearest like days, such as other first Mondays, spike alike."""
    days = dates.astype("datetime64[D]")
    if days[-1] - days[0] > 8 * DAY * len(days):  # longer steps are their own calendar
        return False
    steps = np.flatnonzero(dates - days == dates[at] - days[at])
    occasions = occasions_of(days[steps])
    for occasion in set(occasions[:, steps.searchsorted(at)].tolist()) - {NEVER}:
        alike = steps[(occasions == occasion).any(axis=0)]
        nearest = alike[np.argsort(np.abs(alike - at), kind="stable")[1:5]]
        if len(nearest) and np.median(spikes[nearest] / spikes[at]) > 1 / 3:
            return True
    return False


def _unexplained(spikes: Array, covariates: Array) -> Array:
    """What is left after a regression on the covariates' moves, their cubes for curved effects."""
    moves = covariates / (np.abs(covariates).max(axis=0) + 1e-300)
    moves = moves - np.median(moves, axis=0)
    terms = np.column_stack([np.ones(len(spikes)), moves, moves**3])
    return spikes - terms @ np.linalg.lstsq(terms, spikes)[0]


def _without_season(values: Array, season: int) -> Array:
    cycles = len(values) // season
    if cycles < 4:
        return values
    table = values[-cycles * season :].reshape(cycles, season)
    table = table - np.sort(table, axis=1)[:, [season // 2]]
    pattern = np.sort(table, axis=0)[cycles // 2]
    return values - pattern[np.arange(-len(values), 0) % season]


def _stands_alone(at: int, values: Array, distance: Array, seasons: tuple[int, ...]) -> bool:
    """A spike is part of the pattern if it has company nearby, or a season before or after."""
    nearby = np.arange(at - 4, at + 5)
    others = list(nearby[nearby != at])
    for season in seasons:
        slack = (-1, 0, 1) if season > 50 else (0,)  # years are not whole weeks or days
        others += [at + way * season + shift for way in (-1, 1) for shift in slack]
    others = [other for other in others if 0 <= other < len(values)]
    if distance[others].max() > distance[at] / 3:
        return False
    # The seasonal pattern is an average, and it can miss a peak that has grown with the level.
    return bool(np.abs(values[others] - values[at]).min() > distance[at] / 3)
