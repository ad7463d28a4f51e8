"""The slow features of one paper or package, among which one that fails costs only itself."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from metarec.series.series import Array
from metarec.series.window import Window

Measurement = Callable[[], Mapping[str, float]]
"""Gives one or more features by name. It may raise."""


@dataclass(frozen=True)
class FeatureLibrary:
    name: str
    names: Callable[[], Sequence[str]]
    measurements: Callable[[Window], Iterator[Measurement]]

    def measure(self, window: Window) -> Array:
        """(names,), NaN where the window is too short, too flat or without a season."""
        found = attempt(self.measurements(window))
        return np.array([found.get(name, np.nan) for name in self.names()], dtype=float)


def attempt(measurements: Iterable[Measurement]) -> dict[str, float]:
    found: dict[str, float] = {}
    for measurement in measurements:
        try:
            found.update(measurement())
        except ImportError:  # a broken installation must not be stored as a missing value
            raise
        except Exception:  # the libraries refuse awkward series with errors of every kind
            continue
    return found
