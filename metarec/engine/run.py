"""The steps from windows to forecasts, in order. Everything that ranks or forecasts calls `run`."""

from dataclasses import dataclass
from enum import Flag, auto

import numpy as np

from metarec.engine.blend import Blend, blend, centres, named_model, with_choices
from metarec.engine.fits import Fits
from metarec.engine.foundation import with_foundation
from metarec.engine.guests import visits
from metarec.engine.intervals import with_intervals
from metarec.engine.judge import judge, with_earlier_choices
from metarec.engine.measure import measure
from metarec.engine.members import with_members
from metarec.engine.options import Options
from metarec.engine.outliers import with_outliers
from metarec.engine.ranking import Ranking, Rankings, rank
from metarec.engine.totals import running_totals
from metarec.features.fast_tier import FastResults
from metarec.models.tags import Tag
from metarec.notices import Notice
from metarec.series.series import Array
from metarec.series.window import Batch, Trait, Window

STOPS_AT_ZERO = Notice(
    "stops_at_zero",
    "The series has never been negative, so the forecast is held above zero. "
    "If it can go below, give its {--bounds}, of which either may be none.",
)
HELD_SHARE, NEAR_FLOOR = 0.05, 1.5
"""The floor binds if members with this much of the weight would have crossed it, and the forecast
comes this near it, in MASE's unit."""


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
    model = options.model and options.bound(options.model)
    if forecast and model and not (options.levels or options.members):  # nothing to rank or bound
        blends = named_model(batch, model, Fits(batch, options.panel))
        return _answers(batch, None, blends, centres(batch, blends)[:, :, None], options)

    fast = stored or measure(batch, options)  # the features, the screen, and the backtests
    rankings = rank(batch, fast, options)  # the learners, then the rules
    fits = Fits(batch, options.panel, fast)
    guests = visits(rankings, fits, options)  # what related series and foundation models give
    if Want.RANKING in want or options.fit or options.models == 1:
        rankings = judge(rankings, fits, guests, options)  # by distance from the blend
    rankings = with_foundation(rankings, fits, options)
    if options.choices is not None:
        rankings = with_earlier_choices(rankings, options)
    if not forecast:
        return [Answer(one.notices, one if one.order else None) for one in rankings]
    blends = named_model(batch, model, fits) if model else blend(rankings, fits, guests, options)
    blends = with_choices(batch, blends, fits, options)
    blends = with_members(batch, blends, options)
    # The columns of a multivariate data set share a model, but each errs by its own measure.
    alone = rank(batch.apart(), fast, options) if batch.is_multivariate else rankings
    tables = with_intervals(alone, blends, fits, options)
    return _answers(batch, rankings, blends, tables, options, Want.RANKING in want)


def _answers(
    batch: Batch,
    rankings: Rankings | None,
    blends: list[Blend],
    tables: Array,
    options: Options,
    ranked: bool = False,
) -> list[Answer]:
    """`tables` is (windows, horizon, columns), in each window's unit."""
    answers, largest = [], np.finfo(float).max
    lows, highs = np.array([window.bounds for window in batch.windows]).T[:, :, None, None]
    if not (options.model and Tag.FOUNDATION in options.model.tags):  # it has seen them
        tables = with_outliers(tables, batch.windows, options)
    with np.errstate(over="ignore"):
        tables = np.array(
            [w.restored(own.T).T for w, own in zip(batch.windows, tables, strict=True)]
        )
    tables = tables.clip(-largest, largest).clip(lows, highs) + 0.0
    if options.cumulative:
        tables = running_totals(tables, batch, rankings, options.levels)
    for row, (window, one, table) in enumerate(zip(batch.windows, blends, tables, strict=True)):
        ranking = rankings[row] if rankings and ranked else None
        notices = (*(rankings.notices[row] if rankings else window.notices), *one.notices)
        if one.forecast is None:
            answers.append(Answer(tuple(dict.fromkeys(notices)), ranking))
            continue
        if options.bounds is None and _is_held(window, one, row, rankings, options):
            notices += (STOPS_AT_ZERO,)
        first, count = next(iter(one.weights)), len(one.weights)
        model = first if count == 1 else f"blend of {count} led by {first}"
        answers.append(Answer(notices, ranking, Forecast(table, one.weights, model)))
    return answers


def _is_held(
    window: Window, one: Blend, row: int, rankings: Rankings | None, options: Options
) -> bool:
    """Whether the floor changed the forecast. Where zeros are common, it is no assumption."""
    if window.floor < 0 or Trait.SPARSE in window.traits or one.forecast is None:
        return False
    if Trait.POSITIVE in window.traits and one.forecast.min() == 0:
        return True
    is_clear = one.forecast.min() > NEAR_FLOOR * window.scales[0]
    if is_clear or rankings is None or rankings.fast.floored is None:
        return False
    floored = np.flatnonzero(rankings.fast.floored[row]).tolist()
    return sum(one.weights.get(options.candidate(at).name, 0) for at in floored) >= HELD_SHARE
