"""One pass of the fast tier over windows, giving their forecasts and all their fast features.

Each window is looked at as it is now and as it stood at each backtest's cut-off. Its features
are laid out as: overall ones, the shape at each cut-off, then each candidate's landmarkers.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from metarec.features.landmarkers import (
    BACKTESTS,
    LANDMARKERS,
    backtest_misses,
    backtest_offsets,
    landmarkers,
    middle,
)
from metarec.features.shape import shape_features
from metarec.models.batch import run_batch
from metarec.models.candidate import Candidate
from metarec.models.catalogue import fast_tier
from metarec.models.histories import Histories
from metarec.models.run import floors
from metarec.series.seasons import KINDS
from metarec.series.series import Array
from metarec.series.window import Trait, Window

BATCH_VALUES = 6000
"""Windows times their length in one batch. Larger arrays fall out of the processor's cache."""


@dataclass(frozen=True)
class Survey:
    forecasts: Array
    """(windows, candidates, longest horizon), in each window's unit. NaN where there is none."""
    applicable: NDArray[np.bool_]
    """(windows, candidates). One that applies and has no finite forecast has failed."""
    seconds: Array
    """(windows, candidates)"""
    features: Array
    """(windows, features), named by `feature_names`. NaN is missing."""


def survey(
    windows: Sequence[Window], joint: bool = False, candidates: Sequence[Candidate] | None = None
) -> Survey:
    """With `joint`, the windows are the columns of one data set and share their mean features."""
    candidates = fast_tier() if candidates is None else candidates
    shape = (len(windows), len(candidates))
    forecasts = np.full((*shape, max(window.horizon for window in windows)), np.nan)
    applicable, seconds = np.zeros(shape, bool), np.full(shape, np.nan, np.float32)
    marks = np.full((*shape, len(LANDMARKERS)), np.nan, np.float32)
    general = np.empty((len(windows), len(window_feature_names())), np.float32)
    for rows in _batches(windows):
        batch = [windows[row] for row in rows]
        columns = [at for at, candidate in enumerate(candidates) if candidate.applies(batch[0])]
        cells = np.ix_(rows, columns)
        found = _survey_batch(batch, [candidates[at] for at in columns])
        forecasts[..., : batch[0].horizon][cells] = found.forecasts
        applicable[cells], seconds[cells], marks[cells] = True, found.seconds, found.landmarkers
        general[rows] = np.column_stack(list(found.general.values()))
    features = np.concatenate([general, marks.reshape(len(windows), -1)], axis=1)
    if joint:
        features[:] = features.mean(axis=0)  # missing in one column is missing for the set
        features[:, window_feature_names().index("log_columns")] = np.log(len(windows))
    return Survey(forecasts, applicable, seconds, features)


def feature_names(candidates: Sequence[str] | None = None) -> list[str]:
    """For a survey with the fast candidates of these names, by default all."""
    names = [candidate.name for candidate in fast_tier()] if candidates is None else candidates
    marks = [landmarker_name(name, mark) for name in names for mark in LANDMARKERS]
    return [*window_feature_names(), *marks]


def landmarker_name(candidate: str, landmarker: str) -> str:
    return f"{landmarker}[{candidate}]"


def earlier_name(feature: str, backtest: int) -> str:
    """A shape feature's name at the cut-off of a backtest, counted from 1."""
    return f"{feature}@{backtest}"


@cache
def window_feature_names() -> tuple[str, ...]:
    """The features that are not about one candidate, as a survey of any window names them."""
    window = Window(np.ones(2), 1, 1.0, (), "other", None, frozenset(), (1.0, 1.0))
    return tuple(_survey_batch([window], fast_tier()[:1]).general)


@dataclass(frozen=True)
class _Found:
    forecasts: Array
    seconds: Array
    landmarkers: Array
    general: dict[str, Array]


def _batches(windows: Sequence[Window]) -> Iterator[list[int]]:
    """Rows of windows that are alike in all but their values, and near in length."""
    alike = defaultdict(list)
    for row, window in enumerate(windows):
        alike[window.seasons, window.horizon, window.traits, window.kind].append(row)
    for rows in alike.values():
        batch: list[int] = []
        for row in sorted(rows, key=lambda row: len(windows[row].history)):
            size = len(windows[row].history) + windows[row].horizon
            if len(batch) > 3 and (len(batch) + 1) * size > BATCH_VALUES:
                yield batch
                batch = []
            batch.append(row)
        yield batch


def _survey_batch(windows: Sequence[Window], candidates: Sequence[Candidate]) -> _Found:
    count, horizon, now = len(windows), windows[0].horizon, Histories.of(windows)
    offsets = backtest_offsets(now.lengths, horizon)
    past = now.earlier(np.column_stack([np.zeros(count, int), offsets]))
    forecasts, seconds = run_batch(candidates, past, horizon)
    forecasts = forecasts.reshape(count, 1 + BACKTESTS, len(candidates), horizon)
    np.maximum(forecasts, floors(windows)[:, :, None, None], out=forecasts)
    current = forecasts[:, 0].copy()

    # A failed candidate must not spoil the medians, so it stands in as far off.
    last = now.last[:, :, None, None]
    forecasts -= last
    if not np.isfinite(forecasts).all():
        forecasts[~np.isfinite(forecasts)] = 1e6
    np.clip(forecasts, -1e6, 1e6, out=forecasts)
    misses, weights = backtest_misses(
        now.with_values(now.values - now.last), offsets, forecasts[:, 1:]
    )
    scale = np.array([[window.scales[0]] for window in windows])
    marks, overall = landmarkers(forecasts[:, 0], misses, weights, scale)
    overall["expected_move"] = np.arcsinh(middle(forecasts[:, 0]).mean(axis=1) / scale[:, 0])
    overall["scale_over_level"] = np.log(scale[:, 0]).clip(-9)

    shapes = {
        name: value.reshape(count, -1) for name, value in shape_features(past, horizon).items()
    }
    general = _setting(windows, offsets) | overall | {name: at[:, 0] for name, at in shapes.items()}
    for backtest in range(1, BACKTESTS + 1):
        general |= {earlier_name(name, backtest): at[:, backtest] for name, at in shapes.items()}
    return _Found(current, seconds / len(past), marks, general)


def _setting(windows: Sequence[Window], offsets: NDArray[np.int_]) -> dict[str, Array]:
    """What is asked, as opposed to what the values show."""
    first = windows[0]
    same = {
        "log_columns": 0.0,
        "log_horizon": np.log(first.horizon),
        "log_season": np.log(first.season),
        "log_long_season": np.log(max(first.seasons, default=1)),
        "log_horizon_in_seasons": np.log(first.horizon / first.season),
        **{f"is_{kind}": first.kind == kind for kind in KINDS},
        **{f"has_{trait.name.lower()}": trait in first.traits for trait in Trait},
    }
    features = {name: np.full(len(windows), float(value)) for name, value in same.items()}
    return features | {"backtest_reach": offsets[:, -1] / (3 * first.horizon + 3)}
