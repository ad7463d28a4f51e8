"""Guests: candidates that join a blend without backtests, with weights from an add-on.

A database's windows have no related series, so no recommender has measured what those give.
"""

from dataclasses import dataclass

import numpy as np

from metarec.engine.fits import Fits
from metarec.engine.options import Options
from metarec.engine.ranking import Rankings
from metarec.learners import add_on
from metarec.learners.blend import lateness
from metarec.models.candidate import Candidate
from metarec.models.run import Fit
from metarec.series.series import Array, Integers
from metarec.series.window import Window

LEAST_SHARE, MOST_SHARE = 0.03, 0.97
"""A guest with less is not worth naming, and the others always keep a little."""
CYCLES, FEW, LONGEST_CYCLE = 2, 8, 168
"""Only a series with fewer cycles or values borrows. On held-out panels, others gain nothing."""
TESTED, BEYOND = 12, -3
"""The values from which backtests say something, and the input that compares a guest with them."""


@dataclass(frozen=True)
class Visit:
    """One guest in a batch. Both arrays are (windows, horizon), and 0 where it stays away."""

    column: int
    forecasts: Array
    shares: Array


def visits(rankings: Rankings, fits: Fits, options: Options) -> list[Visit]:
    """Each later guest takes its share from all that came before it."""
    batch, found = rankings.batch, []
    short = np.array(list(map(_is_short, batch.windows)))
    for column in range(len(options.candidates) - len(options.guests), len(options.candidates)):
        guest = options.candidate(column)
        wanted = np.flatnonzero(np.isfinite(rankings.predicted[:, column]) & short)
        rows, own, inputs = guest_inputs(rankings, fits, guest, wanted)
        if len(rows):
            forecasts, shares = np.zeros((2, len(batch), batch.horizon))
            context, names = rankings.named_features
            outputs = add_on.installed(guest.family).outputs(context[rows], names, inputs)
            forecasts[rows], shares[rows] = own, guest_shares(outputs[:, :, 0], np.tanh)
            # One that lies further off than the series' own backtests erred is likely wrong.
            tested = np.array([[len(batch.windows[row].history) >= TESTED] for row in rows])
            shares[rows] = np.minimum(shares[rows], np.exp(-2 * tested * inputs[:, :, BEYOND]))
            shares *= shares.mean(axis=1, keepdims=True) >= LEAST_SHARE
            found.append(Visit(column, forecasts, shares))
    return found


def _is_short(window: Window) -> bool:
    cycles = (period for period in window.periods if period <= LONGEST_CYCLE)
    return len(window.history) < max(CYCLES * max(cycles, default=0), FEW)


def guest_shares(outputs: Array, tanh: np.ufunc) -> Array:
    return MOST_SHARE * (0.5 + 0.5 * tanh(outputs - 0.7))


def guest_inputs(
    rankings: Rankings, fits: Fits, guest: Candidate, rows: Integers
) -> tuple[Integers, Array, Array]:
    """Those of the rows that it can forecast, its forecasts, and the inputs (rows, horizon, k)."""
    fits.prepare(rows.tolist(), guest)
    done: dict[int, Fit] = {}
    for row in rows.tolist():
        fit = fits.done(row, guest.name)
        if fit and fit.evidence is not None and np.isfinite(fit.evidence).all():
            done[row] = fit
    rows, features, horizon = np.array(list(done), int), rankings.features, rankings.batch.horizon
    if not done:
        return rows, np.empty(0), np.empty(0)
    own, evidence = (
        np.vstack([vars(fit)[n] for fit in done.values()]) for n in ("forecasts", "evidence")
    )
    pool = slice(features.backtested.shape[1])
    best = np.where(features.backtested, rankings.usable[:, pool], np.inf).argmin(axis=1)
    scales = np.array([[rankings.batch.windows[row].scales[0]] for row in done])
    apart = own - np.nan_to_num(rankings.fast.forecasts[rows, best[rows]])
    least = features.backtest_mase[rows, best[rows], None] + 0.003
    beyond = np.log(np.abs(apart).mean(axis=1, keepdims=True) / (scales * least) + 0.1)
    apart = np.arcsinh(apart / (scales * (features.typical_error[rows, None] + 0.1)))
    steps = np.arange(1, horizon + 1)[None]
    inputs = np.broadcast_arrays(
        *evidence.T[:, :, None],
        *(apart, np.abs(apart), np.abs(apart).mean(axis=1, keepdims=True), np.nan_to_num(beyond)),
        *(lateness(steps, horizon), np.log(steps) - 1.5),
    )
    return rows, own, np.stack(inputs, axis=2).clip(-5, 5)
