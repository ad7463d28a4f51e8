"""The definitions of the fast features. Recommenders and databases name theirs by its version.

A released one never changes: what was learned from its values would be wrong for any others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metarec.errors import MetarecError
from metarec.features.backtests import FAR, RECENT, far_offsets, recent_offsets, truths
from metarec.features.groups import Features, Group
from metarec.features.landmarkers import (
    ANCHORED_LANDMARKERS,
    LANDMARKERS,
    Landmarkers,
    Reference,
    landmarkers,
)
from metarec.features.shape import cycle_overlap, local_features, odd_cycles, shape_features
from metarec.models.candidate import Candidate
from metarec.models.catalogue import fast_tier
from metarec.models.effects import moves_ahead
from metarec.models.fast.quantile_network import present_quantiles
from metarec.models.histories import Histories, Origins
from metarec.models.run import floors, run_batch
from metarec.series.seasons import KINDS
from metarec.series.series import Array, Integers, Series
from metarec.series.window import Trait, Window, cut

TRAIT_FEATURES = {
    "has_season": (Group.SEASON, Trait.SEASON),
    "has_two_seasons": (Group.SEASON, Trait.TWO_SEASONS),
    "has_nonnegative": (Group.ZEROS, Trait.NONNEGATIVE),
    "has_positive": (Group.ZEROS, Trait.POSITIVE),
    "has_sparse": (Group.ZEROS, Trait.SPARSE),
    "has_calendar": (Group.SETTING, Trait.CALENDAR),
    "has_long": (Group.SETTING, Trait.LONG),
}
SHORT_KINDS = ("yearly", "quarterly", "monthly", "weekly")
REFERENCE = (
    *("naive", "mean", "mean:window=6", "drift", "linear_trend", "ses", "theta:trend_weight=0.5"),
    *("seasonal_naive", "ses/deseason_shrunk", "theta:trend_weight=0.5/deseason_shrunk"),
)
"""With the anchor, the candidates that every window of feature set 2 runs, where they apply."""
AGE = "log_age"


@dataclass(frozen=True)
class Measured:
    """The results of windows that are alike, on which all the given candidates ran."""

    forecasts: Array
    seconds: Array
    landmarkers: Array
    context: Features
    steps: Features
    """Each (windows, cut-offs), from the present one."""
    quantiles: Array | None = None
    """(windows, horizon, quantiles), the anchor's."""
    moves: Array | float = 0.0
    """(windows, horizon), by the effects of the calendar and the covariates."""


@dataclass(frozen=True)
class FeatureSet:
    """The first set: four recent backtests of all candidates, and the whole shape at each."""

    version: int

    def __reduce__(self) -> tuple[object, ...]:
        return feature_set, (self.version, "")

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        """The fast tier of a database."""
        return tuple(one for one in fast_tier() if self.version in one.feature_sets)

    @property
    def landmarkers(self) -> dict[str, Group]:
        return LANDMARKERS

    @property
    def backtests(self) -> int:
        return RECENT

    def anchor(self, kind: str) -> str | None:
        """The candidate that the others are measured against. Without one, none can be left out."""
        return None

    @cached_property
    def context(self) -> dict[str, Group]:
        """The features that are not about one candidate."""
        return {name: group for name, (group, _) in self._example.context.items()}

    @cached_property
    def steps(self) -> dict[str, Group]:
        """Those of the context that are also measured at each backtest's cut-off."""
        return {name: group for name, (group, _) in self._example.steps.items()}

    @cached_property
    def shape(self) -> tuple[str, ...]:
        """Those of the context that describe the values alone."""
        return tuple(shape_features(Histories(np.ones((1, 2)), np.array([2])), 1))

    def columns(self, candidates: Sequence[str]) -> list[str]:
        """The names of all features in a table, with these candidates' landmarkers."""
        earlier = (f"{name}@{at}" for at in range(1, self.backtests + 1) for name in self.steps)
        own = (f"{landmarker}[{name}]" for name in candidates for landmarker in self.landmarkers)
        return [*self.context, *earlier, *own]

    def measure(self, windows: Sequence[Window], candidates: Sequence[Candidate]) -> Measured:
        """The windows are alike in all but their values and lengths."""
        windows = [window.without_distant() for window in windows]
        origins = _origins(windows, recent_offsets(windows))
        forecasts, seconds, found = _backtested(
            origins, candidates, Reference(np.arange(len(candidates)))
        )
        steps = _by_window(shape_features(_lifelike(origins), windows[0].horizon), len(windows))
        context = _setting(origins) | found.overall | _present(steps)
        return Measured(forecasts, seconds, found.own, context, steps)

    @cached_property
    def _example(self) -> Measured:
        few = [one for one in self.candidates if one.name in ("naive", "mean")]
        return self.measure([cut(Series("", np.ones(2), seasons=()), 1)], few)


class AnchoredSet(FeatureSet):
    """Long histories get far backtests too, and errors are relative to a few fixed candidates.

    So a candidate's landmarkers are the same whichever others run, and a recommender needs only
    those that it can use.
    """

    @property
    def landmarkers(self) -> dict[str, Group]:
        return ANCHORED_LANDMARKERS

    @property
    def backtests(self) -> int:
        return RECENT + FAR

    def anchor(self, kind: str) -> str:
        return "short_network" if kind in SHORT_KINDS else "long_network"

    def measure(self, windows: Sequence[Window], candidates: Sequence[Candidate]) -> Measured:
        first, offsets = windows[0], recent_offsets(windows)
        if Trait.LONG in first.traits:
            offsets = np.hstack([offsets, list(map(far_offsets, windows, offsets.tolist()))])
        origins, names = _origins(windows, offsets), [one.name for one in candidates]
        anchor = names.index(name) if (name := self.anchor(first.kind)) in names else 0
        among = [at for at, name in enumerate(names) if name in REFERENCE or at == anchor]
        forecasts, seconds, found = _backtested(
            origins, candidates, Reference(np.array(among), anchor)
        )

        past, cutoffs = _lifelike(origins), origins.offsets.shape[1]
        scales = np.array([[window.scales[0]] for window in windows]).repeat(cutoffs, axis=0)
        steps = {
            AGE: (Group.SETTING, np.log1p(origins.offsets / first.horizon)),
            "typical_error": (Group.BACKTESTS, found.typical),
            **_by_window(local_features(past, scales), len(windows)),
        }
        now = Histories(past.values[::cutoffs].copy(), past.lengths[::cutoffs], first.seasons)
        context = _setting(origins) | _cycles(origins, now) | found.overall
        context |= odd_cycles(now) | shape_features(now, first.horizon) | _present(steps)
        with np.errstate(all="ignore"):
            quantiles = present_quantiles(origins, far=first.kind not in SHORT_KINDS)
            moves = moves_ahead(origins)
        return Measured(forecasts, seconds, found.own, context, steps, quantiles, moves)


FEATURE_SETS = {one.version: one for one in (FeatureSet(1), AnchoredSet(2))}
CURRENT = FEATURE_SETS[max(FEATURE_SETS)]
"""What a new database uses."""


def feature_set(version: int, owner: object) -> FeatureSet:
    """The one that `owner`, a recommender or a database, asks for."""
    if version not in FEATURE_SETS:
        raise MetarecError(
            "unknown_feature_set",
            "{owner} uses feature set {version!r}, which this metarec lacks. Upgrade metarec.",
            owner=owner,
            version=version,
        )
    return FEATURE_SETS[version]


def _origins(windows: Sequence[Window], offsets: Integers) -> Origins:
    return Origins(windows, np.column_stack([np.zeros(len(windows), int), offsets]))


def _backtested(
    origins: Origins, candidates: Sequence[Candidate], reference: Reference
) -> tuple[Array, Array, Landmarkers]:
    """The present forecasts (windows, candidates, horizon), the seconds for each, and the rest."""
    windows, horizon = origins.windows, origins.windows[0].horizon
    forecasts, seconds = run_batch(candidates, origins.recent, horizon)
    forecasts = forecasts.reshape(*origins.offsets.shape, len(candidates), horizon)
    np.maximum(forecasts, floors(windows)[:, :, None, None], out=forecasts)
    current = forecasts[:, 0].copy()

    # A failed candidate must not spoil the medians, so it stands in as far off.
    last, scale = np.array([(one.history[-1], one.scales[0]) for one in windows]).T[:, :, None]
    forecasts -= last[:, :, None, None]
    if not np.isfinite(forecasts).all():
        forecasts[~np.isfinite(forecasts)] = 1e6
    np.clip(forecasts, -1e6, 1e6, out=forecasts)
    truth, weights = truths(origins)
    misses = forecasts[:, 1:] - (truth - last[:, :, None])[:, :, None]
    found = landmarkers(forecasts[:, 0], misses, weights, scale, reference)
    return current, seconds / origins.offsets.size, found


def _lifelike(origins: Origins) -> Histories:
    """The pasts to describe: a filled gap would make a series look calm."""
    if all(window.observed.all() for window in origins.windows):
        return origins.recent
    wholes = [np.append(w.whole[: len(w.distant)], w.lifelike().history) for w in origins.windows]
    return origins.pasts(wholes)


def _by_window(features: Features, count: int) -> Features:
    return {name: (group, values.reshape(count, -1)) for name, (group, values) in features.items()}


def _present(steps: Features) -> Features:
    return {name: (group, values[:, 0]) for name, (group, values) in steps.items()}


def _same(features: dict[str, tuple[Group, float]], count: int) -> Features:
    return {name: (group, np.full(count, float(x))) for name, (group, x) in features.items()}


def _setting(origins: Origins) -> Features:
    """What is asked, as opposed to what the values show."""
    first = origins.windows[0]
    same = {
        "log_columns": (Group.SETTING, 0.0),
        "log_horizon": (Group.SETTING, np.log(first.horizon)),
        "log_season": (Group.SEASON, np.log(first.season)),
        "log_long_season": (Group.SEASON, np.log(max(first.seasons, default=1))),
        "log_horizon_in_seasons": (Group.SETTING, np.log(first.horizon / first.season)),
        **{f"is_{kind}": (Group.FREQUENCY, first.kind == kind) for kind in KINDS},
        **{name: (group, trait in first.traits) for name, (group, trait) in TRAIT_FEATURES.items()},
    }
    reach = np.minimum(origins.offsets[:, RECENT], max(3 * first.horizon, 6)) / (
        3 * first.horizon + 3
    )
    return _same(same, len(reach)) | {"backtest_reach": (Group.BACKTESTS, reach)}


def _cycles(origins: Origins, now: Histories) -> Features:
    """What the whole past, the calendar and the covariates have to offer."""
    first, lengths = origins.windows[0], origins.ends[:, 0]
    short, long, year = first.periods
    same = {
        "log_period": (Group.SEASON, np.log(short or 1)),
        "has_one_cycle": (Group.SEASON, Trait.ONE_CYCLE in first.traits),
        "has_dates": (Group.SETTING, Trait.DATED in first.traits),
        "has_covariates": (Group.SETTING, Trait.COVARIATES in first.traits),
    }
    known = [w.covariates.known.shape[1] if w.covariates else 0 for w in origins.windows]
    return _same(same, len(now)) | {
        "has_known_covariates": (Group.SETTING, np.minimum(known, 1.0)),
        "log_whole_length": (Group.SETTING, np.log(lengths)),
        "log_long_cycles": (Group.SETTING, np.log1p(lengths / (long or np.inf))),
        "log_years": (Group.SETTING, np.log1p(lengths / (year or np.inf))),
        "cycle_overlap": (Group.SEASON, cycle_overlap(now, round(short) * (not first.seasons))),
    }
