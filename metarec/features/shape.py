"""Shape features: what a past looks like, in array code. Each is a modest number near zero."""

import numpy as np

from metarec.models.fast.smoothing import simple_fit
from metarec.models.fast.trend import slope
from metarec.models.histories import Histories
from metarec.models.representations import deseason, deseason_long, deseason_shrunk
from metarec.series.series import Array

TINY = 1e-9
"""Smaller movements are rounding error, since values are about 1 in size."""
RECENT = 24
LAGS = (1, 2, 3, 6)


def shape_features(past: Histories, horizon: int) -> dict[str, Array]:
    """Each feature as (rows,)."""
    adjusted = past.shared(deseason_shrunk, horizon)[0] if past.seasons else past
    features = _values(past) | _movement(adjusted) | _seasons(past, adjusted, horizon)
    return {name: np.ravel(feature) for name, feature in features.items()}


def _values(past: Histories) -> dict[str, Array]:
    values, lengths, recent = past.values, past.lengths[:, None], past.tail(RECENT)
    centred = _centred(past)
    spread, size = _rms(past, centred), past.mean(np.abs(values)) + TINY
    standard = centred / spread
    squares = standard * standard
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    nonzero = (values != 0) & past.observed
    since_sale = np.where(nonzero.any(axis=1), nonzero[:, ::-1].argmax(axis=1), past.lengths)
    return {
        "log_length": np.log(lengths),
        "variation": _log_ratio(spread, size),
        "skewness": np.arcsinh(past.mean(squares * standard)),
        "kurtosis": np.log1p(past.mean(squares * squares)),
        "zero_share": 1 - past.mean(nonzero),
        "recent_zero_share": recent.mean(recent.values == 0),
        "steps_since_nonzero": np.log1p(since_sale),
        "negative_share": past.mean(values < 0),
        "last_in_range": (past.last - low) / (high - low + TINY),
        "lowest_over_mean": np.arcsinh(low / size),
        "recent_over_mean": np.arcsinh(recent.mean() / size - 1),
    }


def _movement(past: Histories) -> dict[str, Array]:
    """Trend, memory and noise, with the season taken out."""
    lengths, centred = past.lengths[:, None], _centred(past)
    changes = np.diff(past.values, axis=1, prepend=past.values[:, :1])
    sizes = np.abs(changes)
    step, spread, pace = past.mean(sizes) + TINY, _rms(past, centred), past.mean(changes)
    time = (np.arange(1 - past.width, 1) + (lengths - 1) / 2) * past.observed
    trend = slope(past)
    rest = centred - trend * time
    bend = _centred(past, time * time)
    wobble = (changes - pace) * past.observed
    fit = simple_fit(past)
    features = {
        "step_over_level": _log_ratio(step, np.abs(past.last) + step),
        "step_over_spread": _log_ratio(step, spread),
        "step_tails": _log_ratio(_rms(past, changes), step),
        "step_skewness": np.arcsinh(past.mean(wobble * wobble * wobble) / _rms(past, wobble) ** 3),
        "largest_step": _log_ratio(sizes.max(axis=1, keepdims=True), step),
        "steps_since_largest": np.log1p(sizes[:, ::-1].round(9).argmax(axis=1)),
        "rising_share": past.mean(changes > TINY),
        "flat_share": past.mean(sizes <= TINY),
        "drift": pace / step,
        "drift_significance": np.arcsinh(pace * np.sqrt(lengths) / _rms(past, wobble)),
        "slope": np.arcsinh(trend / step),
        "line_misfit": _log_ratio(_rms(past, rest), spread),
        "curvature": past.mean(rest * bend) / (_rms(past, rest) * _rms(past, bend)),
        "last_off_line": np.arcsinh(rest[:, -1:] / _rms(past, rest)),
        "last_off_mean": np.arcsinh(centred[:, -1:] / spread),
        "last_step": np.arcsinh(changes[:, -1:] / step),
        "noise_follows_level": _correlation(past, centred, (sizes - step) * past.observed),
        "smoothing_alpha": fit.settings.alpha @ fit.weights,
        "last_off_level": np.arcsinh(fit.change(1) / step),
        "acf_1": _autocorrelation(centred, 1),
        "acf_6": _autocorrelation(centred, 6),
        "detrended_acf_1": _autocorrelation(rest, 1),
        "detrended_acf_4": _autocorrelation(rest, 4),
        "volatility_acf_1": _autocorrelation((sizes - step) * past.observed, 1),
    }
    features |= {f"change_acf_{lag}": _autocorrelation(wobble, lag) for lag in LAGS}
    for count in (4, 12, 36):
        recent = past.tail(count)
        moves = np.abs(np.diff(recent.values, axis=1)).sum(axis=1, keepdims=True)
        far = past.values[:, count:] - past.values[:, :-count]
        far_step = (np.abs(far) * past.observed[:, count:] * past.observed[:, :-count]).sum(axis=1)
        features[f"slope_of_last_{count}"] = np.arcsinh(slope(recent) / step)
        features[f"steps_of_last_{count}"] = _log_ratio(moves / recent.lengths[:, None], step)
        features[f"move_over_{count}"] = np.log1p(
            far_step / np.maximum(past.lengths - count, 1) / step[:, 0]
        )
    return features


def _seasons(past: Histories, adjusted: Histories, horizon: int) -> dict[str, Array]:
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
        "log_cycles": np.log(past.lengths / season)[:, None],
        "season_strength": _log_ratio(_rms(past, raw), _rms(past, once)),
        "fixed_season_strength": _log_ratio(_rms(past, raw), _rms(past, fixed)),
        "long_season_strength": _log_ratio(_rms(past, once), _rms(past, both)),
        "season_over_level": np.arcsinh(5 * _rms(past, pattern) / (np.abs(past.mean()) + 0.01)),
        "season_smoothness": _autocorrelation(pattern, 1),
        "change_acf_season": _autocorrelation(raw, season),
        "change_acf_two_seasons": _autocorrelation(raw, 2 * season),
        "left_acf_season": _autocorrelation(fixed, season),
        "left_acf_long_season": _autocorrelation(once, round(long / season) * season),
    }
    return {name: feature * bool(past.seasons) for name, feature in features.items()}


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
