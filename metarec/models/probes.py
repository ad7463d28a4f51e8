"""Small made-up series on which candidates are checked. Between them they have every trait."""

from functools import cache

import numpy as np
import pandas as pd

from metarec.series.calendar import Calendar
from metarec.series.series import Array, Series

HORIZON = 5


@cache
def probes() -> tuple[tuple[Series, Series], ...]:
    """Pairs of like series, the second shorter, so that it is padded when they run together."""
    rng = np.random.default_rng(0)

    def waves(length: int, *seasons: int) -> Array:
        time = np.arange(length)
        cycles = sum(np.sin(2 * np.pi * time / season + rng.random()) for season in seasons)
        return (20 + 6 * time / length) * (1 + 0.15 * cycles) + rng.normal(size=length)

    def pair(
        name: str, first: Array, second: Array, seasons: tuple[int, ...], step: str | None = None
    ) -> tuple[Series, Series]:
        calendar = Calendar(step, pd.Timestamp("2015-01-01")) if step else Calendar()
        return Series(name, first, calendar, seasons), Series(name, second, calendar, seasons)

    def counts(length: int) -> Array:
        return rng.poisson(0.7, length).astype(float)

    return (
        pair("a short series", waves(16), waves(13), ()),
        pair("a quarterly series", waves(28, 4), waves(21, 4), (4,), "QS"),
        pair("sparse counts", counts(30), counts(23), ()),
        pair("a series of both signs", waves(24) - 22.5, waves(19) - 22.5, ()),
        pair("a monthly series", waves(76, 12), waves(63, 12), (12,), "MS"),
        pair("a long daily series", waves(800, 7, 365), waves(745, 7, 365), (7, 365), "D"),
        pair("sparse monthly counts", counts(240), counts(210), (12,), "MS"),
    )
