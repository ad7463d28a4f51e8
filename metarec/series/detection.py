"""Finding seasons in undated values.

A season shows in the periodogram as a row of peaks, at its frequency and the multiples of it.
Each whole-number period is scored by how far its peaks stand above their surroundings.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from metarec.series.repair import fill_gaps, find_outliers
from metarec.series.series import Array

DETECTION_SPAN = 4096
"""Only this many of the latest values are searched, which bounds the time."""
FAMILIAR = (4, 7, 12, 24, 48, 52, 168, 365)
"""Calendar seasons need less evidence than an arbitrary period does."""
HARMONICS = 12
PEAK_TOLL = 2.5
"""The periodogram of noise averages 1 over its surroundings. Only what is above this counts."""
HARMONIC_TOLL = 0.3
"""Each harmonic is one more chance for noise to make a peak."""
FAMILIAR_EVIDENCE, OTHER_EVIDENCE = 6.0, 15.0
"""Set so that only a few in a hundred random walks or noise series is given a season."""
SECOND_DOUBT = 3
"""An unfamiliar second season needs this many times the evidence: swings of the trend mimic it."""
FEW_SPIKES = 2
"""This many would drown the periodogram and are set aside. More could be the season itself."""
OVERSAMPLING = 16


def detect_seasons(values: Array) -> tuple[int, ...]:
    """Up to two season lengths, shortest first."""
    if np.isfinite(values).sum() < 12:
        return ()
    values = fill_gaps(values / (np.abs(values[np.isfinite(values)]).max() or 1.0), season=1)
    outliers = find_outliers(values, ())
    if len(outliers) <= FEW_SPIKES:
        values[outliers] = np.nan
        values = fill_gaps(values, season=1)
        values = values / (np.abs(values).max() or 1.0)
    first = _strongest_period(values)
    if first is None:
        return ()
    inner = _strongest_period(values, dividing=first) if first > 24 else None
    if inner is not None:
        return (inner, first)
    second = _strongest_period(values - _pattern(values, first), doubt=SECOND_DOUBT)
    if second is None or first % second == 0 or max(first, second) < 24:
        return (first,)
    return (min(first, second), max(first, second))


def _strongest_period(values: Array, dividing: int | None = None, doubt: float = 1) -> int | None:
    length = len(values)
    periods = np.arange(2, length // 2 + 1)
    familiar = np.isin(periods, FAMILIAR)
    eligible = familiar | (periods * 3 <= length)
    if dividing is not None:
        eligible &= familiar & (dividing % periods == 0) & (periods < dividing)
    periods, familiar = periods[eligible], familiar[eligible]
    heights = _peak_heights(values) if len(periods) else None
    if heights is None:
        return None
    frequencies = np.arange(1, HARMONICS + 1) / periods[:, None]
    bins = np.rint(np.minimum(frequencies, 0.5) * 2 * (len(heights) - 1)).astype(int)
    peaks = np.where(frequencies <= 0.5, heights[bins], 0)
    evidence = np.maximum(peaks - PEAK_TOLL, 0).sum(axis=1)
    margin = evidence - np.where(familiar, doubt**0.5 * FAMILIAR_EVIDENCE, doubt * OTHER_EVIDENCE)
    margin -= HARMONIC_TOLL * (frequencies <= 0.5).sum(axis=1)
    if margin.max() <= 0:
        return None
    # A multiple of the true period has all of its peaks too, so prefer a divisor that comes close.
    best = periods[margin.argmax()]
    close = (margin > 0) & (
        evidence >= (0.97 if best in FAMILIAR else 0.8) * evidence[margin.argmax()] - 1
    )
    divides = np.abs(best / periods - np.rint(best / periods)) < 0.02
    rough = periods[close & divides][0]
    # Peaks are wider than the gaps between long periods, so the values themselves settle it.
    near = periods[np.abs(periods - rough) <= min(0.07 * rough, 6)].tolist()
    fits = {one: _pattern(values, one).var() * (1.08 if one in FAMILIAR else 1) for one in near}
    period = max(fits, key=fits.__getitem__)
    return period if _repeats(values, period) else None


def _peak_heights(values: Array) -> Array | None:
    """The finely sampled periodogram over its running median, or None for a plain curve."""
    time = np.linspace(-1, 1, len(values))
    rest = values - np.polyval(np.polyfit(time, values, 2), time)
    if rest.std() < 1e-10:
        return None
    # Removing the first autocorrelation flattens the spectrum of a wandering series.
    rest = rest[1:] - max(rest[1:] @ rest[:-1] / (rest @ rest), 0) * rest[:-1]
    power = np.abs(np.fft.rfft(rest - rest.mean(), OVERSAMPLING * len(rest))) ** 2
    coarse = power[::OVERSAMPLING]
    reach = min(len(coarse) - 1, 14 + len(coarse) // 40)
    nearby = sliding_window_view(np.pad(coarse, reach, mode="reflect"), 2 * reach + 1)
    floor = np.maximum(np.median(nearby, axis=1) / np.log(2), 0.05 * coarse.mean())
    return power / np.repeat(floor, OVERSAMPLING)[: len(power)]


def _less_trend(values: Array, period: int) -> Array:
    """The values from position `period // 2` on, less their moving average."""
    trend = np.convolve(values, np.full(period, 1 / period), mode="valid")
    rest = values[period // 2 :][: len(trend)] - trend
    return rest - rest.mean()


def _pattern(values: Array, period: int) -> Array:
    rest, phase = _less_trend(values, period), np.arange(len(values)) % period
    at = phase[period // 2 :][: len(rest)]
    return (np.bincount(at, rest) / np.bincount(at))[phase]


def _repeats(values: Array, period: int) -> bool:
    """Whether the values, less their moving average, are like themselves one period on."""
    rest = _less_trend(values, period)
    if len(rest) < period + 4:
        return True
    whole, half = (rest[lag:] @ rest[:-lag] / (len(rest) - lag) for lag in (period, period // 2))
    return bool(whole > 0.1 * rest.var() and whole > half)
