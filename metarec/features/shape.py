"""Shape features: what a past looks like, in array code. Each is a modest number near zero."""

import numpy as np

from metarec.features.groups import Features, Group
from metarec.models.fast import curve, regime
from metarec.models.fast.smoothing import simple_fit
from metarec.models.fast.trend import slope
from metarec.models.histories import Histories
from metarec.models.own_cycles import strongest_cycle
from metarec.models.representations import deseason, deseason_long, deseason_shrunk
from metarec.series.arrays import known_median
from metarec.series.series import Array

TINY = 1e-9
"""Smaller movements are rounding error, since values are about 1 in size."""
RECENT = 24
LAGS = (1, 2, 3, 6)


def shape_features(past: Histories, horizon: int) -> Features:
    """Each feature as (rows,)."""
    adjusted = past.shared(deseason_shrunk, horizon)[0] if past.seasons else past
    features = _values(past) | _movement(adjusted) | _seasons(past, adjusted, horizon)
    return {name: (group, np.ravel(value)) for name, (group, value) in features.items()}


def local_features(past: Histories, scales: Array) -> Features:
    """Cheap ones of just the latest values, each (rows,), by which cut-offs can be compared.

    `scales` (rows, 1) are MASE's denominators.
    """
    season, span = past.season, min(max(RECENT, 2 * past.season), 400)
    past, earlier = past.tail(span), past.tail(3 * span)
    changes, centred = np.diff(past.values, axis=1, prepend=past.values[:, :1]), _centred(past)
    step, spread = past.mean(np.abs(changes)) + TINY, _rms(past, centred)
    apart = np.abs(past.values[:, season:] - past.values[:, :-season]) * past.observed[:, :-season]
    seasonal = (apart.sum(axis=1) / np.maximum(past.lengths - season, 1))[:, None]
    features = {
        "local_steps": (Group.NOISE, _log_ratio(step, scales)),
        "local_spread": (Group.NOISE, _log_ratio(spread, step)),
        "local_seasonal_steps": (Group.SEASON, _log_ratio(seasonal, spread)),
        "local_level": (Group.LATEST, np.arcsinh(past.mean())),
        "local_shift": (Group.LATEST, np.arcsinh((past.mean() - earlier.mean()) / spread)),
        "local_slope": (Group.TREND, np.arcsinh(slope(past) * span / spread)),
        "local_last": (Group.LATEST, np.arcsinh(centred[:, -1:] / spread)),
        "local_acf": (Group.NOISE, _autocorrelation(changes, 1)),
        "local_zeros": (Group.ZEROS, past.mean(past.values == 0)),
    }
    return {name: (group, np.ravel(value)) for name, (group, value) in features.items()}


def odd_cycles(past: Histories) -> Features:
    """Whether a recent cycle broke from the one before, and whether that is over. Each (rows,)."""
    season = min(past.season, past.width - 1)
    recent = past.tail(10 * season + 20)
    changes = recent.values[:, season:] - recent.values[:, : recent.width - season]
    changes = np.where(recent.observed[:, : recent.width - season], changes, np.nan)
    changes = np.abs(changes - known_median(changes)[:, None])
    usual, changes = np.nan_to_num(known_median(changes)) + 1e-3, np.nan_to_num(changes)
    span = max(season, 4)
    largest = {
        "odd_last_cycle": changes[:, -span:].max(axis=1),
        "odd_cycle_before": changes[:, -2 * span : -span].max(axis=1, initial=0),
        "odd_last_value": changes[:, -1],
    }
    return {name: (Group.JUMPS, np.log1p(size / usual)) for name, size in largest.items()}


def curves_and_cycles(past: Histories, horizon: int) -> Features:
    """Whether a growth curve or a cycle of its own describes the series. Each is (rows,)."""
    adjusted = past.shared(deseason_shrunk, horizon)[0] if past.seasons else past
    recent, count = adjusted.tail(curve.MEMORY), len(past)
    weights, powers = curve.noise_weights(recent)
    found = curve.rough_curves(recent, weights, "logistic")
    misses = recent.values - found.at(np.arange(1.0 - recent.width, 1))[:count]
    changes = np.diff(recent.values, axis=1, prepend=recent.values[:, :1])
    off_line = recent.values - recent.mean() - slope(recent) * _time(recent)
    misfit, bare = np.sqrt(found.misfit).reshape(2, count, 1)
    logs = recent.with_values(np.log(np.abs(past.tail(recent.width).values) + 1e-3))
    off_logs = _centred(logs) - slope(logs) * _time(logs)
    lag, rise, correlations = strongest_cycle(adjusted)
    features = {
        "noise_power": (Group.NOISE, powers),
        "curve_over_line": (Group.TREND, _log_ratio(misfit, _weighted_rms(off_line, weights))),
        "curve_over_steps": (Group.TREND, _log_ratio(misfit, _weighted_rms(changes, weights))),
        "curve_needs_floor": (Group.TREND, _log_ratio(bare, misfit)),
        "curve_progress": (Group.TREND, np.arcsinh(found.place * np.sign(found.rate))[:count]),
        "curve_steepness": (
            Group.TREND,
            np.log(np.abs(found.rate[:count]) * recent.lengths[:, None]),
        ),
        "curve_miss_acf": (Group.NOISE, _autocorrelation(misses * np.sqrt(weights), 1)),
        "log_line_misfit": (
            Group.TREND,
            _log_ratio(_rms(logs, off_logs), _rms(logs, _centred(logs))),
        ),
        "log_slope": (Group.TREND, np.arcsinh(3 * horizon * slope(logs))),
        "own_cycle_rise": (Group.SEASON, rise),
        "own_cycle_acf": (Group.SEASON, np.take_along_axis(correlations, lag, 1)),
        "own_cycle_in_seasons": (Group.SEASON, np.log(lag / past.season)),
    }
    return {name: (group, np.ravel(value)) for name, (group, value) in features.items()}


def latest_regime(past: Histories, horizon: int) -> Features:
    """How long the series has kept to its present level or line, and how that differs. (rows,)"""
    adjusted = past.shared(deseason_shrunk, horizon)[0] if past.seasons else past
    found, recent = regime.regimes(adjusted), adjusted.tail(regime.MEMORY)
    step = recent.mean(np.abs(np.diff(recent.values, axis=1, prepend=recent.values[:, :1])))
    pace = horizon / (found.noise + 0.05 * step)
    features = {
        "regime_length": (Group.LATEST, np.log(found.length)),
        "regime_share": (Group.LATEST, found.length / recent.lengths[:, None]),
        "regime_evidence": (Group.LATEST, found.evidence),
        "regime_noise": (Group.NOISE, _log_ratio(found.noise, step + 1e-6)),
        "regime_slope": (Group.TREND, np.arcsinh(pace * found.slope)),
        "regime_turn": (Group.TREND, np.arcsinh(pace * np.abs(found.slope - slope(recent)))),
    }
    return {name: (group, np.ravel(value)) for name, (group, value) in features.items()}


def zero_spells(past: Histories, horizon: int) -> Features:
    """Whether zeros have come and gone before, and did so at this time of the cycle."""
    time, zero = np.arange(past.width), (past.values == 0) & past.observed
    sold = np.maximum.accumulate(np.where(past.observed & ~zero, time, -1), axis=1)
    runs = np.where(sold < 0, 0, time - sold)
    ended = runs[:, :-1] * ~zero[:, 1:]
    cycle, closing = min(max(past.seasons, default=1), past.width), runs[:, -1:]
    as_long = np.count_nonzero(ended >= closing, axis=1) * (closing[:, 0] > 0)
    features = {
        "zero_spells_outlasted": np.log1p(closing[:, 0]) * (as_long == 0),
        "zero_spells_as_long": np.log1p(np.minimum(as_long, 3)) * np.log(closing[:, 0].clip(1)),
        "zero_spells": np.log1p(np.count_nonzero(ended, axis=1)),
        "longest_zero_spell": np.log1p(ended.max(axis=1, initial=0)),
        "zeros_a_cycle_ago": zero[:, max(-cycle - 1, -past.width)] * bool(past.seasons),
        "zeros_came_next": zero[:, -cycle:][:, :horizon].mean(axis=1) * bool(past.seasons),
    }
    return {name: (Group.ZEROS, values) for name, values in features.items()}


def cycle_overlap(past: Histories, period: int) -> Array:
    """(rows,), how alike values a period apart are, in a history too short for a season."""
    if not 0 < period < past.width:
        return np.zeros(len(past))
    overlap = Histories(past.values[:, period:], np.maximum(past.lengths - period, 1))
    later, earlier = _centred(overlap), _centred(overlap, past.values[:, :-period])
    return (_correlation(overlap, later, earlier) * np.log(overlap.lengths[:, None]))[:, 0]


def _values(past: Histories) -> Features:
    values, lengths, recent = past.values, past.lengths[:, None], past.tail(RECENT)
    centred = _centred(past)
    spread, size = _rms(past, centred), past.mean(np.abs(values)) + TINY
    standard = centred / spread
    squares = standard * standard
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    nonzero = (values != 0) & past.observed
    since_sale = np.where(nonzero.any(axis=1), nonzero[:, ::-1].argmax(axis=1), past.lengths)
    return {
        "log_length": (Group.SETTING, np.log(lengths)),
        "variation": (Group.NOISE, _log_ratio(spread, size)),
        "skewness": (Group.JUMPS, np.arcsinh(past.mean(squares * standard))),
        "kurtosis": (Group.JUMPS, np.log1p(past.mean(squares * squares))),
        "zero_share": (Group.ZEROS, 1 - past.mean(nonzero)),
        "recent_zero_share": (Group.ZEROS, recent.mean(recent.values == 0)),
        "steps_since_nonzero": (Group.ZEROS, np.log1p(since_sale)),
        "negative_share": (Group.ZEROS, past.mean(values < 0)),
        "last_in_range": (Group.LATEST, (past.last - low) / (high - low + TINY)),
        "lowest_over_mean": (Group.ZEROS, np.arcsinh(low / size)),
        "recent_over_mean": (Group.LATEST, np.arcsinh(recent.mean() / size - 1)),
    }


def _movement(past: Histories) -> Features:
    """Trend, memory and noise, with the season taken out."""
    lengths, centred = past.lengths[:, None], _centred(past)
    changes = np.diff(past.values, axis=1, prepend=past.values[:, :1])
    sizes = np.abs(changes)
    step, spread, pace = past.mean(sizes) + TINY, _rms(past, centred), past.mean(changes)
    time, trend = _time(past), slope(past)
    rest = centred - trend * time
    bend = _centred(past, time * time)
    wobble = (changes - pace) * past.observed
    fit = simple_fit(past)
    features = {
        "step_over_level": (Group.NOISE, _log_ratio(step, np.abs(past.last) + step)),
        "step_over_spread": (Group.NOISE, _log_ratio(step, spread)),
        "step_tails": (Group.JUMPS, _log_ratio(_rms(past, changes), step)),
        "step_skewness": (
            Group.JUMPS,
            np.arcsinh(past.mean(wobble * wobble * wobble) / _rms(past, wobble) ** 3),
        ),
        "largest_step": (Group.JUMPS, _log_ratio(sizes.max(axis=1, keepdims=True), step)),
        "steps_since_largest": (Group.JUMPS, np.log1p(sizes[:, ::-1].round(9).argmax(axis=1))),
        "rising_share": (Group.TREND, past.mean(changes > TINY)),
        "flat_share": (Group.ZEROS, past.mean(sizes <= TINY)),
        "drift": (Group.TREND, pace / step),
        "drift_significance": (
            Group.TREND,
            np.arcsinh(pace * np.sqrt(lengths) / _rms(past, wobble)),
        ),
        "slope": (Group.TREND, np.arcsinh(trend / step)),
        "line_misfit": (Group.TREND, _log_ratio(_rms(past, rest), spread)),
        "curvature": (Group.TREND, past.mean(rest * bend) / (_rms(past, rest) * _rms(past, bend))),
        "last_off_line": (Group.LATEST, np.arcsinh(rest[:, -1:] / _rms(past, rest))),
        "last_off_mean": (Group.LATEST, np.arcsinh(centred[:, -1:] / spread)),
        "last_step": (Group.LATEST, np.arcsinh(changes[:, -1:] / step)),
        "noise_follows_level": (
            Group.NOISE,
            _correlation(past, centred, (sizes - step) * past.observed),
        ),
        "smoothing_alpha": (Group.NOISE, fit.settings.alpha @ fit.weights),
        "last_off_level": (Group.LATEST, np.arcsinh(fit.change(1) / step)),
        "acf_1": (Group.NOISE, _autocorrelation(centred, 1)),
        "acf_6": (Group.NOISE, _autocorrelation(centred, 6)),
        "detrended_acf_1": (Group.NOISE, _autocorrelation(rest, 1)),
        "detrended_acf_4": (Group.NOISE, _autocorrelation(rest, 4)),
        "volatility_acf_1": (Group.NOISE, _autocorrelation((sizes - step) * past.observed, 1)),
    }
    features |= {f"change_acf_{lag}": (Group.NOISE, _autocorrelation(wobble, lag)) for lag in LAGS}
    for count in (4, 12, 36):
        recent = past.tail(count)
        moves = np.abs(np.diff(recent.values, axis=1)).sum(axis=1, keepdims=True)
        moves = moves / recent.lengths[:, None]
        far = past.values[:, count:] - past.values[:, :-count]
        far_step = (np.abs(far) * past.observed[:, count:] * past.observed[:, :-count]).sum(axis=1)
        features[f"slope_of_last_{count}"] = Group.LATEST, np.arcsinh(slope(recent) / step)
        features[f"steps_of_last_{count}"] = Group.LATEST, _log_ratio(moves, step)
        far_step = far_step / np.maximum(past.lengths - count, 1)
        features[f"move_over_{count}"] = Group.TREND, np.log1p(far_step / step[:, 0])
    return features


def _seasons(past: Histories, adjusted: Histories, horizon: int) -> Features:
    """All zero where there is no season."""
    season, long = past.season, max(past.seasons, default=1)
    classical = past.shared(deseason, horizon)[0] if past.seasons else past
    twice = adjusted.shared(deseason_long, horizon)[0] if long > season else adjusted
    raw, once, fixed, both = (
        np.diff(form.values, axis=1, prepend=form.values[:, :1])
        for form in (past, adjusted, classical, twice)
    )
    pattern = (past.values - adjusted.values) * past.observed
    features = {
        "log_cycles": (Group.SETTING, np.log(past.lengths / season)[:, None]),
        "season_strength": (Group.SEASON, _log_ratio(_rms(past, raw), _rms(past, once))),
        "fixed_season_strength": (Group.SEASON, _log_ratio(_rms(past, raw), _rms(past, fixed))),
        "long_season_strength": (Group.SEASON, _log_ratio(_rms(past, once), _rms(past, both))),
        "season_over_level": (
            Group.SEASON,
            np.arcsinh(5 * _rms(past, pattern) / (np.abs(past.mean()) + 0.01)),
        ),
        "season_smoothness": (Group.SEASON, _autocorrelation(pattern, 1)),
        "change_acf_season": (Group.SEASON, _autocorrelation(raw, season)),
        "change_acf_two_seasons": (Group.SEASON, _autocorrelation(raw, 2 * season)),
        "left_acf_season": (Group.SEASON, _autocorrelation(fixed, season)),
        "left_acf_long_season": (
            Group.SEASON,
            _autocorrelation(once, round(long / season) * season),
        ),
    }
    return {name: (group, value * bool(past.seasons)) for name, (group, value) in features.items()}


def _time(past: Histories) -> Array:
    """(rows, time), from the middle of each row, and zero in the padding."""
    return (np.arange(1 - past.width, 1) + (past.lengths[:, None] - 1) / 2) * past.observed


def _weighted_rms(values: Array, weights: Array) -> Array:
    return np.sqrt(_dot(values * values, weights))


def _centred(past: Histories, values: Array | None = None) -> Array:
    values = past.values if values is None else values
    return (values - past.mean(values)) * past.observed


def _rms(past: Histories, values: Array) -> Array:
    """`values` is zero in the padding."""
    return np.sqrt(_dot(values, values) / past.lengths[:, None]) + TINY


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("rt,rt->r", first, second)[:, None]


def _correlation(past: Histories, first: Array, second: Array) -> Array:
    return _dot(first, second) / past.lengths[:, None] / (_rms(past, first) * _rms(past, second))


def _autocorrelation(centred: Array, lag: int) -> Array:
    return _dot(centred[:, lag:], centred[:, :-lag]) / (_dot(centred, centred) + TINY**2)


def _log_ratio(top: Array, bottom: Array) -> Array:
    return np.clip(np.log((top + TINY) / (bottom + TINY)), -7, 7)
