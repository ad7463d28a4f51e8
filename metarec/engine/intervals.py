"""Prediction intervals around any forecast of a ranked window."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from metarec.engine.options import Options
from metarec.engine.ranking import Rankings
from metarec.engine.rules import FEW_VALUES
from metarec.features.fast_tier import anchor_quantiles
from metarec.learners.blend import Shortlist
from metarec.learners.quantiles import IntervalInputs, reaches
from metarec.models.run import floors
from metarec.series.series import Array

TOO_FEW_TO_BACKTEST = 3
NEAR_ZERO = 0.03
"""Of the upper bound. A lower one under this goes to zero, or it would leave out all the zeros."""


def with_intervals(rankings: Rankings, forecasts: Array, options: Options) -> Array:
    """`forecasts` (windows, horizon) and their bounds, as (windows, horizon, `options.columns`).

    All are in each window's unit. Where that is negative, the lower bounds are the higher.
    """
    if not options.levels:
        return forecasts[:, :, None]
    windows = rankings.batch.windows
    below, above = reaches_around(rankings, forecasts, options, options.levels)
    low = np.maximum(forecasts - below, np.minimum(floors(windows), forecasts))
    high, upright = forecasts + above, np.array([[window.unit > 0] for window in windows])
    if options.recommender.scaler.is_anchored:
        has_zeros = np.array([[window.history.min() == 0] for window in windows])
        low = np.where(has_zeros & (low < NEAR_ZERO * high), np.minimum(low, 0), low)
    pairs = zip(np.where(upright, low, high), np.where(upright, high, low), strict=True)
    return np.stack([forecasts, *(bound for pair in pairs for bound in pair)], axis=2)


def reaches_around(
    rankings: Rankings, forecasts: Array, options: Options, levels: Sequence[float]
) -> tuple[Array, Array]:
    """How far each level reaches below and above, as (levels, windows, horizon)."""
    windows, features = rankings.batch.windows, rankings.features
    listed = Shortlist.among(rankings.usable, features.backtested)
    gaps = np.array([[window.trailing_gap] for window in windows], int)
    steps = np.arange(1, rankings.batch.horizon + 1) + gaps
    last, scales = np.array([(window.history[-1], window.scales[0]) for window in windows]).T
    anchors = anchor_quantiles(
        windows, options.recommender.scaler.feature_set, rankings.fast.quantiles
    )
    inputs = IntervalInputs.of(
        features, listed, rankings.fast.forecasts, steps, last, scales, anchors
    )
    below, above = reaches(options.recommender.quantiles, inputs, forecasts, levels)
    for row, window in enumerate(windows):
        count = window.observed.sum()
        if count <= TOO_FEW_TO_BACKTEST:  # at least those of a random walk
            scores = [NormalDist().inv_cdf(0.5 + level / 200) for level in levels]
            least = np.outer(scores, window.scales[1] * np.sqrt(steps[row]))
            below[:, row], above[:, row] = np.maximum([below[:, row], above[:, row]], least)
        elif count > FEW_VALUES and window.is_constant:
            below[:, row] = above[:, row] = 0
    return below, above
