"""The trials of a backtest: each series at each cut-off, with its baseline, and their tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import Cutoff
from metarec.engine.run import Forecast
from metarec.io.results import index_frame
from metarec.series.metrics import covers
from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Series
from metarec.series.splitter import Folds

ERRORS = ["error", "baseline_error"]
NEGLIGIBLE = 1e-9
"""A smaller scaled error is rounding. Two such forecasts tie."""


@dataclass(frozen=True, slots=True)
class Baseline:
    period: int
    """Of seasonal naive, and 0 for any other."""
    values: Array
    """(horizon,)"""


@dataclass(frozen=True, slots=True)
class Trial:
    """One series at one cut-off."""

    series: Series
    forecasts: dict[str, Forecast]
    """By name. The first is the one that the tables are of."""
    fold: Folds
    baselines: list[Baseline]
    """One for each seasonal period that the past is long enough for, shortest first."""

    @classmethod
    def of(
        cls, series: Series, cutoff: Cutoff, forecasts: dict[str, Forecast], metric: str
    ) -> Trial:
        def fold_with(period: int) -> Folds:
            one = replace(series, seasons=(period,))
            return Folds.of([one], np.array([[cutoff.end]]), cutoff.horizon, metric)

        length = cutoff.end - int(np.isfinite(series.values).argmax())
        periods = [one for one in sorted(seasons_of(series, cutoff.end)) if one <= length] or [1]
        folds = {period: fold_with(period) for period in periods}
        baselines = [Baseline(period, fold.baseline[0, 0]) for period, fold in folds.items()]
        return cls(series, forecasts, folds[periods[0]], baselines)

    @property
    def forecast(self) -> Forecast:
        return next(iter(self.forecasts.values()))

    @property
    def span(self) -> slice:
        """The positions that are forecast."""
        return slice(end := int(self.fold.ends[0, 0]), end + self.fold.truth.shape[2])

    def error(self, values: Array) -> float:
        return float(self.fold.errors(values).item())

    def against(self, values: Array) -> Trial:
        return replace(self, baselines=[Baseline(0, values)])

    def cumulative(self) -> Trial:
        """With running totals of the truth and the baselines. After a gap, they are unknown."""
        return replace(
            self,
            fold=replace(self.fold, truth=self.fold.truth.cumsum(axis=2)),
            baselines=[replace(one, values=one.values.cumsum()) for one in self.baselines],
        )


def with_best_baseline(trials: Sequence[Trial]) -> list[Trial]:
    """Of one series. One period holds for all its cut-offs: the best at each would be luck.

    Where a past is too short for that period, its longest stands in.
    """
    count = max((len(one.baselines) for one in trials), default=1)
    choices = [
        [replace(one, baselines=one.baselines[: at + 1][-1:]) for one in trials]
        for at in range(count)
    ]
    return min(choices, key=lambda own: sum(one.error(one.baselines[0].values) for one in own))


def with_ratio(table: pd.DataFrame) -> pd.DataFrame:
    ours, theirs = (table[name].mask(table[name] < NEGLIGIBLE, 0) for name in ERRORS)
    return table.assign(ratio=(ours / theirs).mask(ours == theirs, 1.0))


def tables(trials: Sequence[Trial], names: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each step, and a row for each cut-off."""
    series, spans = [one.series for one in trials], [(t.span.start, t.span.stop) for t in trials]
    cutoffs = index_frame(series, [(end - 1, end) for end, _ in spans])
    cutoffs = cutoffs.rename(columns={"ds": "cutoff"})
    cutoffs[ERRORS] = [
        [one.error(one.forecast.values[:, 0]), one.error(one.baselines[0].values)] for one in trials
    ]
    cutoffs, owner = with_ratio(cutoffs), np.arange(len(trials)).repeat(np.diff(spans)[:, 0])

    steps = index_frame(series, spans)
    steps["cutoff"] = cutoffs["cutoff"].array.take(owner)
    steps["y"] = truth = np.concatenate([one.fold.truth[0, 0] for one in trials])
    steps[names] = np.concatenate([one.forecast.values for one in trials])
    steps["baseline"] = np.concatenate([one.baselines[0].values for one in trials])
    for low, high in zip(names[1::2], names[2::2], strict=True):
        inside = covers(steps[low], steps[high], truth)
        share = np.bincount(owner, inside) / np.bincount(owner, np.isfinite(truth))
        cutoffs[low.replace("lo", "coverage")] = share
    cutoffs["model"] = [one.forecast.model for one in trials]
    steps["model"] = cutoffs["model"].to_numpy()[owner]
    cutoffs["baseline_period"] = [one.baselines[0].period for one in trials]
    return steps, cutoffs


def scored_steps(trials: Sequence[Trial]) -> pd.DataFrame:
    """The same rows, as a leaderboard takes them."""
    own = pd.DataFrame(
        [(one.series.id, one.fold.scales[0, 0, 0]) for one in trials],
        columns=["unique_id", "scale"],
    )
    own["origin"] = own.groupby("unique_id").cumcount(ascending=False)
    steps = own.loc[own.index.repeat([one.fold.truth.size for one in trials])]
    truth = np.concatenate([one.fold.truth[0, 0] for one in trials])
    return steps.assign(step=steps.groupby(level=0).cumcount() + 1, y=truth)
