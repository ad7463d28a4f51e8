"""Forecasts of items that have rows but no value yet, from the items that share their keys."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from metarec.engine.run import Answer, Forecast
from metarec.io.dataset import Dataset
from metarec.notices import Notice, as_notice, has_code
from metarec.series.series import Array, Series

MODEL = "mean of the items that share its keys"
LEAST_DOUBT = 0.5
"""In logs, the least deviation of a new item's size from what its keys suggest."""
MOST_PEERS = 200
"""For each key, those whose forecasts give the path."""


def with_new_items(
    dataset: Dataset, answers: Sequence[Answer], levels: Sequence[float]
) -> tuple[Dataset, list[Answer]]:
    """Each key multiplies the usual size by its own factor. One that shares none stays left out."""
    pairs = zip(dataset.series, answers, strict=True)
    known = [
        (one, answer.forecast.values)
        for one, answer in pairs
        if _is_a_peer(one, answer) and answer.forecast
    ]
    if not (dataset.empty and known):
        return dataset, list(answers)
    sizes, members = np.log([values[:, 0].mean() for _, values in known]), defaultdict(list)
    for at, (series, _) in enumerate(known):
        for key in series.keys:
            members[key].append(at)
    factors = {key: sizes[own].mean() - sizes.mean() for key, own in members.items()}

    def size_of(series: Series) -> float:
        return sizes.mean() + sum(factors.get(key, 0) for key in series.keys)

    left = np.var(sizes - [size_of(series) for series, _ in known]) + LEAST_DOUBT**2
    added, found = [], list(answers)
    for item in dataset.empty:
        if peers := [known[at] for key in item.keys for at in members.get(key, [])[:MOST_PEERS]]:
            like, first = peers[0]
            paths = [own / own[:, 0].mean() for _, own in peers if own.shape == first.shape]
            unknown = sum(key not in factors for key in item.keys) / len(item.keys)
            doubt = np.sqrt(left + unknown * sizes.var())
            values = _widened(np.mean(paths, axis=0) * np.exp(size_of(item)), levels, doubt)
            added.append(replace(item, values=np.full(len(like), np.nan), calendar=like.calendar))
            values = values.clip(*(like.bounds or (0, np.inf)))
            found.append(Answer((NO_VALUES_YET,), None, Forecast(values, {MODEL: 1.0}, MODEL)))
    return _with(dataset, added), found


NO_VALUES_YET = Notice(
    "new_item",
    "There is no value yet, so the forecast is a rough one, from the series that share a key.",
)


def _is_a_peer(series: Series, answer: Answer) -> bool:
    """One that sells, and whose forecast is of the coming dates."""
    ended = has_code(series.notices, "ended_early")
    values = None if ended or answer.forecast is None else answer.forecast.values
    return values is not None and bool(values.min() >= 0 and values[:, 0].any())


def _widened(values: Array, levels: Sequence[float], doubt: float) -> Array:
    scores = np.outer([NormalDist().inv_cdf(0.5 + level / 200) for level in levels], [-1, 1])
    return values * np.exp(doubt * np.append(0, scores))


def _with(dataset: Dataset, added: list[Series]) -> Dataset:
    """The notice that they were left out goes, unless some still are."""
    done = {one.id for one in added}
    notices = [one for one in dataset.notices if not added or as_notice(one).code != "no_values"]
    if added and (ids := [one.id for one in dataset.empty if one.id not in done]):
        template = "Left out {ids:names}: there are no values, and no other series shares a key."
        notices.append(Notice("no_values", template, ids=ids))
    return replace(dataset, series=(*dataset.series, *added), notices=tuple(notices))
