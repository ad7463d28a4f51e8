"""Running many fast candidates on many pasts, in as few array operations as possible."""

import time
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from metarec.models.candidate import Candidate, Method
from metarec.models.histories import Histories
from metarec.models.representations import Representation
from metarec.series.series import Array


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
    stacks: dict[tuple[Representation, ...], Histories] = {}
    with np.errstate(all="ignore"):
        for (method, parameters), indices in calls.items():
            start = time.perf_counter()
            forms = tuple(candidates[index].representation for index in indices)
            changed = [form.apply(past, horizon) for form in forms]
            if forms not in stacks:
                stacks[forms] = Histories.stack([part for part, _ in changed])
            stacked = _surviving(partial(method, **dict(parameters)), stacks[forms], horizon)
            parts = stacked.reshape(len(indices), len(past), horizon)
            for index, (_, restore), part in zip(indices, changed, parts, strict=True):
                forecasts[:, index] = restore(part)
            seconds[indices] = (time.perf_counter() - start) / len(indices)
    return forecasts, seconds


def _surviving(method: Method, past: Histories, horizon: int) -> Array:
    """A row that makes the arithmetic fail gets NaN, and costs the other rows nothing."""
    try:
        return method(past, horizon)
    except (ArithmeticError, np.linalg.LinAlgError):
        if len(past) == 1:
            return np.full((1, horizon), np.nan)
    rows = zip(past.values[:, None], past.lengths[:, None], strict=True)
    alone = (Histories(values, lengths, past.seasons) for values, lengths in rows)
    return np.concatenate([_surviving(method, row, horizon) for row in alone])
