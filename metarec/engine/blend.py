"""Which models forecast a window, and with what weights."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from metarec.engine.fits import Fits
from metarec.engine.options import Options
from metarec.engine.ranking import Rankings, best_first, left_out, nothing_applies
from metarec.engine.rules import plausible
from metarec.learners.blend import FALL_OFF, MEMBERS, Finalists, blend_weights, lateness
from metarec.models import catalogue
from metarec.models.candidate import Candidate
from metarec.models.tags import Tag
from metarec.notices import Notice
from metarec.series.metrics import METRICS
from metarec.series.series import Array
from metarec.series.window import Batch, Trait, Window

LOADING_SECONDS = 0.03
"""Added to each fit's expected time, as its part in importing the library."""
FRESH_VIEW = 0.05
"""A library model errs unlike the fast ones, so it is worth having even if this much worse."""
MOST_SLOW, SLOW_SHARE = 3, 0.15
"""One as good as the best fast candidate gets this weight, beside 1 for all the fast ones."""
LARGE_MOVE, MOST_EXCESS = 2.0, 8.0
"""Where an effect is z backtest errors, its members' weights grow by exp(z - 2), up to exp(8)."""
FAR, PROVEN = "backtest_far", 0.4
"""A lead in these backtests, in logs, that is no luck."""
CLOSURE = 0.01
"""A run of zeros that is less likely than this is no chance."""
MOST_TRIES = 10
"""Of the best-ranked candidates, when one after another fails."""


@dataclass(frozen=True)
class Blend:
    """One window's forecast, in the window's unit, or None."""

    forecast: Array | None
    weights: dict[str, float] = field(default_factory=dict)
    """Each member's mean weight over the horizon, the heaviest first."""
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Visit:
    """One guest in a batch. Both arrays are (windows, horizon), and 0 where it stays away."""

    column: int
    forecasts: Array
    shares: Array

    def joined(self, others: Array) -> Array:
        return others + self.shares * (self.forecasts - others)


def blend(rankings: Rankings, fits: Fits, guests: list[Visit], options: Options) -> list[Blend]:
    """The best `options.models` candidates of each window, weighed by the recommender."""
    members, rows = _Members(rankings, fits, options), range(len(rankings.batch))
    if options.models == 1:
        return [members.first_that_works(row) for row in rows]
    listed, weights = finalists_weights(rankings, rankings.predicted, options, options.models)
    waited_for, blends = [members.worth_waiting_for(row, listed) for row in rows], []
    for column in {column for own in waited_for for column in own}:
        needed = (row for row in rows if column in waited_for[row])
        fits.prepare(needed, options.candidate(column), column)
    for row in rows:
        used = np.flatnonzero(weights[row, :, 0])
        shares = dict(zip(listed.columns[row, used].tolist(), weights[row, used], strict=True))
        shares |= waited_for[row]
        for guest in (one for one in guests if shares and one.shares[row].any()):
            shares[guest.column] = (
                sum(shares.values()) * guest.shares[row] / (1 - guest.shares[row])
            )
        blends.append(members.weighed(row, shares))
    return blends


def fast_blend(rankings: Rankings, options: Options) -> Array:
    """(windows, horizon): of the backtested candidates, whichever families were asked for."""
    listed, weights = finalists_weights(rankings, rankings.usable, options)
    return (weights * listed.gather(rankings.fast.forecasts)).sum(axis=1)


def finalists_weights(
    rankings: Rankings, predicted: Array, options: Options, members: int = MEMBERS
) -> tuple[Finalists, Array]:
    """The best backtested candidates, and their weights (windows, places, horizon)."""
    horizon, features = rankings.batch.horizon, rankings.features
    listed = Finalists.among(predicted, features.backtested)
    late, metric = lateness(np.arange(1, horizon + 1)[None], horizon), METRICS.index(options.metric)
    weights = blend_weights(options.recommender.blend, features, listed, metric, late, members)
    if options.metric == "rmsse":
        # Over a few steps of such demand the lowest forecast wins most often, and the network
        # favours it. Equal weights keep the mean rate.
        rows = np.flatnonzero(list(map(_sells_at_random, rankings.batch.windows)))
        weights[rows] = (used := weights[rows] > 0) / used.sum(axis=1, keepdims=True)
    weights *= listed.filled[:, :, None]
    return listed, _following_effects(weights, listed, rankings, options)


def _sells_at_random(window: Window) -> bool:
    if not window.is_intermittent:
        return False
    waits = np.diff(np.flatnonzero(window.history), prepend=-1, append=len(window.history))
    zeros, longest = window.history == 0, waits.max() - 1
    share = (zeros.sum() - longest) / max(len(zeros) - longest, 1)  # of zeros outside that run
    places = 1 if waits[-1] > longest else len(zeros)  # a closing run could be nowhere else
    return bool(places * share**longest > CLOSURE)


def _following_effects(
    weights: Array, listed: Finalists, rankings: Rankings, options: Options
) -> Array:
    """On a holiday or a promotion that dwarfs the usual error, members that lack it give way.

    The network's weights change only smoothly along the horizon, and would water such a day down.
    """
    moves, windows = rankings.fast.moves, rankings.batch.windows
    has_year = np.array([[Trait.YEAR in window.traits] for window in windows])
    if moves is None or not (moves.any() or has_year.any()):
        return weights
    errors = listed.gather(rankings.features.backtest_mase[:, :, None])[:, :, 0]
    usual = (weights.mean(axis=2) * errors).sum(axis=1) * [window.scales[0] for window in windows]
    usual, has = usual[:, None] + 1e-9, options.recommender.index.tagged
    calendar_alone = np.array([[Trait.COVARIATES not in window.traits] for window in windows])
    aware = has(Tag.EFFECTS) & (has(Tag.COVARIATES) | calendar_alone)
    aware = np.take_along_axis(aware, listed.columns, axis=1)
    due = (moves > LARGE_MOVE * usual).any(axis=1, keepdims=True)
    if has_year.any() and FAR in (names := options.recommender.scaler.inputs.landmarkers):
        # For hours, the time of year is such an effect, where earlier years have borne it out.
        far = listed.landmarkers(rankings.features)[:, :, names.index(FAR)]
        proven = far < (weights.mean(axis=2) * far).sum(axis=1, keepdims=True) - PROVEN
        aware = np.where(has_year & ~due, proven, aware)
        forecasts = listed.gather(rankings.fast.forecasts)
        with_it, without = (
            (own * forecasts).sum(axis=1) / (own.sum(axis=1) + 1e-300)
            for own in (weights * aware[:, :, None], weights * ~aware[:, :, None])
        )
        moves = np.where(has_year, np.maximum(moves, np.abs(with_it - without)), moves)
    excess = (moves / usual - LARGE_MOVE).clip(0, MOST_EXCESS)
    # Those that repeat the value of 365 days ago can have it a day early or late.
    excess[:, 1:] = np.maximum(excess[:, 1:], excess[:, :-1])
    excess[:, :-1] = np.maximum(excess[:, 1:], excess[:, :-1])
    weights = weights * np.exp(aware[:, :, None] * excess[:, None])
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)


def named_model(batch: Batch, model: Candidate, fits: Fits) -> list[Blend]:
    """With no choice to make."""
    fits.prepare(range(len(batch)), model)
    blends = []
    for row in range(len(batch)):
        if isinstance(found := fits.forecast(row, model), str):
            template = "{model} cannot forecast this series: {cause}. Choose another model."
            notice = Notice("model_failed", template, model=model.name, cause=found)
            blends.append(Blend(None, notices=(notice,)))
        else:
            blends.append(Blend(found, {model.name: 1.0}))
    return blends


def with_choices(batch: Batch, blends: list[Blend], fits: Fits, options: Options) -> list[Blend]:
    """A window with an earlier choice is forecast by that model, or by its blend if that fails."""
    rows = defaultdict(list)
    for row, window in enumerate(batch.windows):
        rows[window.choice].append(row)
    rows.pop(None, None)
    for name, own in rows.items():
        fits.prepare(own, model := options.bound(catalogue.find(str(name))))
        for row in own:
            if isinstance(found := fits.forecast(row, model), str):
                notices = (*blends[row].notices, left_out(model.name, found))
                blends[row] = replace(blends[row], notices=notices)
            else:
                blends[row] = Blend(found, {model.name: 1.0})
    return blends


def centres(batch: Batch, blends: list[Blend]) -> Array:
    """(windows, horizon), with zeros where there is no forecast."""
    return np.array([np.zeros(batch.horizon) if b.forecast is None else b.forecast for b in blends])


class _Members:
    """Puts blends together from the fast tier's forecasts, and from others that it has fitted."""

    def __init__(self, rankings: Rankings, fits: Fits, options: Options) -> None:
        self._rankings, self._options, self._fits = rankings, options, fits
        self._recommender, self._backtested = options.recommender, rankings.features.backtested
        self._name = self._recommender.index.names.__getitem__

    def first_that_works(self, row: int, notices: tuple[Notice, ...] = ()) -> Blend:
        for column in best_first(self._rankings.final[row])[:MOST_TRIES]:
            if not isinstance(found := self._forecast(row, column), Notice):
                return Blend(found, {self._name(column): 1.0}, notices)
            notices = notices or (found,)
        return Blend(None, notices=(*notices, nothing_applies(self._options)))

    def weighed(self, row: int, shares: dict[int, Array]) -> Blend:
        """The best ranked of `shares`, each (horizon,), and the heaviest of the others."""
        ranked = sorted(shares, key=self._rankings.predicted[row].__getitem__)
        if len(ranked) > self._options.models:
            ranked[1:] = sorted(ranked[1:], key=lambda column: -shares[column].sum())
        found = {at: self._forecast(row, at) for at in ranked[: self._options.models]}
        notices = tuple(one for one in found.values() if isinstance(one, Notice))
        forecasts = {at: one for at, one in found.items() if not isinstance(one, Notice)}
        if not forecasts:
            return self.first_that_works(row, notices)
        weights = np.array([shares[column] for column in forecasts])
        weights /= weights.sum(axis=0)
        means = zip(map(self._name, forecasts), weights.mean(axis=1).tolist(), strict=True)
        by_weight = dict(sorted(means, key=lambda pair: -pair[1]))
        return Blend((weights * list(forecasts.values())).sum(axis=0), by_weight, notices)

    def worth_waiting_for(self, row: int, listed: Finalists) -> dict[int, Array]:
        """Members that have yet to be fitted. If there are no others, time is no bar."""
        predicted, rival = self._rankings.predicted[row], listed.predicted[row, 0]
        worth = np.isfinite(predicted)
        if np.isfinite(rival):
            worth &= self._recommender.index.untested  # the shortlist speaks for the rest
            gain = 100 * (rival + FRESH_VIEW - np.where(worth, predicted, rival + 1))
            seconds = self._recommender.seconds + LOADING_SECONDS
            if self._options.fit:
                seconds *= [
                    not self._fits.done(row, name) for name in self._recommender.index.names
                ]
            worth &= gain * self._options.patience >= seconds
        else:
            rival = predicted.min()
        columns = sorted(np.flatnonzero(worth).tolist(), key=predicted.__getitem__)[:MOST_SLOW]
        even = np.full(self._rankings.batch.horizon, SLOW_SHARE)
        return {at: even * np.exp(FALL_OFF * (rival - predicted[at])) for at in columns}

    def _forecast(self, row: int, column: int) -> Array | Notice:
        if column < self._backtested.shape[1] and self._backtested[row, column]:
            return self._rankings.fast.forecasts[row, column]  # the rules have seen it
        found = self._fits.forecast(row, self._options.candidate(column), column)
        if not isinstance(found, str):
            # A guest's season may be wider than all that a short series has shown.
            is_guest = column in self._options.guest_columns
            if is_guest or plausible([self._rankings.batch.windows[row]], found[None, None]).all():
                return found
            found = "its forecast runs away"
        return left_out(self._name(column), found)
