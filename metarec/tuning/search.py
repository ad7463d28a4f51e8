"""The search by stages: the recommender, covariates, boosting, T-Daub, then Bayesian search."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike

import numpy as np

from metarec.errors import MetarecError
from metarec.models import catalogue
from metarec.models.candidate import Candidate, Family
from metarec.notices import Notice
from metarec.series.window import Window, cut
from metarec.tuning import bayes, daub, priors
from metarec.tuning.boosting import Boosting
from metarec.tuning.daub import Slices
from metarec.tuning.pipeline import RECOMMENDER, CovariateUse, Pipeline, as_of
from metarec.tuning.space import Space
from metarec.tuning.trials import Bench

BOOSTING = (Boosting("level"), Boosting("moves"), Boosting("level", 100_000, 250, 7))
FIRST_BOOSTING_SECONDS, BOOSTING_SHARE = 5.0, 0.8
"""What the first is expected to take, and the most of the time left that any may take."""
DAUB_PIPELINES = 10
LIBRARY_SECONDS = {None: 8.0, "deep": 45.0}
"""The time that must be left for a slow family's library to be worth importing, by its extra."""
ROUGH = {None: 3.0, "deep": 1.0}
"""A family's usual time is a rough guide, so it is left out only when so many times too slow."""
PRIOR_SHARE = 0.25
"""The most of the time left that reading a database may take."""
EXACT = 1e-9


@dataclass(frozen=True)
class SearchOptions:
    """How to search. The switches are for measuring what each part adds."""

    seed: int = 0
    trials: int | None = None
    db: str | PathLike[str] | None = None
    boosting: bool = True
    warm_starts: bool = True
    halving: bool = True
    daub: bool = True


def search(bench: Bench, settings: SearchOptions, notices: list[Notice]) -> None:
    """Fills the bench with trials until it raises Spent, or nothing is left to try."""
    bench.in_full(RECOMMENDER, "start")
    standing = bench.trials[RECOMMENDER]
    if standing.choosing is None or not standing.final:
        return
    uses = _covariate_uses(bench)
    if not bench.choosing.loss(standing.choosing) > EXACT:
        return
    if settings.boosting and bench.options.model is None and bench.options.only is None:
        _boost(bench)

    # Even the warm start must not see the values that check the result.
    horizon, ends = bench.options.horizon or 1, bench.checking.ends[0].tolist()
    past = [as_of(one, end, horizon) for one, end in zip(bench.series, ends, strict=True)]
    windows = []
    for series in past:
        with suppress(MetarecError):  # a column of a multivariate data set may begin later
            windows.append(cut(series, horizon))
    space, slices = _space(bench, windows, uses)
    if not space.candidates:
        return

    rng, sources = np.random.default_rng(settings.seed), []
    if settings.warm_starts:
        options, left = bench.options.here, bench.clock.left
        sources.append(bench.worker.call(priors.recommended, options, past, timeout=left).value)
    if settings.warm_starts and settings.db is not None:
        metric, timeout = bench.choosing.metric, PRIOR_SHARE * bench.clock.left
        answer = bench.worker.call(
            priors.neighbours_best, settings.db, windows, metric, timeout=timeout
        )
        sources.append(answer.value)
        if answer.failure:
            template = "The search did without {db} ({cause})."
            notices.append(Notice("no_priors", template, db=settings.db, cause=answer.failure))
    weights = priors.combined(space.candidates, [source or {} for source in sources])
    order = priors.draws(space.candidates, weights, rng)
    if settings.daub:
        ties_broken = weights * (1 + EXACT * rng.random(len(weights)))
        leaders = priors.leaders(space.candidates, ties_broken, DAUB_PIPELINES)
        daub.rank(bench, [Pipeline(leader, uses[0]) for leader in leaders], slices)
    prior = iter(order if settings.warm_starts else ())
    bayes.search(bench, space, prior, slices.rungs if settings.halving else (), settings.seed)


def _covariate_uses(bench: Bench) -> list[CovariateUse | None]:
    """Tries the recommender on what the covariates leave. Gives the uses worth more, best first."""
    losses: dict[CovariateUse | None, float] = {}
    uses: tuple[CovariateUse, ...] = ("added", "multiplied")
    for use in uses if bench.series[0].has_covariates else ():
        loss = bench.in_full(Pipeline(drivers=use), "drivers")
        if abs(loss - 1) > EXACT:  # or else no covariate was found to matter
            losses[use] = loss
    # A recommender that takes covariates by itself does not show what a model loses without them.
    losses[None] = np.inf if RECOMMENDER.takes_covariates(bench.options) else 1.0
    return sorted(losses, key=losses.__getitem__)


def _boost(bench: Bench) -> None:
    """Ever larger models, while there is time and they show promise."""
    pace = FIRST_BOOSTING_SECONDS / BOOSTING[0].work
    for boosting in BOOSTING:
        if pace * boosting.work > BOOSTING_SHARE * (left := bench.clock.left):
            return
        bench.in_full(pipeline := Pipeline(boosting=boosting), "boosting")
        if not bench.trials[pipeline].final:
            return
        pace = (left - bench.clock.left) / boosting.work


def _space(
    bench: Bench, windows: Sequence[Window], uses: Sequence[CovariateUse | None]
) -> tuple[Space, Slices]:
    """For the typical window. Where a pipeline fails on another, the recommender stands in."""
    counts = Counter(trait for window in windows for trait in window.traits)
    traits = frozenset(trait for trait, count in counts.items() if 2 * count > len(windows))
    typical = sorted(windows, key=lambda window: len(window.history))[len(windows) // 2]
    slices = Slices.of(len(typical.history), typical.season, typical.horizon)
    return Space(_candidates(bench), traits, typical.season, slices, uses), slices


def _candidates(bench: Bench) -> Sequence[Candidate]:
    named, only = bench.options.model, bench.options.only
    if named is not None:
        return [c for c in catalogue.select([named.family]) if c.method is named.method]
    if only is not None:
        return catalogue.select(sorted(only))
    affordable = [f for f in catalogue.families() if catalogue.is_installed(f) and _fits(f, bench)]
    return [candidate for family in affordable for candidate in family.candidates]


def _fits(family: Family, bench: Bench) -> bool:
    if family.tier == "fast":
        return True
    extra = "deep" if family.extra == "deep" else None
    shared = len(bench.series) if family.joint and bench.options.joint else 1
    quick = family.seconds / shared <= ROUGH[extra] * bench.seconds_per_fit
    return quick and bench.clock.left >= LIBRARY_SECONDS[extra]
