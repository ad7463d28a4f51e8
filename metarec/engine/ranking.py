"""From features to each candidate's predicted loss, and what the user should know about it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from metarec.engine import rules
from metarec.engine.options import Options
from metarec.features.fast_tier import FastResults
from metarec.learners import pca_map
from metarec.learners.candidate_index import CandidateIndex
from metarec.learners.meta_features import MetaFeatures
from metarec.models import slow
from metarec.models.catalogue import FAMILIES_VARIABLE
from metarec.notices import Notice
from metarec.series.series import Array, Mask
from metarec.series.window import Batch, Window

MOSTLY_ZEROS = 0.5
CONSTANT = Notice("constant", "The series is constant.")
UNUSUAL = Notice(
    "unusual",
    "This series is unlike those that the recommender learned from. "
    "Check the choice with {$backtest}.",
)
LONG_HORIZON = Notice(
    "long_horizon", "The horizon is longer than the history, so the later steps are a guess."
)
FEW_VALUES = "few_values"
"""The code of the notice."""


@dataclass(frozen=True)
class Ranking:
    """What the recommender makes of one window. The arrays are (candidates,)."""

    window: Window
    group_size: int
    """The columns of its multivariate data set, or 1."""
    features: MetaFeatures
    usable: Array
    """Logs of predicted relative losses, and infinity for what cannot be used."""
    final: Array
    """Those that users see, with infinity also outside the families asked for."""
    lowest: float
    """The best of those other than guests, had all families been asked for."""
    by_simplicity: bool
    """Whether the first owes its place to being the simplest of several that are tied."""
    kept: bool
    """Whether it owes it to being the earlier choice."""
    ruled_out: NDArray[np.int8]
    """The `Rule` that made each unusable, if one did."""
    notices: tuple[Notice, ...]
    named_features: tuple[Array, Iterable[str]]
    """As `Rankings` has them, with one row."""

    @cached_property
    def order(self) -> list[int]:
        """The columns of the candidates that can be chosen, best first."""
        return best_first(self.final)

    def leaders(self, index: CandidateIndex, count: int) -> list[int]:
        """The best of each of the first `count` families, and of the library if it has none."""
        best: dict[str, int] = {}
        for column in self.order:
            best.setdefault(index.families[column], column)
        shown = list(best.values())[:count]
        library = [column for column in best.values() if index.in_library[column]][:1]
        return list(dict.fromkeys(shown + library * (count > 1)))


@dataclass(frozen=True)
class Rankings:
    """Those of a batch. The arrays have a first axis for the windows."""

    batch: Batch
    fast: FastResults
    features: MetaFeatures
    usable: Array
    predicted: Array
    """The same within the families asked for, as the blend takes them."""
    ruled_out: NDArray[np.int8]
    notices: list[tuple[Notice, ...]]
    final: Array
    """The same again, until `judge` has been over them."""
    lowest: Array
    by_simplicity: Mask
    kept: Mask
    feature_names: Iterable[str]

    @property
    def named_features(self) -> tuple[Array, Iterable[str]]:
        """Unscaled, as add-ons read them."""
        return self.fast.features.context, self.feature_names

    def __getitem__(self, row: int) -> Ranking:
        window, size = self.batch.windows[row], int(self.batch.group_sizes[row])
        own = (
            self.usable[row],
            self.final[row],
            self.lowest[row],
            self.by_simplicity[row],
            self.kept[row],
        )
        features = self.features.take(slice(row, row + 1))
        named = self.fast.features.context[row : row + 1], self.feature_names
        return Ranking(window, size, features, *own, self.ruled_out[row], self.notices[row], named)

    def __iter__(self) -> Iterator[Ranking]:
        return map(self.__getitem__, range(len(self.batch)))


def rank(batch: Batch, fast: FastResults, options: Options) -> Rankings:
    recommender, windows = options.recommender, batch.windows
    features = recommender.scaler.transform(fast.features.pooled(batch))
    if options.remembered is not None:
        features = replace(features, remembered=options.remembered[None].repeat(len(batch), axis=0))
    losses = recommender.predict(features, options.metric, options.learner)

    by_traits = {traits: options.applicable(traits) for traits in {w.traits for w in windows}}
    possible = np.array([by_traits[window.traits] for window in windows])
    own = possible[:, : fast.ran.shape[1]]
    own[fast.ran] = np.isfinite(fast.forecasts[fast.ran]).all(axis=1)
    possible = batch.all(possible) & np.isfinite(losses)
    rate = np.array([options.metric == "rmsse" and w.is_intermittent for w in windows])
    ruled_out = rules.rule_out(possible, batch, features, fast, rate, options.candidates)
    usable = np.where(possible & (ruled_out == rules.Rule.NONE), losses, np.inf)
    wanted = np.where(options.wanted, usable, np.inf)
    # The rules give way where they would leave nothing of what the user asked for.
    nothing = ~np.isfinite(wanted).any(axis=1)
    wanted[nothing] = np.where(options.wanted & possible[nothing], losses[nothing], np.inf)

    # The intervals need backtests, so the ones that the last rule took are still of use to them.
    tested = np.isfinite(usable[:, : features.backtested.shape[1]]) & features.backtested
    np.copyto(
        usable,
        losses,
        where=~tested.any(axis=1, keepdims=True) & (ruled_out == rules.Rule.COVARIATES),
    )

    unusual = pca_map.is_unusual(recommender.pca_map, features)
    notices = [_notices(w, options, odd) for w, odd in zip(windows, unusual, strict=True)]
    for row, family in _missed_families(losses, usable, options).items():
        notices[row] += (_not_here(family),)
    for (row, name), fit in fast.fits.items():
        if fit.failure and fast.ran[row, recommender.index.names.index(name)]:
            notices[row] += (left_out(name, fit.failure),)
    for row in np.flatnonzero(~np.isfinite(wanted).any(axis=1)).tolist():
        notices[row] += (nothing_applies(options),)
    no, names = np.zeros(len(batch), bool), recommender.scaler.fast_tier.names.context
    unjudged = wanted, usable.min(axis=1), no, no
    return Rankings(batch, fast, features, usable, wanted, ruled_out, notices, *unjudged, names)


def best_first(predicted: Array) -> list[int]:
    return np.argsort(predicted, kind="stable")[: np.isfinite(predicted).sum()].tolist()


def left_out(model: str, cause: str) -> Notice:
    template = "{model} failed ({cause}), so it was left out."
    return Notice("member_failed", template, model=model, cause=cause)


def nothing_applies(options: Options) -> Notice:
    return Notice(
        "nothing_applies",
        "No model of {families:join} can forecast this series. Name other families, or give a "
        "seasonal period with {--season}.",
        families=sorted(options.only or ["any family"]),
    )


def _missed_families(losses: Array, usable: Array, options: Options) -> dict[int, str]:
    """By row, the family that would have come first if it could run here."""
    absent = np.array([candidate is None for candidate in options.candidates])
    if options.only is not None or not absent.any():
        return {}
    index, best = options.recommender.index, np.where(absent, losses, usable).argmin(axis=1)
    slow_allowed = np.isfinite(usable[:, index.in_library]).any(axis=1)
    rows = np.flatnonzero(absent[best] & slow_allowed).tolist()
    return {row: index.families[best[row]] for row in rows}


def _not_here(family: str) -> Notice:
    extra = next((one.extra for one in slow.FAMILIES if one.name == family), None)
    way_out = (
        "Install metarec again with [{extra}]."
        if extra
        else "Register it, or name its file in ${variable}."
    )
    template = "The family {family} may suit this series best, but cannot run here. " + way_out
    return Notice(
        "family_not_here", template, family=family, extra=extra, variable=FAMILIES_VARIABLE
    )


def _notices(window: Window, options: Options, unusual: bool) -> tuple[Notice, ...]:
    notices, history = list(window.notices), window.history
    since_launch = history[(history != 0).argmax() :]
    if len(history) <= rules.FEW_VALUES:
        template = "With only {values:count value}, just the simplest models were considered."
        notices.append(Notice(FEW_VALUES, template, values=len(history)))
    elif window.is_constant:
        notices.append(CONSTANT)
    elif options.metric != "rmsse" and (since_launch[-100:] == 0).mean() >= MOSTLY_ZEROS:
        template = (
            "Most values are zero. {metric} rewards the median, so the forecast may be zero too. "
            "For the mean rate, as stock planning needs, use {--metric:rmsse}."
        )
        notices.append(Notice("mostly_zeros", template, metric=options.metric.upper()))
    elif unusual:
        notices.append(UNUSUAL)
    if window.horizon > len(history) > rules.FEW_VALUES:
        notices.append(LONG_HORIZON)
    return tuple(notices)
