"""Prediction intervals around any forecast of a ranked window."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from metarec.engine.blend import Blend, centres
from metarec.engine.fits import Fits
from metarec.engine.options import Options
from metarec.engine.ranking import Rankings
from metarec.engine.rules import FEW_VALUES
from metarec.learners.blend import Finalists
from metarec.learners.quantiles import IntervalInputs, reaches
from metarec.models.run import Fit, floors
from metarec.series.series import Array, Integers
from metarec.series.window import Trait, Window

TOO_FEW_TO_BACKTEST = 3
NEVER_FALLEN = 30
"""After so many steps without a fall, under 2% of real series' next values lie below the last."""
RECENT = 100
"""The values whose share of zeros stands for the future's."""


def with_intervals(rankings: Rankings, blends: list[Blend], fits: Fits, options: Options) -> Array:
    """The forecasts and their bounds, as (windows, horizon, `options.columns`).

    All are in each window's unit. Where that is negative, the lower bounds are the higher.
    """
    windows, forecasts = rankings.batch.windows, centres(rankings.batch, blends)
    if not options.levels:
        return forecasts[:, :, None]
    below, above = reach = np.array(reaches_around(rankings, forecasts, options, options.levels))
    for row, one in enumerate(blends):
        # A member that has quantiles of its own counts for as much here as in the forecast.
        own = ((share, fits.done(row, name)) for name, share in one.weights.items())
        learned = reach[:, :, row].copy()
        for share, fit in ((share, fit) for share, fit in own if fit and fit.quantiles):
            reach[:, :, row] += share * (_own_reaches(fit, options.levels) - learned)
    lowest = floors(windows) if options.model else _lowest(windows)
    low = np.maximum(forecasts - below, np.minimum(lowest, forecasts))
    high, upright = forecasts + above, np.array([[window.unit > 0] for window in windows])
    tails = (100 - np.array(options.levels))[:, None, None] / 200
    low = np.where(chances_of_zero(windows, forecasts) > tails, np.minimum(low, 0), low)
    pairs = zip(np.where(upright, low, high), np.where(upright, high, low), strict=True)
    return np.stack([forecasts, *(bound for pair in pairs for bound in pair)], axis=2)


def _lowest(windows: Sequence[Window]) -> Array:
    """(windows, 1). A running total, or whatever else has long never fallen, keeps what it has."""
    lowest = floors(windows)
    for row, window in enumerate(windows):
        is_long = Trait.RISING in window.traits and window.observed.sum() > NEVER_FALLEN
        if is_long and np.diff(window.history).min() >= 0 and window.effect is None:
            lowest[row] = window.history[-1]
    return lowest


def chances_of_zero(windows: Sequence[Window], forecasts: Array) -> Array:
    """(windows, horizon), of intermittent demand, where twice the rate squares the chance.

    The network cannot learn this, as a bound just above all the zeros costs it next to nothing.
    """
    chances = np.zeros_like(forecasts)
    for row, window in enumerate(windows):
        if window.is_intermittent:
            recent = window.history[-RECENT:]
            rates = forecasts[row] / (recent.mean() or np.inf)
            chances[row] = (recent == 0).mean() ** rates.clip(1)
    return chances


def _own_reaches(fit: Fit, levels: Sequence[float]) -> Array:
    """(2, levels, horizon): below and above, interpolated on the scale of normal quantiles."""
    assert fit.forecasts is not None
    score, values = NormalDist().inv_cdf, np.concatenate(list(fit.quantiles.values()))
    given = np.array([score(chance) for chance in fit.quantiles])
    wanted = np.outer([-1, 1], [score(min(0.5 + level / 200, 1 - 1e-16)) for level in levels])
    upper = given.searchsorted(wanted).clip(1, len(given) - 1)
    share = ((wanted - given[upper - 1]) / (given[upper] - given[upper - 1]))[:, :, None]
    bounds = values[upper - 1] + share * (values[upper] - values[upper - 1])
    return np.maximum(np.sign(wanted)[:, :, None] * (bounds - fit.forecasts), 0)


def reaches_around(
    rankings: Rankings, forecasts: Array, options: Options, levels: Sequence[float]
) -> tuple[Array, Array]:
    """How far each level reaches below and above, as (levels, windows, horizon)."""
    windows, features = rankings.batch.windows, rankings.features
    listed = Finalists.among(rankings.usable, features.backtested)
    gaps = np.array([[window.trailing_gap] for window in windows], int)
    steps = np.arange(1, rankings.batch.horizon + 1) + gaps
    last, scales = np.array([(window.history[-1], window.scales[0]) for window in windows]).T
    fast_tier = options.recommender.scaler.fast_tier
    anchors = fast_tier.anchor_quantiles(windows, rankings.fast.quantiles)
    inputs = IntervalInputs.of(
        features, listed, rankings.fast.forecasts, steps, last, scales, anchors
    )
    below, above = reaches(options.recommender.quantiles, inputs, forecasts, levels)
    for row, window in enumerate(windows):
        count = window.observed.sum()
        if count <= TOO_FEW_TO_BACKTEST:  # at least those of a random walk
            least = random_walk_reaches(window.scales[1], steps[row], levels)
            below[:, row], above[:, row] = np.maximum([below[:, row], above[:, row]], least)
        elif count > FEW_VALUES and window.is_constant:
            below[:, row] = above[:, row] = 0
    return below, above


def random_walk_reaches(deviation: float, steps: Integers, levels: Sequence[float]) -> Array:
    """(levels, steps), to either side of its last value. `deviation` is that of one step."""
    scores = [NormalDist().inv_cdf(0.5 + level / 200) for level in levels]
    return np.outer(scores, deviation * np.sqrt(steps))
