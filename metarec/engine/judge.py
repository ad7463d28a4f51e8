"""`fit`: library models are fitted once, and judged by their distance from the blend."""

from dataclasses import replace

import numpy as np

from metarec.engine.blend import panel_weights
from metarec.engine.fits import Fits
from metarec.engine.intervals import reaches_around
from metarec.engine.options import Options
from metarec.engine.ranking import Rankings, best_first
from metarec.learners import library
from metarec.notices import Notice


def judge(rankings: Rankings, fits: Fits, options: Options) -> Rankings:
    """With the default of each of the best library families judged. Its variants move with it."""
    index, batch = options.recommender.index, rankings.batch
    listed, weights = panel_weights(rankings, rankings.usable, options)
    blend = (weights * listed.gather(rankings.fast.forecasts)).sum(axis=1)
    below, above = reaches_around(rankings, blend, options, [80])
    shifts, notices = np.zeros_like(rankings.predicted), list(rankings.notices)
    for row, predicted in enumerate(rankings.predicted):
        defaults = dict.fromkeys(
            index.defaults[at] for at in best_first(predicted) if index.in_library[at]
        )
        for column in [at for at in defaults if np.isfinite(predicted[at])][: options.fit]:
            candidate = options.candidate(column)
            found = fits.forecast(row, candidate, column)
            if isinstance(found, str) or not np.isfinite(found).all():
                template = "{model} failed ({cause}), so its family was left out."
                notices[row] += (Notice("fit_failed", template, model=candidate.name, cause=found),)
                shifts[row, column] = np.inf
                continue
            rows = slice(row, row + 1)
            before = predicted[None, [column]]
            inputs = library.judge_inputs(
                found[None, None],
                blend[rows],
                (below + above)[0, rows],
                before,
                listed.predicted[rows, 0],
            )
            shifts[row, column] = (
                library.judged(options.recommender.library, inputs) - before
            ).item()
    shifts = batch.mean(shifts)[:, index.defaults]
    usable, predicted = rankings.usable + shifts, rankings.predicted + shifts
    return replace(rankings, usable=usable, predicted=predicted, notices=notices)
