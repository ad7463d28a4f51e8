"""Gradient boosting across the series of a panel, on lags, the calendar and the covariates.

One model serves every series and step. A row is a pair of origin and step, and its values are
relative to the series' level at that origin, so that large and small series teach each other.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metarec.models.candidate import Family, fitted_on_panel, grid
from metarec.models.histories import Histories, History
from metarec.models.lagged import Lagged, same_phase
from metarec.models.tags import Tag, declared
from metarec.series.calendar import DAY, weekday_of
from metarec.series.covariates import HOLIDAYS, NEIGHBOURS
from metarec.series.series import Array, Integers
from metarec.series.window import Window

Inputs = dict[tuple[Any, ...], Array]
"""Each (rows,). They go by name, since series differ in their categories and covariates."""

PAIRS, TREES, DEPTH, BINS = 20_000, 80, 6, 64
"""Small enough to fit several times within a search."""
RATE = 0.08
"""More trees so fit more closely, which suits panels with little noise."""
MOST_INPUTS = 200
"""Past this, those that fewest rows have are left out, such as rare categories."""
FURTHEST = 20.0
"""In a row's unit. A target beyond this would say more about the unit than about the inputs."""
HEAVIEST = 4.0
"""In median weights, so that a few smooth series cannot take over."""
SMALLEST_UNIT = 1e-6
"""A floor, and never added: a past is scaled by all of its values, so an input that showed that
scale would tell the trees what came after the origin."""
VALUES_AT_ONCE = 50_000
DECIMALS = 4
"""Of the inputs. A tree would otherwise split on the rounding errors of running sums."""
TAGS = Tag.MACHINE_LEARNING, Tag.COVARIATES, Tag.SEASONAL, Tag.WHOLE_PAST


@dataclass(frozen=True)
class Trees:
    booster: Any
    names: list[tuple[Any, ...]]
    """Of its inputs."""


def fit(
    panel: Sequence[History],
    horizon: int,
    *,
    power: int,
    scale: str,
    pairs: int = PAIRS,
    trees: int = TREES,
    depth: int = DEPTH,
) -> Trees:
    """It keeps the errors low to this `power`."""
    import xgboost

    rng, count = np.random.default_rng(0), -(-pairs // len(panel))
    parts = [_examples(_Pasts(own, horizon), scale, count, rng) for own in _alike(panel)]
    inputs, targets, weights = zip(*parts, strict=True)
    if not len(weight := np.concatenate(weights)):
        raise ValueError("there are too few values to learn from")
    rows_with = Counter[tuple[Any, ...]]()
    for own in inputs:
        rows_with.update({name: np.isfinite(values).sum() for name, values in own.items()})
    names = [name for name, _ in rows_with.most_common(MOST_INPUTS)]
    table = xgboost.QuantileDMatrix(
        np.vstack([_table(own, names) for own in inputs]),
        np.concatenate(targets),
        weight=np.minimum(weight / np.median(weight), HEAVIEST) ** power,
        max_bin=BINS,
        nthread=1,
    )
    settings = {
        "objective": "reg:absoluteerror" if power == 1 else "reg:squarederror",
        "eta": RATE,
        "max_depth": depth,
        "min_child_weight": min(20, len(weight) / 20),
        **{"max_bin": BINS, "subsample": 0.7, "colsample_bytree": 0.6, "nthread": 1, "seed": 0},
    }
    return Trees(xgboost.train(settings, table, trees), names)


@declared("boosting", "Gradient boosting across the series", Tag.MEDIAN, *TAGS)
@fitted_on_panel(partial(fit, power=1))
def boosting(
    fitted: Trees,
    past: Histories,
    horizon: int,
    *,
    scale: str,
    pairs: int = PAIRS,
    trees: int = TREES,
    depth: int = DEPTH,
) -> Array:
    """`scale` is a row's unit: the recent level, which makes effects multiply, or the moves."""
    pasts = _Pasts([past.row(at) for at in range(len(past))], horizon)
    series, steps = np.divmod(np.arange(len(past) * horizon), horizon)
    rows = _Rows(pasts, scale, series, pasts.lasts[series], steps + 1)
    moves = fitted.booster.inplace_predict(_table(rows.inputs(), fitted.names))
    return (rows.level + rows.unit * moves).reshape(len(past), horizon)


@declared("mean_boosting", "Gradient boosting of the mean across the series", *TAGS)
@fitted_on_panel(partial(fit, power=2))
def mean_boosting(fitted: Trees, past: Histories, horizon: int, **settings: Any) -> Array:
    return boosting(fitted, past, horizon, **settings)


class _Pasts:
    """Pasts with the same periods, end to end, each followed by the steps of its horizon."""

    def __init__(self, pasts: Sequence[History], horizon: int) -> None:
        self.windows, self.horizon = [_window(past) for past in pasts], horizon
        self.lengths = np.array([len(past.values) for past in pasts])
        self.lasts = (self.lengths + horizon).cumsum() - horizon - 1
        self.firsts = self.lasts - self.lengths + 1
        self.values = self.joined([self.padded(past.values) for past in pasts])
        self.observed = self.joined([self.padded(one.whole_observed) for one in self.windows])

    def padded(self, past: Any) -> Any:
        return np.append(past, past[-1:].repeat(self.horizon))

    def joined(self, each: Sequence[Any]) -> Any:
        """From an array for each past, which ends with its horizon."""
        sizes = self.lengths + self.horizon
        return np.concatenate([own[-size:] for own, size in zip(each, sizes, strict=True)])

    def covariates(self) -> Iterator[tuple[tuple[str, str, str], Array]]:
        """Each kind, name and label with its values, which are NaN where a past lacks it."""
        each = [dict(self._covariates_of(window)) for window in self.windows]
        blank = np.full(self.lengths.max() + self.horizon, np.nan)
        for key in dict.fromkeys(key for own in each for key in own):
            yield key, self.joined([own.get(key, blank) for own in each])

    def _covariates_of(self, window: Window) -> Iterator[tuple[tuple[str, str, str], Array]]:
        if (given := window.covariates) is None:
            return
        known, past = given.names[: len(given.labels)], given.names[len(given.labels) :]
        for at, (name, label) in enumerate(zip(known, given.labels, strict=True)):
            if name != HOLIDAYS:
                yield ("category" if label else "number", name, label), given.known[:, at]
            elif (shift := at - known.index(HOLIDAYS)) < len(NEIGHBOURS):  # all of them together
                yield ("category", name, str(shift)), given.known[:, at]
        for name, values in zip(past, given.past.T, strict=True):
            if past.count(name) == 1:  # the categories of a past covariate have no labels
                yield ("past", name, ""), self.padded(values)


class _Rows:
    """What was known at each origin about its step. Origins are positions in the pasts."""

    def __init__(
        self, pasts: _Pasts, scale: str, series: Integers, origins: Integers, steps: Integers
    ) -> None:
        self._pasts, self._series, self._now, self._steps = pasts, series, origins, steps
        self._first, self._all = pasts.firsts[series], int(pasts.lengths.max())
        short, long, _ = pasts.windows[0].periods
        self._period = period = max(round(short), 1)
        self._long_period = round(long / period) * period or 4 * period
        # Levels are means over whole days or weeks. A year of weeks would be too slow.
        self._cycle = period if long or 3 < period < 48 else max(period // 6, 6)
        self._values = self._means(pasts.values)
        self._moves = self._means(np.abs(self._changes(pasts.values, 1)))
        spread = {"level": self._means(np.abs(pasts.values)), "moves": self._moves}[scale]
        self.level = self._values(origins, 4 * self._cycle)
        usual = spread(origins, 4 * self._cycle) + 0.2 * spread(origins, self._all)
        self.unit = np.maximum(usual, SMALLEST_UNIT)

    def inputs(self) -> Inputs:
        found: Inputs = {("lag", at): own for at, own in enumerate(self._lags())}
        found |= {("calendar", name): own for name, own in self._calendar().items()}
        for key, values in self._pasts.covariates():
            found |= {(*key, at): own for at, own in enumerate(self._covariate(key[0], values))}
        return found

    def _lags(self) -> list[Array]:
        mean, now, cycle = self._values, self._now, self._cycle
        spans = (1, 2, max(cycle // 2, 3), cycle, 2 * cycle, 13 * cycle, self._all)
        levels = [*(mean(now, span) for span in spans), mean(now - 1, 1)]
        changes = [self.level, self._moves(now, cycle), self._moves(now, self._all)]
        for period in (self._period, self._long_period):
            same = same_phase(now, self._steps, period)
            levels += [mean(same, count, period) for count in (1, 2, 4, 12)]
            changes += [
                mean(same, 8, period) - mean(now, 8 * period),
                mean(now, 1) - mean(now - period, 4, period),
                mean(np.minimum(same + cycle // 2, now), cycle) - mean(now - period, 4 * cycle),
            ]
        zeros = self._means(1.0 * (self._pasts.values == 0))
        sizes = np.abs([window.unit for window in self._pasts.windows])[self._series]
        return [
            *((one - self.level) / self.unit for one in levels),
            *(one / self.unit for one in changes),
            *(zeros(now, span) for span in (cycle, 8 * cycle)),
            zeros(same_phase(now, self._steps, self._period), 8, self._period),
            np.log(sizes * self.unit),
            self._steps * 1.0,
        ]

    def _calendar(self) -> dict[str, Array]:
        pasts, then = self._pasts, self._now + self._steps
        if pasts.windows[0].dates is None:
            ends = [one.calendar.origin // one.calendar.stride + one.end for one in pasts.windows]
            return {"phase": (then + (ends - pasts.lasts)[self._series]) % self._period * 1.0}
        dates = pasts.joined([window.dates for window in pasts.windows])[then]
        days = dates.astype("datetime64[D]")
        into = {unit: (days - days.astype(f"datetime64[{unit}]")) / DAY for unit in "MY"}
        return {"time": (dates - days) / DAY, "weekday": weekday_of(days) * 1.0, **into}

    def _covariate(self, kind: str, values: Array) -> list[Array]:
        now, then = self._now, self._now + self._steps
        if kind == "category":
            return [values[then], values[now]]
        filled = np.nan_to_num(values)
        filled /= self._of_each(np.maximum.reduceat(np.abs(filled), self._pasts.firsts)) + 1e-300
        usual = self._means(filled)(now, 4 * self._cycle)
        size = np.where(np.isnan(values[now]), np.nan, self._means(np.abs(filled))(now, self._all))

        def relative(places: Integers) -> Array:
            return (filled[places] - usual) / (size + 1e-6)

        if kind == "past":
            return [relative(now)]
        last = self._steps == self._pasts.horizon
        return [
            *(relative(places) for places in (now, then - 1, then)),
            np.where(last, np.nan, relative(then + ~last)),
            relative(then) * size * self._slopes(filled) / self.unit,
            np.arcsinh(1e3 * values[then]),  # any unit then survives the rounding
        ]

    def _slopes(self, covariate: Array) -> Array:
        """(rows,), of the series' changes on the covariate's, up to each origin."""
        lag = self._period if self._period < 48 else 1
        x, y = self._changes(covariate, lag), self._changes(self._pasts.values, lag)
        along, squares = (self._means(one)(self._now, self._all) for one in (x * y, x * x))
        return along / (squares + 1e-7)

    def _changes(self, values: Array, lag: int) -> Array:
        earlier = np.maximum(np.arange(len(values)) - lag, self._of_each(self._pasts.firsts))
        return values - values[earlier]

    def _of_each(self, values: Any) -> Any:
        """(pasts,), repeated for each of their positions."""
        return values.repeat(self._pasts.lengths + self._pasts.horizon)

    def _means(self, values: Array) -> "_Means":
        return _Means(values, self._first)


class _Means(Lagged):
    """Means that stay within each row's own past, and are NaN before it begins."""

    def __init__(self, values: Array, firsts: Integers) -> None:
        super().__init__(values)
        self._firsts = firsts

    def __call__(self, latest: Integers, count: int, lag: int = 1) -> Array:
        begun, latest = latest >= self._firsts, np.maximum(latest, self._firsts)
        counts, sums = np.minimum((latest - self._firsts) // lag + 1, count), self._running(lag)
        total = sums[latest + lag] - sums[latest + lag - counts * lag]
        return np.where(begun, total / counts, np.nan)


def _window(past: History) -> Window:
    assert past.window is not None
    return past.window


def _alike(panel: Sequence[History]) -> Iterator[list[History]]:
    """In parts that `_Pasts` can take."""
    by_kind = defaultdict(list)
    for past in panel:
        by_kind[_window(past).periods, _window(past).dates is None].append(past)
    for pasts in by_kind.values():
        size = max(VALUES_AT_ONCE // max(len(past.values) for past in pasts), 1)
        yield from (pasts[first : first + size] for first in range(0, len(pasts), size))


def _examples(
    pasts: _Pasts, scale: str, count: int, rng: np.random.Generator
) -> tuple[Inputs, Array, Array]:
    """Inputs, targets and weights of up to `count` distinct pairs of each past, mostly late."""
    series = np.arange(len(pasts.windows)).repeat(count)
    ages = rng.random(len(series)) ** 1.3 * pasts.lengths[series]
    ends = pasts.lasts[series] - ages.astype(int)
    steps = rng.integers(1, pasts.horizon + 1, len(series))
    distinct = np.unique(ends * pasts.horizon + steps, return_index=True)[1]
    series, ends, origins = series[distinct], ends[distinct], (ends - steps)[distinct]
    # A filled value at the origin would give away the later one that it was filled from.
    kept = (origins > pasts.firsts[series]) & pasts.observed[ends] & pasts.observed[origins.clip(0)]
    rows = _Rows(pasts, scale, series[kept], origins[kept], (ends - origins)[kept])
    targets = ((pasts.values[ends[kept]] - rows.level) / rows.unit).clip(-FURTHEST, FURTHEST)
    mase_scales = np.array([window.scales[0] for window in pasts.windows])
    return rows.inputs(), targets, rows.unit / mase_scales[series[kept]]


def _table(inputs: Inputs, names: Sequence[tuple[Any, ...]]) -> Array:
    """(rows, names)"""
    missing = np.full_like(inputs["lag", 0], np.nan)
    table = np.array([inputs.get(name, missing) for name in names]).T
    return table.clip(-1e30, 1e30).round(DECIMALS).astype(np.float32)


FAMILY = Family(
    "boosting",
    "Gradient boosting across the series of a file (XGBoost)",
    [
        *grid(boosting, scale=["moves", "level"]),
        *grid(boosting, scale=["level"], pairs=[100_000], trees=[250], depth=[7]),
        *grid(mean_boosting, scale=["moves", "level"]),
    ],
    seconds=0.01,
)
