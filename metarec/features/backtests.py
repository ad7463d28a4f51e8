"""Where a window is cut for its backtests, and what they are scored against."""

from collections.abc import Sequence

import numpy as np

from metarec.models.histories import Origins
from metarec.series.series import Array, Integers
from metarec.series.window import Window

SPACING = np.array([1 / 6, 1 / 3, 2 / 3, 1])
"""The recent cut-offs, as shares of the furthest one. The latest comes first."""
RECENT, FAR = len(SPACING), 3
FURTHEST_SHARE = 0.7
"""Of the whole past, for a far cut-off that follows no cycle."""


def recent_offsets(windows: Sequence[Window]) -> Integers:
    """(windows, RECENT), how many values each backtest holds back: under half of them.

    Gaps are stepped over, so that each backtest starts from a real value and is scored on some.
    """
    horizon = windows[0].horizon
    offsets = _spaced(np.array([len(window.history) for window in windows]), horizon)
    for row, window in zip(offsets, windows, strict=True):
        if not (real := window.observed[::-1]).all():
            between_two = real[:-1] & real[1:]
            usable = (
                np.flatnonzero(between_two if between_two.any() else real)[: real.sum() - 1] + 1
            )
            row[:] = np.append(0, usable)[_spaced(np.array([len(usable) + 1]), horizon)[0]]
    return offsets


def _spaced(lengths: Integers, horizon: int) -> Integers:
    furthest = np.minimum(max(3 * horizon, 6), 0.45 * lengths)[:, None]
    offsets = np.ceil(furthest * SPACING - 1e-9).astype(int)
    return np.minimum(np.maximum(offsets, np.arange(1, RECENT + 1)), lengths[:, None] // 2)


def far_offsets(window: Window, recent: Sequence[int]) -> list[int]:
    """FAR more: the same time in earlier long cycles where they fit, or else further and further.

    Nothing recent shows that December differs, and last December does.
    """
    length, (short, long, year) = len(window.whole), window.periods
    unit, offsets = short if short % 1 == 0 < short else 1, []
    for cycle, count in ((year, 1), (long or short, 2)):
        first = -(-window.horizon // cycle) if cycle else 0
        aligned = (int(round((first + k) * cycle / unit) * unit) for k in range(RECENT + count))
        fitting = [at for at in aligned if at not in recent and 0 < at <= length - 1.05 * cycle]
        offsets += [at for at in fitting[:count] if at <= 0.8 * length]
    start, missing = max(*recent, *offsets[-1:]), FAR - len(offsets)
    stop = min(start * 3**missing, FURTHEST_SHARE * length)
    return offsets + [round(start * (stop / start) ** (k / missing)) for k in range(1, missing + 1)]


def truths(origins: Origins) -> tuple[Array, Array]:
    """What followed each backtest's cut-off, and each step's weight in a mean.

    Both are (windows, backtests, horizon). Only real values weigh anything.
    """
    places = origins.ends[:, 1:, None] + np.arange(origins.windows[0].horizon)
    truth, passed = np.empty(places.shape), places < origins.ends[:, :1, None]
    for row, window in enumerate(origins.windows):
        truth[row] = window.whole.take(places[row], mode="clip")
        passed[row] &= window.whole_observed.take(places[row], mode="clip")
    return truth, passed / np.maximum(passed.sum(axis=2, keepdims=True), 1)
