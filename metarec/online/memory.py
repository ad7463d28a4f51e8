"""What a stream remembers of its earlier windows, for the LSTM to read."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from metarec.learners.meta_features import MetaFeatures
from metarec.learners.recommender import Recommender
from metarec.series.series import Array

MOST_WINDOWS = 10
WHOLE_HORIZON = 1
"""The backtest whose horizon has just passed in full."""


@dataclass(frozen=True)
class Memory:
    """Windows a horizon apart, the latest last."""

    ages: tuple[int, ...] = ()
    """Each one's cut-off, in values before the stream's end."""
    rows: tuple[tuple[float, ...], ...] = ()
    """Each one's features, and then each candidate's measured error."""

    def later(self, values: int) -> "Memory":
        return Memory(tuple(age + values for age in self.ages), self.rows)

    def for_engine(self, horizon: int) -> Array | None:
        """Those that lie before the recent backtests, which the engine measures anyway."""
        pairs = zip(self.ages, self.rows, strict=True)
        older = [(np.log1p(age / horizon), *row) for age, row in pairs if age > max(3 * horizon, 6)]
        return np.array(older, np.float32) if older else None

    def with_latest(
        self, features: MetaFeatures, horizon: int, recommender: Recommender
    ) -> "Memory":
        age = round(float(np.expm1(features.ages[0, WHOLE_HORIZON])) * horizon)
        if self.ages and self.ages[-1] - age < horizon:
            return self
        place = recommender.scaler.each_backtest[WHOLE_HORIZON]
        errors = features.by_column(features.landmarkers[:, :, place])[0, recommender.newcomers :]
        row = tuple(
            np.append(features.steps[0, 1 + WHOLE_HORIZON], errors).astype(float).round(3).tolist()
        )
        return Memory((*self.ages, age)[-MOST_WINDOWS:], (*self.rows, row)[-MOST_WINDOWS:])

    def to_json(self, recommender: Recommender) -> dict[str, Any]:
        return {"recommender": _fingerprint(recommender), "ages": self.ages, "rows": self.rows}

    @classmethod
    def from_json(cls, saved: dict[str, Any] | None, recommender: Recommender) -> "Memory":
        """What was measured for another recommender means nothing to this one."""
        if not saved or saved["recommender"] != _fingerprint(recommender) or not saved["ages"]:
            return cls()
        ages, rows = tuple(map(int, saved["ages"])), np.array(saved["rows"], float)
        pool = recommender.index.pool_size - recommender.newcomers
        width = len(recommender.scaler.inputs.steps) + pool
        if rows.shape != (len(ages), width) or not np.isfinite(rows).all() or min(ages) < 0:
            raise ValueError("its earlier windows do not fit its recommender")
        return cls(ages, tuple(map(tuple, rows.tolist())))


def _fingerprint(recommender: Recommender) -> int:
    return zlib.crc32(recommender.scaler.centre.tobytes())
