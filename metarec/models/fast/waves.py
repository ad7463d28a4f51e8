"""Waves: a line plus the strongest sine waves, of any period, each free to grow or fade."""

import numpy as np

from metarec.models.candidate import FAST, Family, grid
from metarec.models.histories import Histories
from metarec.models.tags import Tag, declared
from metarec.series.series import Array
from metarec.series.window import Trait

SPECTRUM = 2**13
"""Points of the padded transform. It is fixed, so that padding cannot change what is found."""
MEMORY = 1000


@declared("waves", "Trend plus sine waves", Tag.TREND, Tag.SEASONAL)
def waves(past: Histories, horizon: int, *, count: int) -> Array:
    past = past.tail(MEMORY)
    time = np.arange(1.0 - past.width, horizon + 1)
    span = past.lengths[:, None] / 2
    slant = (time / span + 1)[:, None]  # (rows, 1, time), from -1 to 1 over the history
    terms = np.concatenate([np.ones_like(slant), slant], axis=1)
    taper = np.cos(slant[:, 0, : past.width] * np.pi / 2) * past.observed
    fitted = _fit(past, terms)[1]
    for _ in range(count):
        power = np.abs(np.fft.rfft((past.values - fitted[:, : past.width]) * taper, SPECTRUM))
        speeds = np.linspace(0, np.pi, power.shape[1])
        power *= speeds * span > 1.5 * np.pi  # slower than a cycle and a half is just trend
        speed = speeds[power.argmax(axis=1), None]
        # A wave that is slightly off drifts in phase, and the slanted terms measure that drift.
        weights = _fit(past, np.concatenate([terms, _wave(speed, time, slant)], axis=1))[0]
        steady, slanted = (weights[:, at] - 1j * weights[:, at + 1] for at in (-4, -2))
        drift = (slanted * steady.conj()).imag / (np.abs(steady) ** 2 + 1e-18)
        speed = speed + np.clip(drift, -0.5, 0.5)[:, None] / span
        terms = np.concatenate([terms, _wave(speed, time, slant)], axis=1)
        fitted = _fit(past, terms)[1]
    return fitted[:, past.width :]


def _wave(speed: Array, time: Array, slant: Array) -> Array:
    pair = np.stack([np.cos(speed * time), np.sin(speed * time)], axis=1)
    return np.concatenate([pair, pair * slant], axis=1)


def _fit(past: Histories, terms: Array) -> tuple[Array, Array]:
    """Least-squares weights (rows, terms) and their curve (rows, time + horizon)."""
    known = terms[:, :, : past.width] * past.observed[:, None]
    gram = known @ known.transpose(0, 2, 1) + 1e-6 * np.eye(terms.shape[1])
    weights = np.linalg.solve(gram, known @ past.values[:, :, None]).transpose(0, 2, 1)
    return weights[:, 0], (weights @ terms)[:, 0]


FAMILY = Family(
    "waves",
    "A line plus sine waves of any period",
    [*grid(waves, count=[2], needs=[Trait.LONG]), *grid(waves, count=[1])],
    seconds=FAST,
)
