"""Which candidates are in play, from what the user has asked for and a recommender knows."""

from collections.abc import Iterable
from functools import lru_cache
from os import PathLike

import numpy as np

from metarec.checks import check, check_type, several
from metarec.errors import MetarecError
from metarec.learners.recommender import Recommender
from metarec.models import catalogue
from metarec.models.candidate import Candidate
from metarec.models.slow.foundation import FAMILY as FOUNDATION
from metarec.models.slow.foundation import MEASURED, of_source
from metarec.models.slow.related import FAMILY as RELATED
from metarec.models.tags import Tag
from metarec.runtime.paths import user_path

Families = str | Iterable[str] | None
FoundationModel = str | PathLike[str] | None

FOR_COVARIATES = (
    *("short_network/covariates", "long_network/log/covariates"),
    "direct_covariates:scale=asinh",
)
"""They join a recommender that would otherwise backtest nothing that uses covariates."""


def named(model: object, large: Candidate | None) -> Candidate:
    """The family of foundation models stands for the one that was given."""
    return large if large and str(model) == FOUNDATION.name else catalogue.find(str(model))


def families(only: Families, large: Candidate | None) -> frozenset[str]:
    names = set(map(str, several(only)))
    check("only", only, bool(names), "the name of at least one family")
    catalogue.select(names - {FOUNDATION.name})  # only that one is ranked without its extra
    return frozenset(names | ({FOUNDATION.name} if large else set()))


def foundation_model(wanted: bool, source: FoundationModel) -> Candidate | None:
    """The one that may run, which is `large` in this module."""
    check_type("foundation", wanted, bool | np.bool_, "True or False")
    check_type("foundation_model", source, str | PathLike | None, "a hub name or a folder")
    if source is None and not wanted:
        return None
    usual = catalogue.find(FOUNDATION.name)  # or an error, if the extra is not installed
    if source is None:
        return usual
    check("foundation_model", source, bool(str(source).strip()), "a hub name or a folder")
    return of_source(str(user_path(source).resolve() if user_path(source).is_dir() else source))


def guests(
    large: Candidate | None, only: frozenset[str] | None, alone: bool
) -> tuple[Candidate, ...]:
    """Foundation models that may not run can still be ranked, if their family is asked for."""
    if large:
        found = (large,) * (large.name in MEASURED)
    else:
        found = tuple(FOUNDATION.candidates) * (FOUNDATION.name in (only or ()))
    return found if alone else (*found, *RELATED.candidates)


def newcomers(recommender: Recommender, only: frozenset[str] | None) -> tuple[Candidate, ...]:
    """The user's own families take part unasked. Of a library's large grid, just the default."""
    own, index = catalogue.users_families(), recommender.index
    asked = (one for one in catalogue.families() if one.name in (only or ()))
    chosen = own if only is None else [one for one in asked if one is not FOUNDATION]
    wanted = [
        one
        for family in chosen
        for one in family.candidates
        if family in own or one.is_fast or (one.name == family.usual and family is not RELATED)
    ]
    if not index.tagged(Tag.COVARIATES).any():
        wanted += map(catalogue.find, FOR_COVARIATES)
    known = set(index.names) if wanted else ()
    return tuple(dict.fromkeys(one for one in wanted if one.name not in known))


@lru_cache(maxsize=4)
def extended(
    recommender: Recommender, newcomers: tuple[Candidate, ...], guests: tuple[Candidate, ...]
) -> Recommender:
    return recommender.with_newcomers(newcomers).with_guests(guests)


def measured(recommender: Recommender) -> tuple[Candidate | None, ...]:
    index = recommender.index
    candidates = catalogue.runnable(index.names)
    for name, candidate in zip(index.pool, candidates, strict=False):
        if candidate is None or not candidate.is_fast:
            raise MetarecError(
                "unknown_fast_model",
                "The recommender uses the fast model {name}, which this metarec lacks. "
                "Upgrade metarec, or train the recommender again.",
                name=name,
            )
    return tuple(candidates)
