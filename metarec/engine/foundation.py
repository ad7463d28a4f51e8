"""What a foundation model is expected to do for a window, and so whether it is run.

An add-on says it from the window's features, with no torch and no download.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from metarec.engine.fits import Fits
from metarec.engine.options import Options
from metarec.engine.ranking import Ranking, Rankings, left_out
from metarec.engine.rules import Rule
from metarec.learners import add_on
from metarec.learners.examples import WORST_LOSS
from metarec.models.candidate import Candidate
from metarec.models.slow.foundation import MEASURED, evidence_of
from metarec.notices import Notice
from metarec.series.series import Array, Mask
from metarec.series.window import Window

NAME = "foundation_outlook"
"""The add-on's."""
OUTPUT_SCALES = np.array([0.3, 0.05], np.float32)
BARS = [Rule.CONSTANT, Rule.FEW_VALUES, Rule.MEAN_RATE]
"""The rules that keep any foundation model out of a blend."""
LOADING_SECONDS = 2.0
"""Counted with each series' time. Without it, a low patience would be spent on short series, whose
tiny expected gains seldom come true."""
RAN = "{model} was run."
NO_GAIN = "{model} was not run, as it is not expected to improve the forecast."
TOO_SLOW = "{model} was not run, as its expected gain is not worth its time by {--patience}."


@dataclass(frozen=True)
class Outlook:
    """What the best foundation model is expected to do on one series, without a run."""

    model: str
    predicted_loss: float
    """On its own, as in a ranking."""
    behind: float
    """By what fraction that lies above the best other model's. Below 0, it is ahead."""
    gain: float
    """The fraction of the blend's error that `foundation=True` would take off."""
    seconds: float
    """On one core."""

    @property
    def sentence(self) -> Notice:
        gain = "about {gain:.1%}" if self.gain >= 0.001 else "nothing"
        template = (
            "The foundation model {model} is expected to be {size:.1%} {way} than the best other "
            "model, and to take {seconds:.2g} s. With {--foundation}, the blend gains " + gain + "."
        )
        way, size = "worse" if self.behind > 0 else "better", abs(self.behind)
        return Notice("foundation_outlook", template, way=way, size=size, **vars(self))


def outlook_of(ranking: Ranking) -> Outlook:
    (name, model), *_ = MEASURED.items()
    found = _expected(*ranking.named_features, [ranking.window], ranking.ruled_out[None])
    gap, gain = found[0, 0].tolist()
    loss = min(float(np.exp(ranking.lowest + gap)), WORST_LOSS)
    return Outlook(name, loss, float(np.expm1(gap)), gain, model.seconds(ranking.window))


def _expected(
    context: Array, names: Iterable[str], windows: Sequence[Window], ruled_out: NDArray[np.int8]
) -> Array:
    """(windows, measured models, 2)"""
    inputs = [[evidence_of(one.source, window) for one in MEASURED.values()] for window in windows]
    outputs = add_on.installed(NAME).outputs(context, names, np.array(inputs))
    return gaps_and_gains(outputs, np.any(np.isin(ruled_out, BARS), axis=1, keepdims=True))


def gaps_and_gains(outputs: Array, barred: Mask) -> Array:
    """(..., 2), from the add-on's: the log of a model's error over that of the best fast candidate,
    and the fraction by which it lowers the blend's."""
    gaps, changes = np.moveaxis(outputs * OUTPUT_SCALES, -1, 0)
    return np.stack([gaps, -np.expm1(changes).clip(max=0) * ~barred + 0.0], axis=-1)


def _expected_of(rankings: Rankings) -> dict[str, Array]:
    """By model, its gaps and its gains (2, windows). A multivariate data set shares them."""
    batch = rankings.batch
    found = batch.mean(_expected(*rankings.named_features, batch.windows, rankings.ruled_out))
    return dict(zip(MEASURED, found.transpose(1, 2, 0), strict=True))


def least_patience(gains: Array, seconds: Array) -> Array:
    """At which a model is run."""
    with np.errstate(divide="ignore"):
        return (seconds + LOADING_SECONDS) / (100 * gains)


def worth_running(rankings: Rankings, model: Candidate, options: Options) -> Mask:
    """(windows,). Where no other family is wanted, time is no bar."""
    batch = rankings.batch
    if model != options.foundation_to_run or options.only == {model.family}:
        return np.full(len(batch), model == options.foundation_to_run)
    seconds = batch.mean(np.array([MEASURED[model.name].seconds(one) for one in batch.windows]))
    _, gains = _expected_of(rankings)[model.name]
    return least_patience(gains, seconds) <= options.foundation_patience


def with_foundation(rankings: Rankings, fits: Fits, options: Options) -> Rankings:
    """Those that were not run are ranked by what is expected, and each window says which it was."""
    columns = {at: one.name for at, one in options.guest_columns.items() if one.name in MEASURED}
    if not (columns or options.foundation):
        return rankings
    final, notices, expected = rankings.final.copy(), list(rankings.notices), _expected_of(rankings)
    for column, name in columns.items():
        gaps, _ = expected[name]
        if options.foundation_to_run:  # or it would be chosen, and run after all
            gaps = np.maximum(gaps, 1e-3)
        unjudged = np.isclose(final[:, column], np.log(WORST_LOSS))  # as every guest starts
        final[unjudged, column] = (rankings.lowest + gaps)[unjudged]
    for row in range(len(notices)) if options.foundation and not options.model else ():
        name = str(options.foundation)
        if (fit := fits.done(row, name)) is None:
            template = TOO_SLOW if name in expected and expected[name][1, row] else NO_GAIN
            notices[row] += (Notice("foundation_skipped", template, model=name),)
        elif fit.failure:
            notices[row] += (left_out(name, fit.failure),)
        else:
            notices[row] += (Notice("foundation_ran", RAN, model=name),)
    return replace(rankings, final=final, notices=notices)
