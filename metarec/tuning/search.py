"""The search by stages: covariates, boosting, T-Daub, then Bayesian search."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np

import metadb
from metarec.checks import check, check_choice, check_count, several
from metarec.models import catalogue
from metarec.models.candidate import Candidate, Family
from metarec.models.tags import Tag
from metarec.notices import Notice
from metarec.runtime.storage import database_errors
from metarec.series.window import Trait, Window
from metarec.tuning import bayes, daub, priors
from metarec.tuning.backtests import Backtests
from metarec.tuning.daub import Slices
from metarec.tuning.space import Space
from metarec.tuning.trials import Bench
from metarec.tuning.variants import takes_effects

PARTS = BOOSTING, WARM_STARTS, T_DAUB, HALVING = "boosting", "warm-starts", "t-daub", "halving"
STAGES = {BOOSTING: {BOOSTING}, WARM_STARTS: {"prior", T_DAUB}, T_DAUB: {T_DAUB}}
STAGES[HALVING] = {"prior", "bayesian"}
"""Those of the trials in which each part has a hand."""
LARGEST_SEED = 2**32 - 1
USUAL_PARTS = frozenset({BOOSTING})
"""The others have shown no gain (`scripts/benchmarks/tuning_parts.py`). Slow models see a bounded
history anyway, so a slice saves little."""
PROMISING = 1.15
"""Boosting with more than this times the recommender's error is not worth a larger model."""
DAUB_CANDIDATES = 10
LIBRARY_SECONDS = {None: 8.0, "deep": 45.0}
"""The time that must be left for a slow family's library to be worth importing, by its extra."""
ROUGH = {None: 3.0, "deep": 1.0}
"""A family's usual time is a rough guide, so it is left out only when so many times too slow."""
PRIOR_SHARE = 0.25
"""The most of the time left that reading a database may take."""


@dataclass(frozen=True)
class SearchOptions:
    seed: int = 0
    trials: int | None = None
    db: str | PathLike[str] | None = None
    parts: frozenset[str] | None = None
    """None for the usual ones."""

    @classmethod
    def of(
        cls,
        seed: int,
        trials: int | None,
        db: str | PathLike[str] | None,
        parts: str | Iterable[str] | None,
    ) -> "SearchOptions":
        """From the keywords as users give them."""
        check_count("trials", trials or 0, 0)
        check_count("seed", seed, 0)
        check("seed", seed, seed <= LARGEST_SEED, f"one up to {LARGEST_SEED}")
        for part in (named := several(parts)):
            check_choice("parts", part, PARTS)
        if db is not None:
            with database_errors():
                metadb.Database.open(db)
        return cls(seed, trials, db, None if parts is None else frozenset(named))


def search(bench: Bench, later: Backtests, settings: SearchOptions, notices: list[Notice]) -> None:
    """Fills the bench until it raises Spent, or nothing is left to try.

    Priors come from the series as of the first of the `later` backtests, so none sees their values.
    """
    options, rng = bench.options, np.random.default_rng(settings.seed)
    windows = [window for group in later.windows(0) for window in group.values()]
    counts = Counter(trait for window in windows for trait in window.traits)
    traits = frozenset(trait for trait, count in counts.items() if 2 * count > len(windows))
    typical = sorted(windows, key=lambda window: len(window.history))[len(windows) // 2]
    slices = Slices.of(len(typical.history), typical.season, typical.horizon)
    parts = USUAL_PARTS if settings.parts is None else settings.parts
    space = Space(_candidates(bench, BOOSTING in parts), traits, typical.season, slices)
    if not space.candidates:
        return
    if slices.too_short and (idle := sorted({T_DAUB, HALVING} & parts)):
        template = "The series are too short for the slices of {parts:join}, so all ran in full."
        notices.append(Notice("too_short_for_slices", template, parts=idle))
    if BOOSTING in parts:
        _boost(bench, space)

    # A recommender that is held to some models may have none that takes covariates.
    blind = Trait.COVARIATES in traits and bool(options.only or options.model)
    ranking: Mapping[str, float] = {}
    if blind or WARM_STARTS in parts:
        arguments = priors.ranked, later.cutoffs(0), options.here
        ranking = bench.worker.call(*arguments, timeout=bench.clock.left).value or {}
    if blind:
        _with_covariates(bench, space, ranking)
    nearest = {} if settings.db is None else _neighbours(bench, windows, settings.db, notices)
    sources = [ranking, nearest] if WARM_STARTS in parts else [nearest]
    weights = priors.combined(space.candidates, sources)
    order = priors.draws(space.candidates, weights, rng)
    if T_DAUB in parts:
        ties_broken = weights * (1 + 1e-9 * rng.random(len(weights)))
        leaders = priors.leaders(space.candidates, ties_broken, DAUB_CANDIDATES)
        daub.rank(bench, [space.opening(one) for one in leaders], slices)
    rungs = slices.rungs if HALVING in parts else ()
    bayes.search(bench, space, iter(order if any(sources) else ()), rungs, settings.seed)


def _boost(bench: Bench, space: Space) -> None:
    """The small models, then the large ones if those show promise."""
    wants_median, losses = bench.options.metric != "rmsse", list[float]()
    for one in space.candidates:
        if one.family == BOOSTING and (Tag.MEDIAN in one.tags) == wants_median:
            if len(losses) > 1 and min(losses) > PROMISING:
                return
            losses.append(bench.in_full(one, BOOSTING))


def _with_covariates(bench: Bench, space: Space, ranking: Mapping[str, float]) -> None:
    """The named model or the best ranked one, on what the covariates leave."""
    named = bench.options.model
    able = [one for one in space.candidates if takes_effects(one)]
    if best := max(able, key=lambda one: (one == named, ranking.get(one.name, 0)), default=None):
        bench.in_full(space.opening(best), "covariates")


def _neighbours(
    bench: Bench, windows: Sequence[Window], db: str | PathLike[str], notices: list[Notice]
) -> Mapping[str, float]:
    arguments = priors.neighbours_best, db, windows, bench.options.metric
    reply = bench.worker.call(*arguments, timeout=PRIOR_SHARE * bench.clock.left)
    if reply.failure:
        template = "The search did without {db} ({cause})."
        notices.append(Notice("no_priors", template, db=db, cause=reply.failure))
    return reply.value or {}


def _candidates(bench: Bench, boosting: bool) -> Sequence[Candidate]:
    named, only = bench.options.model, bench.options.only
    if named is not None:
        return [one for one in catalogue.select(named.family) if one.method is named.method]
    if only is not None:
        return catalogue.select(sorted(only))
    families = (one for one in catalogue.families() if boosting or one.name != BOOSTING)
    return catalogue.select(one.name for one in families if _is_worth_trying(one, bench))


def _is_worth_trying(family: Family, bench: Bench) -> bool:
    if family.tier == "fast":
        return True
    extra = "deep" if family.extra == "deep" else None
    shared = len(bench.choosing.series) if family.joint and bench.options.joint else 1
    quick = family.seconds / shared <= ROUGH[extra] * bench.slowest_pace
    in_time = quick and bench.clock.left >= LIBRARY_SECONDS[extra]
    return in_time and family.backtested and catalogue.is_at_hand(family)
