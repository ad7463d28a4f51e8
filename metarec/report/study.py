"""The closer look that a few series get: reasons, a backtest, and the choice along the series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from metarec.engine.cutoffs import answers, each_answer, latest_cutoffs
from metarec.engine.options import Options
from metarec.engine.ranking import Ranking
from metarec.engine.run import Answer, Want
from metarec.errors import MetarecError
from metarec.explain.reasons import Explanation, explain
from metarec.io.dataset import Dataset
from metarec.models.candidate import Candidate
from metarec.online.backtest import Backtest, part_of, run_backtest
from metarec.online.frames import forecast_frame
from metarec.online.recommend import about_effects, leaders_frame
from metarec.report.screen import Screened
from metarec.series.series import Series
from metarec.series.splitter import successive_origins

RANKED, WINDOWS = 6, 24
"""The most families, and the most windows along a series, that a page shows."""


@dataclass(frozen=True)
class Study:
    screened: Screened
    kind: str
    forecast: pd.DataFrame
    explanation: Explanation
    effects: list[str]
    ranking: pd.DataFrame
    """That of `recommend`, with the `backtest` MASE of a fast model."""
    backtest: Backtest | None
    windows: Sequence[tuple[int, Candidate]]
    """The position before which each history ends, and the choice there."""


def study(chosen: Sequence[Screened], everyone: Sequence[Series], options: Options) -> list[Study]:
    """Of series that have a forecast. Columns of a multivariate data set are worked on together."""
    found: list[Study] = []
    for group in [chosen] if options.joint else [[one] for one in chosen]:
        options.progress("Looking closer", len(found), len(chosen))
        found += _study(group, everyone if options.joint else [group[0].series], options.here)
    return found


def try_backtest(series: Sequence[Series], options: Options) -> Backtest | None:
    """None where the series are too short."""
    try:
        return run_backtest(Dataset(tuple(series)), options)
    except MetarecError:
        return None


def _study(group: Sequence[Screened], columns: Sequence[Series], options: Options) -> list[Study]:
    (latest,) = latest_cutoffs(columns, options)
    now, ends = (
        answers([latest], options, Want.RANKING),
        successive_origins(latest.end, latest.horizon),
    )
    ends = [
        ends[at] for at in np.unique(np.linspace(0, len(ends) - 1, WINDOWS).round().astype(int))
    ]
    cutoffs = [replace(latest, end=end) for end in ends]
    along = list(each_answer(_best, cutoffs, options, want=Want.RANKING))
    backtest, found = try_backtest(columns, options), []
    for one in group:
        place = columns.index(one.series)
        ranking = now[place].ranking
        assert one.forecast is not None and ranking is not None
        best = zip(ends, along[place :: len(columns)], strict=True)
        windows = [(end, options.candidate(column)) for end, column in best if column is not None]
        forecast = forecast_frame([(one.series, one.forecast)], options)
        reasons, table = explain(ranking, options), _table(ranking, options)
        effects = about_effects([latest], options)[0]
        own = backtest and part_of(backtest, one.series.id)
        found.append(
            Study(one, ranking.window.kind, forecast, reasons, effects, table, own, windows)
        )
    return found


def _table(ranking: Ranking, options: Options) -> pd.DataFrame:
    table, errors = leaders_frame(ranking, options, RANKED), ranking.features.backtest_mase[0]
    by_name = dict(zip(options.recommender.index.pool, errors, strict=True))
    return table.assign(backtest=table["model"].map(by_name).astype(float))


def _best(answer: Answer) -> int | None:
    return None if answer.ranking is None else answer.ranking.order[0]
