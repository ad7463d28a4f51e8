"""One run of `tune`: ever better answers, of which the latest stands when the time is up."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from metarec.engine.cutoffs import CHUNK, forecasts, latest_cutoffs
from metarec.engine.options import Options
from metarec.engine.run import Answer
from metarec.errors import MetarecError
from metarec.notices import Notice
from metarec.series.panel import Panel
from metarec.series.series import Array, Series
from metarec.tuning.backtests import (
    FEWEST_FOLDS,
    FEWEST_VALUES,
    Backtests,
    recommended,
    split,
)
from metarec.tuning.clock import Clock
from metarec.tuning.ensemble import Verdict, choose, gain_of
from metarec.tuning.model import Members, options_with
from metarec.tuning.search import SearchOptions, search
from metarec.tuning.trials import Bench, Spent, Trial, Worker, standing_in

FEWEST_SERIES, SAMPLE = 2, 48
"""The search backtests so many series of a panel."""
BACKTEST_SHARE = 0.25
"""Of the time left, the most that the recommender's own backtests should take."""
MEMBERS_SHARE, MOST_KEPT = 0.3, 0.6
"""Of the time left for the search, what is kept to check the ensemble and to forecast with it, and
the most that is kept with the recommender's own part of that forecast."""
HASTE = 1.5
"""The members should need so many times less than the time that they have."""
SHORTEST_SEARCH = 2.0
EXACT = 1e-9
FIRST_CHUNK, CHUNK_SECONDS = 16, 1.0
"""Series go to the worker in chunks that take about so long, so that little is lost at the end."""
NOT_REACHED = Answer((Notice("not_reached", "The recommender did not get to it in time."),))
INTERRUPTED = Notice("interrupted", "Interrupted, so this is the best so far.")
TOO_SHORT = Notice(
    "too_short_to_backtest",
    "Backtests need a series of at least {least} values.",
    least=FEWEST_VALUES,
)


class TuningRun:
    def __init__(
        self, everyone: Sequence[Series], options: Options, clock: Clock, settings: SearchOptions
    ) -> None:
        """The `options` have a horizon."""
        self._everyone, self._clock, self._settings = everyone, clock, settings
        self._panel, self._worker = Panel.of(everyone), Worker()
        self._options = options_with((), options, self._panel)
        self._pace = 0.05
        """The seconds that the recommender takes for one series."""
        self.results = [NOT_REACHED] * len(everyone)
        """The best answer so far for each series."""
        self.refitted = 0
        """The series whose answer is the tuned model's."""
        self.bench: Bench | None = None
        self.verdict, self.notices = Verdict(), list[Notice]()

    @property
    def members(self) -> Members:
        weights = self.verdict.weights if self.verdict.improved else {}
        return tuple((one.candidate, weight) for one, weight in weights.items() if one.candidate)

    def run(self) -> None:
        with self._worker, self._until_stopped():
            self._recommend()
            choosing, checking = self._backtests()
            standing, holder = map(self._recommended, (choosing, checking))
            self.bench = bench = self._bench(choosing, checking, standing)
            with self._until_stopped():
                if choosing.folds.loss(standing.forecasts) > EXACT:
                    search(bench, checking, self._settings, self.notices)
            self._check(bench, checking, holder.forecasts)
            if self.members:
                options = options_with(self.members, self._options, self._panel)
                for count in self._forecast(options, self._clock, "Refitting"):
                    self.refitted += count

    @contextmanager
    def _until_stopped(self) -> Iterator[None]:
        try:
            yield
        except Spent:
            pass
        except KeyboardInterrupt:
            self.notices += [INTERRUPTED] * (INTERRUPTED not in self.notices)

    def _recommend(self) -> None:
        for _ in self._forecast(self._options, self._clock.lenient(), "Recommending"):
            pass
        if not any(one.forecast or one is NOT_REACHED for one in self.results):
            raise MetarecError(self.results[0].notices[-1])

    def _backtests(self) -> tuple[Backtests, Backtests]:
        """Of as many series, and at as many cut-offs, as the recommender has time for."""
        if self._clock.left < SHORTEST_SEARCH:
            raise Spent
        usable = [
            series
            for series, answer in zip(self._everyone, self.results, strict=True)
            if answer.forecast and np.isfinite(series.values).sum() >= FEWEST_VALUES
        ]
        if not usable:
            self.notices.append(TOO_SHORT)
            raise Spent
        most_fits = max(BACKTEST_SHARE * self._clock.left / self._pace, 1)
        size = int(np.clip(most_fits / (2 * FEWEST_FOLDS), FEWEST_SERIES, SAMPLE))
        drawn = np.random.default_rng(self._settings.seed).permutation(len(usable))[:size]
        sample = self._everyone if self._options.joint else [usable[at] for at in sorted(drawn)]
        return split(sample, self._options, most_fits)

    def _recommended(self, tests: Backtests) -> Trial:
        self._clock.show(self._options.progress, "Backtesting")
        reply = self._worker.call(recommended, tests, self._options.here, timeout=self._clock.left)
        if reply.value is not None:
            return Trial(None, "start", reply.value, 1.0)
        if not reply.timed_out:
            template = "The recommender failed in a backtest ({cause}), so there was no search."
            self.notices.append(Notice("backtest_failed", template, cause=reply.failure))
        raise Spent

    def _bench(self, choosing: Backtests, checking: Backtests, standing: Trial) -> Bench:
        left, count = self._clock.left, len(self._everyone)
        clock = self._clock.keeping(
            min(MEMBERS_SHARE * left + self._pace * count, MOST_KEPT * left)
        )
        tools = self._options, self._panel, self._worker, clock
        later_fits = checking.folds.ends.size + count
        return Bench(choosing, standing, *tools, later_fits, self._settings.trials)

    def _check(self, bench: Bench, checking: Backtests, holder: Array) -> None:
        """Choose an ensemble that there is time for, and try just that on the later backtests."""
        left = self._clock.left
        seconds = max(left - self._pace * len(self._everyone), MEMBERS_SHARE * left) / HASTE

        def allowed(trials: Sequence[Trial]) -> bool:
            own = [trial.outcome for trial in trials if trial.candidate]
            needed = sum(one.pace * bench.later_fits + 2 * one.learning for one in own)
            return len(trials) <= self._options.models and needed <= seconds

        weights = choose(bench.complete, bench.choosing.folds, allowed)
        if list(weights) == [bench.standing]:
            return
        self.verdict, later = Verdict(weights), dict.fromkeys(weights, holder)
        for trial, candidate in ((one, one.candidate) for one in weights if one.candidate):
            self._clock.show(self._options.progress, "Checking")
            if (found := bench.run(candidate, checking, self._clock).forecasts) is not None:
                later[trial] = standing_in(found, holder)
        held = checking.folds.loss(holder) or np.nan
        losses = {trial: checking.folds.loss(own) / held for trial, own in later.items()}
        together = np.average(list(later.values()), 0, list(weights.values()))
        sampled = len(checking.series) / len(self._everyone)
        self.verdict = Verdict(weights, losses, gain_of(together, holder, checking, sampled))

    def _forecast(self, options: Options, clock: Clock, stage: str) -> Iterator[int]:
        """Put answers in `results` until the time is up, and count each chunk's."""
        size, done = len(self._everyone) if options.joint else FIRST_CHUNK, 0
        while done < len(self._everyone) and clock.left:
            clock.show(options.progress, stage)
            some = self._everyone[done : done + size]
            reply = self._worker.call(_timed, some, options.here, timeout=clock.left)
            if reply.timed_out or (reply.failure and options.members):
                return
            failed = Notice(
                "model_failed", "The recommender failed ({cause}).", cause=reply.failure
            )
            found, seconds = reply.value or ([Answer((failed,))] * len(some), reply.seconds)
            self.results[done : done + size], done = found, done + size
            self._pace = seconds / len(some)
            size = int(np.clip(CHUNK_SECONDS / self._pace, FIRST_CHUNK, CHUNK))
            yield len(some)


def _timed(some: Sequence[Series], options: Options) -> tuple[list[Answer], float]:
    """In the worker, whose own start is so not counted."""
    options.recommender  # noqa: B018 (nor is loading this)
    started = time.perf_counter()
    return list(forecasts(latest_cutoffs(some, options), options)), time.perf_counter() - started
