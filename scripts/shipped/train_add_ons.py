"""Train the add-ons that weigh related series and give the intervals of totals.

    python -m scripts.shipped.train_add_ons CORPUS

They learn from the shipped recommender's forecasts of panels, from all but the held-out sources.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import autograd.numpy as anp
import numpy as np
import pandas as pd

from metarec.engine import totals
from metarec.engine.blend import fast_blend
from metarec.engine.cutoffs import Cutoff
from metarec.engine.fits import Fits
from metarec.engine.guests import guest_fits, guest_inputs, guest_shares
from metarec.engine.measure import measure
from metarec.engine.options import Options
from metarec.engine.ranking import rank
from metarec.engine.run import Want, run
from metarec.learners import add_on
from metarec.models.slow.related import FAMILY as RELATED
from metarec.offline.keys import rng_for
from metarec.offline.simulator.compose import made_up
from metarec.series.calendar import Calendar
from metarec.series.metrics import naive_scales
from metarec.series.series import Array, Integers, Series
from metarec.series.window import Batch
from scripts.shipped.panels import HORIZONS, Drawn, panels_in
from scripts.shipped.sources import HELD_OUT

DRAWS, MOST_SERIES = 4, 80
STEPS_KEPT, STEPS = 8, 3000
"""Of each window's horizon, and of the descent."""
LEVELS = (50, 80, 95)
PLAIN_PANELS = 45
"""Of white noise and random walks, at whose totals the steps' errors go together least and most."""
MADE_UP_PANELS, UNRELATED_PANELS, COPIES = 96, 48, 8
"""Real panels seldom hold a series that its own past foretells far better than others do. In these
the series are unrelated, or else noisy copies of a few."""


class Rows:
    """What the add-ons learn from: for each name, arrays whose first axis is the windows."""

    def __init__(self, recommender: str | None) -> None:
        self.options = Options.of(level=LEVELS, recommender=recommender)
        self.parts: dict[str, list[tuple[Array, ...]]] = defaultdict(list)

    def add(self, drawn: Drawn) -> None:
        options, horizon = self.options.among(drawn.pasts), drawn.truth.shape[1]
        cutoffs = (Cutoff([past], len(past), horizon) for past in drawn.pasts)
        batch = Batch([[cutoff.windows(None, {})[0][0]] for cutoff in cutoffs])
        fast = measure(batch, options)
        rankings = rank(batch, fast, options)
        answers = run(batch, replace(self.options, guests=(), alone=True), Want.FORECAST, fast)
        tables = np.array([one.forecast.values for one in answers if one.forecast])
        context, self.names = rankings.named_features
        steps = np.linspace(0, horizon - 1, STEPS_KEPT).round().astype(int)

        applies, fits = np.isfinite(rankings.predicted[:, -1]), Fits(batch, options.panel, fast)
        if done := guest_fits(options.guests[-1], applies, fits):
            own, inputs = guest_inputs(rankings, done, fast_blend(rankings, options), options)
            rows = list(done)
            own = np.array(
                [batch.windows[at].restored(one) for at, one in zip(rows, own, strict=True)]
            )
            misses = np.stack([tables[rows, :, 0], own], axis=2) - drawn.truth[rows, :, None]
            misses /= drawn.scales[rows, None, None]
            # Between each window counting alike and each by its error, so that no few decide.
            sizes = np.abs(misses).mean(axis=(1, 2), keepdims=True) + 0.01
            misses /= np.sqrt(sizes * np.median(sizes)) * (len(rows) / 30) ** 0.3
            self.parts[RELATED.name].append((context[rows], inputs[:, steps], misses[:, steps]))

        counts = np.tile(np.arange(1.0, horizon + 1), (len(batch), 1))
        for column in range(1, tables.shape[2]):
            level = LEVELS[(column - 1) // 2]
            roots, inputs = totals.total_inputs(tables, batch, column, level, counts)
            beyond = (-1) ** column * (drawn.truth - tables[:, :, 0]).cumsum(axis=1)
            width = np.abs(tables[:, :, 4] - tables[:, :, 3]).cumsum(axis=1) + roots
            wanted = np.full(roots.shape, 0.5 + level / 200)
            known = np.stack([roots / width, (beyond / width).clip(-9, 9), counts, wanted], axis=2)
            self.parts[totals.NAME].append((context, inputs[:, steps], known[:, steps]))

    def fit(self, name: str) -> add_on.AddOn:
        context, inputs, known = map(np.concatenate, zip(*self.parts[name], strict=True))
        known = known.astype(np.float32)

        def loss(outputs: Any, rows: Integers) -> Any:
            return LOSSES[name](outputs, *known[rows].transpose(2, 0, 1)).mean()

        return add_on.fit(context, self.names, inputs, 1, loss, STEPS)


def _blend_loss(outputs: Any, others: Array, own: Array) -> Any:
    shares = guest_shares(outputs.reshape(own.shape), anp.tanh)
    return anp.abs(others + shares * (own - others))


def _pinball_loss(outputs: Any, roots: Array, beyond: Array, counts: Array, wanted: Array) -> Any:
    misses = beyond - totals.total_reaches(roots, outputs, counts, anp.exp)
    return (wanted - (misses < 0)) * misses / np.sqrt(wanted * (1 - wanted))


LOSSES: dict[str, Any] = {RELATED.name: _blend_loss, totals.NAME: _pinball_loss}


def plain_panel(number: int) -> Drawn:
    rng, horizon = rng_for("plain", number), [6, 12, 24][number % 3]
    noise = rng.normal(size=(60, int(rng.integers(30, 300)) + horizon))
    values = 100 + np.where(rng.random((60, 1)) < 0.5, noise, noise.cumsum(axis=1))
    pasts = [Series(str(at), row[:-horizon]) for at, row in enumerate(values)]
    return Drawn("plain", pasts, values[:, -horizon:], np.ones(60), np.zeros(60, bool))


def made_up_panel(number: int) -> Drawn:
    kind, frequency = [("monthly", "MS"), ("weekly", "W-SUN"), ("daily", "D")][number % 3]
    rng, pasts, truth = rng_for("made-up panel", number), [], []
    horizon, dates = int(rng.choice(HORIZONS[kind])), pd.date_range("1990", None, 400, frequency)
    while len(pasts) < MOST_SERIES:
        values = made_up(kind, rng).series.values[None]
        if number >= UNRELATED_PANELS:
            values = values * rng.lognormal(0, rng.uniform(0.002, 0.06), (COPIES, values.size))
        for past, ahead in (np.split(own, [-horizon]) for own in values):
            if 12 < len(past) < len(dates) and np.ptp(past) > 0:
                pasts.append(Series(str(len(pasts)), past, Calendar(frequency, dates[-len(past)])))
                truth.append(ahead)
    scales = np.array([naive_scales(one.values, 1)[0] for one in pasts])
    return Drawn("made up", pasts, np.array(truth), scales, np.zeros(len(pasts), bool))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--recommender", help="in place of the shipped one")
    args = parser.parse_args()
    rows, real = Rows(args.recommender), lambda source: source not in HELD_OUT
    for drawn in panels_in(args.corpus, real, DRAWS, MOST_SERIES):
        rows.add(drawn)
    for number in range(PLAIN_PANELS):
        rows.add(plain_panel(number))
    for number in range(MADE_UP_PANELS):
        rows.add(made_up_panel(number))
    for name, parts in rows.parts.items():
        print(f"{name}: {sum(len(part[0]) for part in parts):,} rows of {len(parts)} parts")
        rows.fit(name).save(add_on.path_of(name))


if __name__ == "__main__":
    main()
