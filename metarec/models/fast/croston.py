"""Intermittent demand: smooth the size of a sale apart from how often there is one."""

import numpy as np
from numpy.typing import NDArray

from metarec.models.candidate import FAST, Family, grid
from metarec.models.histories import Histories
from metarec.models.tags import declared
from metarec.series.series import Array
from metarec.series.window import Trait


@declared("croston", "Croston's method")
def croston(past: Histories, horizon: int, *, alpha: float) -> Array:
    """The smoothed size over the smoothed time between sales."""
    sales = _sales(past)
    time = np.arange(1, past.width + 1) - (past.width - past.lengths)[:, None]
    latest = np.maximum.accumulate(np.where(sales, time, 0), axis=1)
    waits = np.diff(latest, axis=1, prepend=0)
    rate = _smoothed(past.values, sales, alpha) / np.maximum(_smoothed(waits, sales, alpha), 1)
    return np.repeat(rate, horizon, axis=1)


@declared("sba", "Syntetos-Boylan approximation")
def sba(past: Histories, horizon: int, *, alpha: float) -> Array:
    """Syntetos and Boylan's correction of Croston's bias."""
    return (1 - alpha / 2) * croston(past, horizon, alpha=alpha)


@declared("tsb", "Teunter-Syntetos-Babai")
def tsb(past: Histories, horizon: int, *, alpha: float, beta: float) -> Array:
    """Teunter, Syntetos and Babai: the chance of a sale is updated at each step, so it can fade."""
    sales = _sales(past)
    rate = _smoothed(past.values, sales, alpha) * _smoothed(
        sales.astype(float), past.observed, beta
    )
    return np.repeat(rate, horizon, axis=1)


def _sales(past: Histories) -> NDArray[np.bool_]:
    return (past.values != 0) & past.observed


def _smoothed(values: Array, counted: NDArray[np.bool_], alpha: float) -> Array:
    """(rows, 1), exponential smoothing of only the counted values, started at the first of them."""
    order = counted.cumsum(axis=1)
    weights = counted * (1 - alpha) ** (order[:, -1:] - order) * np.where(order == 1, 1, alpha)
    return (weights * values).sum(axis=1, keepdims=True)


_SPARSE = [Trait.SPARSE]

FAMILY = Family(
    "croston",
    "The rate of intermittent demand, from the size and the frequency of sales",
    [
        *grid(croston, alpha=[0.1], needs=_SPARSE),
        *grid(sba, alpha=[0.1, 0.3], needs=_SPARSE),
        *grid(tsb, alpha=[0.1], beta=[0.03, 0.1, 0.25], needs=_SPARSE),
    ],
    seconds=FAST,
)
