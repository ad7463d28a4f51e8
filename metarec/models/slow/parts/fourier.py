"""Sines and cosines that stand in for a season too long to give each step its own state."""

import numpy as np

from metarec.series.series import Array

# Seasonal ETS and ARIMA have a state for each step of the season. Past a day of hours they are
# slow and poorly determined.
LONGEST_STATE_SEASON = 24
# Enough to draw a day's or a year's shape without following its noise.
HARMONICS = 10
# A season's shape drifts, so only the latest cycles describe the next one.
CYCLES = 8


def fourier_terms(length: int, period: float, harmonics: int = 1) -> Array:
    """(length, 2 * harmonics): the sines, then the cosines."""
    angles = 2 * np.pi * np.outer(np.arange(length) % period, np.arange(1, harmonics + 1)) / period
    return np.hstack([np.sin(angles), np.cos(angles)])


def fourier_season(values: Array, horizon: int, period: int) -> tuple[Array, Array]:
    """The latest values without their season, and that season over the horizon."""
    values = values[-CYCLES * period :]
    length = len(values)
    terms = fourier_terms(length + horizon, period, HARMONICS)
    # A line is fitted beside the terms, or they would take a trend for a sawtooth.
    design = np.column_stack([terms[:length], np.ones(length), np.linspace(-1, 1, length)])
    season = terms @ np.linalg.lstsq(design, values)[0][:-2]
    return values - season[:length], season[length:]
