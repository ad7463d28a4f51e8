"""The search, stage by stage: the recommender, drivers, T-Daub, then Bayesian search."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np

from metarec.errors import MetarecError
from metarec.models import catalogue
from metarec.models.candidate import Candidate, Family
from metarec.series.window import Window, cut
from metarec.tuning import bayes, daub, priors
from metarec.tuning.neighbours import neighbours_best
from metarec.tuning.pipeline import RECOMMENDER, DriverUse, Pipeline
from metarec.tuning.slices import Slices
from metarec.tuning.space import Space
from metarec.tuning.trials import Bench

DAUB_PIPELINES = 10
LIBRARY_SECONDS = {None: 8.0, "deep": 45.0}
"""The time that must be left for a slow family's library to be worth importing, by its extra."""
ROUGH = {None: 3.0, "deep": 1.0}
"""A family's usual time is a rough guide, so it is left out only when so many times too slow."""
PRIOR_SHARE = 0.25
"""The most of the time left that reading a database may take."""
EXACT = 1e-9


@dataclass(frozen=True)
class Tactics:
    """How to search. The switches are for measuring what each part adds."""

    seed: int = 0
    trials: int | None = None
    db: str | PathLike[str] | None = None
    warm_starts: bool = True
    halving: bool = True
    daub: bool = True


def search(bench: Bench, tactics: Tactics, notices: list[str]) -> None:
    """Fills the bench with trials until it raises Spent, or nothing is left to try."""
    bench.in_full(RECOMMENDER, "start")
    standing = bench.trials[RECOMMENDER]
    if standing.choosing is None or not standing.final:
        return
    uses = _driver_uses(bench)
    if not bench.choosing.loss(standing.choosing) > EXACT:
        return

    # Even the warm start must not see the values that check the result.
    past = [
        case.before(int(end)) for case, end in zip(bench.cases, bench.checking.ends[0], strict=True)
    ]
    windows = []
    for case in past:
        with suppress(MetarecError):  # a column of a joint data set may begin later
            windows.append(cut(case.series, case.horizon))
    space, slices = _space(bench, windows, uses)
    if not space.candidates:
        return

    rng, sources = np.random.default_rng(tactics.seed), []
    if tactics.warm_starts:
        request = replace(bench.advice.request, horizon=past[0].horizon)
        series, left = [case.series for case in past], bench.clock.left
        sources.append(bench.worker.call(priors.recommended, request, series, timeout=left).value)
    if tactics.warm_starts and tactics.db is not None:
        metric, timeout = bench.choosing.metric, PRIOR_SHARE * bench.clock.left
        answer = bench.worker.call(neighbours_best, tactics.db, windows, metric, timeout=timeout)
        sources.append(answer.value)
        if answer.failure:
            notices.append(f"The search did without {tactics.db} ({answer.failure}).")
    weights = priors.combined(space.candidates, [source or {} for source in sources])
    order = priors.draws(space.candidates, weights, rng)
    if tactics.daub:
        ties_broken = weights * (1 + EXACT * rng.random(len(weights)))
        leaders = priors.leaders(space.candidates, ties_broken, DAUB_PIPELINES)
        daub.rank(bench, [Pipeline(leader, uses[0]) for leader in leaders], slices)
    prior = iter(order if tactics.warm_starts else ())
    bayes.search(bench, space, prior, slices.rungs if tactics.halving else (), tactics.seed)


def _driver_uses(bench: Bench) -> list[DriverUse | None]:
    """Tries the recommender on what the drivers leave. Gives the uses worth more, best first."""
    losses: dict[DriverUse | None, float] = {}
    uses: tuple[DriverUse, ...] = ("added", "multiplied")
    for use in uses if any(case.has_drivers for case in bench.cases) else ():
        loss = bench.in_full(Pipeline(drivers=use), "drivers")
        if abs(loss - 1) > EXACT:  # or else no driver was found to matter
            losses[use] = loss
    losses[None] = 1.0
    return sorted(losses, key=losses.__getitem__)


def _space(
    bench: Bench, windows: Sequence[Window], uses: Sequence[DriverUse | None]
) -> tuple[Space, Slices]:
    """For the typical window. Where a pipeline fails on another, the recommender stands in."""
    counts = Counter(trait for window in windows for trait in window.traits)
    traits = frozenset(trait for trait, count in counts.items() if 2 * count > len(windows))
    typical = sorted(windows, key=lambda window: len(window.history))[len(windows) // 2]
    slices = Slices.of(len(typical.history), typical.season, typical.horizon)
    return Space(_candidates(bench), traits, typical.season, slices, uses), slices


def _candidates(bench: Bench) -> Sequence[Candidate]:
    request, named = bench.advice.request, bench.advice.recipe.model
    if named is not None:
        return [c for c in catalogue.select([named.family]) if c.method is named.method]
    if request.only is not None:
        return catalogue.select(sorted(request.only))
    affordable = [f for f in catalogue.families() if catalogue.is_installed(f) and _fits(f, bench)]
    return [candidate for family in affordable for candidate in family.candidates]


def _fits(family: Family, bench: Bench) -> bool:
    if family.tier == "fast":
        return True
    extra = "deep" if family.extra == "deep" else None
    shared = len(bench.cases) if family.joint and bench.advice.request.joint else 1
    quick = family.seconds / shared <= ROUGH[extra] * bench.seconds_per_fit
    return quick and bench.clock.left >= LIBRARY_SECONDS[extra]
