"""`score`: how a saved forecast did, now that the actual values are in."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import Cutoff, forecasts
from metarec.engine.options import Options, Season
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.grid.axis import show_stamp
from metarec.io.read_options import Data
from metarec.io.results import hand_back, notices_frame
from metarec.io.saved import BOUND, SavedForecast, read_forecast
from metarec.io.table import plain
from metarec.notices import Notice, counted, group_notices
from metarec.online.baselines import SEASONAL_NAIVE, check_holes, read_with_baseline, with_model
from metarec.online.calls import options_of
from metarec.online.display import as_html, as_text
from metarec.online.leaderboard import Entry, check_by, leaderboard
from metarec.runtime.progress import Progress, silent
from metarec.series.series import Array
from metarec.series.splitter import Folds

NO_HISTORY = Notice(
    "no_history",
    "There are no values before the forecast, so there is no MASE. Give the history too.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Scored:
    """How each of a table's forecasts did."""

    scores: pd.DataFrame
    """The leaderboard, as that of `backtest`."""
    summary: str
    notices: tuple[str, ...]

    @property
    def series_notices(self) -> pd.DataFrame:
        """`unique_id`, `code` and `message`: a row for each series and notice."""
        return notices_frame(self.notices)

    def __repr__(self) -> str:
        return as_text(self.summary, pd.DataFrame(self.scores), self.notices)

    def _repr_html_(self) -> str:
        return as_html(self.summary, pd.DataFrame(self.scores), self.notices)


def score(
    forecast: Data,
    actuals: Data,
    *,
    baseline: str | None = None,
    by: str | None = None,
    season: Season = None,
    progress: Progress = silent,
    **reading: object,
) -> Scored:
    """Compare a forecast that was made earlier with the actual values since.

    Args:
        forecast: A file or frame from metarec or another tool, with the actual values' ids.
        actuals: The series, with their history if there is to be a MASE.
        baseline: A model, or a column of either table. By default, seasonal naive.
        by: "step", "unique_id" or a key column, to split the leaderboard by.
        season: The seasonal periods, or 1 for none. By default, the frequency's or the values'.
        progress: A function of (stage, done, total).
        reading: The options of `read` for the actual values, such as `time`, `target` and `id`.

    Returns:
        The leaderboard as `scores`, with a row for each forecast and the baseline.

    Examples:
        >>> sales = metarec.read("sales.csv")
        >>> scored = metarec.score(metarec.forecast(sales[:-6], 6), sales)
        >>> list(scored.scores.model)
        ['forecast', 'seasonal naive']
    """
    return run_score(forecast, actuals, options_of(locals() | {"level": None}), baseline, by)


def run_score(
    forecast: Data, actuals: Data, options: Options, baseline: str | None, by: str | None
) -> Scored:
    dataset, column = read_with_baseline(actuals, options, baseline)
    by = check_by(by, dataset.series, dataset.origin.roles[0])
    saved = read_forecast(forecast, dataset)
    steps, usual = _steps(saved, dataset)
    _check_not_totals(saved, steps)
    owners = [dataset.series[at] for at in saved.owners.tolist()]
    own = next((name for name in saved.columns if plain(name) == plain(str(baseline))), None)
    entries = [_entry(name, saved) for name in dict.fromkeys([*saved.models, *filter(None, [own])])]
    if baseline is None and np.isfinite(usual[np.isfinite(steps.y)]).all():
        entries.append(Entry(SEASONAL_NAIVE, usual))
    elif column is not None and not own:
        pairs = zip(owners, saved.positions.tolist(), strict=True)
        entries.append(Entry(str(baseline), np.array([column[one.id][at] for one, at in pairs])))
    elif baseline is not None and not own:
        entries.append(_of_model(str(baseline), saved, dataset, options))
    name = own or (entries[-1].name if len(entries) > len(saved.models) else None)
    for one in entries:
        if one.name == name:
            check_holes(name, one.forecast, steps.y.to_numpy(), owners, saved.positions)
    board = leaderboard(steps, entries, name, by, dataset.series)
    scored = steps[np.isfinite([steps.y, *(one.forecast for one in entries)]).all(axis=0)]
    unscaled = set(scored.unique_id[scored.scale.isna()])
    heard = (
        (one.id, (*one.notices, *[NO_HISTORY] * (one.id in unscaled))) for one in dataset.series
    )
    notices = (*dataset.notices, *saved.notices, *group_notices(heard))
    summary = f"Scored {counted(len(scored), 'step')} of {scored.unique_id.nunique():,} series."
    return Scored(hand_back(board, dataset), summary, notices)


def _steps(saved: SavedForecast, dataset: Dataset) -> tuple[pd.DataFrame, Array]:
    """As a leaderboard takes them, and the seasonal naive forecast of each."""
    steps = pd.DataFrame({"owner": saved.owners, "origin": saved.origins})
    ahead = saved.positions - saved.origins
    truth, scales, usual = np.full((3, len(steps)), np.nan)
    for (owner, origin), rows in steps.groupby(["owner", "origin"]).indices.items():
        series = dataset.series[owner]
        truth[rows] = series.values[saved.positions[rows]]
        fold = Folds.of([series], np.array([[origin]]), int(ahead[rows].max()) + 1, "mase")
        usual[rows] = fold.baseline[0, 0, ahead[rows]]
        scales[rows] = (
            fold.scales[0, 0, 0] if np.isfinite(series.values[:origin]).sum() > 1 else np.nan
        )
    if not np.isfinite([truth, *(saved.columns[name] for name in saved.models)]).all(axis=0).any():
        first = dataset.series[0]
        raise MetarecError(
            "no_shared_dates",
            "No step of the forecast has an actual value. Those of {id:names} run from {first} to "
            "{last}. Give newer actual values, or an earlier forecast.",
            id=first.id,
            first=show_stamp(first.calendar.stamps(0, 1)[0]),
            last=show_stamp(first.calendar.stamps(len(first) - 1, len(first))[0]),
        )
    ids = np.array([one.id for one in dataset.series], object)[saved.owners]
    origins = steps.groupby("owner").origin.rank(method="dense", ascending=False)
    table = {"unique_id": ids, "origin": origins, "step": ahead + 1, "y": truth, "scale": scales}
    return pd.DataFrame(table), usual


def _check_not_totals(saved: SavedForecast, steps: pd.DataFrame) -> None:
    """A file does not say that it holds running totals, but their rises are then the forecast."""
    steps = steps.assign(given=saved.columns[saved.models[0]]).sort_values("step")
    steps["rise"] = steps.groupby(["unique_id", "origin"]).given.diff()
    errors = steps[["rise", "given"]].sub(steps.y, axis=0).dropna().abs().sum()
    if errors.rise < min(errors.given, steps.y[steps.rise.notna()].abs().sum()) / 2:
        template = (
            "The forecast holds running totals. Score one that was made without {--cumulative}."
        )
        raise MetarecError("running_totals", template)


def _entry(name: str, saved: SavedForecast) -> Entry:
    levels = (
        found[3] for one in saved.columns if (found := BOUND.fullmatch(one)) and found[1] == name
    )
    pairs = {
        level: (f"{name}-lo-{level}", f"{name}-hi-{level}") for level in sorted(levels, key=float)
    }
    bounds = {
        level: (saved.columns[low], saved.columns[high])
        for level, (low, high) in pairs.items()
        if {low, high} <= saved.columns.keys()
    }
    return Entry(name, saved.columns[name], bounds)


def _of_model(name: str, saved: SavedForecast, dataset: Dataset, options: Options) -> Entry:
    """What it would have forecast from the values before the saved forecast."""
    options = with_model(options, name, dataset.other_columns).among(dataset.series)
    groups = pd.DataFrame({"owner": saved.owners, "origin": saved.origins}).groupby(
        ["owner", "origin"]
    )
    ahead, values, start = (
        saved.positions - saved.origins,
        np.full(len(saved.owners), np.nan),
        time.perf_counter(),
    )
    cutoffs = [
        Cutoff([dataset.series[owner]], int(origin), int(ahead[rows].max()) + 1)
        for (owner, origin), rows in groups.indices.items()
    ]
    answers = forecasts(cutoffs, options, "Forecasting the baseline")
    for rows, answer in zip(groups.indices.values(), answers, strict=True):
        if answer.forecast is not None:
            values[rows] = answer.forecast.values[ahead[rows], 0]
    return Entry(name, values, seconds=time.perf_counter() - start)
