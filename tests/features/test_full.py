"""The slow features against other libraries, and on series with known answers."""

import warnings

import numpy as np
import pandas as pd
import pytest

from metarec.features.slow import slow_feature_names, slow_features
from metarec.features.slow.statistics import hurst, nonlinearity
from metarec.series.series import Series
from metarec.series.window import cut

TIME = np.arange(240)


def noise(length=240, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def autoregressive(weight, length=240):
    values = noise(length)
    for time in range(1, length):
        values[time] += weight * values[time - 1]
    return values


def measured(values, seasons=()):
    window = cut(Series("made", np.asarray(values, float), seasons=seasons), 6)
    return window.history, pd.Series(slow_features(window), slow_feature_names())


@pytest.fixture(scope="module")
def seasonal():
    return measured(50 + TIME / 20 + 6 * np.sin(2 * np.pi * TIME / 12) + noise(), (12,))


@pytest.fixture(scope="module")
def persistent():
    return measured(20 + autoregressive(0.7))


def test_there_are_800_and_a_long_seasonal_series_has_them_all(seasonal):
    _, features = seasonal
    assert features.index.is_unique and len(features) >= 800
    assert features.index.str.startswith("fforms.").sum() == 33
    assert list(features.index[features.isna()]) == []


@pytest.mark.filterwarnings("ignore")
def test_the_tsfresh_group_is_what_extract_features_gives(seasonal):
    from tsfresh import extract_features

    history, features = seasonal
    frame = pd.DataFrame({"id": 0, "tsfresh": history[-200:]})
    theirs = extract_features(frame, column_id="id", n_jobs=0, disable_progressbar=True).iloc[0]
    theirs = theirs.dropna().rename(lambda name: name.replace("__", ".", 1))
    ours = features.filter(like="tsfresh.")
    assert ours.to_dict() == pytest.approx(theirs.to_dict(), rel=1e-5, abs=1e-9)


def test_correlations_agree_with_their_definitions_and_statsmodels(seasonal):
    from statsmodels.tsa.stattools import pacf

    def correlation(values, lag):
        centred = values - values.mean()
        return centred[lag:] @ centred[:-lag] / (centred @ centred)

    history, features = seasonal
    yearly_change = history[12:] - history[:-12]
    expected = {
        "x_acf1": correlation(history, 1),
        "diff2x_acf5": sum(correlation(np.diff(history, 2), lag) ** 2 for lag in range(1, 6)),
        "seas_acf1": correlation(history, 12),
        "sediff_seacf1": correlation(yearly_change, 12),
        "lmres_acf1": correlation(history - np.polyval(np.polyfit(TIME, history, 1), TIME), 1),
        "diff1x_pacf5": np.square(pacf(np.diff(history), 5, method="ywm")[1:]).sum(),
    }
    assert {name: features[f"fforms.{name}"] for name in expected} == pytest.approx(
        expected, rel=1e-5
    )


def test_phillips_perron_agrees_with_hamiltons_formula_on_a_statsmodels_fit(persistent):
    import statsmodels.api as sm
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    history, features = persistent
    fit = sm.OLS(history[1:], sm.add_constant(history[:-1])).fit()
    count = fit.nobs
    excess = (S_hac_simple(fit.resid, nlags=4).item() - fit.ssr) / count
    expected = count * (fit.params[1] - 1) - (count * fit.bse[1]) ** 2 / fit.scale * excess / 2
    assert features["fforms.ur_pp"] == pytest.approx(expected, rel=1e-5)


def test_a_seasonal_series_is_described_as_it_was_built(seasonal):
    _, features = seasonal
    explained = 18 / 19  # the wave's variance over that of wave and noise
    for name in ("fforms.seasonal", "telescope.season_strength", "telescope.cycle_similarity"):
        assert features[name] == pytest.approx(explained, abs=0.03)
    assert features["fforms.trend"] == pytest.approx(12 / 13, abs=0.04)
    assert features["fforms.linearity"] == pytest.approx(np.sqrt(240 * 12 / 31), rel=0.05)
    assert abs(features["fforms.curvature"]) < 0.5
    assert features["fforms.stability"] == pytest.approx(12 / 31, rel=0.1)
    assert max(features["fforms.hwalpha"], features["fforms.hwgamma"]) < 0.1
    assert features[["telescope.period", "telescope.spectral_peaks"]].tolist() == [12, 1]


def test_noise_and_a_random_walk_lie_at_opposite_ends():
    (_, flat), (_, walk) = measured(50 + noise()), measured(50 + noise().cumsum())
    assert flat["fforms.entropy"] > 0.97 and walk["fforms.entropy"] < 0.5
    assert flat["fforms.alpha"] < 0.1 and walk["fforms.alpha"] > 0.9
    assert flat["fforms.ur_kpss"] < 0.216 < walk["fforms.ur_kpss"]  # the 1% critical value
    assert flat["autoforecast.forest_out_of_bag"] < 0.1
    assert walk["autoforecast.forest_out_of_bag"] > 0.8
    assert flat["telescope.period"] == 1 and np.isnan(flat["fforms.seasonal"])


def test_landmarkers_recover_the_process(persistent):
    from statsmodels.tsa.ar_model import AutoReg

    history, features = persistent
    weights = features.filter(like="autoforecast.autoregression").to_numpy()
    assert weights == pytest.approx(AutoReg(history, 10).fit().params, abs=1e-5)
    # The noise has deviation 1 on a level of 20.
    assert features["autoforecast.ridge_noise_precision"] == pytest.approx(20**2, rel=0.2)


@pytest.mark.parametrize("d", [0.1, 0.3])
def test_hurst_finds_the_order_of_fractional_noise(d):
    lags = np.arange(1, 4000)
    weights = np.cumprod([1, *((lags - 1 + d) / lags)])
    values = np.convolve(noise(8000), weights, "valid")
    assert hurst(values) == pytest.approx(0.5 + d, abs=0.03)


def test_nonlinearity_tells_a_quadratic_map_from_an_autoregression():
    chaos = [0.3]
    for _ in TIME:
        chaos.append(3.9 * chaos[-1] * (1 - chaos[-1]))
    critical = 9.21  # chi-squared with two degrees of freedom, at 1%
    assert nonlinearity(autoregressive(0.7)) < critical
    assert nonlinearity(np.array(chaos) + 0.01 * noise(241)) > 10 * critical


def test_features_do_not_depend_on_the_unit(persistent):
    _, scaled = measured((20 + autoregressive(0.7)) * 1e-9)
    pd.testing.assert_series_equal(scaled, persistent[1], rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(
    "values",
    [[3], [1, 2], [0] * 30, [7] * 30, TIME[:30], [0] * 29 + [1], [1, -1] * 15, noise(9) * 1e300],
    ids=["one", "two", "zeros", "constant", "line", "spike", "zigzag", "huge"],
)
def test_awkward_series_give_missing_values_in_silence(values, capfd):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        history, features = measured(values, (4,))
    assert features["fforms.N"] == len(history)
    assert features.isna().any() and not np.isinf(features).any()
    assert (raised, *capfd.readouterr()) == ([], "", "")
