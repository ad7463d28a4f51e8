"""The first steps of Telescope: Box-Cox, the dominant periods, and STL with a fixed season."""

import math
from dataclasses import dataclass

import numpy as np

from metarec.series.series import Array

FALSE_ALARMS = 0.01  # the share of series without a cycle in which one is found
FAINTEST_PEAK = 0.02  # of the strongest peak's power
MOST_PERIODS = 3
PADDING = 16  # the periodogram is read this much finer, to place a peak between its bins


@dataclass(frozen=True)
class BoxCox:
    """A shift to positive values, then a power from 0 (the logarithm) to 1."""

    shift: float
    power: float

    @classmethod
    def by_guerrero(cls, values: Array, season: int) -> "BoxCox":
        from coreforecast.scalers import boxcox_lambda

        shift = 0.0 if values.min() > 0 else float(np.abs(values).mean() - values.min()) or 1.0
        season = max(season, 2)
        if len(values) < 2 * season or np.ptp(values) == 0:
            return cls(shift, 1.0)
        power = boxcox_lambda(values + shift, "guerrero", season, lower=0.0, upper=1.0)
        return cls(shift, float(power) if np.isfinite(power) else 1.0)

    def apply(self, values: Array) -> Array:
        from scipy.special import boxcox

        return boxcox(values + self.shift, self.power)

    def undo(self, values: Array) -> Array:
        from scipy.special import inv_boxcox

        lowest = -1 / self.power if self.power else -np.inf  # where zero went
        return inv_boxcox(np.maximum(values, lowest * (1 - 1e-9)), self.power) - self.shift


@dataclass(frozen=True)
class Parts:
    """Each is (time,), and they add up to the series."""

    trend: Array
    season: Array
    remainder: Array


def stl(values: Array, period: int) -> Parts:
    """STL with a season that never changes, as R's `s.window = "periodic"`."""
    from statsmodels.tsa.seasonal import STL

    jump = math.ceil(period / 10)  # smooth curves are interpolated between fits, as in R
    fit = STL(
        values,
        period,
        seasonal=10 * len(values) + 1,
        seasonal_deg=0,
        seasonal_jump=len(values),
        trend_jump=jump,
        low_pass_jump=jump,
    ).fit()
    phase = np.arange(len(values)) % period
    season = (np.bincount(phase, fit.seasonal) / np.bincount(phase))[phase]
    return Parts(fit.trend, season, values - fit.trend - season)


def dominant_periods(values: Array, seasons: tuple[int, ...] = ()) -> list[int]:
    """The periodogram's significant peaks, strongest first, as whole numbers of steps.

    A peak within its bin of a known season is that season. Any other must repeat three times.
    """
    from scipy.signal import detrend

    length = len(values)
    level = detrend(values)
    if length < 8 or level.std() <= 1e-9 * np.abs(values).max():
        return []
    fine = np.abs(np.fft.rfft(level, PADDING * length)) ** 2
    periods, strongest = [], 0.0
    for peak in _significant_peaks(level):
        start = PADDING * peak - PADDING // 2
        top = start + fine[start : start + PADDING + 1].argmax()
        cycles = top / PADDING
        known = [season for season in seasons if abs(length / season - cycles) <= 0.5]
        if (known or cycles >= 3) and fine[top] >= FAINTEST_PEAK * strongest:
            periods.append(known[0] if known else round(length / cycles))
            strongest = max(strongest, fine[top])
    return list(dict.fromkeys(periods))[:MOST_PERIODS]


def _significant_peaks(level: Array) -> list[int]:
    """Bins that stand out from the spectrum of an AR(1), so that wandering is not a cycle."""
    power = np.abs(np.fft.rfft(level)) ** 2
    memory = level[1:] @ level[:-1] / (level @ level)
    whitened = np.abs(np.fft.rfft(level[1:] - memory * level[:-1], len(level))) ** 2
    # Under noise each bin is exponential, and the median of an exponential is ln 2 of its mean.
    threshold = np.median(whitened[1:]) / np.log(2) * np.log(len(power) / FALSE_ALARMS)
    summit = (power > np.roll(power, 1)) & (power >= np.append(power[1:], 0))
    peaks = np.flatnonzero(summit & (whitened > threshold))
    return sorted(peaks[peaks >= 2].tolist(), key=lambda peak: -power[peak])


def main_period(periods: list[int], seasons: tuple[int, ...]) -> int:
    """The period for STL: the strongest, or the known season whose overtone it is. 1 if none."""
    if not periods:
        return 1
    return next((season for season in seasons if season % periods[0] == 0), periods[0])
