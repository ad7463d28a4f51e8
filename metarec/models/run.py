"""Running candidates: one with care, or many fast ones at once. Failure is a value."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from metarec.models.candidate import Candidate, Method
from metarec.models.histories import Histories, origins_of
from metarec.models.representations import Changed
from metarec.models.tags import Tag
from metarec.runtime.quiet import quiet
from metarec.series.series import Array
from metarec.series.window import Trait, Window


@dataclass(frozen=True)
class Fit:
    forecasts: Array | None
    """(rows, horizon), in each window's unit, or None after a failure."""
    seconds: float
    failure: str | None = None
    import_failed: bool = False
    """Whether it is the installation that failed, and not the candidate."""


def run(candidate: Candidate, windows: Sequence[Window]) -> Fit:
    """Forecast one window, or the columns of one multivariate data set."""
    horizon, start = windows[0].horizon, time.perf_counter()
    lacking = candidate.all_needs - frozenset.intersection(*(w.traits for w in windows))
    if lacking:
        return Fit(None, 0.0, f"it needs {' and '.join(sorted(lacking))}")
    try:
        with quiet():
            past, restore = _given(candidate, Histories.of(windows), horizon)
            raw = np.asarray(candidate.method(past, horizon, **dict(candidate.parameters)), float)
            if raw.shape != (len(windows), horizon):
                raise ValueError(f"expected shape {(len(windows), horizon)}, got {raw.shape}")
            forecasts = restore(raw)
    except Exception as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        return Fit(None, time.perf_counter() - start, reason, isinstance(error, ImportError))
    seconds = time.perf_counter() - start
    if not (np.isfinite(raw).all() and np.isfinite(forecasts).all()):
        return Fit(None, seconds, "the forecast is not finite")
    return Fit(np.maximum(forecasts, floors(windows)), seconds)


def _given(candidate: Candidate, past: Histories, horizon: int) -> Changed:
    whole = Tag.WHOLE_PAST in candidate.tags and any(
        len(w.distant) for w in origins_of(past).windows
    )
    return candidate.representation.apply(origins_of(past).whole if whole else past, horizon)


def floors(windows: Sequence[Window]) -> Array:
    """(rows, 1). A series that has never crossed zero is not forecast to cross it."""
    return np.array([[0.0 if Trait.NONNEGATIVE in w.traits else -np.inf] for w in windows])


def run_batch(
    candidates: Sequence[Candidate], past: Histories, horizon: int
) -> tuple[Array, Array]:
    """Forecasts as (rows, candidates, horizon), and each candidate's share of the seconds.

    Candidates that differ only in representation are forecast in one call, their rows stacked.
    """
    calls = defaultdict(list)
    for index, candidate in enumerate(candidates):
        calls[candidate.method, candidate.parameters].append(index)
    forecasts = np.empty((len(past), len(candidates), horizon))
    seconds = np.empty(len(candidates))
    stacks: dict[tuple[Histories, ...], Histories] = {}
    with np.errstate(all="ignore"):
        for (method, parameters), indices in calls.items():
            start = time.perf_counter()
            changed = [_given(candidates[index], past, horizon) for index in indices]
            if (pasts := tuple(part for part, _ in changed)) not in stacks:
                stacks[pasts] = Histories.stack(pasts)
            stacked = _surviving(partial(method, **dict(parameters)), stacks[pasts], horizon)
            parts = stacked.reshape(len(indices), len(past), horizon)
            for index, (_, restore), part in zip(indices, changed, parts, strict=True):
                forecasts[:, index] = restore(part)
            seconds[indices] = (time.perf_counter() - start) / len(indices)
    return forecasts, seconds


def _surviving(method: Method, past: Histories, horizon: int) -> Array:
    """A row that makes the arithmetic fail gets NaN, and costs the other rows nothing."""
    if not np.isfinite(past.values.sum()):  # its representation has failed
        sound = np.isfinite(past.values).all(axis=1, keepdims=True)
        past = replace(past, values=np.where(sound, past.values, 0))
        return np.where(sound, method(past, horizon), np.nan)
    try:
        return method(past, horizon)
    except (ArithmeticError, ValueError):
        if len(past) == 1:
            return np.full((1, horizon), np.nan)
    rows = zip(past.values[:, None], past.lengths[:, None], strict=True)
    alone = (Histories(values, lengths, past.seasons) for values, lengths in rows)
    return np.concatenate([_surviving(method, row, horizon) for row in alone])
