"""Each window's features, and the backtests of its shortlist."""

from dataclasses import replace

import numpy as np

from metarec.engine.options import Options
from metarec.features.backtests import shortened
from metarec.features.fast_tier import FastResults, Screen
from metarec.learners.screen import picks
from metarec.series.window import Batch


def measure(batch: Batch, options: Options) -> FastResults:
    """The candidates of each window's kind run first, and then those that the screen picks."""
    scaler = options.recommender.scaler
    screen = _screen(batch, options) if scaler.screen else None
    fast = scaler.fast_tier.run(batch, options.pool, scaler.shortlists, options.panel, screen)
    if not scaler.inputs.slow:
        return fast
    from metarec.features.slow import named_features

    slow = named_features(shortened(batch.windows), scaler.inputs.slow)
    return replace(fast, features=replace(fast.features, slow=slow))


def _screen(batch: Batch, options: Options) -> Screen:
    scaler, pool = options.recommender.scaler, slice(len(options.pool))
    applicable = np.array([options.applicable(window.traits)[pool] for window in batch.windows])
    applicable = batch.all(applicable)
    earlier = np.full(len(batch), -1) if options.choices is None else options.earlier_columns(batch)
    if not batch.is_multivariate:
        return lambda rows, raw: picks(scaler, raw, applicable[rows], earlier[rows])
    # The columns of a data set share their picks, so all have to be measured before any is picked.
    first = scaler.fast_tier.run(batch, options.pool, scaler.shortlists, options.panel).features
    shared = picks(scaler, first.pooled(batch), applicable, earlier)
    return lambda rows, raw: shared[rows]
