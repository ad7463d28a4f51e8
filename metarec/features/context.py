"""The features of a window that are not about one candidate."""

import numpy as np

from metarec.features.groups import Features, Group
from metarec.features.landmarkers import Landmarkers
from metarec.features.shape import (
    curves_and_cycles,
    cycle_overlap,
    latest_regime,
    local_features,
    odd_cycles,
    shape_features,
    zero_spells,
)
from metarec.models.histories import Histories, Origins
from metarec.series.seasons import KINDS
from metarec.series.window import Trait

TRAIT_FEATURES = {
    "has_season": (Group.SEASON, Trait.SEASON),
    "has_two_seasons": (Group.SEASON, Trait.TWO_SEASONS),
    "has_nonnegative": (Group.ZEROS, Trait.NONNEGATIVE),
    "has_positive": (Group.ZEROS, Trait.POSITIVE),
    "has_sparse": (Group.ZEROS, Trait.SPARSE),
    "has_rising": (Group.TREND, Trait.RISING),
    "has_calendar": (Group.SETTING, Trait.CALENDAR),
    "has_long": (Group.SETTING, Trait.LONG),
}
AGE = "log_age"


def context_features(
    origins: Origins, found: Landmarkers, recent: int
) -> tuple[Features, Features]:
    """Those of the present, each (windows,), and those of every cut-off, (windows, cut-offs).

    The first `recent` backtests are the recent ones.
    """
    windows, first = origins.windows, origins.windows[0]
    past, cutoffs = _lifelike(origins), origins.offsets.shape[1]
    scales = np.array([[window.scales[0]] for window in windows]).repeat(cutoffs, axis=0)
    steps = {
        AGE: (Group.SETTING, np.log1p(origins.offsets / first.horizon)),
        "typical_error": (Group.BACKTESTS, found.typical),
        **_by_window(local_features(past, scales), len(windows)),
    }
    now = Histories(past.values[::cutoffs].copy(), past.lengths[::cutoffs], first.seasons)
    context = _setting(origins, recent) | _cycles(origins, now) | found.overall
    for describe in (shape_features, curves_and_cycles, latest_regime, zero_spells):
        context |= describe(now, first.horizon)
    return context | odd_cycles(now) | _present(steps), steps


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


def _setting(origins: Origins, recent: int) -> Features:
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
    furthest = np.minimum(origins.offsets[:, recent], max(3 * first.horizon, 6))
    reach = furthest / (3 * first.horizon + 3)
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
