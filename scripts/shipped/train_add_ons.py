"""Train the add-ons that weigh related series and give the intervals of totals.

    python -m scripts.shipped.train_add_ons CORPUS

They learn from the shipped recommender's forecasts of panels, from all but the held-out sources.
"""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import autograd.numpy as anp
import numpy as np
import pandas as pd

from metarec.engine import totals
from metarec.engine.blend import fast_blend
from metarec.engine.cutoffs import Cutoff
from metarec.engine.fits import Fits
from metarec.engine.guests import guest_fits, guest_inputs, guest_shares, is_short
from metarec.engine.measure import measure
from metarec.engine.options import Options
from metarec.engine.ranking import rank
from metarec.engine.run import Want, run
from metarec.learners import add_on
from metarec.models.slow.related import FAMILY as RELATED
from metarec.offline.keys import rng_for
from metarec.offline.simulator.compose import made_up
from metarec.offline.simulator.paths import log_uniform
from metarec.series.calendar import Calendar
from metarec.series.metrics import naive_scales
from metarec.series.series import Array, Integers, Series
from metarec.series.window import Batch, Window
from scripts.shipped.panels import HORIZONS, Drawn, panels_in
from scripts.shipped.sources import HELD_OUT

MOST_SHORT, STEPS_KEPT = 24, 8
"""Of each panel, and of each window's horizon."""
RELATED_STEPS, TOTALS_STEPS = 1500, 5000
"""Of the descent."""
MADE_UP, MADE_UP_SERIES, MADE_UP_WEIGHT = "made up", 80, 0.7
LEVELS = (50, 80, 95)
PLAIN_PANELS = 150
"""Of white noise and random walks, at whose totals the steps' errors go together least and most."""
SPARSE_PANELS = 24
MADE_UP_PANELS, UNRELATED_PANELS, COPIES = 96, 48, 8
"""Real panels seldom hold a series that its own past foretells far better than others do. In these
the series are unrelated, or else noisy copies of a few."""


Part = tuple[Array, Array, Array]
"""Of some windows: their features, the add-on's inputs, and what its loss needs to know."""


def related_part(drawn: Drawn, options: Options) -> Part | None:
    """Of the short series, as no others borrow."""
    options, windows = options.among(drawn.pasts), _windows(drawn)
    if not len(short := np.flatnonzero(list(map(is_short, windows)))[:MOST_SHORT]):
        return None
    batch = Batch([[windows[at]] for at in short])
    rankings = rank(batch, fast := measure(batch, options), options)
    applies, fits = np.isfinite(rankings.predicted[:, -1]), Fits(batch, options.panel, fast)
    if not (done := guest_fits(options.guests[-1], applies, fits)):
        return None
    centre, rows, steps = fast_blend(rankings, options), list(done), _steps(batch)
    own, inputs = guest_inputs(rankings, done, centre, options)
    both, places = np.stack([centre[rows], own], axis=1), short[rows]
    both = np.array([windows[at].restored(one) for at, one in zip(places, both, strict=True)])
    misses = both.transpose(0, 2, 1) - drawn.truth[places, :, None]
    misses /= drawn.scales[places, None, None]
    errors = np.abs(misses).mean(axis=1, keepdims=True) + 0.01
    sizes = errors.mean(axis=2, keepdims=True)
    if drawn.name == MADE_UP:  # harm to a series that was well forecast must show
        misses *= MADE_UP_WEIGHT / np.sqrt(sizes * errors[:, :, :1])
    else:  # between each window counting alike and each by its error, so that no few decide
        misses /= np.sqrt(sizes * np.median(sizes)) * (len(rows) / 30) ** 0.3
    return fast.features.context[rows], inputs[:, steps], misses[:, steps]


def totals_part(drawn: Drawn, options: Options) -> Part:
    """A row for each window and bound."""
    batch, options = Batch([[one] for one in _windows(drawn)]), replace(options, guests=())
    answers = run(batch, options, Want.FORECAST, fast := measure(batch, options))
    tables = np.array([one.forecast.values for one in answers if one.forecast])
    counts, steps = np.tile(np.arange(1.0, batch.horizon + 1), (len(batch), 1)), _steps(batch)
    parts = []
    for column in range(1, tables.shape[2]):
        level = LEVELS[(column - 1) // 2]
        roots, inputs = totals.total_inputs(tables, batch, column, level, counts)
        beyond = (-1) ** column * (drawn.truth - tables[:, :, 0]).cumsum(axis=1)
        width = np.abs(tables[:, :, 4] - tables[:, :, 3]).cumsum(axis=1) + roots
        wanted = np.full(roots.shape, 0.5 + level / 200)
        known = np.stack([roots / width, (beyond / width).clip(-9, 9), counts, wanted], axis=2)
        parts.append((fast.features.context, inputs[:, steps], known[:, steps]))
    return _joined(parts)


def _windows(drawn: Drawn) -> list[Window]:
    cutoffs = (Cutoff([past], len(past), drawn.truth.shape[1]) for past in drawn.pasts)
    return [cutoff.windows(None, {})[0][0] for cutoff in cutoffs]


def _steps(batch: Batch) -> Integers:
    return np.linspace(0, batch.horizon - 1, STEPS_KEPT).round().astype(int)


def _joined(parts: Iterable[Part | None]) -> Part:
    context, inputs, known = map(np.concatenate, zip(*filter(None, parts), strict=True))
    return context, inputs, known.astype(np.float32)


def fit(rows: Part, loss: Callable[..., Any], steps: int, options: Options) -> add_on.AddOn:
    (context, inputs, known), names = rows, options.recommender.scaler.fast_tier.names.context

    def mean_loss(outputs: Any, at: Integers) -> Any:
        return loss(outputs, *known[at].transpose(2, 0, 1)).mean()

    return add_on.fit(context, names, inputs, 1, mean_loss, steps)


def _blend_loss(outputs: Any, others: Array, own: Array) -> Any:
    shares = guest_shares(outputs.reshape(own.shape), anp.tanh)
    return anp.abs(others + shares * (own - others))


def _pinball_loss(outputs: Any, roots: Array, beyond: Array, counts: Array, wanted: Array) -> Any:
    misses = beyond - totals.total_reaches(roots, outputs, counts, anp.exp)
    return (wanted - (misses < 0)) * misses / np.sqrt(wanted * (1 - wanted))


def plain_panel(number: int) -> Drawn:
    rng, horizon = rng_for("plain", number), [6, 12, 24][number % 3]
    noise = rng.normal(size=(60, int(log_uniform(rng, 30, 300)) + horizon))
    values = 100 + np.where(rng.random((60, 1)) < 0.5, noise, noise.cumsum(axis=1))
    pasts = [Series(str(at), row[:-horizon]) for at, row in enumerate(values)]
    return Drawn("plain", pasts, values[:, -horizon:], np.ones(60), np.zeros(60, bool))


def sparse_panel(number: int) -> Drawn:
    """Orders at a steady rate, each series' of one size or of many."""
    rng, horizon = rng_for("sparse", number), [6, 12, 24][number % 3]
    shape = (60, int(log_uniform(rng, 30, 300)) + horizon)
    orders = rng.poisson(np.exp(rng.uniform(-2.8, 0.7, (60, 1))), shape)
    values = orders * rng.lognormal(0, rng.choice([0, 0.4, 0.8], (60, 1)), shape)
    pasts = [Series(str(at), row[:-horizon]) for at, row in enumerate(values)]
    return Drawn("sparse", pasts, values[:, -horizon:], np.ones(60), np.zeros(60, bool))


def made_up_panel(number: int) -> Drawn:
    kind, frequency = [("monthly", "MS"), ("weekly", "W-SUN"), ("daily", "D")][number % 3]
    rng, pasts, truth = rng_for("made-up panel", number), [], []
    horizon, dates = int(rng.choice(HORIZONS[kind])), pd.date_range("1990", None, 400, frequency)
    while len(pasts) < MADE_UP_SERIES:
        values = made_up(kind, rng).series.values[None]
        if number >= UNRELATED_PANELS:
            values = values * rng.lognormal(0, rng.uniform(0.002, 0.06), (COPIES, values.size))
        for past, ahead in (np.split(own, [-horizon]) for own in values):
            if 12 < len(past) < len(dates) and np.ptp(past) > 0:
                pasts.append(Series(str(len(pasts)), past, Calendar(frequency, dates[-len(past)])))
                truth.append(ahead)
    scales = np.array([naive_scales(one.values, 1)[0] for one in pasts])
    return Drawn(MADE_UP, pasts, np.array(truth), scales, np.zeros(len(pasts), bool))


def related_rows(corpus: Path, options: Options) -> Part:
    real = panels_in(corpus, lambda source: source not in HELD_OUT, 6, 120)
    panels = chain(real, map(made_up_panel, range(MADE_UP_PANELS)))
    return _joined(related_part(drawn, options) for drawn in panels)


def totals_rows(corpus: Path, options: Options) -> Part:
    real = panels_in(corpus, lambda source: source not in HELD_OUT, 4, 50)
    made = map(made_up_panel, range(UNRELATED_PANELS // 2))
    plain = map(plain_panel, range(PLAIN_PANELS))
    panels = chain(real, made, plain, map(sparse_panel, range(SPARSE_PANELS)))
    parts, for_the_mean = [], replace(options, metric="rmsse")
    for drawn in panels:
        parts.append(totals_part(drawn, options))
        # The mean of intermittent demand has much room below it, and its median none.
        if any(window.is_intermittent for window in _windows(drawn)):
            parts.append(totals_part(drawn, for_the_mean))
    return _joined(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--recommender", help="in place of the shipped one")
    args = parser.parse_args()
    options = Options.of(level=LEVELS, recommender=args.recommender)
    rows = related_rows(args.corpus, options)
    fit(rows, _blend_loss, RELATED_STEPS, options).save(add_on.path_of(RELATED.name))
    rows = totals_rows(args.corpus, options)
    fit(rows, _pinball_loss, TOTALS_STEPS, options).save(add_on.path_of(totals.NAME))


if __name__ == "__main__":
    main()
