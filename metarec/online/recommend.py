"""`recommend` and `recommend_many`: the models for one series, for many, or for each window."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.limits import MAX_LENGTH
from metarec.io.options import ReadOptions
from metarec.io.results import hand_back
from metarec.learners.recommender import AUTO
from metarec.learners.storage import Source
from metarec.notices import group_notices
from metarec.online.model import only_series
from metarec.online.ranking import Ranked
from metarec.online.recommendation import Recommendation
from metarec.online.request import Request
from metarec.online.work import Cut, Done, Season, Spread, each_cut, read
from metarec.runtime.progress import Progress, silent
from metarec.series.seasons import kind_of, seasons_of, usual_horizon
from metarec.series.series import Series

JOINT_ID = "joint"
FIRST_WINDOW = 8
"""The fewest values behind the first of a series' successive windows."""


@dataclass(frozen=True, slots=True)
class Choice:
    """The top of one window's ranking: light enough to keep for a million series."""

    cut: Cut
    id: str
    horizon: int
    columns: list[int]
    """Positions in the recommender's roster, best first."""
    losses: list[float]
    notices: tuple[str, ...]

    @property
    def end(self) -> Any:
        return self.cut.series.calendar.stamps(self.cut.end - 1, self.cut.end)[0]


def recommend(
    series: Any,
    horizon: int | None = None,
    *,
    season: Season = None,
    metric: str = "mase",
    only: str | Iterable[str] | None = None,
    learner: str = AUTO,
    recommender: Source = None,
    joint: bool = False,
) -> Recommendation:
    """Rank the models for one series: a list, an array, a pandas or polars Series, or a frame.

    The horizon and seasons are inferred unless given. `only` names the families to choose from,
    and `recommender` the folder of one that you trained. With `joint`, the columns of a frame are
    one data set, and get one model.
    """
    request = Request.of(horizon, metric, only, learner, recommender, joint)
    dataset = read(series, ReadOptions(season=season), joint)
    if not joint:
        only_series(
            dataset.series,
            "Use recommend_many, joint=True for one model for all, or pick one column with "
            "metarec.read(data, target=...).",
        )
    return recommendation_for(dataset.series, request, dataset.notices)


def recommend_many(
    data: Any,
    horizon: int | None = None,
    *,
    season: Season = None,
    metric: str = "mase",
    only: str | Iterable[str] | None = None,
    learner: str = AUTO,
    recommender: Source = None,
    per_window: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Any:
    """The best model for each series of a long or wide frame, or for each of their windows.

    The columns are `unique_id`, `end`, `horizon`, `model`, `family` and `predicted_loss`, and
    `attrs["notices"]` lists the notices. The other options are those of `recommend`.
    """
    request = Request.of(horizon, metric, only, learner, recommender)
    dataset = read(data, ReadOptions(season=season), joint=False)
    choices, notices = choose(dataset, request, Spread(jobs, scheduler, progress), 1, per_window)
    best = [request.candidate(choice.columns[0]) for choice in choices]
    frame = pd.DataFrame(
        {
            "unique_id": [choice.id for choice in choices],
            "end": [choice.end for choice in choices],
            "horizon": [choice.horizon for choice in choices],
            "model": [candidate.name for candidate in best],
            "family": [candidate.family for candidate in best],
            "predicted_loss": [choice.losses[0] for choice in choices],
        }
    )
    frame.attrs["notices"] = notices
    return hand_back(frame, dataset)


def recommendation_for(
    columns: Sequence[Series], request: Request, notices: Sequence[str] = ()
) -> Recommendation:
    """For one series, or for the columns of a joint data set."""
    cuts = [Cut.whole(series) for series in columns]
    results = list(each_cut(_whole, cuts, request, Spread(jobs=1), "Choosing", len(cuts)))
    own = group_notices(
        (s.id, (*s.notices, *d.notices)) for s, d in zip(columns, results, strict=True)
    )
    found = [(cut, done.result) for cut, done in zip(cuts, results, strict=True) if done.result]
    if not found:
        raise MetarecError(results[0].notices[-1])
    series, ranked = found[0][0].series, found[0][1]
    end = series.calendar.stamps(len(series) - 1, len(series))[0]
    id = JOINT_ID if request.joint else series.id
    return Recommendation(id, end, (*notices, *own), series, ranked, request)


def choose(
    dataset: Dataset, request: Request, spread: Spread, top: int, per_window: bool = False
) -> tuple[list[Choice], list[str]]:
    """The `top` models of each series or window, and all the notices in few lines."""
    everyone = dataset.series
    if per_window:
        request = replace(request, horizon=request.horizon or _steady_horizon(everyone))
        cuts = [
            Cut(one, end) for one in everyone for end in cut_offs(len(one), request.horizon or 1)
        ]
        cuts.sort(key=lambda cut: cut.end if request.joint else 0)
    else:
        cuts = [Cut.whole(one) for one in everyone]
    results = each_cut(partial(_top, top), cuts, request, spread, "Choosing", len(everyone))
    choices, latest = list[Choice](), {}
    for cut, done in zip(cuts, results, strict=True):
        latest[cut.series.id] = notices = (*cut.series.notices, *done.notices)
        repeated = request.joint and choices and choices[-1].cut.end == cut.end
        if done.result is not None and not repeated:
            id = JOINT_ID if request.joint else cut.series.id
            choices.append(Choice(cut, id, *done.result, notices))
    lines = group_notices(latest.items())
    if not choices:
        raise MetarecError(lines[-1])
    return choices, [*dataset.notices, *lines]


def cut_offs(length: int, horizon: int) -> list[int]:
    """A horizon apart and counted from the start, so that new values move none. Then the end."""
    return [*range(-(-FIRST_WINDOW // horizon) * horizon, length, horizon), length]


def _steady_horizon(everyone: Sequence[Series]) -> int:
    """The usual one before any value is seen, so that later values move no earlier window."""
    settings = {(one.calendar.frequency, seasons_of(one, end=0)) for one in everyone}
    return max(
        usual_horizon(kind_of(frequency, seasons), seasons, MAX_LENGTH)
        for frequency, seasons in settings
    )


def _whole(ranked: Ranked, request: Request) -> list[Done[Ranked]]:
    if not ranked.order(0):
        raise MetarecError(request.nothing_applies)
    return [Done(ranked, notices) for notices in ranked.notices]


def _top(
    count: int, ranked: Ranked, request: Request
) -> list[Done[tuple[int, list[int], list[float]]]]:
    results: list[Done[tuple[int, list[int], list[float]]]] = []
    for row, (window, notices) in enumerate(zip(ranked.windows, ranked.notices, strict=True)):
        if columns := ranked.order(row)[:count]:
            losses = np.exp(ranked.predicted[row, columns], dtype=float).tolist()
            results.append(Done((window.horizon, columns, losses), notices))
        else:
            results.append(Done(None, (*notices, request.nothing_applies)))
    return results
