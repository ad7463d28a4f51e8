"""Prediction intervals around any forecast of a ranked window."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from statistics import NormalDist

import numpy as np

from metarec.errors import MetarecError
from metarec.io.options import several
from metarec.learners.blend import Shortlist
from metarec.learners.quantiles import Outlook, reaches
from metarec.models.run import floors
from metarec.online.ranking import Ranked, rank
from metarec.online.request import Request
from metarec.online.safeguards import FEW_VALUES, is_constant
from metarec.series.series import Array

TOO_FEW_TO_BACKTEST = 3


def check_levels(level: float | Iterable[float] | None) -> tuple[float, ...]:
    """Distinct percentages, lowest first."""
    given = several(level)
    for one in given:
        if isinstance(one, bool) or not isinstance(one, Real) or not 1 <= float(one) < 100:
            raise MetarecError(
                f"The level {one!r} is not a percentage from 1 to below 100. Give one such as 95."
            )
    return tuple(sorted({float(one) for one in given}))


def column_names(levels: Sequence[float]) -> list[str]:
    """Of the forecast and its bounds, in the order of `with_bounds`."""
    return ["forecast", *(f"{side}-{level:.10g}" for level in levels for side in ("lo", "hi"))]


def with_bounds(
    ranked: Ranked, request: Request, forecasts: Array, levels: Sequence[float]
) -> Array:
    """`forecasts` (windows, horizon) in each window's unit, as (windows, horizon, columns) in the
    series' own."""
    windows = ranked.windows
    below, above = _reaches(ranked, request, forecasts, levels)
    low, high = (
        np.maximum(forecasts - below, np.minimum(floors(windows), forecasts)),
        forecasts + above,
    )
    units = np.array([[window.unit] for window in windows])
    low, high = np.where(units > 0, low, high), np.where(units > 0, high, low)
    columns = [forecasts, *(bound for pair in zip(low, high, strict=True) for bound in pair)]
    largest = np.finfo(float).max
    with np.errstate(over="ignore"):
        return (np.stack(columns, axis=2) * units[:, :, None]).clip(-largest, largest) + 0.0


def _reaches(
    ranked: Ranked, request: Request, forecasts: Array, levels: Sequence[float]
) -> tuple[Array, Array]:
    if request.joint:  # the set shares a model, but each column errs by its own measure
        ranked = rank(ranked.windows, replace(request, joint=False))
    windows, steps = ranked.windows, np.arange(1, forecasts.shape[1] + 1)
    listed = Shortlist.of(ranked.usable[:, : ranked.forecasts.shape[1]])
    last = np.array([window.history[-1] for window in windows])
    scales = np.array([window.scales[0] for window in windows])
    outlook = Outlook.of(ranked.evidence, listed, ranked.forecasts, steps, last, scales)
    below, above = reaches(request.recommender.quantiles, outlook, forecasts, levels)
    for row, window in enumerate(windows):
        if len(window.history) <= TOO_FEW_TO_BACKTEST:  # at least those of a random walk
            scores = [NormalDist().inv_cdf(0.5 + level / 200) for level in levels]
            least = np.outer(scores, window.scales[1] * np.sqrt(steps))
            below[:, row], above[:, row] = np.maximum([below[:, row], above[:, row]], least)
        elif len(window.history) > FEW_VALUES and is_constant(window):
            below[:, row] = above[:, row] = 0
    return below, above
