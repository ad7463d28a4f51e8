"""The answer of `recommend`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.grid.axis import show_stamp
from metarec.io.results import future_frame
from metarec.notices import counted
from metarec.online.display import as_html, as_text
from metarec.online.forecast import paths
from metarec.online.intervals import column_names
from metarec.online.members import Recipe
from metarec.online.model import Model
from metarec.online.ranking import Ranked
from metarec.online.request import Request
from metarec.series.series import Series

SHOWN = 5
USUAL_LEVELS = (80.0, 95.0)


@dataclass(frozen=True, eq=False, repr=False)
class Recommendation:
    """The models for one series, best first."""

    id: str
    end: Any
    """The date or position of the last value that it is based on."""
    notices: tuple[str, ...]
    _series: Series
    _ranked: Ranked
    """Its first row is this series. In a joint request, the others are the other columns."""
    _request: Request

    @property
    def horizon(self) -> int:
        return self._ranked.windows[0].horizon

    @cached_property
    def model(self) -> Model:
        best = self._request.candidate(self._ranked.order(0)[0])
        return Model(best, self._ranked.windows[0], self._series.seasons)

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """`model`, `family`, `predicted_loss` (1 is a middling model's) and `fit_seconds`."""
        order, recommender = self._ranked.order(0), self._request.recommender
        return pd.DataFrame(
            {
                "model": [recommender.roster.names[column] for column in order],
                "family": [recommender.roster.families[column] for column in order],
                "predicted_loss": np.exp(self._ranked.predicted[0, order], dtype=float),
                "fit_seconds": recommender.seconds[order].astype(float),
            }
        )

    def explain(self) -> str:
        """What the series is like, what moved the learner, the backtests, and the runner-up."""
        from metarec.online.explain import explain

        return str(explain(self._ranked, self._request))

    def plot(self, *, history: int | None = None, ax: Any = None) -> Any:
        """A matplotlib figure of the series, and the chosen model's forecast with its intervals.

        `history` is how many past values to show, and `ax` a set of axes to draw in.
        """
        from metarec.online.charts import plot_frame

        done = paths(Recipe(models=1), USUAL_LEVELS, self._ranked, self._request)[0]
        if done.result is None:
            raise MetarecError(done.notices[-1])
        frame = future_frame([self._series], self.horizon).assign(model=done.result.model)
        frame[column_names(USUAL_LEVELS)] = done.result.values
        return plot_frame(frame, Dataset((self._series,)), history=history, ax=ax)

    def __repr__(self) -> str:
        return as_text(self._heading, self._best_few, self.notices)

    def _repr_html_(self) -> str:
        return as_html(self._heading, self._best_few, self.notices)

    @property
    def _heading(self) -> str:
        steps = counted(self.horizon, "step")
        return f"Recommendation for {self.id!r}, {steps} after {show_stamp(self.end)}: {self.model}"

    @property
    def _best_few(self) -> pd.DataFrame:
        return self.ranking.head(SHOWN).drop(columns="fit_seconds")
