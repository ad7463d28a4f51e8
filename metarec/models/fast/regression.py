"""Direct regression: a forecaster learned from the series' own long past.

Thousands of pairs of origin and step are drawn from that past, and one ridge regression predicts
each pair's value from what was known at its origin. Its inputs also appear times two decays along
the horizon, so one fit serves every step. It is reweighted towards the median.
"""

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.effect_terms import FEWEST_BEYOND
from metarec.models.histories import Histories, origins_of
from metarec.models.lagged import Lagged, same_phase
from metarec.models.tags import Tag, declared
from metarec.series.arrays import arcsinh, short_median
from metarec.series.series import Array, Integers
from metarec.series.window import Trait, Window

PAIRS, SPAN = 3000, 8192
"""The pairs are drawn from this many of the latest values."""
PENALTY, COVARIATE_PENALTY = 3.0, 3.0
"""In independent observations that showed no effect, and the covariates' multiple of that."""
ROUNDS = 2
"""Of reweighting."""
MOST_COVARIATES = 8
"""Of the columns. Each gives several inputs, so only those that move most with the series enter."""
SMOOTH = 0.3
"""Misses under this share of the mean one weigh alike."""
RECENCY = 1.3
"""Above 1, pairs lie closer together the later they are."""


@declared("direct", "Direct regression on the past", Tag.MEDIAN, Tag.SEASONAL, Tag.MACHINE_LEARNING)
def direct(past: Histories, horizon: int, *, scale: str) -> Array:
    """`scale` is "raw", "log", or "asinh", which tames spikes of either sign."""
    return _forecasts(past, horizon, scale, covariates=False)


@declared(
    "direct_covariates",
    "Direct regression on the past and the covariates",
    *(Tag.MEDIAN, Tag.SEASONAL, Tag.MACHINE_LEARNING, Tag.COVARIATES),
)
def direct_covariates(past: Histories, horizon: int, *, scale: str) -> Array:
    return _forecasts(past, horizon, scale, covariates=True)


def _forecasts(past: Histories, horizon: int, scale: str, covariates: bool) -> Array:
    origins, found = origins_of(past), []
    for window, ends in zip(origins.windows, origins.ends, strict=True):
        values = window.whole
        offset = 0.25 * values.mean() + 1e-9 if values.min() <= 0 else 0
        values = np.log(values + offset) if scale == "log" else values
        centre = values[-SPAN:].mean()
        size = np.abs(values[-SPAN:] - centre).mean() + 1e-9
        values = arcsinh((values - centre) / size) if scale == "asinh" else (values - centre) / size
        ahead = _fit_and_forecast(window, values, ends, horizon, covariates)
        ahead = centre + size * (np.sinh(ahead) if scale == "asinh" else ahead)
        found.append(np.exp(ahead) - offset if scale == "log" else ahead)
    return np.concatenate(found)


def _fit_and_forecast(
    window: Window, values: Array, ends: Integers, horizon: int, covariates: bool
) -> Array:
    """(cut-offs, horizon). Each cut-off's coefficients come from the pairs that ended before it."""
    targets, steps = _pairs(window, horizon)
    count = len(targets)
    origins = np.append(targets - steps, np.repeat(ends - 1, horizon))
    steps = np.append(steps, np.tile(np.arange(1, horizon + 1), len(ends)))
    lags = _Lags(window, origins, steps)
    base, inputs = lags.of_series(values)
    penalties: Array = np.full(len(inputs), PENALTY)
    if covariates:
        inputs = np.vstack([inputs, *lags.of_covariates(values)])
        penalties = np.append(
            penalties, [COVARIATE_PENALTY * PENALTY] * (len(inputs) - len(penalties))
        )
    known, wanted = inputs[:, :count], (values[targets] - base[:count]).astype(np.float32)

    # Overlapping pairs are worth far fewer observations than their number.
    independent = min(count, min(len(values), SPAN) / horizon**0.5)
    ridge = np.diag(penalties * (np.einsum("kn,kn->k", known, known) / max(independent, 1) + 1e-6))
    weights: Array = np.ones(count, np.float32)
    for _ in range(ROUNDS if count else 0):
        rooted = known * np.sqrt(weights)
        fitted = np.linalg.solve(rooted @ rooted.T + ridge, known @ (weights * wanted))
        misses = np.abs(wanted - fitted.astype(np.float32) @ known)
        weights = 1 / (misses + np.float32(SMOOTH * misses.mean() + 1e-6))
        weights /= weights.mean()

    rooted, order = np.vstack([known, wanted]) * np.sqrt(weights), np.argsort(ends)
    parts = np.hsplit(rooted, targets.searchsorted(ends[order]))[:-1]
    sums = np.cumsum([part @ part.T for part in parts], axis=0, dtype=float)[order.argsort()]
    coefficients = np.linalg.solve(sums[:, :-1, :-1] + ridge, sums[:, :-1, -1:])[:, :, 0]
    ahead = np.einsum("ck,kch->ch", coefficients, inputs[:, count:].reshape(-1, len(ends), horizon))
    low, high = values.min(), values.max()
    return (base[count:].reshape(ahead.shape) + ahead).clip(
        1.5 * low - high / 2, 1.5 * high - low / 2
    )


def _pairs(window: Window, horizon: int) -> tuple[Integers, Integers]:
    """The positions to predict, in order, and from how many steps before."""
    length = len(window.whole)
    lead = min(int(2 * max(window.periods.short, 4)), length // 4)
    first = max(length - SPAN, lead + 1)
    places = np.arange(count := min(PAIRS, (length - first) * min(horizon, 8)))
    targets = length - 1 - ((1 - (places + 1) / count) ** RECENCY * (length - first)).astype(int)
    steps = 1 + (places * 0.6180339887 % 1 * horizon).astype(int)  # evenly mixed, and repeatable
    usable = (targets - steps >= lead) & window.whole_observed[targets]
    return targets[usable], steps[usable]


class _Lags:
    """What was known at each origin about its step. Inputs are (inputs, pairs)."""

    def __init__(self, window: Window, origins: Integers, steps: Integers) -> None:
        self._window, self._origins, self._steps = window, origins, steps
        length, (short, long, _) = len(window.whole), window.periods
        self._short = round(short) if 0 < 4 * short <= length else 1
        self._long = round(long / self._short) * self._short if 0 < 2.5 * long <= length else 0
        self._cycle = self._short if self._short > 1 else 8
        scales = np.array([[1 + window.horizon**0.5 / 2], [1 + window.horizon / 4]], np.float32)
        self._decays = np.exp((1 - steps.astype(np.float32)) / scales)

    def of_series(self, values: Array) -> tuple[Array, Array]:
        """A plain forecast, and the inputs that may improve on it."""
        series, now, cycle = Lagged(values), self._origins, self._cycle
        level = series.mean(now, cycle)
        spans = sorted({1, 2, max(cycle // 6, 3), 3 * cycle, 7 * cycle, 28 * cycle})
        fading = [series.mean(now, span) - level for span in spans]
        lasting = [series.mean(now, 10**6) - level, np.ones(len(now))]
        base = level
        for period, counts in ((self._short, (1, 3, 7, 21)), (self._long, (1, 4, 12))):
            for count in counts * (period > 1):
                usual = series.mean(now, count * period)
                lasting.append(series.mean(self._same_phase(period), count, period) - usual)
                if count in (4, 7):  # how far the latest values are from their usual
                    fading.append(series.mean(now - period, count, period) - usual)
                    fading.append(series.mean(now - period, cycle) - level)
                    base = base + (count == 7) * lasting[-1]
            if period > 1:
                back = (
                    np.minimum(np.arange(5)[:, None], self._same_phase(period) // period) * period
                )
                middle = short_median(values.take(self._same_phase(period) - back, mode="clip"))
                lasting.append(middle - level)
                if period == max(self._short, self._long):
                    usual = values.take(now - np.minimum(back + period, now // period * period))
                    fading.append(short_median(usual) - level)
                near = max(self._short // 16, 1)
                around = np.minimum(self._same_phase(period) + near, now)
                lasting.append(series.mean(around, 2 * near + 1) - series.mean(now, period))
        inputs = np.array(fading + lasting, np.float32)
        return base, np.vstack([inputs, inputs * self._decays[0], inputs * self._decays[1]])

    def of_covariates(self, values: Array) -> list[Array]:
        given, now, cycle = self._window.covariates, self._origins, self._cycle
        assert given is not None
        then, inputs = now + self._steps, []
        if (columns := _strongest(given.known, values, self._short)).size:
            curved = columns[
                :, [len(np.unique(one[:200])) > 8 for one in columns[len(values) :: -1].T]
            ]
            bends = np.hstack([np.maximum(curved - 0.7, 0), np.minimum(curved + 0.7, 0)])
            bends = bends[:, np.count_nonzero(bends[: len(values)], axis=0) >= FEWEST_BEYOND]
            for table in (columns, bends):
                known = Lagged(table)
                level = known.mean(now, cycle)
                usual = level + (self._short > 1) * (
                    known.mean(self._same_phase(self._short), 7, self._short)
                    - known.mean(now, 7 * self._short)
                )
                inputs += [known.mean(then, 1) - usual, level - known.mean(now, 7 * cycle)]
                if table is columns:
                    inputs += [known.mean(then - 1, 1) - usual, known.mean(then, cycle) - level]
                    inputs.append((known.mean(now, 1) - level) * self._decays[0][:, None])
                    for period in {self._short, self._long} - {0, 1}:
                        inputs.append(known.mean(then, 1) - known.mean(self._same_phase(period), 1))
                    if self._short >= 12:  # an effect may depend on the time of day
                        angles = 2 * np.pi * (then - len(values))[:, None] / self._short
                        inputs += [inputs[0] * np.cos(angles), inputs[0] * np.sin(angles)]
        if (columns := _strongest(given.past, values, self._short)).size:
            past = Lagged(columns)
            for span in (1, 3, cycle):
                move = past.mean(now, span) - past.mean(now, 7 * cycle)
                inputs += [move * decay[:, None] for decay in self._decays]
        return [part.T.astype(np.float32) for part in inputs]

    def _same_phase(self, period: int) -> Integers:
        return same_phase(self._origins, self._steps, period)


def _strongest(columns: Array, values: Array, period: int) -> Array:
    """Those that vary, or the few whose changes follow the series' best. They are standardised,
    and held within their past range."""
    length = len(values)
    columns = columns[:, (columns[:length] != columns[0]).any(axis=0)]
    columns = columns / np.abs(columns[:length]).max(axis=0)
    columns = (columns - columns[:length].mean(axis=0)) / columns[:length].std(axis=0)
    if columns.shape[1] > MOST_COVARIATES:
        changes = columns[period:length] - columns[: length - period]
        fit = np.abs((values[period:] - values[:-period]) @ changes)
        columns = columns[
            :, np.argsort(-fit / np.linalg.norm(changes + 1e-9, axis=0))[:MOST_COVARIATES]
        ]
    return columns.clip(columns[:length].min(axis=0), columns[:length].max(axis=0))


FAMILY = Family(
    "regression",
    "A regression on the series' own long past, and on its covariates",
    [
        *grid(direct, scale=["raw", "asinh"], needs=[Trait.LONG]),
        *grid(direct, scale=["log"], needs=[Trait.LONG, Trait.NONNEGATIVE]),
        *grid(direct_covariates, scale=["raw", "asinh"], needs=[Trait.COVARIATES]),
        *grid(direct_covariates, scale=["log"], needs=[Trait.COVARIATES, Trait.NONNEGATIVE]),
    ],
    seconds=FAST,
)
