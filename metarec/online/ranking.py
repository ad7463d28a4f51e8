"""From windows to each candidate's predicted loss."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from metarec.features.survey import survey
from metarec.learners import atlas
from metarec.learners.evidence import Evidence
from metarec.models import slow
from metarec.models.batch import run_batch
from metarec.models.catalogue import FAMILIES_VARIABLE
from metarec.models.histories import Histories
from metarec.models.run import floors
from metarec.notices import counted
from metarec.online import safeguards
from metarec.online.request import Request
from metarec.series.series import Array
from metarec.series.window import Window

LONGEST_JUDGED = 1000
"""A longer horizon is judged by its first steps, since backtests of it would fill the memory."""
MOSTLY_ZEROS = 0.5


@dataclass(frozen=True)
class Ranked:
    """Windows of one horizon, and what the recommender makes of them."""

    windows: Sequence[Window]
    evidence: Evidence
    forecasts: Array
    """(windows, fast candidates, horizon), in each window's unit."""
    usable: Array
    """(windows, candidates), logs of relative losses, and infinity for what cannot be used."""
    predicted: Array
    """The same, with infinity also outside the families asked for."""
    ruled_out: NDArray[np.int8]
    """(windows, candidates), the `safeguards.Rule` that made each unusable, if one did."""
    notices: Sequence[tuple[str, ...]]

    def order(self, row: int) -> list[int]:
        """The columns of the candidates that can be chosen, best first."""
        predicted = self.predicted[row]
        return np.argsort(predicted, kind="stable")[: np.isfinite(predicted).sum()].tolist()

    def backtest_errors(self, row: int) -> Array:
        """(fast candidates,), the mean MASE in the short backtests, or NaN if none ran."""
        return safeguards.backtest_errors(self.evidence.take([row]))[0]


def rank(windows: Sequence[Window], request: Request) -> Ranked:
    """The windows share a horizon. In a joint request they are the columns of one data set."""
    recommender, fast = request.recommender, request.fast
    judged = [_shortened(window) for window in windows]
    found = survey(judged, request.joint, fast)
    features = found.features
    if recommender.schema.full:
        features = np.hstack([features, _full_features(judged, request)])
    evidence = recommender.schema.evidence(request.feature_names, features)
    forecasts = found.forecasts
    if windows[0].horizon > LONGEST_JUDGED:
        forecasts = np.stack([_whole_forecasts(window, request) for window in windows])

    by_traits = {traits: request.applicable(traits) for traits in {w.traits for w in windows}}
    possible = np.array([by_traits[window.traits] for window in windows])
    possible[:, : len(fast)] &= np.isfinite(forecasts).all(axis=2)
    if request.joint:
        possible[:] = possible.all(axis=0)
    everything = recommender.predict(evidence, request.metric, request.learner)
    predicted = np.where(possible, everything, np.inf)
    ruled_out = safeguards.rule_out(np.isfinite(predicted), windows, evidence, forecasts, request)
    usable = np.where(ruled_out == safeguards.Rule.NONE, predicted, np.inf)
    wanted = np.where(request.wanted, usable, np.inf)
    # The safeguards give way where they would leave nothing of what the user asked for.
    nothing = ~np.isfinite(wanted).any(axis=1)
    wanted[nothing] = np.where(request.wanted, predicted[nothing], np.inf)

    unusual = atlas.is_unusual(recommender.atlas, evidence)
    notices = [_notices(w, request, odd) for w, odd in zip(windows, unusual, strict=True)]
    for row, family in _missed_families(everything, usable, request).items():
        notices[row] += (_not_here(family),)
    return Ranked(windows, evidence, forecasts, usable, wanted, ruled_out, notices)


def _shortened(window: Window) -> Window:
    if window.horizon <= LONGEST_JUDGED:
        return window
    dates = None if window.dates is None else window.dates[: len(window.history) + LONGEST_JUDGED]
    return replace(window, horizon=LONGEST_JUDGED, dates=dates)


def _whole_forecasts(window: Window, request: Request) -> Array:
    applies = request.applicable(window.traits)[: len(request.fast)]
    candidates = [request.candidate(column) for column in np.flatnonzero(applies).tolist()]
    forecasts = np.full((len(applies), window.horizon), np.nan)
    forecasts[applies] = run_batch(candidates, Histories.of([window]), window.horizon)[0][0]
    return np.maximum(forecasts, floors([window]))


def _full_features(windows: Sequence[Window], request: Request) -> Array:
    """In the recommender's order. One that this release no longer computes is missing."""
    import pandas as pd

    from metarec.features.full import full_feature_names, full_features

    table = pd.DataFrame([full_features(w) for w in windows], columns=full_feature_names())
    values = table.reindex(columns=request.recommender.schema.full).to_numpy(np.float32)
    return np.broadcast_to(values.mean(axis=0), values.shape) if request.joint else values


def _missed_families(everything: Array, usable: Array, request: Request) -> dict[int, str]:
    """By row, the family that would have come first if it could run here."""
    absent = np.array([candidate is None for candidate in request.candidates])
    if request.only is not None or not absent.any():
        return {}
    roster, losses = request.recommender.roster, np.where(absent, everything, usable)
    slow_allowed = np.isfinite(usable[:, roster.fast_count :]).any(axis=1)
    best = losses.argmin(axis=1)
    rows = np.flatnonzero(absent[best] & slow_allowed).tolist()
    return {row: roster.families[best[row]] for row in rows}


def _not_here(family: str) -> str:
    extra = next((one.extra for one in slow.FAMILIES if one.name == family), None)
    way_out = (
        f"Install metarec again with [{extra}]."
        if extra
        else f"Register it, or name its file in ${FAMILIES_VARIABLE}."
    )
    return f"The family {family} may suit this series best, but cannot run here. {way_out}"


def _notices(window: Window, request: Request, unusual: bool) -> tuple[str, ...]:
    notices, history = list(window.notices), window.history
    if len(history) <= safeguards.FEW_VALUES:
        notices.append(
            f"With only {counted(len(history), 'value')}, just the simplest models were considered."
        )
    elif safeguards.is_constant(window):
        notices.append("The series is constant.")
    elif request.metric != "rmsse" and (history[-100:] == 0).mean() >= MOSTLY_ZEROS:
        notices.append(
            f"Most values are zero. {request.metric.upper()} rewards the median, so the forecast "
            "may be zero too. For the mean rate, as stock planning needs, use --metric rmsse."
        )
    elif unusual:
        notices.append(
            "This series is unlike those that the recommender learned from. "
            "Check the choice with `metarec backtest`."
        )
    if window.horizon > len(history) > safeguards.FEW_VALUES:
        notices.append("The horizon is longer than the history, so the later steps are a guess.")
    return tuple(notices)
