"""One run of `tune`: ever better answers, of which the latest stands when the time is up."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.online.forecast import Path
from metarec.online.work import CHUNK, Done
from metarec.runtime.progress import Progress
from metarec.tuning.answers import blend, noting
from metarec.tuning.cases import Case
from metarec.tuning.clock import Clock
from metarec.tuning.drivers import Drivers
from metarec.tuning.ensemble import Verdict, decide
from metarec.tuning.fitting import Advice, Fitter, backtest
from metarec.tuning.folds import FEWEST_FOLDS, FEWEST_VALUES, split
from metarec.tuning.pipeline import RECOMMENDER, Pipeline
from metarec.tuning.search import Tactics, search
from metarec.tuning.trials import Bench, Spent
from metarec.tuning.worker import Worker

FEWEST_SERIES, SAMPLE = 2, 16
"""The search backtests so many series of a panel. The others are fitted afterwards."""
BACKTEST_SHARE = 0.25
"""Of the time left, the most that the recommender's own backtests should take."""
REFIT_SHARE = 0.3
"""Of the time left after the recommender, what is kept for those others."""
SHORTEST_SEARCH = 2.0
FIRST_CHUNK, CHUNK_SECONDS = 16, 1.0
"""Series go to the worker in chunks that take about so long, so that little is lost at the end."""
NOT_REACHED = Done[Path](None, ("The recommender did not get to it in time.",))


@dataclass
class Session:
    dataset: Dataset
    horizon: int
    drivers: Drivers
    advice: Advice
    clock: Clock
    tactics: Tactics
    progress: Progress
    results: list[Done[Path]] = field(default_factory=list)
    """The best answer so far for each series."""
    verdict: Verdict = field(default_factory=Verdict)
    bench: Bench | None = None
    notices: list[str] = field(default_factory=list)
    pace: float = 0.05
    """The seconds that the recommender takes for one series."""
    ran_out: bool = False
    """Whether it was the clock that ended the search."""

    def run(self) -> None:
        self.results = [NOT_REACHED] * len(self.dataset.series)
        sample: list[int] = []
        interrupted = False
        with Worker() as worker:
            try:
                self._recommend(worker)
                sample = self._sample()
                self._search(worker, sample)
            except Spent:
                self.ran_out = self.bench is None or not self.bench.clock.left
            except KeyboardInterrupt:
                interrupted = True
                self.notices.append("Interrupted, so this is the best so far.")
            if self.bench is not None:
                self._settle(worker, self.bench, sample, refit=not interrupted)

    def _recommend(self, worker: Worker) -> None:
        fitter, everyone = Fitter.of(RECOMMENDER, self.advice), self.dataset.series
        clock = self.clock.lenient()
        for chunk in self._chunks(range(len(everyone)), clock, "Recommending"):
            cases = [Case.bare(everyone[at], self.horizon) for at in chunk]
            ends = np.array([[len(case) for case in cases]])
            answer = worker.call(backtest, fitter, cases, ends, math.inf, timeout=clock.left)
            if answer.timed_out:
                return
            found = [Done[Path](None, (f"The recommender failed ({answer.failure}).",))] * len(
                chunk
            )
            if answer.value is not None:
                found, self.pace = list(answer.value.last), answer.value.seconds or self.pace
            self.results[chunk[0] : chunk[-1] + 1] = found
        if not any(done.result or done is NOT_REACHED for done in self.results):
            raise MetarecError(self.results[0].notices[-1])

    def _sample(self) -> list[int]:
        everyone = self.dataset.series
        usable = [
            at
            for at, series in enumerate(everyone)
            if self.results[at].result and np.isfinite(series.values).sum() >= FEWEST_VALUES
        ]
        if self.advice.request.joint:
            return list(range(len(everyone))) if usable else []
        size = int(np.clip(self._most_fits / (2 * FEWEST_FOLDS + 1), FEWEST_SERIES, SAMPLE))
        return sorted(np.random.default_rng(self.tactics.seed).permutation(usable)[:size].tolist())

    @property
    def _most_fits(self) -> float:
        """The backtests that the recommender has time for. With drivers it runs most twice more."""
        seconds = max(BACKTEST_SHARE * self.clock.left, self.pace)
        return seconds / (self.pace * (2.5 if self.drivers else 1))

    def _search(self, worker: Worker, sample: Sequence[int]) -> None:
        if self.clock.left < SHORTEST_SEARCH:
            raise Spent
        if not sample:
            self.notices.append(f"Backtests need a series of at least {FEWEST_VALUES} values.")
            return
        cases = [self._case(at) for at in sample]
        for at, case in zip(sample, cases, strict=True):
            self.results[at] = noting(case, self.results[at])
        series, metric = [case.series for case in cases], self.advice.request.metric
        choosing, checking = split(
            series, self.horizon, metric, bool(self.drivers), self._most_fits
        )
        kept = REFIT_SHARE * self.clock.left if len(sample) < len(self.results) else 0.0
        self.bench = Bench(
            cases, choosing, checking, self.advice, worker, self.clock.keeping(kept),
            self.tactics.trials, self.progress,
        )  # fmt: skip
        search(self.bench, self.tactics, self.notices)

    def _settle(self, worker: Worker, bench: Bench, sample: Sequence[int], refit: bool) -> None:
        rest = sorted(set(range(len(self.results))) - set(sample))
        seconds = self.clock.left / (2 * len(rest)) if rest and refit else math.inf
        most = self.advice.recipe.models
        self.verdict = decide(bench.complete, bench.choosing, bench.checking, most, seconds)
        if list(self.verdict.ensemble.weights) == [RECOMMENDER]:
            return
        self._adopt(sample, bench.cases, lambda pipeline: bench.trials[pipeline].final)
        done = 0
        with suppress(KeyboardInterrupt, Spent):
            for chunk in self._chunks(rest if refit else [], self.clock, "Refitting"):
                cases = [self._case(at) for at in chunk]
                self._adopt(chunk, cases, partial(self._refit, worker, cases))
                done += len(chunk)
        if done < len(rest):
            self.notices.append(
                f"There was no time to refit {len(rest) - done:,} of the series, which keep the "
                "recommender's forecast. Save the tuned model and apply it to get them all."
            )

    def _refit(self, worker: Worker, cases: Sequence[Case], pipeline: Pipeline) -> list[Done[Path]]:
        fitter = Fitter.of(pipeline, self.advice)
        found = worker.call(fitter.forecast, cases, timeout=self.clock.left).value
        if found is None:
            raise Spent
        return found

    def _adopt(
        self,
        places: Sequence[int],
        cases: Sequence[Case],
        results_of: Callable[[Pipeline], Sequence[Done[Path]]],
    ) -> None:
        """Replace the recommender's forecasts of some series by the ensemble's."""
        ensemble = self.verdict.ensemble
        found = {p: results_of(p) for p in ensemble.pipelines if p != RECOMMENDER}
        for row, (at, case) in enumerate(zip(places, cases, strict=True)):
            own = {RECOMMENDER: self.results[at]} | {p: done[row] for p, done in found.items()}
            self.results[at] = blend(ensemble, own, case)

    def _case(self, at: int) -> Case:
        return self.drivers.case(self.dataset, self.dataset.series[at], self.horizon)

    def _chunks(self, places: Sequence[int], clock: Clock, stage: str) -> Iterator[Sequence[int]]:
        """Until the time is up. A joint data set is one chunk."""
        size, done = len(places) if self.advice.request.joint else FIRST_CHUNK, 0
        while done < len(places) and clock.left:
            self.progress(f"{stage}, {self.clock.left:.0f} s left", clock.spent, clock.budget)
            started = time.monotonic()
            yield places[done : done + size]
            done += size
            pace = CHUNK_SECONDS / max(time.monotonic() - started, 1e-3)
            size = int(np.clip(size * pace, FIRST_CHUNK, CHUNK))
