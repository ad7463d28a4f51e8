"""What a window is like, in words."""

from dataclasses import dataclass

import numpy as np

from metarec.series.series import Array
from metarec.series.window import Trait, Window

STRONG, CLEAR, FAINT = 0.65, 0.3, 0.05
"""Shares of the variance that a trend or a season accounts for."""
SMOOTH, STICKY = 0.1, 0.6
"""Noise as a share of the whole spread, and the autocorrelation of values that wander."""


@dataclass(frozen=True)
class Description:
    """Each part is a phrase that can follow "it has"."""

    trend: str
    season: str
    noise: str
    """Or the share of zeros, in intermittent demand."""


def describe(window: Window) -> Description:
    """From a classical decomposition of the history."""
    values, period = window.history, window.season
    level = _moving_mean(values, period)
    rest, strength = values - level, 0.0
    if period > 1:
        phases = np.arange(len(values)) % period
        pattern = (np.bincount(phases, rest) / np.bincount(phases))[phases]
        # Each phase's mean fits some noise too, the more so in few cycles.
        chance = (len(values) - 1) / max(len(values) - period, 1)
        strength = 1 - chance * _share(rest - pattern, rest)
        values = values - pattern * (strength > CLEAR)
    time = np.arange(len(values)) - (len(values) - 1) / 2
    slope = time @ values / max(time @ time, 1)
    off_line = values - values.mean() - slope * time
    zeros = np.mean(window.history == 0)
    return Description(
        _trend(1 - _share(off_line, values), slope * window.unit),
        _season(strength, period, len(values)),
        f"{zeros:.0%} zeros" if Trait.SPARSE in window.traits else _noise(off_line, window.history),
    )


def in_words(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def _trend(strength: float, slope: float) -> str:
    if strength < CLEAR:
        return "no clear trend"
    return f"a {'strong ' * bool(strength > STRONG)}{'rising' if slope > 0 else 'falling'} trend"


def _season(strength: float, period: int, length: int) -> str:
    if strength < CLEAR:
        # Many cycles can show a pattern that noise hides in each.
        certain = strength > max(FAINT, (5 * period + 10) / length)
        return f"a weak seasonality of period {period}" if certain else "no clear season"
    return f"a {'strong' if strength > STRONG else 'moderate'} seasonality of period {period}"


def _noise(off_line: Array, history: Array) -> str:
    if _share(np.diff(off_line), history) / 2 < SMOOTH**2:
        return "little noise"
    if off_line[1:] @ off_line[:-1] > STICKY * (off_line @ off_line):
        return "a level that wanders"
    return "much noise" if _share(off_line, history) > 0.5 else "some noise"


def _moving_mean(values: Array, period: int) -> Array:
    """Over one cycle, carried on in a straight line at the ends."""
    means = np.convolve(values, np.full(period, 1 / period), "valid")
    pace = (means[-1] - means[0]) / max(len(means) - 1, 1)
    line = pace * (np.arange(len(values)) - (period - 1) / 2)
    level = np.pad(means - pace * np.arange(len(means)), (period // 2, (period - 1) // 2), "edge")
    return level + line


def _share(part: Array, whole: Array) -> float:
    """Of the variance. Where only rounding error is left, nothing has been accounted for."""
    return float(part.var() / whole.var()) if len(part) and whole.var() > 1e-20 else 1.0
