"""What the safeguards did to a ranking, read back from it for an explanation."""

import numpy as np
from numpy.typing import NDArray

from metarec.learners.evidence import MEAN_BACKTEST, unsquash
from metarec.online import safeguards
from metarec.online.ranking import Ranked
from metarec.online.request import Request
from metarec.series.series import Array


def backtest_errors(ranked: Ranked, row: int) -> Array:
    """(fast candidates,), the mean MASE in the short backtests. NaN for one that did not run."""
    evidence = ranked.evidence
    errors = np.exp(unsquash(evidence.marks[row, :, MEAN_BACKTEST])) * evidence.typical_error[row]
    return np.where(evidence.surveyed[row], errors, np.nan)


def possible_candidates(ranked: Ranked, request: Request, row: int) -> NDArray[np.bool_]:
    """(candidates,), those that could forecast the window, before any rule."""
    rows = _company(ranked, request, row)
    possible = request.applicable(frozenset.intersection(*(ranked.windows[r].traits for r in rows)))
    possible[: ranked.forecasts.shape[1]] &= np.isfinite(ranked.forecasts[rows]).all(axis=(0, 2))
    return possible


def plain_rule(ranked: Ranked, request: Request, row: int) -> str | None:
    windows = [ranked.windows[at] for at in _company(ranked, request, row)]
    name = request.candidate(ranked.order(row)[0]).name
    if name == "naive" and all(map(safeguards.is_constant, windows)):
        return "A rule decided here, not the learner: a constant series is carried on as it is."
    if name in safeguards.SIMPLE and all(len(w.history) <= safeguards.FEW_VALUES for w in windows):
        return (
            "A rule decided here: so few values say too little for backtests, so the learner "
            "could choose only among the simplest models."
        )
    return None


def is_proven(ranked: Ranked, request: Request, row: int, possible: NDArray[np.bool_]) -> bool:
    """Whether a rule kept only the best of the backtests, and so ruled out sober forecasts too."""
    errors, kept = backtest_errors(ranked, row), np.isfinite(ranked.usable[row])
    rows, fast, dropped = _company(ranked, request, row), len(errors), possible & ~kept
    sober = safeguards.plausible([ranked.windows[at] for at in rows], ranked.forecasts[rows])
    dropped[:fast] &= sober.all(axis=0)
    if not dropped.any() or kept[fast:].any() or not kept[ranked.order(row)[0]]:
        return False
    return bool(errors[kept[:fast]].max() <= 1.001 * safeguards.CLOSE * np.nanmin(errors))


def overruled(ranked: Ranked, request: Request, row: int, favourite: int) -> str:
    forecast = ranked.forecasts[row : row + 1, favourite : favourite + 1]
    wild = forecast.size and not safeguards.plausible([ranked.windows[row]], forecast).all()
    why = ", because its forecast moves far faster than the series ever has" if wild else ""
    return f"A rule set aside the learner's first choice, {request.candidate(favourite)}{why}."


def _company(ranked: Ranked, request: Request, row: int) -> list[int]:
    """The rows that share this one's choice."""
    return list(range(len(ranked.windows))) if request.joint else [row]
