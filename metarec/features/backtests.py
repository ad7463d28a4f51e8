"""Backtests: where a window is cut, what is forecast there, and what that is scored against."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metarec.models.candidate import Candidate
from metarec.models.histories import Histories, Origins, origins_of
from metarec.models.run import Fit, run_batch, run_groups
from metarec.series.panel import Panel
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers
from metarec.series.window import Batch, Trait, Window

SHORT_KINDS = ("yearly", "quarterly", "monthly", "weekly")
FURTHEST_SHARE = 0.7
"""Of the whole past, for a far cut-off that follows no cycle."""
LONGEST_BACKTEST = 1000
"""A longer horizon is judged by its first steps, since backtests of it would fill the memory."""


@dataclass(frozen=True)
class Layout:
    """A recommender's backtests. The defaults are those of a new one."""

    recent: tuple[float, ...] = (1 / 6, 1 / 3, 2 / 3, 1)
    """The recent cut-offs, as shares of the furthest one. The latest comes first."""
    far: int = 3
    """How many more a long history gets."""
    probes: tuple[str, ...] = (
        *("naive", "mean", "mean:window=6", "drift", "linear_trend", "ses"),
        *("theta:trend_weight=0.5", "seasonal_naive", "ses/deseason_shrunk"),
        "theta:trend_weight=0.5/deseason_shrunk",
    )
    """With the anchor, they run on every window that they apply to. Other candidates are measured
    against them, and so have the same landmarkers whichever else run."""
    anchors: tuple[str, ...] = tuple(
        "short_network" if kind in SHORT_KINDS else "long_network" for kind in KINDS
    )
    """For each kind of frequency, a network that is good on any series."""

    def __len__(self) -> int:
        return len(self.recent) + self.far

    def anchor(self, kind: str) -> str:
        return self.anchors[KINDS.index(kind)]

    def origins(self, windows: Sequence[Window]) -> Origins:
        """The present cut-off and then the backtests', of windows that are alike."""
        offsets = recent_offsets(windows, self.recent)
        if self.far and Trait.LONG in windows[0].traits:
            pairs = zip(windows, offsets.tolist(), strict=True)
            offsets = np.hstack([offsets, [far_offsets(*pair, self.far) for pair in pairs]])
        return Origins(windows, np.column_stack([np.zeros(len(windows), int), offsets]))


def shortened(windows: Sequence[Window]) -> Sequence[Window]:
    """The windows whose features stand for those of these."""
    too_long = windows[0].horizon > LONGEST_BACKTEST
    return [window.with_horizon(LONGEST_BACKTEST) for window in windows] if too_long else windows


def recent_offsets(windows: Sequence[Window], shares: Sequence[float]) -> Integers:
    """(windows, shares), how many values each backtest holds back: under half of them.

    Gaps are stepped over, so that each backtest starts from a real value and is scored on some.
    """

    def spaced(lengths: Integers) -> Integers:
        furthest = np.minimum(max(3 * windows[0].horizon, 6), 0.45 * lengths)[:, None]
        offsets = np.ceil(furthest * np.array(shares) - 1e-9).astype(int)
        return np.minimum(np.maximum(offsets, np.arange(len(shares)) + 1), lengths[:, None] // 2)

    offsets = spaced(np.array([len(window.history) for window in windows]))
    for row, window in zip(offsets, windows, strict=True):
        if not (real := window.observed[::-1]).all():
            between_two = real[:-1] & real[1:]
            usable = np.flatnonzero(between_two if between_two.any() else real)[: real.sum() - 1]
            row[:] = np.append(0, usable + 1)[spaced(np.array([len(usable) + 1]))[0]]
    return offsets


def far_offsets(window: Window, recent: Sequence[int], wanted: int) -> list[int]:
    """The same time in earlier long cycles where they fit, or else further and further back.

    Nothing recent shows that December differs, and last December does.
    """
    length, (short, long, year) = len(window.whole), window.periods
    unit, offsets = short if short % 1 == 0 < short else 1, []
    for cycle, count in ((year, 1), (long or short, wanted - 1)):
        first = -(-window.horizon // cycle) if cycle else 0
        cycles = range(len(recent) + count)
        aligned = (int(round((first + k) * cycle / unit) * unit) for k in cycles)
        fitting = [at for at in aligned if at not in recent and 0 < at <= length - 1.05 * cycle]
        offsets += [at for at in fitting[:count] if at <= 0.8 * length]
    start, missing = max([*recent, *offsets[-1:]]), wanted - len(offsets)
    stop = min(start * 3**missing, FURTHEST_SHARE * length)
    return offsets + [round(start * (stop / start) ** (k / missing)) for k in range(1, missing + 1)]


def truths(origins: Origins) -> tuple[Array, Array]:
    """What followed each backtest's cut-off, and each step's weight in a mean.

    Both are (windows, backtests, horizon). Only real values weigh anything.
    """
    places = origins.ends[:, 1:, None] + np.arange(origins.windows[0].horizon)
    truth, passed = np.empty(places.shape), places < origins.ends[:, :1, None]
    for row, window in enumerate(origins.windows):
        truth[row] = window.whole.take(places[row], mode="clip")
        passed[row] &= window.whole_observed.take(places[row], mode="clip")
    return truth, passed / np.maximum(passed.sum(axis=2, keepdims=True), 1)


class Backtester:
    """Forecasts at every cut-off. Candidates that are not fast run first, over the whole batch."""

    def __init__(
        self,
        batch: Batch,
        candidates: Sequence[Candidate],
        parts: Sequence[tuple[list[int], Origins]],
        panel: Panel | None,
    ) -> None:
        self.fits: dict[tuple[int, str], Fit] = {}
        self._forecasts: dict[str, dict[tuple[int, int], Array]] = {}
        for one in (one for one in candidates if not one.is_fast):
            fits = run_groups(one, batch.groups, panel)
            self.fits |= {(row, one.name): fit for row, fit in enumerate(fits)}
            found = enumerate(fit.forecasts for fit in fits)
            now = {(row, 0): own[0] for row, own in found if own is not None}
            offsets = {
                row: own[1:]
                for rows, origins in parts
                for row, own in zip(rows, origins.offsets.tolist(), strict=True)
                if one.backtested and (row, 0) in now
            }
            self._forecasts[one.name] = _slow_backtests(one, batch, offsets, panel) | now

    def forecasts(
        self, candidates: Sequence[Candidate], past: Histories, rows: list[int]
    ) -> tuple[Array, Array]:
        """(windows, cut-offs, candidates, horizon) for these rows, and each candidate's seconds."""
        horizon, offsets = origins_of(past).windows[0].horizon, origins_of(past).offsets
        fast = [at for at, one in enumerate(candidates) if one.is_fast]
        table, seconds = run_batch([candidates[at] for at in fast], past, horizon)
        table = table.reshape(*offsets.shape, len(fast), horizon)
        blank = np.full(horizon, np.nan)
        for at, one in enumerate(candidates):
            if not one.is_fast:
                own, pairs = self._forecasts[one.name], zip(rows, offsets.tolist(), strict=True)
                found = [[own.get((row, k), blank)[:horizon] for k in back] for row, back in pairs]
                table, seconds = np.insert(table, at, found, axis=2), np.insert(seconds, at, np.nan)
        return table, seconds


def _slow_backtests(
    candidate: Candidate, batch: Batch, offsets: dict[int, list[int]], panel: Panel | None
) -> dict[tuple[int, int], Array]:
    """By row of the batch and offset, the forecast of a candidate outside the fast tier."""
    windows, together = shortened(batch.windows), defaultdict(list)
    for row, own in sorted(offsets.items()):
        for offset in set(own):
            together[batch.group_of[row], offset].append(row)
    groups = [[windows[row].earlier(back) for row in rows] for (_, back), rows in together.items()]
    cutoffs = candidate.panel_step and [
        windows[rows[0]].stamp(_rounded_up(back)) for (_, back), rows in together.items()
    ]
    fits = run_groups(candidate, groups, panel, cutoffs or None) if groups else []
    keys = ((row, back) for (_, back), rows in together.items() for row in rows)
    pairs = zip(keys, fits, strict=True)
    return {key: fit.forecasts[0] for key, fit in pairs if fit.forecasts is not None}


def _rounded_up(offset: int) -> int:
    """To 1, 2, 3, 4, 6, 8, 12, 16…, so that series of any length share a few panel steps."""
    return offset and math.ceil(2 ** (math.ceil(2 * math.log2(offset)) / 2))
