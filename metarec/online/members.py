"""Which models forecast a window, and with what weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metarec.learners.blend import FALL_OFF, MEMBERS, Shortlist, blend_weights, lateness
from metarec.models.candidate import Candidate
from metarec.models.run import run
from metarec.online.ranking import Ranked
from metarec.online.request import Request
from metarec.online.safeguards import plausible
from metarec.series.measures import METRICS
from metarec.series.series import Array

PATIENCE = 0.002
"""By default a slow model must promise 1% of accuracy for every 2 ms that it takes."""
LOADING_SECONDS = 0.03
"""Added to each fit, as its part in importing the library."""
FRESH_VIEW = 0.05
"""A slow model errs unlike the fast ones, so it is worth having even if this much worse."""
MOST_SLOW, SLOW_SHARE = 3, 0.15
"""One as good as the best fast candidate gets this weight, beside 1 for all the fast ones."""


@dataclass(frozen=True)
class Recipe:
    """How to forecast: with one named model, or with the best `models` and some `patience`."""

    models: int = MEMBERS
    model: Candidate | None = None
    patience: float = PATIENCE


@dataclass(frozen=True)
class Mixture:
    """One window's forecast, or None, and the models in it, the best ranked first."""

    forecast: Array | None
    names: Sequence[str] = ()
    notices: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        first, count = self.names[0], len(self.names)
        return first if count == 1 else f"blend of {count} led by {first}"


def mixtures(ranked: Ranked, request: Request, recipe: Recipe) -> list[Mixture]:
    rows, fitter = range(len(ranked.windows)), _Fitter(ranked, request)
    if recipe.model is not None:
        return [_named(fitter, row, recipe.model) for row in rows]
    if recipe.models == 1:
        return [_first_that_works(fitter, row) for row in rows]

    horizon, fast = ranked.windows[0].horizon, ranked.forecasts.shape[1]
    listed = Shortlist.of(ranked.predicted[:, :fast])
    late = lateness(np.arange(1, horizon + 1)[None], horizon)
    metric, blend = METRICS.index(request.metric), request.recommender.blend
    weights = blend_weights(blend, ranked.evidence, listed, metric, late, recipe.models)
    weights *= listed.filled[:, :, None]
    found = []
    for row in rows:
        used = np.flatnonzero(weights[row, :, 0])
        shares = dict(zip(listed.columns[row, used].tolist(), weights[row, used], strict=True))
        found.append(_blend(fitter, row, shares, recipe))
    return found


class _Fitter:
    """Forecasts by column. The fast tier's exist, and a joint data set is fitted only once."""

    def __init__(self, ranked: Ranked, request: Request) -> None:
        self.ranked, self.request = ranked, request
        self._joint: dict[str, Array | str] = {}

    def forecast(self, row: int, column: int) -> Array | str:
        """The forecast, or why there is none."""
        if column < self.ranked.forecasts.shape[1]:
            return self.ranked.forecasts[row, column]
        found = self.fit(row, self.request.candidate(column))
        if isinstance(found, str) or plausible([self.ranked.windows[row]], found[None, None]).all():
            return found
        return "its forecast runs away"

    def fit(self, row: int, candidate: Candidate) -> Array | str:
        joint = self.request.joint
        if not joint or candidate.name not in self._joint:
            outcome = run(candidate, self.ranked.windows if joint else [self.ranked.windows[row]])
            self._joint[candidate.name] = (
                str(outcome.failure) if outcome.forecasts is None else outcome.forecasts
            )
        found = self._joint[candidate.name]
        return found if isinstance(found, str) else found[row if joint else 0]

    def name(self, column: int) -> str:
        return self.request.candidate(column).name


def _named(fitter: _Fitter, row: int, model: Candidate) -> Mixture:
    found = fitter.fit(row, model)
    if not isinstance(found, str):
        return Mixture(found, [model.name])
    notice = f"{model} cannot forecast this series: {found}. Leave out --model, or name another."
    return Mixture(None, notices=(notice,))


def _first_that_works(fitter: _Fitter, row: int) -> Mixture:
    notices: tuple[str, ...] = ()
    for column in fitter.ranked.order(row)[: 1 + 3 * MOST_SLOW]:
        found = fitter.forecast(row, column)
        if not isinstance(found, str):
            return Mixture(found, [fitter.name(column)], notices)
        notices = notices or (f"{fitter.name(column)} failed ({found}), so the next took over.",)
    return Mixture(None, notices=(fitter.request.nothing_applies,))


def _blend(fitter: _Fitter, row: int, shares: dict[int, Array], recipe: Recipe) -> Mixture:
    """`shares` gives each fast member's weights (horizon,). Slow members join them here."""
    predicted, forecasts = fitter.ranked.predicted[row], {}
    shares = shares | _worth_waiting_for(fitter, row, recipe)
    best_first = sorted(shares, key=predicted.__getitem__)
    by_weight = sorted(best_first[1:], key=lambda column: -shares[column].sum())
    for column in best_first[:1] + by_weight[: recipe.models - 1]:
        if not isinstance(found := fitter.forecast(row, column), str):
            forecasts[column] = found
    if not forecasts:
        return _first_that_works(fitter, row)
    weights = np.array([shares[column] for column in forecasts])
    blended = (weights / weights.sum(axis=0) * list(forecasts.values())).sum(axis=0)
    return Mixture(blended, [fitter.name(column) for column in forecasts])


def _worth_waiting_for(fitter: _Fitter, row: int, recipe: Recipe) -> dict[int, Array]:
    """The slow members and their weights. If only slow families were asked for, time is no bar."""
    ranked, fast = fitter.ranked, fitter.ranked.forecasts.shape[1]
    predicted, rival = ranked.predicted[row], ranked.predicted[row, :fast].min()
    worth = np.isfinite(predicted[fast:])
    if np.isfinite(rival):
        gain = 100 * (rival + FRESH_VIEW - np.where(worth, predicted[fast:], rival + 1))
        worth = (
            gain * recipe.patience >= fitter.request.recommender.seconds[fast:] + LOADING_SECONDS
        )
    else:
        rival = predicted.min()
    columns = sorted(fast + np.flatnonzero(worth), key=predicted.__getitem__)[:MOST_SLOW]
    even = np.full(ranked.windows[row].horizon, SLOW_SHARE)
    return {int(at): even * np.exp(FALL_OFF * (rival - predicted[at])) for at in columns}
