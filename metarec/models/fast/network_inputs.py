"""What the quantile networks see. Their training script uses the same code.

Each step ahead is described by simple forecasts of it: recent levels, trends, and the same phase of
earlier cycles. A network weighs those, so it serves any period and horizon, and is as exact on a
clean series as they are. All values are less the last one, in multiples of the series' own moves.
"""

from dataclasses import dataclass

import numpy as np

from metarec.models.histories import Histories
from metarec.models.seasonal_patterns import seasonal_pattern
from metarec.series.arrays import arcsinh, lagged_products, short_median
from metarec.series.calendar import Dates
from metarec.series.series import Array, Integers

LATEST = 24
"""This many of the latest values are seen one by one, and older ones as means of blocks."""
BLOCK_EDGES = np.array([0, 2, 4, 8, 16, 24, 36, 54, 80, 120, 200, 320])
FAR_EDGES = np.array([320, 512, 1024, 2048, 4096, 8192])
SAMPLE = 96
"""Statistics of the past come from this many evenly spread values, however long its cycles are."""
PATTERN_CYCLES, PATTERN_DECAY = 21, 0.85
SPECTRUM_SPAN = 4096
FURTHEST_STEP = 1000
"""Of those trained on. A later step is timed like this one."""
HIGHEST = 300.0
"""In the series' moves. A value that lies further out says nothing more."""


@dataclass(frozen=True)
class NetworkInputs:
    """A forecast is `base + scale * output`."""

    context: Array
    """(rows, context inputs)"""
    steps: Array
    """(rows, steps, step inputs)"""
    flat: Array
    """(rows, 1, k), simple forecasts, or terms of them, that are the same at every step."""
    shaped: Array
    """(rows, steps, k), the others."""
    base: Array
    """(rows, steps), the last seasonally adjusted value, and the seasonal pattern."""
    scale: Array
    """(rows, 1)"""


def network_inputs(
    past: Histories, periods: Array, steps: Integers, dates: Dates | None, far: bool
) -> NetworkInputs:
    """`steps` is (rows, steps), from 1, and `dates` has those of the last value and of each step.

    `periods` is (rows, 3), as `Periods` has them. With `far`, the network also looks at the long
    period, the year, the calendar and a cycle that it finds itself. Without, a history has too few
    cycles to tell season from trend unaided, so it is seasonally adjusted first.
    """
    short, long, year = np.hsplit(periods, 3)
    short = np.maximum(short, 1)
    adjusted, pattern, swing = _without_season(past, 0 * short if far else short, steps)
    ages = _ByAge(adjusted, short, swing)
    parts = [_recent(ages, short, steps), _cycles(ages, short, 1, steps, 14 if far else 8)]
    if not far:
        parts.append(_unadjusted(past, ages, pattern, swing))
    else:
        found, correlations = _own_cycle(ages)
        parts += [
            _cycles(ages, np.where(long > 0, long, 4 * short.round()), short.round(), steps, 6),
            _cycles(ages, found, 1, steps, 4),
            _far(ages, short, long, year, found, correlations, steps),
            _calendar(dates, steps),
        ]
    flat = np.concatenate([array for part in parts for array in part.flat], 1, dtype=np.float32)
    shaped = [array for part in parts for array in part.shaped]
    each = np.array([*shaped, *(array for part in parts for array in part.steps)], np.float32)
    context = np.concatenate([*(a for part in parts for a in part.context), flat], 1, dtype="f4")
    return NetworkInputs(
        context=_squash(context),
        steps=_squash(each).transpose(1, 2, 0),
        flat=flat.clip(-HIGHEST, HIGHEST)[:, None],
        shaped=each[: len(shaped)].clip(-HIGHEST, HIGHEST).transpose(1, 2, 0),
        base=ages.last + pattern[0],
        scale=ages.scale,
    )


@dataclass(frozen=True)
class _Part:
    context: list[Array]
    """Each (rows, k)."""
    steps: list[Array]
    """Each (rows, steps)."""
    flat: list[Array]
    """Each (rows, k)."""
    shaped: list[Array]
    """Each (rows, steps)."""


class _ByAge:
    """A past looked up by age, where the last value has age 0."""

    def __init__(self, past: Histories, period: Array, swing: Array) -> None:
        self.lengths, self.last = past.lengths[:, None], past.last
        self._starts = np.arange(len(past))[:, None] * (past.width + 1)
        self._values = np.zeros((len(past), past.width + 1))
        np.subtract(past.values[:, ::-1], past.last, out=self._values[:, :-1])
        self.scale = np.ones((len(past), 1))
        span = np.minimum(np.maximum(6 * np.round(period), SAMPLE // 2), self.lengths).astype(int)
        self.sample = self.spread_over(span)
        whole = self.at(self.spread_over(self.lengths))
        moves = self.moves(np.hstack([np.ones_like(span), np.round(period).astype(int)]))
        moves[:, 1] = np.where(period[:, 0] + 2 < self.lengths[:, 0], moves[:, 1], moves[:, 0])
        spread = np.abs(whole - whole.mean(axis=1, keepdims=True)).mean(axis=1, keepdims=True)
        # A lone spike can slip between the sampled values, but not out of the range.
        extent = np.ptp(self._values, axis=1, keepdims=True)
        # Values within a fine step's reach of each other say little about a day ahead.
        smooth = np.maximum(moves[:, :1], 0.15 * moves[:, 1:])
        self.scale = (
            np.sqrt(smooth * moves[:, 1:]) + 0.02 * spread + 2e-3 * extent + 0.01 * swing + 1e-12
        )
        self._values /= self.scale
        self.whole = whole / self.scale
        self._sums = np.zeros_like(self._values)
        np.cumsum(self._values[:, :-1], axis=1, out=self._sums[:, 1:])

    def spread_over(self, span: Integers) -> Integers:
        """(rows, SAMPLE), ages below `span`. The jitter keeps them from falling into one phase."""
        places = np.arange(SAMPLE)
        return ((places + places * 0.618 % 1) / SAMPLE * span).astype(int)

    def at(self, ages: Integers) -> Array:
        """`ages` is (..., rows, k). The first value stands for any before it."""
        return self._values.take(self._starts + np.minimum(ages, self.lengths - 1))

    def mean(self, youngest: Integers, stop: Integers) -> Array:
        youngest = np.minimum(np.maximum(youngest, 0), self.lengths - 1)
        stop = np.minimum(np.maximum(stop, youngest + 1), self.lengths)
        total = self._sums.take(self._starts + stop) - self._sums.take(self._starts + youngest)
        return total / (stop - youngest)

    def moves(self, lags: Integers) -> Array:
        """(rows, lags), the mean distance between values so far apart. 0 if there are none."""
        places, lags = self._starts + self.sample, lags.T[:, :, None]
        sizes = self._values.take(places + lags, mode="clip")
        sizes -= self._values.take(places)
        seen = (self.lengths - self.sample > lags).astype(float)
        total = np.einsum("lrt,lrt->rl", np.abs(sizes, out=sizes), seen)
        return total / np.maximum(np.einsum("lrt->rl", seen), 1)

    def latest(self, count: int) -> Array:
        """(rows, up to count), which stays at the first value beyond a row's length."""
        return self._values[:, : min(count, self._values.shape[1] - 1)]


def _without_season(
    past: Histories, periods: Array, steps: Integers
) -> tuple[Histories, Array, Array]:
    """The past less its short seasonal pattern, that pattern, and its mean size (rows, 1).

    The pattern is (3, rows, steps): at each step, the one before and the one after.
    """
    ahead, swing = np.zeros((3, *steps.shape)), np.zeros((len(past), 1))
    seasons = np.where(past.lengths > periods[:, 0] + 2, periods[:, 0].round(), 1).astype(int)
    if seasons.max() < 2:
        return past, ahead, swing
    values = past.values.copy()
    for season in set(seasons.tolist()) - {0, 1}:
        rows = np.flatnonzero(seasons == season)
        recent = Histories(
            past.values[rows, -PATTERN_CYCLES * season :],
            past.lengths[rows].clip(max=PATTERN_CYCLES * season),
        )
        pattern = seasonal_pattern(recent, season, season, decay=PATTERN_DECAY, shrink=True)
        before = np.arange(recent.width - past.width, 0) % season  # the first cycle stands for them
        values[rows] -= np.hstack([pattern[:, before], pattern[:, : recent.width]])
        cycle = pattern[:, recent.width :]
        phases = steps[rows] + np.array([-1, -2, 0])[:, None, None]
        ahead[:, rows] = cycle[np.arange(len(rows))[:, None], phases % season]
        swing[rows, 0] = np.abs(cycle).mean(axis=1)
    return Histories(values, past.lengths).with_values(values), ahead, swing


def _unadjusted(past: Histories, ages: _ByAge, pattern: Array, swing: Array) -> _Part:
    """What the seasonal adjustment took out, and what it would hide."""
    latest = past.tail(2 * LATEST)
    changes = np.diff(latest.values, axis=1, prepend=latest.values[:, :1])
    removed, count = (past.last - ages.last) / ages.scale, latest.lengths[:, None]
    context = [
        np.log(swing / ages.scale + 0.01),
        *(4 * (latest.mean(np.abs(one) < 1e-9) > 0) / count for one in (latest.values, changes)),
        4.0 * (np.abs(past.values[:, np.maximum([-1, -2, -3, -4], -past.width)]) < 1e-9),
    ]
    now, before, after = pattern / ages.scale
    height = (ages.last + pattern[0]) / ages.scale
    steps = [3 * pattern[0] / (swing + ages.scale), after - before, height.clip(-HIGHEST, HIGHEST)]
    return _Part(context, steps, [removed], [now, (before + after) / 2 - now])


def _recent(ages: _ByAge, period: Array, steps: Integers) -> _Part:
    """Levels, trends and what the values are like, whatever their cycles."""
    lengths, zero = ages.lengths, np.zeros_like(ages.lengths)
    latest = ages.at(zero + np.arange(LATEST + 1))
    changes = latest[:, :-1] - latest[:, 1:]
    sample = np.sort(ages.at(ages.sample), axis=1)
    whole, floor = np.sort(ages.whole, axis=1), -ages.last / ages.scale
    levels = ages.mean(zero, zero + np.array([2, 4, 12, 36, 10**6]))
    cycle = np.round(period).astype(int)
    spans = np.minimum(cycle * np.array([1, 3, 8, 100]), (lengths - 1) // cycle * cycle)
    spans = np.where(spans > 0, spans, np.maximum(lengths - 1, 1))
    width = np.minimum(cycle, np.maximum(lengths - spans, 1))
    slopes = (ages.mean(zero, width) - ages.mean(spans, spans + width)) / spans
    context = [
        latest[:, 1:],
        changes[:, :12],
        np.abs(changes).reshape(len(changes), 4, -1).mean(axis=2),
        ages.mean(zero + BLOCK_EDGES[:-1], zero + BLOCK_EDGES[1:]),
        sample[:, [0, 9, 24, 71, 86, 95]],
        whole[:, [0, 9, 48, 86, 95]],
        3 * np.log(ages.moves(zero + np.array([1, 2, 3, 4, 8, 16])) + 0.05),
        slopes * cycle,
        np.log(lengths) - 4,
        4 * np.minimum(lengths, LATEST) / LATEST,
        floor.clip(-HIGHEST, HIGHEST),
        (floor - sample[:, :1]).clip(-HIGHEST, HIGHEST),
        4 * (np.abs(sample - floor) < 1e-6).mean(axis=1, keepdims=True),
        4 * (np.abs(changes) < 1e-6).mean(axis=1, keepdims=True),
        4 * (changes > 1e-6).mean(axis=1, keepdims=True),
        3 * _dot(changes[:, 1:], changes[:, :-1]) / (_dot(changes, changes) + 1e-3),
        np.log(period) - 2.5,
        2.0 * (cycle == np.array([1, 4, 7, 12, 24, 52])),
    ]
    ahead = steps / period
    reach = period * np.minimum(ahead, 4 * np.sqrt(ahead))  # a trend is not trusted for ever
    seen = np.minimum(steps, FURTHEST_STEP)
    timing = [np.log(seen), seen / 12, 3 / seen, np.log(seen / period), np.log(seen / lengths) + 2]
    medians = [np.sort(latest[:, :5], axis=1)[:, 2:3], sample[:, 48:49]]
    trends = [slopes[:, [at]] * reach for at in range(slopes.shape[1])]
    return _Part(context, timing, [levels, *medians], trends)


def _cycles(ages: _ByAge, period: Array, unit: Array | int, steps: Integers, count: int) -> _Part:
    """The same phase of the latest `count` cycles. Lags are rounded to multiples of `unit`."""

    def lag(cycles: Array | Integers) -> Integers:
        return (np.round(cycles * period / unit) * unit).astype(int)

    lengths, one = ages.lengths, lag(np.ones(1))
    whole = np.maximum(lengths // np.ceil(period), 1)
    back = (np.arange(count)[:, None, None] % whole).astype(int)  # too few cycles are repeated
    same = np.maximum(lag(np.ceil(steps / one) + back) - steps, 0)  # (count, rows, steps)
    seen = same[0] < lengths
    levels = ages.mean(lag(back), lag(back + 1))
    values = np.where(seen, ages.at(same), levels)
    few, near, wide = (count + 1) // 2, np.maximum(one // 48, 1), np.maximum(one // 12, 2)
    smooth = ages.mean(same[:few] - near, same[:few] + near + 1)
    broad = ages.mean(same[:few] - wide, same[:few] + wide + 1)
    apart = values - levels
    typical = _median(apart)
    # A pattern that grows with the level, where the values keep clear of zero.
    heights = levels + ages.last / ages.scale
    growth = np.where((heights > 1).all(axis=0), heights[0] / np.maximum(heights, 1), 1).clip(
        0.2, 5
    )
    shaped = [
        values[0],
        values[1],
        _median(values[: max(few, 3)]),
        *apart[:few],
        apart.mean(axis=0),
        typical,
        (apart * growth)[:few].mean(axis=0),
        (smooth - levels[:few]).mean(axis=0) * seen,
        (broad - levels[:few]).mean(axis=0) * seen,
        smooth[0] * seen,
    ]
    shaped += [_median(apart[:size]) for size in sorted({3, max(few, 3)})]

    # How the latest values differ from the same phases of earlier cycles.
    widths = np.hstack([np.ones_like(one), np.maximum(one // 12, 2), np.maximum(one // 3, 4)])
    starts = lag(1 + back[:few] % np.maximum(whole - 1, 1))
    known = starts + widths <= lengths
    excess = (ages.mean(0 * widths, widths) - ages.mean(starts, starts + widths)) * known
    drift = (levels[0] - ages.mean(starts, starts + one)) * known[:, :, :1]
    flat = [levels[0], levels[:few].mean(axis=0), levels.mean(axis=0)]
    flat += [excess[0], (excess - drift).mean(axis=0)]
    lags = np.hstack([one, 2 * one, one // 2, one + wide, one + np.maximum(unit, 1).astype(int)])
    context = [
        levels[1:, :, 0].T,
        3 * np.log(ages.moves(np.maximum(lags, 1)) + 0.05),
        np.log(lengths / period),
    ]
    scatter = np.abs(apart - typical)
    phase = 2 * np.pi * (steps % period) / period
    others = [
        2 * np.log(scatter[:few].mean(axis=0) + 0.05),
        2 * np.log(scatter.mean(axis=0) + 0.05),
        values.max(axis=0),
        values.min(axis=0),
        shaped[2] + ages.last / ages.scale,
        np.cos(phase),
        np.sin(phase),
        seen * 1.0,
    ]
    return _Part(context, others, flat, shaped)


def _own_cycle(ages: _ByAge) -> tuple[Array, Array]:
    """The lag (rows, 1) of the autocorrelation's highest peak over the trough before it, and the
    autocorrelations (rows, lags), which are zero at the last lag."""
    values = ages.latest(SPECTRUM_SPAN).astype(np.float32)
    lengths, places = np.minimum(ages.lengths, SPECTRUM_SPAN), np.arange(values.shape[1])
    low, high = np.percentile(ages.whole, [1, 99], axis=1, keepdims=True).astype(np.float32)
    values = values.clip(2 * low - high, 2 * high - low) * (inside := places < lengths)
    values = (values - (values.sum(axis=1, keepdims=True) / lengths).astype(np.float32)) * inside
    covariances = lagged_products(values)
    lags = np.arange(covariances.shape[1])
    correlations = covariances / (covariances[:, :1] + 1e-6) * (lags <= lengths // 2)
    rise = (correlations - np.minimum.accumulate(correlations, axis=1)) * (lags <= lengths * 0.4)
    best = np.maximum(rise.round(4).argmax(axis=1)[:, None], 2).clip(max=len(lags) - 2)
    before, top, after = np.take_along_axis(correlations, best + np.arange(-1, 2), 1).T[:, :, None]
    between = ((after - before) / (2 * np.maximum(2 * top - before - after, 1e-3))).clip(-0.5, 0.5)
    return np.maximum(best + between.round(2), 2), correlations


def _far(
    ages: _ByAge,
    short: Array,
    long: Array,
    third: Array,
    found: Array,
    correlations: Array,
    steps: Integers,
) -> _Part:
    """The distant past: its levels, its autocorrelations, and what followed this time last year."""

    def correlation(lags: Array | Integers) -> Array:
        at = np.minimum(np.round(lags).astype(int), correlations.shape[1] - 1)
        return 4 * np.take_along_axis(correlations, at, 1)

    zero = np.zeros_like(ages.lengths)
    lags = [zero + np.array([1, 4, 16, 64]), short * np.array([0.5, 1, 2, 4, 14])]
    lags += [long * np.array([0.5, 1, 2]), found * np.array([0.5, 1, 2])]
    year = np.where(third > 0, third, long)
    starts = (np.arange(1, 4)[:, None, None] * year).astype(int)
    width = np.maximum(np.round(year / 26 / short) * short, 1).astype(int)
    known = (starts + width <= ages.lengths) & (year > 0)
    then = ages.mean(starts - steps - width // 2, starts - steps + (width + 1) // 2)
    changes = (then - ages.mean(starts, starts + width)) * known
    count = known.sum(axis=0)
    context = [
        ages.mean(zero + FAR_EDGES[:-1], zero + FAR_EDGES[1:]),
        correlation(np.hstack(lags)),
        np.log(found / short),
        np.log1p(long / short),
        2.0 * (third > 0),
        count,
    ]
    shaped = [changes[0], changes.sum(axis=0) / np.maximum(count, 1)]
    return _Part(context, [correlation(steps), changes[1]], [ages.mean(zero, width)], shaped)


def _calendar(dates: Dates | None, steps: Integers) -> _Part:
    """The time of day, of the week and of the year, at the last value and at each step."""
    terms = np.zeros((8, len(steps), 1 + steps.shape[1]))
    if dates is not None:
        days = dates.astype("datetime64[s]").astype(np.int64) / 86_400
        weekday, in_year = (days + 3) % 7, days % 365.2425
        angles = 2 * np.pi * np.array([days % 1, weekday / 7, in_year / 365.2425], np.float32)
        terms[:3], terms[3:6] = np.cos(angles), np.sin(angles)
        terms[6], terms[7] = weekday >= 5, (in_year + 8) % 365.2425 < 9  # Christmas to New Year
        terms *= ~np.isnat(dates)
    return _Part([terms[:, :, 0].T], list(terms[:, :, 1:]), [], [])


def _median(values: Array) -> Array:
    return short_median(values.astype(np.float32))


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("rt,rt->r", first, second)[:, None]


def _squash(inputs: Array) -> Array:
    """Nearly linear for ordinary values, and logarithmic for extreme ones."""
    return arcsinh(inputs.clip(-1e4, 1e4) * np.float32(0.5))
