"""The closer look that a few series get: reasons, a backtest, and the choice along the series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.results import future_frame
from metarec.models.candidate import Candidate
from metarec.online.backtest import run_backtest
from metarec.online.explain import Explanation, explain
from metarec.online.intervals import column_names
from metarec.online.members import Recipe
from metarec.online.origins import Origins
from metarec.online.ranking import Ranked
from metarec.online.recommend import cut_offs
from metarec.online.request import Request
from metarec.online.scorecard import Backtest, part_of
from metarec.online.work import Cut, Done, Spread, each_cut
from metarec.report.screen import Screened
from metarec.series.series import Series

RANKED, WINDOWS = 8, 24
"""The most models, and the most windows along a series, that a page shows."""


@dataclass(frozen=True)
class Study:
    screened: Screened
    kind: str
    forecast: pd.DataFrame
    explanation: Explanation
    ranking: pd.DataFrame
    """`model`, `family`, `predicted_loss`, and the `backtest` MASE of a fast model."""
    backtest: Backtest | None
    windows: Sequence[tuple[int, Candidate]]
    """The position before which each history ends, and the choice there."""


def study(
    chosen: Sequence[Screened],
    everyone: Sequence[Series],
    request: Request,
    levels: Sequence[float],
    spread: Spread,
) -> list[Study]:
    """Of series that have a forecast. The columns of a joint data set are worked on together."""
    groups = [chosen] if request.joint else [[one] for one in chosen]
    found: list[Study] = []
    for group in groups:
        spread.progress("Looking closer", len(found), len(chosen))
        found += _study(group, everyone if request.joint else [group[0].series], request, levels)
    return found


def try_backtest(
    series: Sequence[Series], request: Request, levels: Sequence[float], spread: Spread
) -> Backtest | None:
    """None where the series are too short."""
    try:
        return run_backtest(Dataset(tuple(series)), request, Recipe(), levels, Origins(), spread)
    except MetarecError:
        return None


def _study(
    group: Sequence[Screened], company: Sequence[Series], request: Request, levels: Sequence[float]
) -> list[Study]:
    here, columns, length = Spread(jobs=1), len(company), len(company[0])
    now = list(each_cut(_itself, [Cut.whole(one) for one in company], request, here, "", columns))
    horizon = next(done.result[0].windows[0].horizon for done in now if done.result)
    request = replace(request, horizon=horizon)
    ends = cut_offs(length, horizon)
    ends = [
        ends[at] for at in np.unique(np.linspace(0, len(ends) - 1, WINDOWS).round().astype(int))
    ]
    cuts = [Cut(one, end) for end in ends for one in company]
    along = list(each_cut(_best, cuts, request, here, "", columns))
    backtest, found = try_backtest(company, request, levels, here), []
    for one in group:
        place = company.index(one.series)
        seen = now[place].result
        assert one.path is not None and seen is not None
        ranked, row = seen
        forecast = future_frame([one.series], horizon).assign(model=one.path.model)
        forecast[column_names(levels)] = one.path.values
        best = zip(ends, along[place::columns], strict=True)
        windows = [(end, request.candidate(d.result)) for end, d in best if d.result is not None]
        reasons, ranking = explain(ranked, request, row), _ranking(ranked, request, row)
        own = backtest and part_of(backtest, one.series.id)
        found.append(Study(one, ranked.windows[row].kind, forecast, reasons, ranking, own, windows))
    return found


def _ranking(ranked: Ranked, request: Request, row: int) -> pd.DataFrame:
    columns, errors = ranked.order(row)[:RANKED], ranked.backtest_errors(row)
    return pd.DataFrame(
        {
            "model": [request.candidate(column).name for column in columns],
            "family": [request.candidate(column).family for column in columns],
            "predicted_loss": np.exp(ranked.predicted[row, columns]),
            "backtest": [errors[at] if at < len(errors) else np.nan for at in columns],
        }
    )


def _itself(ranked: Ranked, request: Request) -> list[Done[tuple[Ranked, int]]]:
    return [Done((ranked, row), ()) for row in range(len(ranked.windows))]


def _best(ranked: Ranked, request: Request) -> list[Done[int]]:
    return [Done(next(iter(ranked.order(row)), None), ()) for row in range(len(ranked.windows))]
