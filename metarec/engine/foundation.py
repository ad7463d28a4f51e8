"""What a foundation model is expected to do for a window, and so whether it is run.

An add-on says it from the window's features, with no torch and no download.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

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
BARS = [Rule.CONSTANT, Rule.FEW_VALUES, Rule.MEAN_RATE, Rule.CLEAN_SIGNAL]
"""The rules that keep any foundation model out of a blend."""
RAN = "{model} was run."
SKIPPED = "{model} was not run, as its expected gain is not worth its time by {--patience}."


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
    gap, gain = _expected(*ranking.named_features, [ranking.window])[0, 0].tolist()
    gain = max(gain, 0) * (not np.isin(ranking.ruled_out, BARS).any())
    loss = min(float(np.exp(ranking.lowest + gap)), WORST_LOSS)
    return Outlook(name, loss, float(np.expm1(gap)), gain, model.seconds(ranking.window))


def _expected(context: Array, names: Iterable[str], windows: Sequence[Window]) -> Array:
    """(windows, measured models, 2)"""
    inputs = [[evidence_of(one.source, window) for one in MEASURED.values()] for window in windows]
    return gaps_and_gains(add_on.installed(NAME).outputs(context, names, np.array(inputs)))


def gaps_and_gains(outputs: Array) -> Array:
    """(..., 2), from the add-on's: the log of a model's error over that of the best fast candidate,
    and the fraction by which it lowers the blend's."""
    logs = outputs * OUTPUT_SCALES
    return np.stack([logs[..., 0], -np.expm1(logs[..., 1])], axis=-1)


def gains_and_seconds(rankings: Rankings, model: Candidate) -> tuple[Array, Array]:
    """Each (windows,). The columns of a multivariate data set share theirs."""
    batch, at = rankings.batch, list(MEASURED).index(model.name)
    seconds = np.array([MEASURED[model.name].seconds(window) for window in batch.windows])
    gains = _expected(*rankings.named_features, batch.windows)[:, at, 1]
    return batch.mean(gains), batch.mean(seconds)


def worth_running(rankings: Rankings, model: Candidate, options: Options) -> Mask:
    """(windows,). Where no other family is wanted, time is no bar."""
    if model != options.foundation_to_run:
        return np.zeros(len(rankings.batch), bool)
    gains, seconds = gains_and_seconds(rankings, model)
    is_only = options.only == {model.family}
    return is_only | (100 * gains * options.foundation_patience >= seconds)


def with_foundation(rankings: Rankings, fits: Fits, options: Options) -> Rankings:
    """Those that were not run are ranked by what is expected, and each window says which it was."""
    final, notices, rows = rankings.final.copy(), list(rankings.notices), range(len(rankings.batch))
    for column, model in options.guest_columns.items():
        if model.name in MEASURED:
            found = _expected(*rankings.named_features, rankings.batch.windows)
            gaps = rankings.batch.mean(found[:, list(MEASURED).index(model.name), 0])
            if options.foundation_to_run:  # or it would be chosen, and run after all
                gaps = np.maximum(gaps, 1e-3)
            unjudged = np.isclose(final[:, column], np.log(WORST_LOSS))  # as every guest starts
            final[unjudged, column] = (rankings.lowest + gaps)[unjudged]
    for row in rows if options.foundation and not options.model else ():
        name = str(options.foundation)
        if (fit := fits.done(row, name)) is None:
            notices[row] += (Notice("foundation_skipped", SKIPPED, model=name),)
        elif fit.failure:
            notices[row] += (left_out(name, fit.failure),)
        else:
            notices[row] += (Notice("foundation_ran", RAN, model=name),)
    return replace(rankings, final=final, notices=notices)
