"""Running a pipeline on cases, once or over backtests. Forecasts are in the series' own units."""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from metarec.errors import MetarecError
from metarec.models.candidate import Candidate
from metarec.models.catalogue import family_named
from metarec.models.run import run
from metarec.online.forecast import Path, paths
from metarec.online.members import Recipe
from metarec.online.request import Request
from metarec.online.safeguards import plausible
from metarec.online.work import Cut, Done, Spread, each_cut
from metarec.runtime.guard import COLD_MODULES
from metarec.series.series import Array, Series
from metarec.series.window import Window, cut
from metarec.tuning.cases import Case, same_sign
from metarec.tuning.effects import effect_on
from metarec.tuning.pipeline import Pipeline

ZERO_OFFSET = 0.1
"""As a share of the mean, what lifts a series with zeros before its logarithm is taken."""
LARGEST_FACTOR = 5.0
"""The logarithm of the most that drivers may multiply a value by."""


@dataclass(frozen=True)
class Advice:
    """How the recommender is asked."""

    request: Request
    recipe: Recipe
    levels: tuple[float, ...]


@dataclass(frozen=True)
class Fitter:
    """A pipeline, and all that another process needs to run it."""

    pipeline: Pipeline
    together: bool
    """Whether the cases are the columns of a joint data set, for a model that sees them all."""
    advice: Advice | None = None

    @classmethod
    def of(cls, pipeline: Pipeline, advice: Advice) -> "Fitter":
        if pipeline.candidate is None:
            return cls(pipeline, advice.request.joint, advice)
        return cls(pipeline, advice.request.joint and family_named(pipeline.family).joint)

    def forecast(self, cases: Sequence[Case]) -> list[Done[Path]]:
        """Only the recommender's paths have bounds beside the forecast."""
        parts = [_separate(case, self.pipeline) for case in cases]
        if self.advice is not None:
            advice, cuts = self.advice, [Cut.whole(part.rest) for part in parts]
            task = partial(paths, advice.recipe, advice.levels)
            request = replace(advice.request, horizon=cases[0].horizon)
            found = list(each_cut(task, cuts, request, Spread(jobs=1), "", len(cuts)))
        else:
            assert self.pipeline.candidate is not None
            groups = [parts] if self.together else [[part] for part in parts]
            fit = partial(_fit, self.pipeline.candidate, cases[0].horizon)
            found = [done for group in groups for done in fit(group)]
        return [self._restored(done, part) for done, part in zip(found, parts, strict=True)]

    def _restored(self, done: Done[Path], part: "_Part") -> Done[Path]:
        if done.result is None:
            return done
        used = self.pipeline if part.driven else replace(self.pipeline, drivers=None)
        return Done(
            Path(part.restore(done.result.values), used.label(done.result.model)), done.notices
        )


@dataclass(frozen=True)
class Backtest:
    forecasts: Array
    """(folds, series, horizon), NaN where there is none."""
    seconds: float
    """For one series at one cut-off."""
    last: Sequence[Done[Path]] = ()
    """The results at the last cut-off."""
    failure: str | None = None


def backtest(
    fitter: Fitter, cases: Sequence[Case], ends: NDArray[np.int_], limit: float
) -> Backtest:
    """`ends` is (folds, series). It gives up once fits take longer than `limit` seconds each."""
    cells = [(cases[at], int(end)) for (_, at), end in np.ndenumerate(ends)]
    size = len(cases) if fitter.together else len(cells) if fitter.advice else 1
    results, spent, timed = list[Done[Path]](), 0.0, 0
    forecasts = np.full((len(cells), cases[0].horizon), np.nan)
    for start in range(0, len(cells), size):
        started, modules = time.perf_counter(), len(sys.modules)
        results += fitter.forecast([case.before(end) for case, end in cells[start : start + size]])
        if len(sys.modules) - modules <= COLD_MODULES:
            spent, timed = spent + time.perf_counter() - started, timed + size
        if spent > limit * (timed + 2):  # the slack forgives one slow fit
            return Backtest(forecasts, spent / timed, failure="too slow for this budget")
    for row, done in zip(forecasts, results, strict=True):
        if done.result is not None:
            row[:] = done.result.values[:, 0]
    failures = [done.notices[-1] for done in results if done.result is None]
    failure = failures[-1] if 2 * len(failures) > len(results) else None
    last = results[-len(cases) :]
    return Backtest(forecasts.reshape(*ends.shape, -1), spent / max(timed, 1), last, failure)


@dataclass(frozen=True)
class _Part:
    """What is left of a case for the model to forecast, and the way back."""

    rest: Series
    restore: Callable[[Array], Array] = lambda table: table
    """Takes and gives (horizon, columns)."""
    inputs: Array | None = None
    driven: bool = False


def _separate(case: Case, pipeline: Pipeline) -> _Part:
    series, values, length = case.series, case.series.values, len(case)

    def seen(rest: Array) -> Series:
        old = np.arange(length) < length - (pipeline.history or length)
        return replace(series, values=np.where(old, np.nan, rest))

    known = values[np.isfinite(values)]
    if pipeline.drivers is None or not case.has_drivers or not known.any():
        return _Part(seen(values))
    in_logs = pipeline.drivers == "multiplied" and known.min() >= 0
    offset = ZERO_OFFSET * known.mean() if known.min() == 0 else 0.0
    effect = effect_on(np.log(values + offset) if in_logs else values, case)
    if effect is None:
        return _Part(seen(values))
    if pipeline.drivers == "inputs":
        return _Part(seen(values), inputs=effect.columns, driven=True)
    if in_logs:
        factors = np.exp(effect.total.clip(-LARGEST_FACTOR, LARGEST_FACTOR))
        rest, later = (values + offset) / factors[:length], factors[length:, None]
        return _Part(seen(rest), lambda table: np.maximum(table * later - offset, 0), driven=True)
    rest, later = values - effect.total[:length], effect.total[length:, None]
    return _Part(seen(rest), lambda table: same_sign(table + later, series), driven=True)


def _fit(candidate: Candidate, horizon: int, parts: Sequence[_Part]) -> list[Done[Path]]:
    try:
        windows = [_window(part, horizon) for part in parts]
    except MetarecError as error:
        return [Done(None, (str(error),))] * len(parts)
    outcome = run(candidate, windows)
    if outcome.forecasts is None:
        return [Done(None, (str(outcome.failure),))] * len(parts)
    sane = plausible(windows, outcome.forecasts[:, None])[:, 0]
    return [
        Done(Path(forecast[:, None] * window.unit, candidate.name), ())
        if ok or window.drivers is not None  # drivers may well lead outside the past's range
        else Done(None, ("its forecast runs away",))
        for window, forecast, ok in zip(windows, outcome.forecasts, sane, strict=True)
    ]


def _window(part: _Part, horizon: int) -> Window:
    window = cut(part.rest, horizon)
    if part.inputs is None:
        return window
    return replace(window, drivers=part.inputs[-(len(window.history) + horizon) :])
