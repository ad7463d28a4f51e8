"""A cycle of any length and shape, found in each row's own values."""

import numpy as np

from metarec.models.histories import Histories
from metarec.series.arrays import lagged_products
from metarec.series.series import Array, Integers, Mask

MEMORY = 1500
LONGEST_SHARE = 0.42
"""Of the history, so that a cycle has been seen more than twice."""
MOST_MULTIPLES = 16
"""A period is measured at the peak of up to this multiple of it, which shows its fraction."""


def strongest_cycle(past: Histories) -> tuple[Integers, Array, Array]:
    """The lag (rows, 1) at which the autocorrelation rises most over the trough before it, that
    rise, and the autocorrelations (rows, lags). A trend, which may bend, is taken out first."""
    past = past.tail(MEMORY)
    lengths = past.lengths[:, None]
    line = (np.arange(1 - past.width, 1) + (lengths - 1) / 2) * past.observed
    rest = (past.values - past.mean()) * past.observed
    for term in (line, (line**2 - past.mean(line**2)) * past.observed):
        rest -= term * (np.vecdot(rest, term) / (np.vecdot(term, term) + 1e-9))[:, None]
    covariances = lagged_products(rest)
    lags = np.arange(covariances.shape[1])
    correlations = covariances / (covariances[:, :1] + 1e-12) * (lags <= lengths // 2)
    rises = correlations - np.minimum.accumulate(correlations, axis=1)
    rises = (rises * (lags <= LONGEST_SHARE * lengths)).round(6)
    return rises.argmax(axis=1).clip(2)[:, None], rises.max(axis=1, keepdims=True), correlations


def own_pattern(past: Histories, horizon: int) -> Array:
    """(rows, time + horizon): as much of the strongest cycle as stands out from the noise."""
    lag, _, correlations = strongest_cycle(past)
    recent, time = past.tail(MEMORY), np.arange(1 - past.width, horizon + 1)
    level, is_whole = _moving_mean(recent, recent.values, lag)
    rest = (recent.values - level) * recent.observed
    smooth, weights = _moving_mean(recent, rest, lag // 8 + 1)[0], recent.observed * 0.2 + is_whole
    known, tried = slice(past.width - recent.width, past.width), []
    for period in (lag, _finer(lag, correlations, recent.lengths[:, None])):
        size = np.round(period).astype(int)
        phases = np.round(time * size / period).astype(int) % size
        phases += np.arange(len(past))[:, None] * size.max()
        # A long cycle shows best in smoothed values, and a sharp one in what those leave.
        parts = (_by_phase(part, weights, phases, known) for part in (smooth, rest - smooth))
        tried.append(np.add(*parts))
    whole, finer = (np.vecdot(weights, (rest - one[:, known]) ** 2)[:, None] for one in tried)
    return np.where(finer < 0.9 * whole, tried[1], tried[0])


def _finer(lag: Integers, correlations: Array, lengths: Integers) -> Array:
    multiple = np.minimum(lengths // (2 * lag + 1), np.minimum(lag - 1, MOST_MULTIPLES)).clip(1)
    shifts = np.arange(-MOST_MULTIPLES // 2, MOST_MULTIPLES // 2 + 1)
    lags = (multiple * lag + shifts.clip(-(multiple // 2), multiple // 2)).clip(2, lengths // 2)
    best = np.take_along_axis(correlations, lags, 1).round(6).argmax(axis=1)[:, None]
    return np.maximum(np.take_along_axis(lags, best, 1) / multiple, 2)


def _moving_mean(past: Histories, values: Array, spans: Integers) -> tuple[Array, Mask]:
    """Over each row's own span (rows, 1), and where that is centred on the value."""
    first, spans = past.width - past.lengths[:, None], np.minimum(spans, past.lengths[:, None])
    centred = np.arange(past.width) - spans // 2
    starts = centred.clip(first, past.width - spans)
    sums = np.hstack([np.zeros((len(past), 1)), values.cumsum(axis=1)])
    places = starts + np.arange(len(past))[:, None] * sums.shape[1]
    return (sums.take(places + spans) - sums.take(places)) / spans, starts == centred


def _by_phase(values: Array, weights: Array, phases: Integers, known: slice) -> Array:
    """The mean of each phase, shrunk by the share of their variance that chance would give."""
    seen, size = phases[:, known].ravel(), phases.max() + 1
    totals, counts = (np.bincount(seen, one.ravel(), size) for one in (values * weights, weights))
    means, counts = (totals / (counts + 1e-12))[phases], counts[phases[:, known]]
    signal = np.vecdot(weights, means[:, known] ** 2)
    doubts = weights / np.maximum(counts - 1.2, 0.5)
    chance = np.vecdot(doubts, (values - means[:, known]) ** 2)
    return means * (1 - 1.5 * chance / (signal + 1e-30)).clip(0, 1)[:, None]
