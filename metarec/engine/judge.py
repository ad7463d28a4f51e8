"""The final ranking: every forecast that exists is judged by its distance from the blend.

Those are the pool's, and with `fit` those of a few library models. Ties then go to the simplest.
"""

from dataclasses import replace

import numpy as np

from metarec.engine.blend import Visit, fast_blend
from metarec.engine.fits import Fits
from metarec.engine.intervals import reaches_around
from metarec.engine.options import Options
from metarec.engine.ranking import Rankings, best_first
from metarec.engine.ties import break_ties, without_idle_steps
from metarec.learners import library
from metarec.learners.calibration import LEARNED_SHARE, Gaps, best_backtested, growth
from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.examples import WORST_LOSS, of_choice
from metarec.learners.recommender import AUTO
from metarec.learners.simplicity import with_first
from metarec.notices import Notice
from metarec.series.series import Array, Integers

CLEARLY_BETTER = 0.05
"""In logs of predicted losses. Smaller leads come and go with each new value."""


def judge(rankings: Rankings, fits: Fits, guests: list[Visit], options: Options) -> Rankings:
    """One learner that is asked for by name has the last word on the pool."""
    recommender, batch = options.recommender, rankings.batch
    calibration = recommender.calibration if options.learner == AUTO else None
    if calibration is None and not options.fit:
        return rankings
    blend = fast_blend(rankings, options)
    for guest in guests:
        blend = guest.joined(blend)
    width = np.add(*reaches_around(rankings, blend, options, [80]))[0]
    if options.fit:
        least = best_backtested(rankings.usable, rankings.features.backtested)[:, 0]
        rankings = _with_fits(rankings, fits, options, blend, width, least)
    if calibration is None:
        return rankings

    features = rankings.features
    backtested, wanted = features.backtested, np.isfinite(rankings.predicted)
    forecasts, new = rankings.fast.forecasts, slice(recommender.newcomers)
    backtested[:, new] = rankings.fast.ran[:, new]  # some cannot be, but each has its forecast
    growths = features.by_column(growth(features.by_place(forecasts), blend, width))
    growths = batch.mean(growths)
    # Where the rules gave way to `only`, a wanted candidate is not among the usable ones.
    predicted = np.minimum(rankings.usable, rankings.predicted)
    found = Gaps.of(predicted, backtested, growths, recommender.index)
    judged = calibration.apply(found, recommender.index)
    best = np.where(found.backtested, judged, np.inf).argmin(axis=1)
    lowest = judged[:, : len(recommender.index) - len(options.guests)].min(axis=1)
    judged[:, list(options.guest_columns)] = np.log(WORST_LOSS)
    for guest in guests:
        behind = growth(guest.forecasts[:, None], blend, width)[:, 0] - of_choice(growths, best)
        own = of_choice(judged, best) + (1 - LEARNED_SHARE) * batch.mean(behind)
        np.copyto(judged[:, guest.column], own, where=batch.all(guest.shares.any(axis=1)))
    final = np.where(wanted, judged, np.float32("inf"))
    choice = break_ties(batch, final, found.backtested, options)
    choice = without_idle_steps(choice, final, width, fits, batch, options)
    by_simplicity = choice != final.argmin(axis=1)
    final = with_first(final, choice)
    return replace(rankings, final=final, lowest=lowest, by_simplicity=by_simplicity)


def with_earlier_choices(rankings: Rankings, options: Options) -> Rankings:
    """An earlier choice stays first unless another model is now clearly better."""
    final, columns = rankings.final, options.earlier_columns(rankings.batch)
    kept = (columns >= 0) & (of_choice(final, columns) <= final.min(axis=1) + CLEARLY_BETTER)
    choice = np.where(kept, columns, final.argmin(axis=1))
    return replace(rankings, final=with_first(final, choice), kept=choice != final.argmin(axis=1))


def _with_fits(
    rankings: Rankings, fits: Fits, options: Options, blend: Array, width: Array, best: Array
) -> Rankings:
    """The default of each of the best library families is fitted, and its variants move with it.

    With fewer families than fits, the spare ones go to the best variants.
    """
    index, learned = options.recommender.index, options.recommender.library

    def moved(rankings: Rankings, chosen: list[list[int]], along_with: Integers) -> Rankings:
        shifts, notices = np.zeros_like(rankings.predicted), list(rankings.notices)
        for row, column in ((row, at) for row, own in enumerate(chosen) for at in own):
            candidate = options.candidate(column)
            found = fits.forecast(row, candidate, column)
            if isinstance(found, str) or not np.isfinite(found).all():
                what = "its family" if column == index.defaults[column] else "it"
                template = "{model} failed ({cause}), so " + what + " was left out."
                notices[row] += (Notice("fit_failed", template, model=candidate.name, cause=found),)
                shifts[row, column] = np.inf
                continue
            rows, before = slice(row, row + 1), rankings.predicted[None, row, [column]]
            inputs = library.judge_inputs(
                found[None, None], blend[rows], width[rows], before, best[rows]
            )
            shifts[row, column] = (library.judged(learned, inputs) - before).item()
        shifts = rankings.batch.mean(shifts)[:, along_with]
        usable, final = rankings.usable + shifts, rankings.predicted + shifts
        return replace(rankings, usable=usable, predicted=final, final=final, notices=notices)

    defaults = [_best_defaults(own, index)[: options.fit] for own in rankings.predicted]
    rankings, columns = moved(rankings, defaults, index.defaults), np.arange(len(index))
    variants = np.where(index.untested & (index.defaults != columns), rankings.predicted, np.inf)
    pairs = zip(variants, defaults, strict=True)
    return moved(rankings, [best_first(own)[: options.fit - len(n)] for own, n in pairs], columns)


def _best_defaults(predicted: Array, index: CandidateIndex) -> list[int]:
    """Of the library families, in the order of their best candidates."""
    columns = (index.defaults[at] for at in best_first(predicted) if index.untested[at])
    return [at for at in dict.fromkeys(columns) if np.isfinite(predicted[at])]
