"""From the members' forecasts to the frame that the user gets."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from metarec.io.dataset import Dataset
from metarec.io.results import future_frame
from metarec.notices import group_notices
from metarec.online.forecast import Path
from metarec.online.intervals import column_names
from metarec.online.work import Done
from metarec.series.series import Series
from metarec.tuning.cases import Case, same_sign
from metarec.tuning.ensemble import Ensemble
from metarec.tuning.pipeline import RECOMMENDER, Pipeline

RECENT = 200
"""The values from which the last-value model takes its spread."""


def blend(ensemble: Ensemble, results: Mapping[Pipeline, Done[Path]], case: Case) -> Done[Path]:
    """One series' forecast, from the result of each of the ensemble's pipelines."""
    standing = results[RECOMMENDER]
    if standing.result is None or list(ensemble.weights) == [RECOMMENDER]:
        return noting(case, standing)
    used: dict[str, float] = {}
    forecast, notices = np.zeros(len(standing.result.values)), results[ensemble.guide].notices
    for pipeline, weight in ensemble.weights.items():
        path = results[pipeline].result
        if path is None:
            path = standing.result
            notices += (f"{pipeline.name} failed, so the recommender stood in for it.",)
        forecast += weight * path.values[:, 0]
        used[path.model] = used.get(path.model, 0) + weight
    guide = (results[ensemble.guide].result or standing.result).values
    table = forecast[:, None] + ensemble.spread * (guide - guide[:, :1])
    leader = max(used, key=used.__getitem__)
    label = leader if len(used) == 1 else f"tuned ensemble of {len(used)}"
    return noting(case, Done(Path(same_sign(table, case.series), label), notices))


def noting(case: Case, done: Done[Path]) -> Done[Path]:
    """With what there is to say about the case's drivers."""
    return Done(done.result, tuple(dict.fromkeys((*case.notices, *done.notices))))


def last_value(series: Series, horizon: int, levels: Sequence[float]) -> Path:
    """The answer that takes no time, with the intervals of a random walk."""
    known = series.values[np.isfinite(series.values)][-RECENT:]
    step = np.sqrt(np.mean(np.diff(known) ** 2)) if len(known) > 1 else 0.0
    scores = [0, *(side * NormalDist().inv_cdf(0.5 + p / 200) for p in levels for side in (-1, 1))]
    table = known[-1] + step * np.outer(np.sqrt(np.arange(1, horizon + 1)), scores)
    return Path(same_sign(table, series), "naive")


def frame_of(
    dataset: Dataset, results: Sequence[Done[Path]], horizon: int, levels: Sequence[float]
) -> pd.DataFrame:
    """As `forecast` gives it. A series without a result gets its last value."""
    pairs = list(zip(dataset.series, results, strict=True))
    found = [done.result or last_value(series, horizon, levels) for series, done in pairs]
    frame = future_frame(dataset.series, horizon)
    frame[column_names(levels)] = np.concatenate([path.values for path in found])
    frame["model"] = np.array([path.model for path in found], object).repeat(horizon)
    fell_back = ("The forecast is the last value.",)
    notices = group_notices(
        (series.id, (*series.notices, *done.notices, *(() if done.result else fell_back)))
        for series, done in pairs
    )
    frame.attrs["notices"] = [*dataset.notices, *notices]
    return frame
