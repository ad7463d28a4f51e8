"""`backtest`: how metarec, or any models, would have done on the user's own data."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from metarec.checks import check_count, several
from metarec.engine.cutoffs import Cutoff
from metarec.engine.options import (
    LEVELS,
    Bounds,
    Directions,
    Exog,
    Families,
    FoundationModel,
    Level,
    Options,
    Season,
    Spans,
)
from metarec.engine.run import Answer
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import MAX_VALUES, RowCheck, any_rows, check_size
from metarec.io.read_options import Data
from metarec.io.results import hand_back, notices_frame
from metarec.learners.recommender import AUTO
from metarec.learners.storage import RecommenderSource
from metarec.notices import Notice, counted, group_notices
from metarec.online.baselines import SEASONAL_NAIVE, check_holes, read_with_baseline, with_model
from metarec.online.calls import Model, options_of
from metarec.online.display import as_html, as_text
from metarec.online.every_series import EverySeries
from metarec.online.leaderboard import Entry, check_by, leaderboard
from metarec.online.trials import Trial, scored_steps, tables, with_best_baseline, with_ratio
from metarec.runtime.progress import Progress, silent
from metarec.series.series import Array
from metarec.series.splitter import backtest_origins

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CUTOFFS = 5
BLEND = "default blend"
"""In a leaderboard, what `forecast` gives when no model is named."""


@dataclass(frozen=True)
class Comparison:
    """What a backtest's own forecast is held against."""

    rivals: Mapping[str, Options] = field(default_factory=dict)
    baseline: str = SEASONAL_NAIVE
    column: Mapping[str, Array] | None = None
    """By id, if the baseline is a column of the data."""
    by: str | None = None


PLAIN = Comparison()
"""Against seasonal naive alone."""


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Errors in `metric`. A `ratio` below 1 beats the baseline.

    Unless one is named, that is seasonal naive, with whichever of a series' seasonal periods does
    best on it. With several models, all but `scores` is of the default blend.
    """

    metric: str
    notices: tuple[str, ...]
    _forecasts: pd.DataFrame
    _cutoffs: pd.DataFrame
    _summary: pd.DataFrame
    _dataset: Dataset
    _comparison: Comparison
    _steps: pd.DataFrame
    _entries: Sequence[Entry]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The leaderboard: `model`, `mase`, `wape`, `bias`, coverages, `seconds`, `verdict`."""
        return hand_back(scores_by(self, self._comparison.by), self._dataset)

    @property
    def series_notices(self) -> pd.DataFrame:
        """`unique_id`, `code` and `message`: a row for each series and notice."""
        return notices_frame(self.notices)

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
        return as_text(verdict(self), self._shown, self.notices)

    def _repr_html_(self) -> str:
        return as_html(verdict(self), self._shown, self.notices)

    @property
    def _shown(self) -> pd.DataFrame:
        return scores_by(self, self._comparison.by) if is_a_contest(self) else self._summary


def backtest(
    data: Data,
    horizon: int | None = None,
    level: Level = LEVELS,
    *,
    cutoffs: int = CUTOFFS,
    step: int | None = None,
    baseline: str | None = None,
    by: str | None = None,
    season: Season = None,
    exog: Exog = None,
    future: Data | None = None,
    direction: Directions = None,
    holidays: str | None = None,
    ignore: Spans = None,
    bounds: Bounds = None,
    fit: int | None = None,
    metric: str = "mase",
    only: Families = None,
    models: int | None = None,
    model: str | Model | Sequence[str | Model] | None = None,
    patience: float | None = None,
    learner: str = AUTO,
    recommender: RecommenderSource = None,
    joint: bool = False,
    alone: bool = False,
    foundation: bool = False,
    foundation_model: FoundationModel = None,
    cumulative: bool = False,
    reconcile: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **reading: object,
) -> Backtest:
    """Evaluate `forecast` on rolling origins, choosing afresh at each, against a baseline.

    Args:
        data: A path, a list or array, a pandas or polars Series, or a long or wide frame.
        horizon: The steps ahead. By default, as far as covariates are known, or by the frequency.
        level: The coverages of the prediction intervals, in percent. None for no intervals.
        cutoffs: The number of origins for each series. The last is one horizon before its end.
        step: The steps between them. By default a horizon, where there is room.
        baseline: A model, or a column with an existing forecast. By default, seasonal naive.
        by: "step", "unique_id" or a key column, to split the leaderboard by.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        exog: The columns of covariates. Last rows with an empty target hold their future.
        future: A file or frame with the covariates' future, like statsforecast's `X_df`.
        direction: The only way that a covariate can move the series, as `{"price": "down"}`.
        holidays: A country whose public holidays are covariates, such as "US" or "DE-BY".
        ignore: The start and end of a span that will not recur, or a list of such pairs.
        bounds: The lowest and highest possible value. Either may be None.
        fit: Fit this many library models, the best families' defaults first, and rank by that too.
        metric: The error to keep low: "mase" and "smape" aim at the median, "rmsse" at the mean.
        only: The families to choose from, such as `["ets", "arima"]`.
        models: The most models in the blend, by default 12. With 1, the one that is recommended.
        model: Use this candidate, or this family's default. A list of them is compared.
        patience: Seconds per series to spend on a slow model for each 1% of expected gain.
        learner: "auto", or one of "forest", "degradation", "general" and "lstm".
        recommender: The folder that `train` wrote. By default, the shipped recommender.
        joint: Treat the series as one multivariate data set, which gets one choice.
        alone: Use no other series of the data for each one.
        foundation: Download a foundation model, and let it join where it is worth its time.
        foundation_model: A hub name or a folder, to run in place of Chronos-2.
        cumulative: Give the total from the first step to each, with intervals of its own.
        reconcile: Add the totals by each key column and overall, and make all agree.
        jobs: Processes. By default, all cores from 1,500 series up.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: A function of (stage, done, total).
        reading: The options of `read`, such as `time`, `target` and `id`.

    Returns:
        The errors and coverages: overall, by series, by cut-off and by step, and a leaderboard.

    Examples:
        >>> result = metarec.backtest("sales.csv", horizon=12, cutoffs=3)
        >>> result.overall["ratio"] < 1
        True
    """
    dataset, options, comparison = prepared(data, locals())
    return run_backtest(dataset, options, cutoffs, step, comparison=comparison)


def prepared(data: Data, arguments: Mapping[str, Any]) -> tuple[Dataset, Options, Comparison]:
    """From the keywords of `backtest`. One model is the backtest's own, and several are rivals."""
    given, baseline = arguments["model"], arguments["baseline"]
    names = [given] if isinstance(given, Model) else list(several(given))
    blend = options_of({**arguments, "model": None})
    options = blend
    if len(names) == 1:
        own = {**arguments, "model": names[0]}
        options = with_model(blend, names[0]) if blend.foundation else options_of(own)
    dataset, column = read_with_baseline(data, options, baseline)
    rivals = [replace(blend, reading=options.reading), *(with_model(blend, n) for n in names)]
    if baseline is not None and column is None:
        rivals.append(with_model(blend, baseline, dataset.other_columns))
        baseline = _name(rivals[-1])
    named = {_name(one): one for one in rivals if _name(one) != _name(options)}
    by = check_by(arguments["by"], dataset.series, dataset.origin.roles[0])
    return dataset, options, Comparison(named, str(baseline or SEASONAL_NAIVE), column, by)


def run_backtest(
    dataset: Dataset,
    options: Options,
    count: int = CUTOFFS,
    step: int | None = None,
    check_rows: RowCheck = any_rows,
    comparison: Comparison = PLAIN,
) -> Backtest:
    """Series that cannot be backtested are named in the notices, unless there is no other.

    Each keeps the horizon that `forecast` would give it now, at all its cut-offs.
    """
    check_count("cutoffs", count)
    check_count("step", 1 if step is None else step)
    every = EverySeries(dataset.series, options)
    cutoffs, dataset = _cutoffs(every, count, step), replace(dataset, series=every.series)
    rows = sum(len(cutoff.columns) * cutoff.horizon for cutoff in cutoffs)
    check_size(rows, MAX_VALUES, "forecast rows", "Lower the horizon or the number of cut-offs.")
    check_rows(rows)

    answers, seconds = dict[str, list[Answer]](), dict[str, float]()
    for name, own in {_name(options): options, **comparison.rivals}.items():
        stage, start = f"Backtesting {name}" if answers else "Backtesting", time.perf_counter()
        answers[name] = every.answers(cutoffs, own, stage)
        seconds[name] = time.perf_counter() - start
    column = comparison.column and every.with_totals(comparison.column)
    trials: dict[str, list[Trial]] = {one.id: [] for one in dataset.series}
    heard: dict[str, tuple[str, ...]] = {}
    columns = ((series, cutoff) for cutoff in cutoffs for series in cutoff.columns)
    for (series, cutoff), first, *others in zip(columns, *answers.values(), strict=True):
        failures = (one.notices[-1] for one in others if first.forecast and not one.forecast)
        heard[series.id] = (*first.notices, *failures)
        made = zip(answers, (first, *others), strict=True)
        found = {name: one.forecast for name, one in made if one.forecast is not None}
        if len(found) == len(answers):
            trial = Trial.of(series, cutoff, found, options.metric)
            trial = trial.against(column[series.id][trial.span]) if column else trial
            trial = trial.cumulative() if options.cumulative else trial
            if comparison.baseline in found and not column:
                trial = trial.against(found[comparison.baseline].values[:, 0])
            trials[series.id] += [trial] * bool(np.isfinite(trial.fold.truth).any())
    notices = group_notices(
        (one.id, (*one.notices, *heard.get(one.id, ()), *_shortfall(len(trials[one.id]), count)))
        for one in dataset.series
    )
    if not (everything := [one for own in trials.values() for one in with_best_baseline(own)]):
        template = "{before} {notice}" if len(notices) > 1 else "{notice}"
        raise MetarecError(notices[-1].within(template, before=notices[-2:][0]))
    entries = _entries(everything, seconds, comparison.baseline, options.columns)
    steps, by_cutoff = tables(everything, options.columns)
    by_series = by_cutoff.drop(columns=["cutoff", "model", "baseline_period"]).groupby(
        "unique_id", sort=False
    )
    summary = with_ratio(by_series.mean())
    summary.insert(0, "cutoffs", by_series.size())
    found_tables = steps, by_cutoff, summary.reset_index()
    compared = comparison, scored_steps(everything), entries
    return Backtest(options.metric, (*dataset.notices, *notices), *found_tables, dataset, *compared)


def scores_by(result: Backtest, by: str | None) -> pd.DataFrame:
    baseline, everyone = result._comparison.baseline, result._dataset.series
    return leaderboard(result._steps, result._entries, baseline, by, everyone)


def is_a_contest(result: Backtest) -> bool:
    """Whether the user asked for more than one forecast against seasonal naive."""
    asked = result._comparison
    others = asked.rivals.keys() - {BLEND}
    return bool(others or asked.by or asked.baseline != SEASONAL_NAIVE)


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
    if (periods := sorted(set(result._cutoffs["baseline_period"]))) == [0]:
        return result._comparison.baseline
    if len(periods) > 1:
        return "the best seasonal naive of each series"
    return "naive" if periods == [1] else f"seasonal naive with a period of {periods[0]}"


def part_of(result: Backtest, name: str) -> Backtest | None:
    """The part about one series, if it was backtested."""
    whole = (result._forecasts, result._cutoffs, result._summary)
    steps, cutoffs, summary = (table[table["unique_id"] == name] for table in whole)
    own = replace(result, notices=(), _forecasts=steps, _cutoffs=cutoffs, _summary=summary)
    return own if len(steps) else None


def _name(options: Options) -> str:
    return BLEND if options.model is None else options.model.name


def _cutoffs(every: EverySeries, count: int, step: int | None) -> list[Cutoff]:
    """Forecasts that are to add up share the dates of the grand total's."""
    if not every.totals:
        return [
            replace(latest, end=end)
            for latest in every.latest
            for end in backtest_origins(latest.columns[0], latest.horizon, count, step)
        ]
    total = every.latest[-1]
    return [
        replace(latest, end=max(latest.end - total.end + end, 0))
        for end in backtest_origins(total.columns[0], total.horizon, count, step)
        for latest in every.latest
    ]


def _entries(
    trials: Sequence[Trial], seconds: Mapping[str, float], baseline: str, columns: list[str]
) -> list[Entry]:
    entries, levels = [], [name.removeprefix("lo-") for name in columns[1::2]]
    for name, spent in seconds.items():
        centre, *bounds = np.concatenate([one.forecasts[name].values for one in trials]).T
        pairs = zip(bounds[::2], bounds[1::2], strict=True)
        entries.append(Entry(name, centre, dict(zip(levels, pairs, strict=True)), spent))
    if baseline not in seconds:
        entries.append(Entry(baseline, np.concatenate([t.baselines[0].values for t in trials])))
        truth = np.concatenate([one.fold.truth[0, 0] for one in trials])
        places = [(t.series, at) for t in trials for at in range(t.span.start, t.span.stop)]
        owners, positions = zip(*places, strict=True)
        check_holes(baseline, entries[-1].forecast, truth, owners, np.array(positions))
    return entries


def _shortfall(done: int, wanted: int) -> list[Notice]:
    if done == 0:
        template = "There is too little data to backtest. Lower the horizon, or give more history."
        return [Notice("too_short_to_backtest", template)]
    template = "There is data for only {done} of the {wanted} cut-offs."
    return [Notice("fewer_cutoffs", template, done=done, wanted=wanted)] if done < wanted else []
