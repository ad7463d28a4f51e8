"""Which of the candidates that are tied is recommended: the simplest that the series bears out.

The mean, the last value and an AR(1) can forecast alike from some cut-off, and yet only one of
them describes the series. So among the plain methods, an information criterion decides.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from metarec.engine.fits import Fits
from metarec.engine.options import Options
from metarec.learners.calibration import growth
from metarec.learners.examples import of_choice
from metarec.learners.simplicity import simplest_as_good, tied_with_best
from metarec.models.candidate import Candidate
from metarec.models.histories import Histories
from metarec.models.run import run_batch
from metarec.models.seasonal_patterns import seasonal_pattern
from metarec.series.series import Array, Integers, Mask
from metarec.series.window import Batch, Trait, Window

RIVALS = 8.0
"""Once the choice is a plain method, the plain ones contend from this many tolerances. So they do
against a seasonal model or a network, if no season shows and one of them is within half of that."""
FAINT = 0.15
"""In MASE's unit, a seasonal pattern that is no reason for a seasonal model."""
ORIGINS, LONGEST = 80, 96
"""The latest one-step forecasts that are scored, and the most values that each is made from."""
PENALTY, LOSS_PRICE = 2.0, 60.0
"""For each unit of complexity, as in AIC, and for each of predicted loss, in logs."""


def break_ties(batch: Batch, predicted: Array, backtested: Mask, options: Options) -> Integers:
    """(windows,), of final logs of losses (windows, candidates)."""
    index, tolerance = options.recommender.index, options.recommender.tolerance
    choice = simplest_as_good(predicted, backtested, tolerance, index)
    plain = tied_with_best(predicted, backtested, RIVALS * tolerance) & index.plain
    criteria = np.zeros(plain.shape)
    is_open = index.plain[choice] & (plain.sum(axis=1) > 1)
    near = tied_with_best(predicted, backtested, RIVALS / 2 * tolerance) & index.plain
    for row in np.flatnonzero(~index.plain[choice] & near.any(axis=1)):
        is_seasonal = Trait.SEASON in options.candidate(choice[row]).all_needs
        is_needless = is_seasonal or index.pretrained[choice[row]]
        is_open[row] = is_needless and not _shows_a_season(batch.windows[row])
    for row in (rows := np.flatnonzero(batch.all(is_open))):
        candidates = [options.candidate(column) for column in np.flatnonzero(plain[row]).tolist()]
        criteria[row, plain[row]] = _one_step_criteria(batch.windows[row], candidates)
    scores = batch.mean(criteria) + PENALTY * index.complexities + LOSS_PRICE * predicted
    scores = np.where(plain, scores, np.inf)
    choice[rows] = scores[rows].argmin(axis=1)
    return choice


def _shows_a_season(window: Window) -> bool:
    past = Histories(window.history[None], np.array([len(window.history)]))
    patterns = (seasonal_pattern(past, season, 0, shrink=True) for season in window.seasons)
    return any(np.abs(one).mean() > FAINT * window.scales[0] for one in patterns)


def without_idle_steps(
    choice: Integers, predicted: Array, width: Array, fits: Fits, batch: Batch, options: Options
) -> Integers:
    """The same method on the raw values, where a season or transform hardly moves its forecast.

    `width` (windows, horizon) is that of the 80% interval.
    """
    index = options.recommender.index
    raw, growths = index.raw_forms[choice], np.full(len(choice), np.inf)
    cheap = (raw != choice) & ~(index.pretrained | index.in_library)[choice]
    for row in np.flatnonzero(cheap & np.isfinite(of_choice(predicted, raw))).tolist():
        own, other = (
            fits.forecast(row, options.candidate(at), at) for at in (raw[row], choice[row])
        )
        if not isinstance(own, str) and not isinstance(other, str):
            growths[row] = growth(own[None, None], other[None], width[[row]]).item()
    return np.where(batch.mean(growths) < options.recommender.tolerance, raw, choice)


def _one_step_criteria(window: Window, candidates: list[Candidate]) -> Array:
    """(candidates,), n log(mean squared error) from rolling origins."""
    history, count = window.history, min(ORIGINS, 2 * len(window.history) // 3)
    if not (scored := window.observed[len(history) - count :]).any():
        return np.zeros(len(candidates))
    width = min(len(history) - 1, LONGEST)
    padded = np.append(np.full(width, history[0]), history[:-1])
    lengths = np.minimum(np.arange(len(history) - count, len(history)), width)
    past = Histories(sliding_window_view(padded, width)[-count:].copy(), lengths)
    misses = run_batch(candidates, past, 1)[0][:, :, 0] - history[-count:, None]
    squares = np.nan_to_num(misses[scored] ** 2, nan=1e9).mean(axis=0)
    return scored.sum() * np.log(squares + 1e-12 * window.scales[1] ** 2)
