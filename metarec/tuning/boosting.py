"""Gradient boosting across the series of a panel, on lags, the calendar and the covariates.

One model serves every series and step. A row is a pair of origin and step, and its values are
relative to the series' level at that origin, so that large and small series teach each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from metarec.models.lagged import Lagged, same_phase
from metarec.series.blanks import with_blanks_read
from metarec.series.calendar import DAY, weekday_of
from metarec.series.covariates import NEIGHBOURS, carried_on, holiday_columns, is_known, with_future
from metarec.series.metrics import naive_scales
from metarec.series.repair import fill_gaps
from metarec.series.seasons import periods_of, seasons_of
from metarec.series.series import Array, Integers, Series

Scale = Literal["level", "moves"]
MOST_SERIES = 1000
"""A larger panel is learned from an evenly spaced sample."""
FEWEST_PAIRS = 200
FURTHEST = 20.0
"""In a row's unit. A target beyond this would say more about the unit than about the inputs."""
RATE = 0.08


@dataclass(frozen=True)
class Boosting:
    """`scale` is a row's unit: the recent level, which makes effects multiply, or the moves."""

    scale: Scale = "level"
    pairs: int = 30_000
    trees: int = 150
    depth: int = 6

    def __post_init__(self) -> None:
        counts = (self.pairs, self.trees, self.depth)
        if self.scale not in get_args(Scale) or not all(type(n) is int and n > 0 for n in counts):
            raise ValueError(f"there is no {self.name}")

    @property
    def work(self) -> int:
        """What the time of a fit is proportional to."""
        return self.pairs * self.trees

    @property
    def name(self) -> str:
        return "boosting:" + ",".join(f"{key}={value}" for key, value in vars(self).items())

    def fit(self, panel: Sequence[Series], horizon: int, metric: str) -> "Trees | None":
        """Give it `sample_of` a large panel. None if there is too little to learn from."""
        import xgboost

        rng = np.random.default_rng(0)
        usable = [one for one in panel if np.isfinite(one.values).sum() > 3]
        count = -(-self.pairs // max(len(usable), 1))
        parts = [_examples(one, self.scale, horizon, count, rng) for one in usable]
        if sum(len(targets) for _, targets, _ in parts) < FEWEST_PAIRS:
            return None
        inputs, targets, weights = map(np.concatenate, zip(*parts, strict=True))
        weights = np.minimum(weights / np.median(weights), 4) ** (2 if metric == "rmsse" else 1)
        settings = {
            "objective": "reg:squarederror" if metric == "rmsse" else "reg:absoluteerror",
            **{"eta": RATE, "max_depth": self.depth, "min_child_weight": 20, "max_bin": 64},
            **{"subsample": 0.7, "colsample_bytree": 0.6, "nthread": 1, "seed": 0},
        }
        table = xgboost.QuantileDMatrix(inputs, targets, weight=weights, max_bin=64, nthread=1)
        return Trees(self.scale, horizon, xgboost.train(settings, table, self.trees).save_raw())


@dataclass(frozen=True)
class Trees:
    """A fitted model, as bytes, so that only the process that forecasts imports XGBoost."""

    scale: Scale
    horizon: int
    model: bytearray

    def forecast(self, everyone: Sequence[Series]) -> Array:
        """(series, horizon), NaN for a series without values."""
        import xgboost

        found, steps = np.full((len(everyone), self.horizon), np.nan), np.arange(self.horizon) + 1
        booster = xgboost.Booster({"nthread": 1}, model_file=self.model)
        for row, series in zip(found, everyone, strict=True):
            if np.isfinite(series.values).any():
                rows = _Rows(series, self.scale, self.horizon, 0 * steps + len(series) - 1, steps)
                row[:] = rows.level + rows.unit * booster.inplace_predict(rows.inputs())
        return found


def sample_of(panel: Sequence[Series]) -> Sequence[Series]:
    return panel[:: max(-(-len(panel) // MOST_SERIES), 1)]


def _examples(
    series: Series, scale: Scale, horizon: int, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Inputs, targets and weights of up to `count` distinct pairs, mostly late ones."""
    known = np.isfinite(series.values)
    first, last = int(known.argmax()), len(series) - 1
    ends = last - (rng.random(count) ** 1.3 * (last - first)).astype(int)
    ends, steps = np.unique([ends, rng.integers(1, horizon + 1, count)], axis=1)
    # A filled value at the origin would give away the later one that it was filled from.
    kept = (ends - steps >= first + 2) & known[ends] & known[np.maximum(ends - steps, 0)]
    rows = _Rows(series, scale, horizon, (ends - steps)[kept], steps[kept])
    targets = ((series.values[ends[kept]] - rows.level) / rows.unit).clip(-FURTHEST, FURTHEST)
    mase_scale = naive_scales(series.values / rows.size, rows.period)[0] * rows.size
    return rows.inputs(), targets, rows.unit / mase_scale


class _Rows:
    """What was known at each origin about its step."""

    def __init__(
        self, series: Series, scale: Scale, horizon: int, origins: Integers, steps: Integers
    ) -> None:
        self._series, self._horizon, self._now, self._steps = series, horizon, origins, steps
        self._periods = periods_of(series.calendar.frequency, seasons_of(series))
        self.period = max(round(self._periods.short), 1)
        # Levels are means over whole days or weeks. A year of weeks would be too slow.
        whole = self._periods.long or 3 < self.period < 48
        self._cycle = self.period if whole else max(self.period // 6, 6)
        self.size = float(np.nanmax(np.abs(series.values))) or 1.0
        values = fill_gaps(series.values / self.size, self.period)
        self._past, span = Lagged(values), 4 * self._cycle
        self._level = self._past.mean(origins, span)
        self._moves = Lagged(np.abs(np.diff(values, prepend=values[0])))
        spread = Lagged(np.abs(values)) if scale == "level" else self._moves
        self._unit = spread.mean(origins, span) + 0.2 * spread.mean(origins, len(values)) + 1e-6
        self.level, self.unit = self._level * self.size, self._unit * self.size

    def inputs(self) -> Array:
        """(rows, inputs)"""
        columns: list[Array] = [*self._lags(), *self._calendar(), *self._covariates()]
        return np.array(columns).clip(-1e30, 1e30).astype(np.float32).T

    def _lags(self) -> list[Array]:
        past, now, cycle, length = self._past, self._now, self._cycle, len(self._series)
        spans = (1, 2, max(cycle // 2, 3), cycle, 2 * cycle, 13 * cycle, length)
        values = [past.mean(now, span) for span in spans] + [past.mean(now - 1, 1)]
        changes: list[Array] = []
        long = round(self._periods.long / self.period) * self.period
        for period in (self.period, long or 4 * self.period):
            same = self._same_phase(period)
            seen = np.where(same >= 0, 1, np.nan)
            values += [past.mean(same, count, period) * seen for count in (1, 2, 4, 12)]
            changes += [
                (past.mean(same, 8, period) - past.mean(now, 8 * period)) * seen,
                past.mean(now, 1) - past.mean(now - period, 4, period),
                (past.mean(np.minimum(same + cycle // 2, now), cycle) * seen)
                - past.mean(now - period, 4 * cycle),
            ]
        changes += [self._level, *(self._moves.mean(now, span) for span in (cycle, length))]
        zeros = Lagged(1.0 * (past.values == 0))
        return [
            *((one - self._level) / self._unit for one in values),
            *(one / self._unit for one in changes),
            *(zeros.mean(now, span) for span in (cycle, 8 * cycle)),
            zeros.mean(self._same_phase(self.period), 8, self.period),
            np.log(self.unit),
            self._steps * 1.0,
        ]

    def _same_phase(self, period: int) -> Integers:
        return same_phase(self._now, self._steps, period)

    def _calendar(self) -> list[Array]:
        series, then = self._series, self._now + self._steps
        dates = series.calendar.wall_clock(0, len(series) + self._horizon)
        if dates is None:
            return [(series.calendar.origin // series.calendar.stride + then) % self.period * 1.0]
        days = dates[then].astype("datetime64[D]")
        parts = [dates[then] - days, *(days - days.astype(f"datetime64[{unit}]") for unit in "MY")]
        columns: list[Array] = [weekday_of(days) * 1.0, *(part / DAY for part in parts)]
        if series.holidays:
            each = holiday_columns(series.holidays, dates, series.calendar.frequency)[then]
            columns += [each[:, at : at + 1].sum(axis=1) for at in range(len(NEIGHBOURS))]
        return columns

    def _covariates(self) -> list[Array]:
        """The same number for every series. What is not known ahead is missing."""
        series, now, columns = self._series, self._now, []
        for covariate in series.covariates:
            read = with_blanks_read(series, covariate, len(series))
            span = series, read, len(series), self._horizon
            known = len(series) + self._horizon * is_known(*span)
            values = np.full(len(series) + self._horizon + 1, np.nan)
            values[:known] = with_future(*span)[:known]
            then = now + self._steps if known > len(series) else np.full(len(now), known)
            if covariate.categories:
                columns += [values[then], values[now]]
                continue
            own = Lagged(np.nan_to_num(carried_on(values)))
            usual, size = own.mean(now, 4 * self._cycle), Lagged(np.abs(own.values))
            size_now = size.mean(now, len(values)) + 1e-12
            ahead = values[then] - usual
            following = np.where(self._steps < self._horizon, values[then + (then < known)], np.nan)
            columns += [
                values[then],
                ahead / size_now,
                ahead * self._slopes(own.values[: len(series)]) / self._unit,
                (values[then - 1] + 0 * ahead - usual) / size_now,
                (following - usual) / size_now,
                (values[now] - usual) / size_now,
            ]
        return columns

    def _slopes(self, covariate: Array) -> Array:
        """(rows,), of the series' changes on the covariate's, up to each origin."""
        lag, size = self.period if self.period < 48 else 1, np.abs(covariate).max() or 1
        earlier = np.maximum(np.arange(len(covariate)) - lag, 0)
        x, y = (one - one[earlier] for one in (covariate / size, self._past.values))
        return ((x * y).cumsum() / ((x * x).cumsum() + 1e-9))[self._now] / size
