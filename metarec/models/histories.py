"""What a forecasting method is given: the pasts of one or more series, as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from metarec.series.series import Array, Mask
from metarec.series.window import Window

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class History:
    """One series' past, with no gaps, scaled so that its values are about 1 in size."""

    values: Array
    """(time,)"""
    seasons: tuple[int, ...] = ()
    frequency: str | None = None
    dates: NDArray[np.datetime64] | None = None
    """(time + horizon,)"""
    drivers: Array | None = None
    """(time + horizon, k), the covariates that are known in advance."""

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1


@dataclass(frozen=True, eq=False)
class Histories:
    """Several pasts with the same seasons, a row each, all ending in the last column."""

    values: Array
    """(rows, time). A shorter row is padded on the left with its first value."""
    lengths: NDArray[np.int_]
    """(rows,), without the padding."""
    seasons: tuple[int, ...] = ()
    frequency: str | None = None
    dates: NDArray[np.datetime64] | None = None
    """(rows, time + horizon)"""
    drivers: Array | None = None
    """(rows, time + horizon, k), the covariates that are known in advance."""
    filled: Mask | None = None
    """(rows, time), where gaps were filled. None if there were none."""
    _shared: dict[tuple[Any, ...], Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, windows: Sequence[Window]) -> "Histories":
        """The pasts of windows that share their seasons and horizon."""
        first = windows[0]
        dates = [w.dates for w in windows if w.dates is not None]
        drivers = [w.covariates.known for w in windows if w.covariates is not None]
        gaps = not all(window.observed.all() for window in windows)
        return cls(
            values=_align([window.history for window in windows]),
            lengths=np.array([len(window.history) for window in windows]),
            seasons=first.seasons,
            frequency=first.frequency,
            dates=_align(dates) if len(dates) == len(windows) else None,
            drivers=_align(drivers) if len(drivers) == len(windows) else None,
            filled=~_align([window.observed for window in windows]) if gaps else None,
        )

    @classmethod
    def stack(cls, parts: Sequence["Histories"]) -> "Histories":
        """The rows of equally wide parts, one under another, without their dates and covariates."""
        if len(parts) == 1:
            return parts[0]
        values = np.concatenate([part.values for part in parts])
        lengths = np.concatenate([part.lengths for part in parts])
        return cls(values, lengths, parts[0].seasons, parts[0].frequency)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def last(self) -> Array:
        """(rows, 1)"""
        return self.values[:, -1:]

    @cached_property
    def observed(self) -> NDArray[np.bool_]:
        """(rows, time), false in the padding."""
        return np.arange(self.width) >= self.width - self.lengths[:, None]

    def mean(self, values: NDArray[Any] | None = None) -> Array:
        """(rows, 1), the mean outside the padding of these values or of others of their shape."""
        values = self.values if values is None else values
        return (np.einsum("rt,rt->r", values, self.observed) / self.lengths)[:, None]

    def row(self, index: int) -> History:
        start = self.width - self.lengths[index]
        return History(
            self.values[index, start:].copy(),
            self.seasons,
            self.frequency,
            None if self.dates is None else self.dates[index, start:],
            None if self.drivers is None else self.drivers[index, start:],
        )

    def tail(self, count: int | None) -> "Histories":
        """The latest `count` values of each row, or all of them for None."""
        if count is None or count >= self.width:
            return self
        start = self.width - count
        return self._along_time(lambda array: array[:, start:], np.minimum(self.lengths, count))

    def earlier(self, steps: NDArray[np.int_]) -> "Histories":
        """Each row as it stood some steps ago. `steps` is (rows, cut-offs); rows come out so."""
        rows, back = np.repeat(np.arange(len(self)), steps.shape[1])[:, None], steps.reshape(-1, 1)

        def shifted(array: NDArray[Any]) -> NDArray[Any]:
            return array[rows, np.maximum(np.arange(array.shape[1]) - back, 0)]

        return self._along_time(shifted, self.lengths[rows[:, 0]] - back[:, 0])

    def _along_time(self, change: Callable[[Any], Any], lengths: NDArray[np.int_]) -> "Histories":
        """With the same change made to every array that has a time axis."""
        arrays = {name: getattr(self, name) for name in ("values", "dates", "drivers", "filled")}
        changed = {name: change(array) for name, array in arrays.items() if array is not None}
        return replace(self, lengths=lengths, **changed)

    def with_values(self, values: Array) -> "Histories":
        """The same pasts with other values, padded afresh."""
        first = values[np.arange(len(self)), self.width - self.lengths]
        return replace(self, values=np.where(self.observed, values, first[:, None]))

    def shared(self, work: Callable[..., T], *arguments: Any) -> T:
        """`work(self, *arguments)`, done once however many candidates ask for it."""
        key = (work, *arguments)
        if key not in self._shared:
            self._shared[key] = work(self, *arguments)
        return self._shared[key]


def _align(rows: Sequence[NDArray[Any]]) -> NDArray[Any]:
    width = max(len(row) for row in rows)
    table = np.empty((len(rows), width, *rows[0].shape[1:]), rows[0].dtype)
    for line, row in zip(table, rows, strict=True):
        line[: width - len(row)] = row[0]
        line[width - len(row) :] = row
    return table
