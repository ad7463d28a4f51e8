"""`backtest`: how metarec would have done on the user's own data, against seasonal naive."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from metarec.checks import check_count
from metarec.engine.cutoffs import forecasts, latest_cutoffs
from metarec.engine.options import (
    LEVELS,
    PATIENCE,
    Bounds,
    Exog,
    Families,
    Level,
    Options,
    Season,
    Spans,
)
from metarec.engine.run import Forecast
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import MAX_VALUES, RowCheck, any_rows, check_size
from metarec.io.read_options import Data
from metarec.io.results import hand_back, index_frame
from metarec.learners.recommender import AUTO
from metarec.learners.storage import RecommenderSource
from metarec.notices import Notice, counted, group_notices
from metarec.online.calls import Model, options_of, read
from metarec.online.display import as_html, as_text
from metarec.runtime.progress import Progress, silent
from metarec.series.seasons import seasons_of
from metarec.series.series import Array, Series
from metarec.series.splitter import Folds, backtest_origins

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ERRORS = ["error", "baseline_error"]
NEGLIGIBLE = 1e-9
"""A smaller scaled error is rounding. Two such forecasts tie."""
CUTOFFS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Errors in `metric`. A `ratio` below 1 beats the baseline.

    That is seasonal naive, with whichever of a series' seasonal periods does best on it.
    """

    metric: str
    notices: tuple[str, ...]
    _forecasts: pd.DataFrame
    _cutoffs: pd.DataFrame
    _summary: pd.DataFrame
    _dataset: Dataset

    @property
    def forecasts(self) -> pd.DataFrame:
        """Every step: the columns of `forecast`, with `cutoff`, the true `y` and the `baseline`."""
        return hand_back(self._forecasts, self._dataset)

    @property
    def cutoffs(self) -> pd.DataFrame:
        """`unique_id`, `cutoff`, the errors, `ratio`, coverages, `model` and `baseline_period`."""
        return hand_back(self._cutoffs, self._dataset)

    @property
    def summary(self) -> pd.DataFrame:
        """`unique_id`, the number of `cutoffs`, and the means over them."""
        return hand_back(self._summary, self._dataset)

    @property
    def overall(self) -> dict[str, float]:
        """The means over all series, and the ratio of the two errors."""
        means = self._summary.drop(columns=["unique_id", "cutoffs"]).mean().to_frame().T
        return {name: float(value) for name, value in with_ratio(means).iloc[0].items()}

    def plot(
        self, *, series: object = None, history: int | None = None, ax: Axes | None = None
    ) -> Figure:
        """Draw each cut-off's forecast over what really happened.

        Args:
            series: One id, or a list of up to 40. By default, the first six.
            history: How many past values to show.
            ax: The matplotlib axes to draw one series in.

        Returns:
            A matplotlib figure.
        """
        from metarec.plots.frames import plot_frame

        return plot_frame(self._forecasts, self._dataset, series, history, ax)

    def __repr__(self) -> str:
        return as_text(verdict(self), self._summary, self.notices)

    def _repr_html_(self) -> str:
        return as_html(verdict(self), self._summary, self.notices)


def backtest(
    data: Data,
    horizon: int | None = None,
    level: Level = LEVELS,
    *,
    cutoffs: int = CUTOFFS,
    step: int | None = None,
    season: Season = None,
    exog: Exog = None,
    future: Data | None = None,
    holidays: str | None = None,
    ignore: Spans = None,
    bounds: Bounds = None,
    fit: int | None = None,
    metric: str = "mase",
    only: Families = None,
    models: int | None = None,
    model: str | Model | None = None,
    patience: float = PATIENCE,
    learner: str = AUTO,
    recommender: RecommenderSource = None,
    joint: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **reading: object,
) -> Backtest:
    """Evaluate `forecast` on rolling origins, choosing afresh at each, against seasonal naive.

    Args:
        data: A path, a list or array, a pandas or polars Series, or a long or wide frame.
        horizon: The steps ahead. By default, as far as covariates are known, or by the frequency.
        level: The coverages of the prediction intervals, in percent. None for no intervals.
        cutoffs: The number of origins for each series. The last is one horizon before its end.
        step: The steps between them. By default a horizon, where there is room.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        exog: The columns of covariates. Last rows with an empty target hold their future.
        future: A file or frame with the covariates' future, like statsforecast's `X_df`.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        ignore: The start and end of a span that will not recur, or a list of such pairs.
        bounds: The lowest and highest possible value. Either may be None.
        fit: Fit this many library models, the best families' defaults first, and rank by that too.
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to choose from, such as `["ets", "arima"]`.
        models: The most models in the blend, by default 12. With 1, the one that is recommended.
        model: Use this candidate, or this family's default, and choose nothing.
        patience: Seconds per series to spend on a library model for each 1% of expected gain.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        joint: Treat the series as one multivariate data set, which gets one choice.
        jobs: Processes. By default, all cores from 1,500 series up.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: A function of (stage, done, total).
        reading: The options of `read`, such as `time`, `target` and `id`.

    Returns:
        The errors and coverages: overall, by series, by cut-off and by step.

    Examples:
        >>> result = metarec.backtest("sales.csv", horizon=12, cutoffs=3)
        >>> result.overall["ratio"] < 1
        True
    """
    options = options_of(locals())
    return run_backtest(read(data, options), options, cutoffs, step)


def run_backtest(
    dataset: Dataset,
    options: Options,
    count: int = CUTOFFS,
    step: int | None = None,
    check_rows: RowCheck = any_rows,
) -> Backtest:
    """Series that cannot be backtested are named in the notices, unless there is no other.

    Each keeps the horizon that `forecast` would give it now, at all its cut-offs.
    """
    check_count("cutoffs", count)
    check_count("step", 1 if step is None else step)
    cutoffs = [
        replace(latest, end=end)
        for latest in latest_cutoffs(dataset.series, options)
        for end in backtest_origins(latest.columns[0], latest.horizon, count, step)
    ]
    rows = sum(len(cutoff.columns) * cutoff.horizon for cutoff in cutoffs)
    check_size(rows, MAX_VALUES, "forecast rows", "Lower the horizon or the number of cut-offs.")
    check_rows(rows)

    tests: dict[str, list[_Test]] = {one.id: [] for one in dataset.series}
    heard: dict[str, tuple[str, ...]] = {}
    columns = ((series, cutoff) for cutoff in cutoffs for series in cutoff.columns)
    found = forecasts(cutoffs, options, "Backtesting")
    for (series, cutoff), answer in zip(columns, found, strict=True):
        heard[series.id] = answer.notices
        truth = series.values[cutoff.end : cutoff.end + cutoff.horizon]
        if answer.forecast is not None and np.isfinite(truth).any():
            tests[series.id].append(_Test.of(series, answer.forecast, cutoff.end, options.metric))
    notices = group_notices(
        (one.id, (*one.notices, *heard.get(one.id, ()), *_shortfall(len(tests[one.id]), count)))
        for one in dataset.series
    )
    if not (everything := [test for own in tests.values() for test in _with_best_baseline(own)]):
        template = "{before} {notice}" if len(notices) > 1 else "{notice}"
        raise MetarecError(notices[-1].within(template, before=notices[-2:][0]))
    steps, by_cutoff = _tables(everything, options.columns)
    by_series = by_cutoff.drop(columns=["cutoff", "model", "baseline_period"]).groupby(
        "unique_id", sort=False
    )
    summary = with_ratio(by_series.mean())
    summary.insert(0, "cutoffs", by_series.size())
    everything_heard = (*dataset.notices, *notices)
    return Backtest(
        options.metric, everything_heard, steps, by_cutoff, summary.reset_index(), dataset
    )


def verdict(result: Backtest) -> str:
    """The whole result in a sentence or two."""
    overall, ratios = result.overall, result._summary["ratio"]
    change = overall["ratio"] - 1
    amount = f": {abs(change):.0%} {'lower' if change < 0 else 'higher'}" if change < 100 else ""
    text = (
        f"Over {counted(len(result._cutoffs), 'forecast')}, the {result.metric.upper()} was "
        f"{overall['error']:.3f} against {overall['baseline_error']:.3f} for "
        f"{_baseline_name(result)}{amount if change else ''}."
    )
    if len(ratios) > 1:
        text += f" It was lower on {(ratios < 1).sum():,} of {len(ratios):,} series."
    for name, share in overall.items():
        if name.startswith("coverage-"):
            text += f" The {name.partition('-')[2]}% intervals held {share:.0%} of the values."
    return text


def _baseline_name(result: Backtest) -> str:
    periods = sorted(set(result._cutoffs["baseline_period"]))
    if len(periods) > 1:
        return "the best seasonal naive of each series"
    return "naive" if periods == [1] else f"seasonal naive with a period of {periods[0]}"


def part_of(result: Backtest, name: str) -> Backtest | None:
    """The part about one series, if it was backtested."""
    tables = (result._forecasts, result._cutoffs, result._summary)
    steps, cutoffs, summary = (table[table["unique_id"] == name] for table in tables)
    return (
        Backtest(result.metric, (), steps, cutoffs, summary, result._dataset)
        if len(steps)
        else None
    )


def with_ratio(table: pd.DataFrame) -> pd.DataFrame:
    ours, theirs = (table[name].mask(table[name] < NEGLIGIBLE, 0) for name in ERRORS)
    return table.assign(ratio=(ours / theirs).mask(ours == theirs, 1.0))


@dataclass(frozen=True, slots=True)
class _Baseline:
    period: int
    values: Array
    """(horizon,)"""


@dataclass(frozen=True, slots=True)
class _Test:
    """One series at one cut-off."""

    series: Series
    forecast: Forecast
    fold: Folds
    baselines: list[_Baseline]
    """One for each seasonal period that the past is long enough for, shortest first."""

    @classmethod
    def of(cls, series: Series, forecast: Forecast, end: int, metric: str) -> _Test:
        def fold_with(period: int) -> Folds:
            one = replace(series, seasons=(period,))
            return Folds.of([one], np.array([[end]]), len(forecast.values), metric)

        length = end - int(np.isfinite(series.values).argmax())
        periods = [one for one in sorted(seasons_of(series, end)) if one <= length] or [1]
        folds = {period: fold_with(period) for period in periods}
        baselines = [_Baseline(period, fold.baseline[0, 0]) for period, fold in folds.items()]
        return cls(series, forecast, folds[periods[0]], baselines)

    def error(self, values: Array) -> float:
        return float(self.fold.errors(values).item())


def _with_best_baseline(tests: Sequence[_Test]) -> list[_Test]:
    """Of one series. One period holds for all its cut-offs: the best at each would be luck.

    Where a past is too short for that period, its longest stands in.
    """
    count = max((len(one.baselines) for one in tests), default=1)
    choices = [
        [replace(one, baselines=one.baselines[: at + 1][-1:]) for one in tests]
        for at in range(count)
    ]
    return min(choices, key=lambda own: sum(one.error(one.baselines[0].values) for one in own))


def _shortfall(done: int, wanted: int) -> list[Notice]:
    if done == 0:
        template = "There is too little data to backtest. Lower the horizon, or give more history."
        return [Notice("too_short_to_backtest", template)]
    template = "There is data for only {done} of the {wanted} cut-offs."
    return [Notice("fewer_cutoffs", template, done=done, wanted=wanted)] if done < wanted else []


def _tables(tests: Sequence[_Test], names: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each step, and a row for each cut-off."""
    series, sizes = [one.series for one in tests], [len(one.forecast.values) for one in tests]
    ends = [int(one.fold.ends[0, 0]) for one in tests]
    cutoffs = index_frame(series, [(end - 1, end) for end in ends]).rename(columns={"ds": "cutoff"})
    cutoffs[ERRORS] = [
        [one.error(one.forecast.values[:, 0]), one.error(one.baselines[0].values)] for one in tests
    ]
    cutoffs, owner = with_ratio(cutoffs), np.arange(len(tests)).repeat(sizes)

    steps = index_frame(series, [(end, end + size) for end, size in zip(ends, sizes, strict=True)])
    steps["cutoff"] = cutoffs["cutoff"].array.take(owner)
    steps["y"] = truth = np.concatenate([one.fold.truth[0, 0] for one in tests])
    steps[names] = np.concatenate([one.forecast.values for one in tests])
    steps["baseline"] = np.concatenate([one.baselines[0].values for one in tests])
    slack = NEGLIGIBLE * np.abs(truth)  # or rounding would put an exact forecast outside
    for low, high in zip(names[1::2], names[2::2], strict=True):
        inside = (steps[low] - slack <= truth) & (truth <= steps[high] + slack)
        share = np.bincount(owner, inside) / np.bincount(owner, np.isfinite(truth))
        cutoffs[low.replace("lo", "coverage")] = share
    cutoffs["model"] = [one.forecast.model for one in tests]
    steps["model"] = cutoffs["model"].to_numpy()[owner]
    cutoffs["baseline_period"] = [one.baselines[0].period for one in tests]
    return steps, cutoffs
