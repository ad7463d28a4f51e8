"""Telescope's characteristics of a series after Box-Cox and less its trend, and of its remainder.

Its periods come from the periodogram, not the calendar.

- `period`, `second_period`, `third_period`: the significant periods, or 1.
- `length`, `deviation`, `skewness`, `remainder_skewness`, `remainder_kurtosis`: size and moments.
- `cycle_entropy`, `cycle_entropy_variation`: the mean approximate entropy of the latest 24 cycles,
  and its coefficient of variation.
- `cycle_similarity`: the mean cosine similarity of pairs of those cycles.
- `sine_durbin_watson`: the Durbin-Watson statistic of the season less its nearest sine.
- `spectral_peak`, `spectral_peaks`: the periodogram's height, and how many peaks reach 60% of it.
- `season_strength`: as `fforms.seasonal`.
- `serial_correlation`, `remainder_serial_correlation`: the Box-Pierce statistic over 10 lags.
- `nonlinearity`, `remainder_nonlinearity`, `self_similarity`: Teräsvirta's statistic, and the Hurst
  exponent.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from metarec.features.slow.library import FeatureLibrary, Measurement
from metarec.features.slow.statistics import FLAT, autocorrelations, hurst, nonlinearity, strength
from metarec.models.slow.parts.decomposition import (
    BoxCox,
    Parts,
    dominant_periods,
    main_period,
    stl,
)
from metarec.models.slow.parts.fourier import fourier_terms
from metarec.series.series import Array
from metarec.series.window import Window

NAMES = (
    *("period", "length", "deviation", "skewness", "remainder_skewness", "remainder_kurtosis"),
    *("cycle_entropy", "cycle_entropy_variation", "cycle_similarity", "sine_durbin_watson"),
    *("second_period", "third_period", "spectral_peak", "spectral_peaks"),
    *("season_strength", "serial_correlation", "remainder_serial_correlation"),
    *("nonlinearity", "remainder_nonlinearity", "self_similarity"),
)
HISTORY = 1100
"""Three years of days."""
CYCLES = 24
"""How many of the latest cycles are compared."""
HIGH_PEAK = 0.6
"""The share of the highest spectral value from which a peak counts."""
SERIAL_LAGS = 10


def measurements(window: Window) -> Iterator[Measurement]:
    values = window.history[-HISTORY:]
    yield lambda: {"length": len(values)}
    seasons = tuple(season for season in window.seasons if 2 * season <= len(values))
    periods = dominant_periods(values, seasons)
    period = main_period(periods, seasons)
    second, third, *_ = [*(each for each in periods if each != period), 1, 1]
    yield lambda: {"period": period, "second_period": second, "third_period": third}
    parts = cache(partial(_parts, values, period))
    yield lambda: _distribution(parts())
    yield lambda: _spectrum(parts().season + parts().remainder)
    if period > 1:
        yield lambda: _cycles(parts(), period)


def _parts(values: Array, period: int) -> Parts:
    """Without a cycle, the trend is a line and the season is zero."""
    from scipy.signal import detrend

    values = BoxCox.by_guerrero(values, period).apply(values)
    if period > 1:
        return stl(values, period)
    remainder = detrend(values)
    return Parts(values - remainder, np.zeros(len(values)), remainder)


def _distribution(parts: Parts) -> dict[str, float]:
    from scipy.stats import kurtosis, skew

    detrended = parts.season + parts.remainder
    found = {"deviation": detrended.std(ddof=1), "self_similarity": hurst(detrended)}
    for prefix, values in (("", detrended), ("remainder_", parts.remainder)):
        if values.std() > FLAT:
            correlations = autocorrelations(values, min(SERIAL_LAGS, len(values) - 1))
            found[f"{prefix}skewness"] = skew(values)
            found[f"{prefix}serial_correlation"] = len(values) * correlations @ correlations
            found[f"{prefix}nonlinearity"] = nonlinearity(values)
    if parts.remainder.std() > FLAT:
        found["remainder_kurtosis"] = kurtosis(parts.remainder)
    return found


def _spectrum(detrended: Array) -> dict[str, float]:
    from scipy.signal import find_peaks

    if detrended.std() <= FLAT:
        return {}
    power = np.abs(np.fft.rfft(detrended - detrended.mean())) ** 2 / len(detrended)
    peaks = find_peaks(np.append(power, 0), height=HIGH_PEAK * power.max())[0]
    return {"spectral_peak": power.max(), "spectral_peaks": len(peaks)}


def _cycles(parts: Parts, period: int) -> dict[str, float]:
    from statsmodels.stats.stattools import durbin_watson
    from tsfresh.feature_extraction.feature_calculators import approximate_entropy

    detrended = parts.season + parts.remainder
    cycles = detrended[len(detrended) % period :].reshape(-1, period)[-CYCLES:]
    entropies = np.array([approximate_entropy(cycle, m=2, r=0.2) for cycle in cycles])
    directions = cycles / np.linalg.norm(cycles, axis=1, keepdims=True)
    wave = np.column_stack([fourier_terms(len(detrended), period), np.ones(len(detrended))])
    misfit = parts.season - wave @ np.linalg.lstsq(wave, parts.season)[0]
    return {
        "cycle_entropy": entropies.mean(),
        "cycle_entropy_variation": entropies.std(ddof=1) / entropies.mean(),
        "cycle_similarity": (directions @ directions.T)[np.triu_indices(len(cycles), 1)].mean(),
        "sine_durbin_watson": durbin_watson(misfit) if misfit.std() > FLAT else np.nan,
        "season_strength": strength(parts.season, parts.remainder),
    }


LIBRARY = FeatureLibrary("telescope", lambda: NAMES, measurements)
