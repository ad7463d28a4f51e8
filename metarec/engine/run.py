"""The steps from windows to forecasts, in order. Everything that ranks or forecasts calls `run`."""

from dataclasses import dataclass, replace
from enum import Flag, auto

import numpy as np

from metarec.engine.blend import Blend, blend, centres, named_model
from metarec.engine.fits import Fits
from metarec.engine.intervals import with_intervals
from metarec.engine.judge import judge
from metarec.engine.options import Options
from metarec.engine.ranking import Ranking, Rankings, rank
from metarec.features.fast_tier import FastResults, run_fast_tier, shortened
from metarec.notices import Notice
from metarec.series.series import Array
from metarec.series.window import Batch, Trait

STOPS_AT_ZERO = Notice(
    "stops_at_zero", "The series has never crossed zero, so the forecast stops there."
)


class Want(Flag):
    """What an answer is to hold."""

    RANKING = auto()
    FORECAST = auto()
    BOTH = RANKING | FORECAST


@dataclass(frozen=True, slots=True)
class Forecast:
    """One series' forecast, in its own unit."""

    values: Array
    """(horizon, columns), named by `Options.columns`."""
    weights: dict[str, float]
    """Each member's mean weight over the horizon, the heaviest first."""
    model: str


@dataclass(frozen=True, slots=True)
class Answer:
    """What came of one window. Where something asked for is missing, the last notice says why."""

    notices: tuple[Notice, ...]
    ranking: Ranking | None = None
    forecast: Forecast | None = None


def run(
    batch: Batch, options: Options, want: Want = Want.BOTH, stored: FastResults | None = None
) -> list[Answer]:
    """Rank the candidates for each window and, if asked, forecast it.

    Training and evaluation pass what a database has `stored` for the windows, and then nothing is
    fitted: only the candidates with a stored forecast can be chosen.
    """
    forecast = Want.FORECAST in want
    if forecast and options.model is not None and not options.levels:  # nothing to rank or bound
        blends = named_model(batch, options.model)
        return _answers(batch, None, blends, centres(batch, blends)[:, :, None])

    fast = stored or _measured(batch, options)  # the fast tier at each cut-off, and the features
    rankings = rank(batch, fast, options)  # the learners, then the rules
    fits = Fits(batch, fast)
    if Want.RANKING in want or options.fit or options.models == 1:
        rankings = judge(rankings, fits, options)  # by distance from the blend, then simplicity
    if not forecast:
        return [Answer(one.notices, one if one.order else None) for one in rankings]
    blends = (
        blend(rankings, fits, options)
        if options.model is None
        else named_model(batch, options.model)
    )
    # The columns of a multivariate data set share a model, but each errs by its own measure.
    alone = rank(batch.apart(), fast, options) if batch.is_multivariate else rankings
    tables = with_intervals(alone, centres(batch, blends), options)
    return _answers(batch, rankings, blends, tables, Want.RANKING in want)


def _measured(batch: Batch, options: Options) -> FastResults:
    scaler = options.recommender.scaler
    fast = run_fast_tier(batch.windows, options.panel, scaler.feature_set, scaler.panels)
    if not scaler.slow:
        return fast
    from metarec.features.slow import named_features

    slow = named_features(shortened(batch.windows), scaler.slow)
    return replace(fast, features=replace(fast.features, slow=slow))


def _answers(
    batch: Batch,
    rankings: Rankings | None,
    blends: list[Blend],
    tables: Array,
    ranked: bool = False,
) -> list[Answer]:
    """`tables` is (windows, horizon, columns), in each window's unit."""
    answers, largest = [], np.finfo(float).max
    units, lows, highs = np.array([(w.unit, *w.bounds) for w in batch.windows]).T[:, :, None, None]
    with np.errstate(over="ignore"):
        tables = (tables * units).clip(-largest, largest).clip(lows, highs) + 0.0
    for row, (window, one, table) in enumerate(zip(batch.windows, blends, tables, strict=True)):
        ranking = rankings[row] if rankings and ranked else None
        notices = (*(rankings.notices[row] if rankings else window.notices), *one.notices)
        if one.forecast is None:
            answers.append(Answer(tuple(dict.fromkeys(notices)), ranking))
            continue
        if Trait.POSITIVE in window.traits and one.forecast.min() == 0:
            notices += (STOPS_AT_ZERO,)
        first, count = next(iter(one.weights)), len(one.weights)
        model = first if count == 1 else f"blend of {count} led by {first}"
        answers.append(Answer(notices, ranking, Forecast(table, one.weights, model)))
    return answers
