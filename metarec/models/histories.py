"""What a forecasting method is given: the pasts of one or more series, as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from metarec.series.series import Array, Integers
from metarec.series.window import Trait, Window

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
    window: Window | None = None
    """Where it comes from, for our own methods that need more."""

    @property
    def season(self) -> int:
        return self.seasons[0] if self.seasons else 1


class Sharing:
    """Lets candidates share the work that they have in common."""

    def shared(self, work: Callable[..., T], *arguments: Any) -> T:
        """`work(self, *arguments)`, done once however many ask for it."""
        done, key = vars(self).setdefault("_done", {}), (work, *arguments)
        if key not in done:
            done[key] = work(self, *arguments)
        return done[key]

    def has(self, work: Callable[..., object], *arguments: Any) -> bool:
        return (work, *arguments) in vars(self).get("_done", ())

    def keep(self, result: T, work: Callable[..., T], *arguments: Any) -> None:
        """Note the result of work that was done elsewhere."""
        vars(self).setdefault("_done", {})[work, *arguments] = result


@dataclass(frozen=True, eq=False)
class Histories(Sharing):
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
    origins: "Origins | None" = None
    """The windows and cut-offs that the rows come from."""
    in_logs: bool = False
    """Whether the values are logarithms of the windows'."""

    @classmethod
    def of(cls, windows: Sequence[Window]) -> "Histories":
        """The pasts of windows that share their seasons and horizon."""
        first = windows[0]
        dates = [w.dates[len(w.distant) :] for w in windows if w.dates is not None]
        drivers = [w.covariates.known[len(w.distant) :] for w in windows if w.covariates]
        alike = len(drivers) == len(windows) and len({one.shape[1] for one in drivers}) == 1
        return cls(
            values=_align([window.history for window in windows]),
            lengths=np.array([len(window.history) for window in windows]),
            seasons=first.seasons,
            frequency=first.frequency,
            dates=_align(dates) if len(dates) == len(windows) else None,
            drivers=_align(drivers) if alike else None,
            origins=Origins(windows, np.zeros((len(windows), 1), int)),
        )

    @classmethod
    def stack(cls, parts: Sequence["Histories"]) -> "Histories":
        """The rows of equally wide parts, one under another, without their dates and covariates."""
        if len(parts) == 1:
            return parts[0]
        values = np.concatenate([part.values for part in parts])
        lengths = np.concatenate([part.lengths for part in parts])
        whole = cls(values, lengths, parts[0].seasons, parts[0].frequency, origins=parts[0].origins)
        vars(whole)["_parts"] = parts
        return whole

    @property
    def parts(self) -> Sequence["Histories"]:
        """Those that it was stacked from, or just itself."""
        return vars(self).get("_parts", [self])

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
        flags = values.dtype == bool  # which einsum would only join by "or"
        total = np.einsum("rt,rt->r", values.astype(float) if flags else values, self.observed)
        return (total / self.lengths)[:, None]

    def row(self, index: int) -> History:
        start = self.width - self.lengths[index]
        return History(
            self.values[index, start:].copy(),
            self.seasons,
            self.frequency,
            None if self.dates is None else self.dates[index, start:],
            None if self.drivers is None else self.drivers[index, start:],
            self.origins.windows[index] if self.origins else None,
        )

    def tail(self, count: int | None) -> "Histories":
        """The latest `count` values of each row, or all of them for None."""
        if count is None or count >= self.width:
            return self
        start = self.width - count
        arrays = {name: getattr(self, name) for name in ("values", "dates", "drivers")}
        tails = {name: array[:, start:] for name, array in arrays.items() if array is not None}
        return replace(self, lengths=np.minimum(self.lengths, count), **tails)

    @classmethod
    def of_some(cls, parts: Sequence[tuple["Histories", Integers]]) -> "Histories":
        """Of each part, the rows of these of its windows, one under another."""
        values, lengths, windows, offsets = [], [], list[Window](), []
        for part, own in parts:
            origins = origins_of(part)
            values.append(part.values.reshape(*origins.offsets.shape, -1)[own])
            lengths.append(part.lengths.reshape(origins.offsets.shape)[own])
            windows += [origins.windows[at] for at in own.tolist()]
            offsets.append(origins.offsets[own])
        rows = np.concatenate(values).reshape(-1, part.width), np.concatenate(lengths).ravel()
        return cls(
            *rows, part.seasons, part.frequency, origins=Origins(windows, np.vstack(offsets))
        )

    def with_values(self, values: Array) -> "Histories":
        """The same pasts with other values, padded afresh."""
        first = values[np.arange(len(self)), self.width - self.lengths]
        return replace(self, values=np.where(self.observed, values, first[:, None]))


@dataclass(frozen=True, eq=False)
class Origins(Sharing):
    """Windows that share their seasons and horizon, each at several cut-offs.

    They make a row each, a window's cut-offs together. A method that can give all of a window's
    cut-offs in one pass works from here.
    """

    windows: Sequence[Window]
    offsets: Integers
    """(windows, cut-offs), how many values before the window's own each cut-off lies."""

    @cached_property
    def ends(self) -> Integers:
        """(windows, cut-offs), as positions in each window's whole past."""
        return np.array([[len(window.whole)] for window in self.windows]) - self.offsets

    @cached_property
    def recent(self) -> Histories:
        """At each cut-off, as many values as the window's history has, where there are so many."""
        return self.pasts([window.whole for window in self.windows])

    @cached_property
    def whole(self) -> Histories:
        if not any(len(window.distant) for window in self.windows):
            return self.recent
        pairs = zip(self.windows, self.ends.tolist(), strict=True)
        rows = [window.whole[:end] for window, ends in pairs for end in ends]
        first = self.windows[0]
        return Histories(
            _align(rows),
            np.array(self.ends, int).ravel(),
            first.seasons,
            first.frequency,
            origins=self,
        )

    def pasts(self, wholes: Sequence[Array]) -> Histories:
        """As `recent`, with these values in place of the windows' whole pasts."""
        first, rows, dates = self.windows[0], [], []
        for window, whole, ends in zip(self.windows, wholes, self.ends.tolist(), strict=True):
            spans = [(max(end - len(window.history), 0), end) for end in ends]
            rows += [whole[start:end] for start, end in spans]
            if Trait.CALENDAR in window.traits and window.dates is not None:
                dates += [window.dates[start : end + window.horizon] for start, end in spans]
        lengths, own = np.array([len(row) for row in rows]), _align(dates) if dates else None
        return Histories(_align(rows), lengths, first.seasons, first.frequency, own, origins=self)

    @cached_property
    def periods(self) -> Array:
        """(rows, 3), as `Periods` has them."""
        return np.array([w.periods for w in self.windows], float).repeat(self.ends.shape[1], 0)

    def dates_of(self, steps: Integers) -> NDArray[np.datetime64]:
        """(rows, steps), where step 0 is the last value. NaT for a window without dates."""
        dates = np.full((*self.ends.shape, len(steps)), np.datetime64("NaT", "s"))
        for own, window, ends in zip(dates, self.windows, self.ends, strict=True):
            if window.dates is not None:
                own[:] = window.dates[ends[:, None] - 1 + steps]
        return dates.reshape(-1, len(steps))


def origins_of(past: Histories) -> Origins:
    if past.origins is None:
        raise ValueError("this model needs the windows that its pasts come from")
    return past.origins


def _align(rows: Sequence[NDArray[Any]]) -> NDArray[Any]:
    width = max(len(row) for row in rows)
    table = np.empty((len(rows), width, *rows[0].shape[1:]), rows[0].dtype)
    for line, row in zip(table, rows, strict=True):
        line[: width - len(row)] = row[0]
        line[width - len(row) :] = row
    return table
