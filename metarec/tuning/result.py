"""What `tune` hands back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from metarec.notices import counted
from metarec.online.display import as_html, as_text
from metarec.tuning.ensemble import Verdict
from metarec.tuning.model import TunedModel
from metarec.tuning.pipeline import RECOMMENDER
from metarec.tuning.space import template_of
from metarec.tuning.trials import Bench

COLUMNS = ["model", "template", "weight", "loss", "checked_loss", "fit_seconds", "stage", "status"]
LEADERS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Tuned:
    forecast: Any
    """A frame like that of `metarec.forecast`."""
    model: TunedModel
    leaderboard: pd.DataFrame
    """A row for each pipeline tried. Losses are multiples of the recommender's: `loss` on the
    backtests that the search chose on, and `checked_loss` on the later ones."""
    improved: bool
    """Whether anything took the place of the recommender's forecast."""
    summary: str
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        if self.leaderboard.empty:
            return f"<Tuned: {self.summary}>"
        return as_text(self.summary, leaders(self.leaderboard), self.notices)

    def _repr_html_(self) -> str:
        return as_html(self.summary, leaders(self.leaderboard), self.notices)


def leaders(board: pd.DataFrame) -> pd.DataFrame:
    """The top of a leaderboard, and the members of the ensemble."""
    shown = (board.status == "complete") & ((board.weight > 0) | (board.index < LEADERS))
    return board.loc[shown, ["weight", "loss", "checked_loss", "model"]]


def leaderboard(bench: Bench | None, verdict: Verdict) -> pd.DataFrame:
    """Complete trials first, then by loss."""
    if bench is None:
        return pd.DataFrame(columns=COLUMNS)

    def checked(forecasts: Any) -> float:
        return np.nan if forecasts is None else bench.checking.loss(forecasts)

    standing = checked(getattr(bench.trials.get(RECOMMENDER), "checking", None)) or np.nan
    rows = [
        (
            trial.pipeline.name,
            template_of(trial.pipeline.family) if trial.pipeline.candidate else "recommender",
            verdict.ensemble.weights.get(trial.pipeline, 0.0),
            trial.loss if np.isfinite(trial.loss) else np.nan,
            checked(trial.checking) / standing,
            trial.seconds,
            trial.stage,
            trial.stopped or "complete",
        )
        for trial in sorted(bench.trials.values(), key=lambda one: (not one.final, one.loss))
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def summary(bench: Bench | None, verdict: Verdict, model: TunedModel) -> str:
    tried = 0 if bench is None else len(bench.trials) - 1
    if bench is None or tried < 1:
        return "There was no search, so the forecast is the recommender's."
    search = f"After {counted(tried, 'pipeline')}"
    if list(verdict.ensemble.weights) == [RECOMMENDER]:
        return (
            f"{search}, the search found nothing better than the recommender's forecast on "
            "backtests that it did not choose on, so that forecast stands."
        )
    backtests = counted(bench.checking.ends.size, "backtest")
    return (
        f"{search}, the {bench.checking.metric.upper()} is {1 - verdict.loss:.0%} below the "
        f"recommender's on {backtests} that the search did not choose on. The model is {model}."
    )
