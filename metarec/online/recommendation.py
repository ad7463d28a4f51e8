"""The answer of `recommend`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metarec.online.model import Model
from metarec.online.ranking import Ranked
from metarec.online.request import Request
from metarec.series.series import Series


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

    def __repr__(self) -> str:
        return f"<Recommendation {self.model} for {self.id!r}, {self.horizon} steps ahead>"
