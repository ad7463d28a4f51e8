"""New series from observed ones.

FFORMS draws paths from fitted ETS and ARIMA models. Telescope puts together the trend, season and
remainder of different series.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from metarec.runtime.quiet import quiet
from metarec.series.series import Array, Series
from metarec.series.window import cut

FITTED = ("ets", "arima")
RECOMBINED = "recombined"

LONGEST = 1_000
"""A simulated series is as long as its first parent, up to this."""

FIT_LENGTH = 120
"""Models are fitted to this many recent values, which bounds the cost of a fit."""

LONGEST_FITTED_SEASON = 12
"""A longer season makes a fit slow, so STL takes it out first and it is added back after."""

SHORT_SEARCH: dict[str, Any] = {
    **{"start_p": 1, "start_q": 1, "max_p": 2, "max_q": 2, "max_P": 1, "max_Q": 1},
    **{"nmodels": 6, "approximation": True},
}
"""A plausible ARIMA is enough, and the full search takes seconds."""

TRIES = 5
RUNAWAY = 100
"""A path that grows past this many times its parent's largest value is drawn again."""


def simulate(origin: str, parents: Sequence[Series], id: str, seed: int) -> Series | None:
    """A series like `parents[0]`, or None if no model fits it.

    `origin` is "ets" or "arima" with one parent, or "recombined" with three: those that give the
    trend, the season and the remainder.
    """
    first, rng = parents[0], np.random.default_rng(seed)
    length = min(len(first), LONGEST)
    with quiet():
        try:
            if origin == RECOMBINED:
                values: Array | None = _recombine(parents, length)
            else:
                values = _draw(origin, first, length, rng)
        except ImportError:  # a broken installation must not leave a shard short for good
            raise
        except Exception:  # the libraries raise bare Exception when a series defeats them
            return None
    if values is None:
        return None
    return Series(id, _in_range(values, _recent(first)[0]), first.calendar, first.seasons)


def _recent(series: Series) -> tuple[Array, int]:
    """The latest values with their gaps filled, and the season that they show."""
    window = cut(series, 1)
    values = (window.history * window.unit)[-LONGEST:]
    season = window.seasons[0] if window.seasons else 1
    return values, season if len(values) > 2 * season else 1


def _draw(origin: str, parent: Series, length: int, rng: np.random.Generator) -> Array | None:
    model, pattern, size = _fit(origin, parent)
    for _ in range(TRIES):
        state = np.random.get_state()  # noqa: NPY002 (statsforecast also seeds the global generator)
        try:
            paths = model.simulate(length, 1, seed=int(rng.integers(2**31)))
        finally:
            np.random.set_state(state)  # noqa: NPY002
        path = paths[0] + np.resize(pattern, length)
        if np.abs(path).max() < RUNAWAY:
            return path * size
    return None


@lru_cache(maxsize=2 * len(FITTED))
def _fit(origin: str, parent: Series) -> tuple[Any, Array, float]:
    """A model of the parent over its largest value, one cycle of the season that was taken out,
    and that largest value. Cached, because a parent's simulations come one after another."""
    from statsforecast.models import AutoARIMA, AutoETS

    values, season = _recent(parent)
    size = float(np.abs(values).max())
    values = values / size
    pattern: Array = np.zeros(1)
    if season > LONGEST_FITTED_SEASON:
        seasonal = _components(values, season)[1]
        values, pattern, season = values - seasonal, seasonal[-season:], 1
    if origin == "ets":
        model: Any = AutoETS(season_length=season)
    else:
        model = AutoARIMA(season_length=season, **SHORT_SEARCH)
    return model.fit(values[-FIT_LENGTH:]), pattern, size


def _recombine(parents: Sequence[Series], length: int) -> Array:
    """Parts are swapped in proportion: on the log scale where all parents are positive, and in
    units of each parent's spread otherwise."""
    recent = [_recent(parent) for parent in parents]
    positive = all(values.min() > 0 for values, _ in recent)
    total = np.zeros(length)
    for part, (values, season) in enumerate(recent):
        if positive:
            component = _components(np.log(values), season)[part]
        else:
            component = _components(values, season)[part] * recent[0][0].std() / (values.std() or 1)
        if part == 0:  # a trend is stretched to the length, as repeating it would add jumps
            total += np.interp(
                np.linspace(0, len(values) - 1, length), range(len(values)), component
            )
        else:
            total += np.resize(component[: len(values) // season * season], length)
    return np.exp(total) if positive else total


def _components(values: Array, season: int) -> tuple[Array, Array, Array]:
    """Trend, season and remainder."""
    from statsmodels.nonparametric.smoothers_lowess import lowess
    from statsmodels.tsa.seasonal import STL

    if season > 1:
        parts = STL(values, period=season, seasonal=13).fit()
        return parts.trend, parts.seasonal, parts.resid
    span = min(max(7 / len(values), 0.05), 1)
    trend = lowess(values, np.arange(len(values)), frac=span, it=0, return_sorted=False)
    return trend, np.zeros_like(values), values - trend


def _in_range(values: Array, parent: Array) -> Array:
    """Keep what the parent's kind of quantity allows: positive, never negative, or whole."""
    if parent.min() > 0 >= values.min():
        values = values - values.min() + parent.min()
    elif parent.min() == 0:
        values = np.maximum(values, 0)
    return (
        np.round(values)
        if np.allclose(parent, np.round(parent), 0, 1e-6) and parent.max() >= 1
        else values
    )
