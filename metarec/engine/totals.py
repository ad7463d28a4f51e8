"""Running totals of a forecast, with intervals of their own.

Were the steps' errors independent, a total's interval would reach the root of the sum of their
squared reaches, and were they all one error, the plain sum. An add-on has learned where it lies.
"""

from statistics import NormalDist

import numpy as np

from metarec.engine.intervals import chances_of_zero
from metarec.engine.ranking import Rankings
from metarec.learners import add_on
from metarec.series.series import Array
from metarec.series.window import Batch, Trait

NAME = "totals"
LEAST_SPARSE = 0.2
"""In RMSSE's unit, the least deviation of a step of intermittent demand. Each step's interval may
be empty, and yet something will sell in a year."""


def running_totals(
    tables: Array, batch: Batch, rankings: Rankings | None, levels: tuple[float, ...]
) -> Array:
    """`tables` is (windows, horizon, columns), in the series' own units."""
    leads, lows, highs = np.array([(w.lead, *w.bounds) for w in batch.windows]).T[:, :, None]
    counts = np.arange(1, batch.horizon + 1) - leads
    tables = tables * (counts > 0)[:, :, None]
    totals = tables.cumsum(axis=1)
    if rankings is None or not levels:
        return totals
    units = np.array([[window.unit] for window in batch.windows])
    chances = chances_of_zero(batch.windows, tables[:, :, 0] / units)
    nothing, counts = np.where(counts > 0, chances, 1).cumprod(axis=1), counts.clip(1)
    for column in range(1, tables.shape[2]):
        level, side = levels[(column - 1) // 2], (-1) ** column
        roots, inputs = total_inputs(tables, batch, column, level, counts)
        found = add_on.installed(NAME).outputs(*rankings.named_features, inputs)
        reach = total_reaches(roots, found, counts, np.exp)
        if column > 2:  # the intervals nest
            reach = np.maximum(reach, np.abs(totals[:, :, column - 2] - totals[:, :, 0]))
        to_zero = -side * totals[:, :, 0] * (nothing > (100 - level) / 200)
        bound = totals[:, :, 0] + side * np.maximum(reach, to_zero)
        totals[:, :, column] = bound.clip(lows * counts, highs * counts)
    return totals


def total_inputs(
    tables: Array, batch: Batch, column: int, level: float, counts: Array
) -> tuple[Array, Array]:
    """For one bound: the root sums of squares (windows, horizon), and the add-on's inputs."""
    windows, score = batch.windows, NormalDist().inv_cdf(min(0.5 + level / 200, 1 - 1e-16))
    units = np.array([[abs(window.unit)] for window in windows])
    sparse = np.array([[w.scales[1] * (Trait.SPARSE in w.traits)] for w in windows])
    centre, opposite = tables[:, :, 0] / units, column + (1 if column % 2 else -1)
    own, other = (np.abs(tables[:, :, at] / units - centre) + 1e-12 for at in (column, opposite))
    least = (LEAST_SPARSE * score * sparse) ** 2 * (counts - 1)
    roots, other_roots = (np.sqrt((one**2).cumsum(axis=1) + least) for one in (own, other))
    is_upper = np.array([[(window.unit > 0) != column % 2] for window in windows])
    inputs = np.broadcast_arrays(
        np.log(counts) - 1.5,
        3 * np.log((own.cumsum(axis=1) + roots) / roots / (1 + np.sqrt(counts))),
        2 * np.log((own + other) * np.sqrt(counts) / (roots + other_roots)),
        2 * np.log(roots / other_roots),
        np.log1p(np.abs(centre.cumsum(axis=1)) / (roots + other_roots)) / 2,
        2.0 * is_upper - 1,
        min(score, 3) - 1.5,
    )
    return roots * units, np.stack(inputs, axis=2).clip(-5, 5)


def total_reaches(roots: Array, outputs: Array, counts: Array, exp: np.ufunc) -> Array:
    """The first step's is its own. The output is a power of the steps: 0.5 for the plain sum."""
    return roots * exp(outputs.reshape(roots.shape) * np.log(counts))
