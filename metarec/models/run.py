"""The one wrapper that runs a candidate. Failure is a value."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metarec.models.candidate import Candidate
from metarec.models.histories import Histories
from metarec.models.quiet import quiet
from metarec.series.series import Array
from metarec.series.window import Trait, Window


@dataclass(frozen=True)
class Outcome:
    forecasts: Array | None
    """(rows, horizon), in each window's unit, or None after a failure."""
    seconds: float
    failure: str | None = None


def run(candidate: Candidate, windows: Sequence[Window]) -> Outcome:
    """Forecast one window, or the columns of one joint data set."""
    horizon, start = windows[0].horizon, time.perf_counter()
    lacking = candidate.all_needs - frozenset.intersection(*(w.traits for w in windows))
    if lacking:
        return Outcome(None, 0.0, f"it needs {' and '.join(sorted(lacking))}")
    try:
        with quiet():
            past, restore = candidate.representation.apply(Histories.of(windows), horizon)
            raw = np.asarray(candidate.method(past, horizon, **dict(candidate.parameters)), float)
            if raw.shape != (len(windows), horizon):
                raise ValueError(f"expected shape {(len(windows), horizon)}, got {raw.shape}")
            forecasts = restore(raw)
    except Exception as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        return Outcome(None, time.perf_counter() - start, reason)
    seconds = time.perf_counter() - start
    if not (np.isfinite(raw).all() and np.isfinite(forecasts).all()):
        return Outcome(None, seconds, "the forecast is not finite")
    return Outcome(np.maximum(forecasts, floors(windows)), seconds)


def floors(windows: Sequence[Window]) -> Array:
    """(rows, 1). A series that has never crossed zero is not forecast to cross it."""
    return np.array([[0.0 if Trait.NONNEGATIVE in w.traits else -np.inf] for w in windows])
