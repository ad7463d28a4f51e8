"""What moved the learner: how a model's lead changes as each kind of evidence is shown to it.

Evidence is hidden by putting the training data's average in its place. The kinds overlap (a season
shows in the backtests too), so each is credited with its mean effect over many orders of showing,
which approximates its Shapley value. The parts add up to the whole lead.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from metarec.features.landmarkers import LANDMARKERS
from metarec.learners.evidence import Evidence, Schema
from metarec.series.series import Array

PATTERNS = {
    "backtests": "backtest|typical_",
    "agreement": "disagreement|distance|lean_|swing",
    "setting": "horizon|length|cycles|columns|has_long$|has_calendar",
    "season": "season",
    "zeros": "zero|sparse|negative|positive|flat_share|lowest",
    "latest": "last_|of_last|recent",
    "trend": "drift|slope|line|curvature|rising|move",
    "jumps": "largest|tails|kurtosis|skewness",
    "noise": "",
}
"""A feature belongs to the first kind of evidence that matches its name."""
KINDS_OF_EVIDENCE = (*PATTERNS, "full")
ALWAYS_SHOWN = "is_"
"""The frequency, because an average of frequencies describes no series."""


Attribution = Mapping[str, float]
"""Each kind of evidence's part in a model's lead, in logs of ratios of predicted losses, the most
favourable first. The part "record" is its lead on an average series of the same frequency."""


def attribute(
    predict: Callable[[Evidence], Array],
    schema: Schema,
    evidence: Evidence,
    column: int,
    rivals: NDArray[np.bool_],
) -> Attribution:
    """For one window: the lead of the candidate in `column` over the median of its `rivals`."""
    count = len(KINDS_OF_EVIDENCE) - (not schema.full)
    turns = np.array([np.roll(np.arange(count), shift) for shift in range(count)])
    turns = np.vstack([turns, count - 1 - turns])  # (orders, kinds): when each kind is shown
    shown = (turns[:, None] < np.arange(count + 1)[:, None]).reshape(-1, count)
    distinct, places = np.unique(shown, axis=0, return_inverse=True)
    predicted = predict(_showing(distinct, schema, evidence)).astype(float)
    leads = np.median(predicted[:, rivals], axis=1) - predicted[:, column]
    leads = leads[places].reshape(len(turns), count + 1)
    effects = np.take_along_axis(np.diff(leads), turns, axis=1).mean(axis=0)
    parts = {"record": float(leads[0, 0])} | dict(
        zip(KINDS_OF_EVIDENCE, effects.tolist(), strict=False)
    )
    return dict(sorted(parts.items(), key=lambda part: -part[1]))


def _showing(shown: NDArray[np.bool_], schema: Schema, evidence: Evidence) -> Evidence:
    """A copy of the window for each row of `shown` (copies, kinds), with the rest hidden."""
    full = set(schema.full)
    context = [len(PATTERNS) if name in full else _kind(name) for name in schema.context]
    context += [_kind("backtests")] * (evidence.context.shape[1] - len(context))
    seen = shown[:, context]
    seen[:, np.flatnonzero([name.startswith(ALWAYS_SHOWN) for name in schema.context])] = True
    copies = evidence.take(np.zeros(len(shown), int))
    return replace(
        copies,
        context=copies.context * seen,
        shapes=copies.shapes * shown[:, None, [_kind(name) for name in schema.shape]],
        marks=copies.marks * shown[:, None, [_kind(name) for name in LANDMARKERS]],
    )


def _kind(feature: str) -> int:
    return next(at for at, pattern in enumerate(PATTERNS.values()) if re.search(pattern, feature))
