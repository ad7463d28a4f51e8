"""The backtests of a search: where the series are cut, and running a model at those cut-offs."""

import math
import time
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from metarec.engine.cutoffs import Cutoff, forecasts
from metarec.engine.members import member_forecasts
from metarec.engine.options import Options
from metarec.models.candidate import Candidate
from metarec.series.panel import Panel
from metarec.series.series import Array, Series
from metarec.series.splitter import FIRST_WINDOW, Folds, rolling_origins
from metarec.series.window import Batch, Window, reach

FEWEST_VALUES = 16
"""A shorter series cannot spare values for both choosing and checking."""
CHOOSING, CHECKING, CHECKING_COVARIATES = 10, 8, 26
"""Cut-offs for one series. Covariates get more, since a holiday or a promotion may be rare."""
FEWEST_FOLDS = 3
PANEL_CHECKING = 6
"""Series share their shocks, so however many there are, a check needs several dates."""
CHOOSING_SHARE = 0.55
"""Of the later half of a series."""
PANEL_STEPS = (0, 0.1, 0.5)
"""Where series end unlike, a panel step runs as of these quantiles of their ends."""


@dataclass(frozen=True)
class Backtests:
    """Some series at some cut-offs. Its copies are equal, so a process cuts its windows once."""

    series: Sequence[Series] = field(compare=False)
    folds: Folds = field(compare=False)
    options: Options = field(compare=False)
    key: uuid.UUID = field(default_factory=uuid.uuid4)

    @property
    def horizon(self) -> int:
        return self.folds.truth.shape[-1]

    def latest(self, count: int) -> "Backtests":
        return replace(self, folds=self.folds.latest(count), key=uuid.uuid4())

    def cutoffs(self, fold: int) -> list[Cutoff]:
        ends = self.folds.ends[fold].tolist()
        groups = [self.series] if self.options.joint else [[one] for one in self.series]
        return [Cutoff(own, end, self.horizon) for own, end in zip(groups, ends, strict=False)]

    def windows(self, fold: int) -> list[dict[int, Window]]:
        """For each cut-off, by the series' place. One that has not begun has none."""
        groups, first = [], 0
        for cutoff in self.cutoffs(fold):
            if windows := cutoff.windows(self.options.panel, dict(self.options.directions))[0]:
                groups.append({first + at: window for at, window in windows.items()})
            first += len(cutoff.columns)
        return groups

    @property
    def dates(self) -> Array:
        """(folds, series, horizon), of the true values, as numbers."""
        dates = np.empty(self.folds.truth.shape)
        for (fold, at), end in np.ndenumerate(self.folds.ends):
            stamps = self.series[at].calendar.stamps(int(end), int(end) + self.horizon)
            dates[fold, at] = stamps.astype("int64")
        return dates


@dataclass(frozen=True)
class Outcome:
    forecasts: Array | None
    """(folds, series, horizon), NaN where there is none. None after a failure."""
    pace: float = math.nan
    """Seconds for one series at one cut-off."""
    learning: float = 0.0
    """Seconds for its panel step."""
    failure: str | None = None


def split(
    sample: Sequence[Series], options: Options, most_fits: float = np.inf
) -> tuple[Backtests, Backtests]:
    """Those to choose on, and later ones to check on. No true value is in both.

    They lie equally far from each series' end, and are fewer where they would exceed `most_fits`.
    """
    horizon, length = options.horizon or 1, int(np.median([len(one) for one in sample]))
    counts = CHOOSING, CHECKING_COVARIATES if sample[0].has_covariates else CHECKING
    # More series give more evidence, so each needs fewer cut-offs.
    wanted = np.maximum(np.divide(counts, max(1, len(sample) / 3)), (FEWEST_FOLDS, PANEL_CHECKING))
    thinning = max(1.0, len(sample) * wanted.sum() / most_fits)
    choosing, checking = (max(FEWEST_FOLDS, round(count / thinning)) for count in wanted.tolist())
    earlier = min(choosing * horizon, round(CHOOSING_SHARE * (length // 2)))
    later = min(checking * horizon, length // 2 - earlier)
    needed = max(reach(one, horizon) for one in sample) + earlier + later
    recent = [one.between(max(len(one) - needed, 0), len(one)) for one in sample]

    def part(count: int, steps: int, unseen: int) -> Backtests:
        # A short part has overlapping folds, of which the last are cut short.
        count = min(count, steps)
        last = max(steps - min(horizon, (steps + 1) // 2), count - 1)
        starts = rolling_origins(0, last, last // max(count - 1, 1) or 1, count)
        stops = [max(len(one) - unseen, 0) for one in recent]
        ends = (np.add.outer(starts, stops) - steps).clip(0)
        known = [one.between(0, stop) for one, stop in zip(recent, stops, strict=True)]
        folds = Folds.of(known, ends, horizon, options.metric)
        for (fold, at), end in np.ndenumerate(ends):
            if np.isfinite(known[at].values[:end]).sum() < FIRST_WINDOW:  # no scale to go by
                folds.truth[fold, at] = np.nan
        return Backtests(recent, folds, options.here)

    return part(choosing, earlier, later), part(checking, later, 0)


def shared_cutoffs(stamps: Iterable[Any]) -> tuple[Any, ...]:
    """A few of them, as of which a panel step serves them all."""
    ordered = sorted(stamps)
    return tuple(dict.fromkeys(ordered[int(share * len(ordered))] for share in PANEL_STEPS))


def recommended(tests: Backtests, options: Options) -> Outcome:
    """What `forecast` would have given."""
    started, found = time.perf_counter(), np.full(tests.folds.truth.shape, np.nan)
    cutoffs = [cutoff for fold in range(len(found)) for cutoff in tests.cutoffs(fold)]
    answers = forecasts(cutoffs, replace(options, levels=()))
    for row, answer in zip(found.reshape(-1, tests.horizon), answers, strict=True):
        if answer.forecast is not None:
            row[:] = answer.forecast.values[:, 0]
    return Outcome(found, (time.perf_counter() - started) / tests.folds.ends.size)


def backtest(
    candidate: Candidate, tests: Backtests, panel: Panel | None, slowest: float = math.inf
) -> Outcome:
    """It gives up at a pace above `slowest`. One panel step, as of the first fold, serves all."""
    found, each = np.full(tests.folds.truth.shape, np.nan), _windows(tests)
    stamps = [next(iter(group.values())).stamp() for group in next(filter(None, each))]
    cutoffs, paces, failures, started = shared_cutoffs(stamps), [], [], time.perf_counter()
    for rows, groups in zip(found, each, strict=True):
        for some in filter(None, [groups] if candidate.is_batched else [[one] for one in groups]):
            batch, before = Batch([list(group.values()) for group in some]), time.perf_counter()
            answers = member_forecasts(candidate, batch, panel, cutoffs)
            paces.append((time.perf_counter() - before) / len(batch))
            if len(paces) > 1 and min(paces) > slowest:  # the first may import a library
                return Outcome(None, min(paces), failure="too slow for this budget")
            cells = (cell for group in some for cell in group.items())
            for (place, window), answer in zip(cells, answers, strict=True):
                if isinstance(answer, str):
                    failures.append(answer)
                else:
                    rows[place] = window.restored(answer).clip(*window.bounds)
    pace, fits = float(np.median(paces)), sum(len(group) for own in each for group in own)
    if 2 * len(failures) > fits:
        return Outcome(None, pace, failure=failures[-1])
    learning = time.perf_counter() - started - pace * fits if candidate.panel_step else 0.0
    return Outcome(found, pace, max(learning, 0.0))


@lru_cache(maxsize=2)
def _windows(tests: Backtests) -> list[list[dict[int, Window]]]:
    return [tests.windows(fold) for fold in range(len(tests.folds))]
