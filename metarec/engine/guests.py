"""Guests: candidates that join a blend without backtests, with weights from an add-on.

They are related series and foundation models, which no recommender's database has measured.
"""

import numpy as np

from metarec.engine.blend import Visit, fast_blend
from metarec.engine.fits import Fits
from metarec.engine.foundation import worth_running
from metarec.engine.intervals import reaches_around
from metarec.engine.options import Options
from metarec.engine.ranking import Rankings
from metarec.learners import add_on
from metarec.learners.blend import lateness
from metarec.models.candidate import Candidate
from metarec.models.run import Fit
from metarec.models.tags import Tag
from metarec.series.series import Array, Integers, Mask
from metarec.series.window import Window

LEAST_SHARE, MOST_SHARE = 0.03, 0.97
"""A guest with less is not worth naming, and the others always keep a little."""
CYCLES, FEW, LONGEST_CYCLE = 2, 8, 168
"""Only a series with fewer cycles or values borrows. On held-out panels, others gain nothing."""
TESTED = 12
"""From so many values, and a whole cycle, backtests say something of what is to come."""


def visits(rankings: Rankings, fits: Fits, options: Options) -> list[Visit]:
    """Each later guest takes its share from all that came before it."""
    batch, found, centre = rankings.batch, [], None
    for column, guest in options.guest_columns.items():
        wanted = np.isfinite(rankings.predicted[:, column])
        if is_foundation := Tag.FOUNDATION in guest.tags:
            wanted &= worth_running(rankings, guest, options)
        else:
            wanted[wanted] = [is_short(batch.windows[row]) for row in np.flatnonzero(wanted)]
        if not (done := guest_fits(options.bound(guest), wanted, fits)):
            continue
        centre = fast_blend(rankings, options) if centre is None else centre
        own, forecasts, shares = np.array(list(done)), *np.zeros((2, len(batch), batch.horizon))
        forecasts[own], inputs = guest_inputs(rankings, done, centre, options)
        context, names = rankings.named_features
        outputs = add_on.installed(guest.family).outputs(context[own], names, inputs)
        shares[own] = guest_shares(outputs[:, :, 0], np.tanh)
        if not is_foundation:  # a path further off than the series' backtests erred is likely wrong
            windows = (batch.windows[row] for row in done)
            tested = np.array([[len(w.history) >= max(TESTED, _cycle(w))] for w in windows])
            beyond = _beyond_backtests(rankings, own, forecasts[own] - centre[own])
            shares[own] = np.minimum(shares[own], np.exp(-2 * tested * beyond))
        shares *= shares.mean(axis=1, keepdims=True) >= LEAST_SHARE
        found.append(Visit(column, forecasts, shares))
        centre = found[-1].joined(centre)
    return found


def is_short(window: Window) -> bool:
    return len(window.history) < max(CYCLES * _cycle(window), FEW)


def _cycle(window: Window) -> float:
    return max((period for period in window.periods if period <= LONGEST_CYCLE), default=0)


def guest_fits(guest: Candidate, wanted: Mask, fits: Fits) -> dict[int, Fit]:
    """By row, of the `wanted` windows that it can forecast."""
    fits.prepare(rows := np.flatnonzero(wanted).tolist(), guest)
    found = {row: fit for row in rows if (fit := fits.done(row, guest.name))}
    told = {row: fit.evidence for row, fit in found.items() if fit.evidence is not None}
    return {row: found[row] for row, evidence in told.items() if np.isfinite(evidence).all()}


def guest_shares(outputs: Array, tanh: np.ufunc) -> Array:
    return MOST_SHARE * (0.5 + 0.5 * tanh(outputs - 0.7))


def guest_inputs(
    rankings: Rankings, done: dict[int, Fit], centre: Array, options: Options
) -> tuple[Array, Array]:
    """The forecasts that are `done`, by row, and the inputs (rows, horizon, k) of their add-on.

    `centre` (windows, horizon) is the blend that they would join.
    """
    rows, fits, horizon = np.array(list(done)), list(done.values()), rankings.batch.horizon
    own, evidence = (np.vstack([vars(fit)[n] for fit in fits]) for n in ("forecasts", "evidence"))
    scales = np.array([[rankings.batch.windows[row].scales[0]] for row in done])
    errors = scales * (rankings.features.typical_error[rows, None] + 0.1)
    apart, steps = own - centre[rows], np.arange(1, horizon + 1)[None]
    inputs = [
        *evidence.T[:, :, None],
        *_with_sizes(np.arcsinh(apart / errors)),
        *(_beyond_backtests(rankings, rows, apart), lateness(steps, horizon), np.log(steps) - 1.5),
    ]
    if fits[0].quantiles:  # the surer of the two is mostly the better
        width = np.vstack([fit.quantiles[0.9] - fit.quantiles[0.1] for fit in fits]) + 1e-3 * errors
        rival = np.add(*reaches_around(rankings, centre, options, [80]))[0, rows] + 1e-3 * errors
        doubt = 2 * np.log(width / rival)
        inputs += [doubt, doubt.mean(axis=1, keepdims=True), np.log(width / errors)]
        inputs += _with_sizes(np.arcsinh(5 * apart / (width + rival)))
        moves = rankings.fast.moves
        inputs += [np.log1p((0 * own if moves is None else moves[rows]) / errors)]
    return own, np.stack(np.broadcast_arrays(*inputs), axis=2).clip(-5, 5)


def _with_sizes(apart: Array) -> list[Array]:
    return [apart, np.abs(apart), np.abs(apart).mean(axis=1, keepdims=True)]


def _beyond_backtests(rankings: Rankings, rows: Integers, apart: Array) -> Array:
    """(rows, 1), the log of a guest's distance from the blend over the best candidate's error."""
    features = rankings.features.take(rows)
    usable = rankings.usable[rows, : features.backtested.shape[1]]
    best = np.where(features.backtested, usable, np.inf).argmin(axis=1)
    least = features.backtest_mase[np.arange(len(rows)), best] + 0.003
    least *= [rankings.batch.windows[row].scales[0] for row in rows]
    return np.nan_to_num(np.log(np.abs(apart).mean(axis=1) / least + 0.1))[:, None]
