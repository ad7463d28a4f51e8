"""The 33 features of FFORMS, under the paper's names, of the latest values as z-scores.

The components are those of STL after Box-Cox, or of loess where there is no season.

- `N`: the length of the window.
- `trend`, `seasonal`: 1 - var(remainder) / var(component + remainder), at least 0.
- `linearity`, `curvature`: the trend's coefficients on orthonormal polynomials of time.
- `spikiness`, `e_acf1`: the variance of the remainder's leave-one-out variances, and its first
  autocorrelation.
- `stability`, `lumpiness`: the variance of the means, and of the variances, of tiles of one season
  or 10 values.
- `entropy`: the entropy of Welch's spectrum, from 0 to 1 for white noise.
- `hurst`: 0.5 + d of ARFIMA(0, d, 0), by Whittle's likelihood.
- `nonlinearity`: Teräsvirta's statistic at one lag.
- `alpha`, `beta`: the weights of Holt's method, on the latest 200 values.
- `hwalpha`, `hwbeta`, `hwgamma`: those of additive Holt-Winters, for seasons of up to 24 steps.
- `ur_pp`, `ur_kpss`: the Phillips-Perron Z-alpha statistic, and the KPSS statistic about a line.
- `x_…`, `diff1x_…`, `diff2x_…`: for the values and their first and second differences: the first
  autocorrelation (`acf1`), and the sums of squares of five plain (`acf5`) and partial ones
  (`pacf5`).
- `seas_acf1`: the autocorrelation at one season.
- `sediff_acf1`, `sediff_seacf1`, `sediff_acf5`: for seasonal differences: at lag 1, at one season,
  and the sum of five squares.
- `lmres_acf1`: the first autocorrelation about a fitted line.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from metarec.features.slow.library import FeatureLibrary, Measurement
from metarec.features.slow.statistics import FLAT, autocorrelations, hurst, nonlinearity, strength
from metarec.models.slow.parts.decomposition import BoxCox, stl
from metarec.models.slow.parts.fourier import LONGEST_STATE_SEASON
from metarec.series.series import Array
from metarec.series.window import Window

NAMES = (
    *("N", "trend", "seasonal", "linearity", "curvature", "spikiness", "e_acf1"),
    *("stability", "lumpiness", "entropy", "hurst", "nonlinearity"),
    *("alpha", "beta", "hwalpha", "hwbeta", "hwgamma", "ur_pp", "ur_kpss"),
    *("x_acf1", "diff1x_acf1", "diff2x_acf1", "x_acf5", "diff1x_acf5", "diff2x_acf5"),
    *("seas_acf1", "sediff_acf1", "sediff_seacf1", "sediff_acf5", "lmres_acf1"),
    *("x_pacf5", "diff1x_pacf5", "diff2x_pacf5"),
)
HISTORY = 1000
SMOOTHING_HISTORY = 200
"""Enough to settle three smoothing weights, whose fit is the dearest part of the group."""
TILE = 10
"""The width of the tiles for stability and lumpiness where there is no season."""


def measurements(window: Window) -> Iterator[Measurement]:
    season = window.season
    values = window.history[-max(HISTORY, 2 * season) :]
    yield lambda: {"N": len(window.history)}
    if values.std() <= FLAT:
        return
    standard = _standard(values)
    yield partial(_components, values, season)
    yield partial(_tiles, standard, season if season > 1 else TILE)
    yield lambda: {"entropy": _spectral_entropy(standard)}
    yield lambda: {"hurst": hurst(standard), "nonlinearity": nonlinearity(standard)}
    yield partial(_holt, standard)
    yield partial(_phillips_perron, standard)
    yield partial(_about_a_line, standard)
    for order, name in enumerate(("x", "diff1x", "diff2x")):
        yield partial(_correlations, name, np.diff(standard, order))
    if season > 1:
        yield partial(_seasonal_correlations, standard, season)
    if 1 < season <= LONGEST_STATE_SEASON:
        yield partial(_holt_winters, standard, season)


def _standard(values: Array) -> Array:
    return (values - values.mean()) / values.std(ddof=1)


def _components(values: Array, season: int) -> dict[str, float]:
    from statsmodels.nonparametric.smoothers_lowess import lowess

    standard = _standard(BoxCox.by_guerrero(values, season).apply(values))
    length = len(values)
    time = np.linspace(-1, 1, length)
    found = {}
    if season > 1:
        parts = stl(standard, season)
        trend, remainder = parts.trend, parts.remainder
        found["seasonal"] = strength(parts.season, remainder)
    else:
        span = min(1.0, max(0.3, 5 / length))
        trend = lowess(standard, time, frac=span, it=0, delta=0.02, return_sorted=False)
        remainder = standard - trend
    basis, triangle = np.linalg.qr(np.vander(time, 3, increasing=True))
    _, linearity, curvature = trend @ basis * np.sign(np.diag(triangle))
    squares = (remainder - remainder.mean()) ** 2
    return found | {
        "trend": strength(trend, remainder),
        "linearity": linearity,
        "curvature": curvature,
        "spikiness": np.var((squares.sum() - squares) / (length - 2), ddof=1),
        "e_acf1": autocorrelations(remainder, 1)[0],
    }


def _tiles(values: Array, width: int) -> dict[str, float]:
    tiles = values[len(values) % width :].reshape(-1, width)
    return {
        "stability": tiles.mean(axis=1).var(ddof=1),
        "lumpiness": tiles.var(axis=1, ddof=1).var(ddof=1),
    }


def _spectral_entropy(values: Array) -> float:
    from scipy.signal import welch
    from scipy.stats import entropy

    power = welch(values, nperseg=min(len(values), max(16, len(values) // 4)), detrend=False)[1]
    return entropy(power, base=len(power))


def _smoothing_weights(values: Array, season: int) -> Array:
    from statsforecast.models import AutoETS

    model = AutoETS(season, model="AAA" if season > 1 else "AAN", damped=False)
    alpha, beta, gamma = model.fit(values[-SMOOTHING_HISTORY:]).model_["par"][:3]
    return np.array([alpha, beta / alpha, gamma])  # the paper's beta is a share of alpha


def _holt(values: Array) -> dict[str, float]:
    return dict(zip(("alpha", "beta"), _smoothing_weights(values, 1)[:2], strict=True))


def _holt_winters(values: Array, season: int) -> dict[str, float]:
    names = ("hwalpha", "hwbeta", "hwgamma")
    return dict(zip(names, _smoothing_weights(values, season), strict=True))


def _short_lags(length: int) -> int:
    """Schwert's shorter rule for the lags of a long-run variance, as in R's urca."""
    return int(4 * (length / 100) ** 0.25)


def _phillips_perron(values: Array) -> dict[str, float]:
    before, after = values[:-1] - values[:-1].mean(), values[1:] - values[1:].mean()
    length, lags = len(after), _short_lags(len(after))
    slope = before @ after / (before @ before)
    errors = after - slope * before
    # Half of what the Newey-West long-run variance has over the plain variance.
    excess = sum((1 - k / (lags + 1)) * errors[k:] @ errors[:-k] for k in range(1, lags + 1))
    return {"ur_pp": length * (slope - 1) - length * excess / (before @ before)}


def _about_a_line(values: Array) -> dict[str, float]:
    from scipy.signal import detrend
    from statsmodels.tsa.stattools import kpss

    residuals = detrend(values)
    if residuals.std() <= FLAT:
        return {}
    return {
        "lmres_acf1": autocorrelations(residuals, 1)[0],
        "ur_kpss": kpss(values, regression="ct", nlags=_short_lags(len(values)))[0],
    }


def _correlations(name: str, values: Array) -> dict[str, float]:
    from scipy.linalg import solve_toeplitz

    plain = autocorrelations(values, 5)
    found = {f"{name}_acf1": plain[0], f"{name}_acf5": plain @ plain}
    if np.isfinite(plain).all():
        partials = [solve_toeplitz([1, *plain[:k]], plain[: k + 1])[-1] for k in range(5)]
        found[f"{name}_pacf5"] = np.square(partials).sum()
    return found


def _seasonal_correlations(values: Array, season: int) -> dict[str, float]:
    changes = autocorrelations(values[season:] - values[:-season], max(season, 5))
    return {
        "seas_acf1": autocorrelations(values, season)[-1],
        "sediff_acf1": changes[0],
        "sediff_seacf1": changes[season - 1],
        "sediff_acf5": changes[:5] @ changes[:5],
    }


LIBRARY = FeatureLibrary("fforms", lambda: NAMES, measurements)
