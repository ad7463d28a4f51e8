"""`backtest`: how metarec would have done on the user's own data, against seasonal naive."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import MAX_VALUES, RowCheck, any_rows, check_size
from metarec.io.options import ReadOptions
from metarec.io.results import index_frame
from metarec.learners.recommender import AUTO
from metarec.learners.storage import Source
from metarec.notices import group_notices
from metarec.online.forecast import Path, paths, recipe_of
from metarec.online.intervals import check_levels, column_names
from metarec.online.members import PATIENCE, Recipe
from metarec.online.model import Model, season_for
from metarec.online.origins import CUTOFFS, Origins, Outcome, judge
from metarec.online.request import Request
from metarec.online.scorecard import ERRORS, NEGLIGIBLE, Backtest, with_ratio
from metarec.online.work import Cut, Done, Season, Spread, each_cut, horizon_for, read
from metarec.runtime.progress import Progress, silent


def backtest(
    data: Any,
    horizon: int | None = None,
    level: float | Iterable[float] | None = (80, 95),
    *,
    cutoffs: int = CUTOFFS,
    step: int | None = None,
    season: Season = None,
    metric: str = "mase",
    only: str | Iterable[str] | None = None,
    models: int | None = None,
    model: str | Model | None = None,
    patience: float = PATIENCE,
    learner: str = AUTO,
    recommender: Source = None,
    joint: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Backtest:
    """Forecast from several earlier cut-offs, choosing afresh at each, and compare with the truth.

    The cut-offs are `step` apart, by default a horizon where there is room. The other options are
    those of `forecast`.
    """
    request, origins = (
        Request.of(horizon, metric, only, learner, recommender, joint),
        Origins(cutoffs, step),
    )
    recipe, levels = recipe_of(models, model, patience, request.only), check_levels(level)
    dataset = read(data, ReadOptions(season=season_for(season, model)), joint)
    return run_backtest(
        dataset, request, recipe, levels, origins, Spread(jobs, scheduler, progress)
    )


def run_backtest(
    dataset: Dataset,
    request: Request,
    recipe: Recipe,
    levels: Sequence[float],
    origins: Origins,
    spread: Spread,
    check_rows: RowCheck = any_rows,
) -> Backtest:
    """Series that cannot be backtested are named in the notices, unless there is no other."""
    trials: dict[str, list[_Trial]] = {one.id: [] for one in dataset.series}
    heard: dict[str, tuple[str, ...]] = {}
    for cut, done in _forecasts(dataset, request, recipe, levels, origins, spread, check_rows):
        heard[cut.series.id] = done.notices
        if (path := done.result) is not None:
            outcome = judge(cut.series, cut.end, path.values[:, 0], request.metric)
            if np.isfinite(outcome.truth).any():
                trials[cut.series.id].append(_Trial(cut, path, outcome))
    notices = group_notices(
        (one.id, (*one.notices, *heard.get(one.id, ()), *_shortfall(len(trials[one.id]), origins)))
        for one in dataset.series
    )
    if not (everything := [trial for own in trials.values() for trial in own]):
        raise MetarecError(" ".join(notices[-2:]))
    forecasts, cutoffs = _tables(everything, levels)
    by_series = cutoffs.drop(columns=["cutoff", "model"]).groupby("unique_id", sort=False)
    summary = with_ratio(by_series.mean())
    summary.insert(0, "cutoffs", by_series.size())
    told = (*dataset.notices, *notices)
    return Backtest(request.metric, told, forecasts, cutoffs, summary.reset_index(), dataset)


@dataclass(frozen=True, slots=True)
class _Trial:
    cut: Cut
    path: Path
    outcome: Outcome


def _forecasts(
    dataset: Dataset,
    request: Request,
    recipe: Recipe,
    levels: Sequence[float],
    origins: Origins,
    spread: Spread,
    check_rows: RowCheck,
) -> Iterator[tuple[Cut, Done[Path]]]:
    """Each series keeps the horizon that `forecast` would give it now, at all its cut-offs."""
    everyone, by_horizon = dataset.series, defaultdict[int, list[Cut]](list)
    for company in [everyone] if request.joint else [(one,) for one in everyone]:
        horizon = horizon_for(company[0], request)
        ends = origins.ends(company[0], horizon)
        by_horizon[horizon] += [Cut(one, end) for end in ends for one in company]
    rows = sum(horizon * len(cuts) for horizon, cuts in by_horizon.items())
    check_size(rows, MAX_VALUES, "forecast rows", "Lower the horizon or the number of cut-offs.")
    check_rows(rows)
    for horizon, cuts in by_horizon.items():
        task, fixed = partial(paths, recipe, levels), replace(request, horizon=horizon)
        results = each_cut(task, cuts, fixed, spread, "Backtesting", len(everyone))
        yield from zip(cuts, results, strict=True)


def _shortfall(count: int, origins: Origins) -> list[str]:
    if count == 0:
        return ["There is too little data to backtest. Lower the horizon, or give more history."]
    if count < origins.count:
        return [f"There is data for only {count} of the {origins.count} cut-offs."]
    return []


def _tables(trials: Sequence[_Trial], levels: Sequence[float]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each step, and a row for each cut-off."""
    series, sizes = [one.cut.series for one in trials], [len(one.path.values) for one in trials]
    ends = [one.cut.end for one in trials]
    cutoffs = index_frame(series, [(end - 1, end) for end in ends]).rename(columns={"ds": "cutoff"})
    cutoffs[ERRORS] = [(one.outcome.error, one.outcome.baseline_error) for one in trials]
    cutoffs, owner = with_ratio(cutoffs), np.arange(len(trials)).repeat(sizes)

    steps = index_frame(series, [(end, end + size) for end, size in zip(ends, sizes, strict=True)])
    steps["cutoff"] = cutoffs["cutoff"].array.take(owner)
    steps["y"] = truth = np.concatenate([one.outcome.truth for one in trials])
    steps[names := column_names(levels)] = np.concatenate([one.path.values for one in trials])
    steps["baseline"] = np.concatenate([one.outcome.baseline for one in trials])
    slack = NEGLIGIBLE * np.abs(truth)  # or rounding would put an exact forecast outside
    for low, high in zip(names[1::2], names[2::2], strict=True):
        inside = (steps[low] - slack <= truth) & (truth <= steps[high] + slack)
        share = np.bincount(owner, inside) / np.bincount(owner, np.isfinite(truth))
        cutoffs[low.replace("lo", "coverage")] = share
    cutoffs["model"] = [one.path.model for one in trials]
    steps["model"] = cutoffs["model"].to_numpy()[owner]
    return steps, cutoffs
