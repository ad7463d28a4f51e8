"""One run of `tune`: ever better answers, of which the latest stands when the time is up."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from metarec.engine.cutoffs import CHUNK
from metarec.engine.options import Options
from metarec.engine.run import Answer
from metarec.errors import MetarecError
from metarec.notices import Notice
from metarec.series.series import Series
from metarec.tuning.boosting import sample_of
from metarec.tuning.clock import Clock
from metarec.tuning.ensemble import Verdict, decide
from metarec.tuning.pipeline import RECOMMENDER, Pipeline, forecast_with, forecast_with_trees
from metarec.tuning.search import SearchOptions, search
from metarec.tuning.trials import FEWEST_FOLDS, FEWEST_VALUES, Bench, Spent, Worker, backtest, split

FEWEST_SERIES, SAMPLE = 2, 48
"""The search backtests so many series of a panel. The others are fitted afterwards."""
BACKTEST_SHARE = 0.25
"""Of the time left, the most that the recommender's own backtests should take."""
REFIT_SHARE = 0.3
"""Of the time left after the recommender, what is kept for those others."""
SHORTEST_SEARCH = 2.0
FIRST_CHUNK, CHUNK_SECONDS = 16, 1.0
"""Series go to the worker in chunks that take about so long, so that little is lost at the end."""
NOT_REACHED = Answer((Notice("not_reached", "The recommender did not get to it in time."),))


@dataclass
class TuningRun:
    everyone: Sequence[Series]
    options: Options
    """They have a horizon."""
    clock: Clock
    settings: SearchOptions
    results: list[Answer] = field(default_factory=list)
    """The best answer so far for each series."""
    verdict: Verdict = field(default_factory=Verdict)
    bench: Bench | None = None
    notices: list[Notice] = field(default_factory=list)
    pace: float = 0.05
    """The seconds that the recommender takes for one series."""
    ran_out: bool = False
    """Whether it was the clock that ended the search."""

    def run(self) -> None:
        self.results = [NOT_REACHED] * len(self.everyone)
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
                self.notices.append(
                    Notice("interrupted", "Interrupted, so this is the best so far.")
                )
            if self.bench is not None:
                self._settle(self.bench, sample, refit=not interrupted)

    def _recommend(self, worker: Worker) -> None:
        options, clock = self.options.here, self.clock.lenient()
        for chunk in self._chunks(range(len(self.everyone)), clock, "Recommending"):
            some = [self.everyone[at] for at in chunk]
            ends = np.array([[len(one) for one in some]])
            reply = worker.call(
                backtest, RECOMMENDER, some, options, ends, math.inf, timeout=clock.left
            )
            if reply.timed_out:
                return
            failed = Notice(
                "model_failed", "The recommender failed ({cause}).", cause=reply.failure
            )
            found = [Answer((failed,))] * len(chunk)
            if reply.value is not None:
                found, self.pace = list(reply.value.last), reply.value.seconds or self.pace
            self.results[chunk[0] : chunk[-1] + 1] = found
        if not any(one.forecast or one is NOT_REACHED for one in self.results):
            raise MetarecError(self.results[0].notices[-1])

    def _sample(self) -> list[int]:
        everyone = self.everyone
        usable = [
            at
            for at, series in enumerate(everyone)
            if self.results[at].forecast and np.isfinite(series.values).sum() >= FEWEST_VALUES
        ]
        if self.options.joint:
            return list(range(len(everyone))) if usable else []
        size = int(np.clip(self._most_fits / (2 * FEWEST_FOLDS + 1), FEWEST_SERIES, SAMPLE))
        return sorted(np.random.default_rng(self.settings.seed).permutation(usable)[:size].tolist())

    @property
    def _most_fits(self) -> float:
        """The backtests that the recommender has time for. Covariates take two more of most."""
        seconds = max(BACKTEST_SHARE * self.clock.left, self.pace)
        return seconds / (self.pace * (2.5 if self.everyone[0].has_covariates else 1))

    def _search(self, worker: Worker, sample: Sequence[int]) -> None:
        if self.clock.left < SHORTEST_SEARCH:
            raise Spent
        if not sample:
            template = "Backtests need a series of at least {least} values."
            self.notices.append(Notice("too_short_to_backtest", template, least=FEWEST_VALUES))
            return
        some, options = [self.everyone[at] for at in sample], self.options
        folds = split(some, options.horizon or 1, options.metric, self._most_fits)
        kept = REFIT_SHARE * self.clock.left if len(sample) < len(self.results) else 0.0
        clock = self.clock.keeping(kept)
        panel = sample_of(self.everyone)
        self.bench = Bench(some, *folds, options, worker, clock, self.settings.trials, panel)
        search(self.bench, self.settings, self.notices)

    def _settle(self, bench: Bench, sample: Sequence[int], refit: bool) -> None:
        rest = sorted(set(range(len(self.results))) - set(sample))
        seconds = self.clock.left / (2 * len(rest)) if rest and refit else math.inf
        most, blind = self.options.models, not RECOMMENDER.takes_covariates(self.options)
        self.verdict = decide(bench.complete, bench.choosing, bench.checking, most, seconds, blind)
        if list(self.verdict.ensemble.weights) == [RECOMMENDER]:
            return
        self._adopt(sample, lambda pipeline: bench.trials[pipeline].final)
        done = 0
        with suppress(KeyboardInterrupt, Spent):
            for chunk in self._chunks(rest if refit else [], self.clock, "Refitting"):
                self._adopt(chunk, partial(self._refit, bench, chunk))
                done += len(chunk)
        if done < len(rest):
            template = (
                "There was no time to refit {count:,} of the series, which keep the "
                "recommender's forecast. Save the tuned model and apply it to get them all."
            )
            self.notices.append(Notice("not_refitted", template, count=len(rest) - done))

    def _refit(self, bench: Bench, places: Sequence[int], pipeline: Pipeline) -> list[Answer]:
        some = [self.everyone[at] for at in places]
        if pipeline.boosting:
            work = partial(forecast_with_trees, pipeline, bench.trials[pipeline].trees, some)
        else:
            work = partial(forecast_with, pipeline, some, pipeline.options(self.options))
        if (found := bench.worker.call(work, timeout=self.clock.left).value) is None:
            raise Spent
        return found

    def _adopt(
        self, places: Sequence[int], answers_of: Callable[[Pipeline], Sequence[Answer]]
    ) -> None:
        """Replace the recommender's forecasts of some series by the ensemble's."""
        ensemble = self.verdict.ensemble
        found = {p: answers_of(p) for p in ensemble.pipelines if p != RECOMMENDER}
        for row, at in enumerate(places):
            own = {RECOMMENDER: self.results[at]} | {p: each[row] for p, each in found.items()}
            self.results[at] = ensemble.combine(own, self.everyone[at])

    def _chunks(self, places: Sequence[int], clock: Clock, stage: str) -> Iterator[Sequence[int]]:
        """Until the time is up. A multivariate data set is one chunk."""
        size, done = len(places) if self.options.joint else FIRST_CHUNK, 0
        while done < len(places) and clock.left:
            self.options.progress(
                f"{stage}, {self.clock.left:.0f} s left", clock.spent, clock.budget
            )
            started = time.monotonic()
            yield places[done : done + size]
            done += size
            pace = CHUNK_SECONDS / max(time.monotonic() - started, 1e-3)
            size = int(np.clip(size * pace, FIRST_CHUNK, CHUNK))
