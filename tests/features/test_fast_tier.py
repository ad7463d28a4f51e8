import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.stattools import acf

from metarec.features.fast_tier import installed
from metarec.offline.simulator.compose import made_up
from metarec.series.seasons import KINDS
from metarec.series.series import Series
from metarec.series.window import Batch, cut

WALK = 50 + np.random.default_rng(0).normal(size=90).cumsum()
TIER = installed()
NAMES = TIER.names.columns(list(TIER.candidates))


def measured(windows):
    return TIER.run(Batch([[window] for window in windows]), list(TIER.candidates.values()))


def offsets_of(window):
    return TIER.layout.origins([window]).offsets[0, 1:]


def features_of(values, horizon=6):
    window = cut(Series("a", values, seasons=()), horizon)
    return dict(zip(NAMES, measured([window]).features.to_table()[0], strict=True))


def test_shape_features_match_scipy_and_statsmodels():
    found = features_of(WALK)
    assert found["acf_1"] == pytest.approx(acf(WALK)[1], abs=1e-5)
    assert found["acf_6"] == pytest.approx(acf(WALK)[6], abs=1e-5)
    assert np.sinh(found["skewness"]) == pytest.approx(stats.skew(WALK), abs=1e-5)
    assert np.exp(found["variation"]) == pytest.approx(stats.variation(WALK), abs=1e-5)


def test_shares_count_their_values():
    found = features_of(np.tile([0.0, 0, 0, 1, 2, 3, 2, -1], 10))
    shares = ["zero_share", "recent_zero_share", "local_zeros", "negative_share", "rising_share"]
    assert [found[name] for name in shares] == pytest.approx([*[3 / 8] * 3, 1 / 8, 39 / 80])
    assert found["flat_share"] == pytest.approx(21 / 80)


def test_a_backtest_is_the_error_of_a_forecast_made_without_the_held_back_values():
    found = features_of(WALK)
    for number, back in enumerate(offsets_of(cut(Series("a", WALK), 6)), 1):
        before, after = WALK[:-back], WALK[-back:][:6]
        expected = np.abs(after - before[-1]).mean() / np.abs(after - before.mean()).mean()
        ratio = np.exp(found[f"backtest_{number}[naive]"] - found[f"backtest_{number}[mean]"])
        assert ratio == pytest.approx(expected, rel=1e-4)
        assert np.sinh(found[f"local_level@{number}"]) == pytest.approx(
            before[-24:].mean() / WALK.mean()
        )


@pytest.mark.parametrize("kind", KINDS)
def test_a_window_gets_the_same_features_alone_as_among_others(kind):
    rng = np.random.default_rng(1)
    windows = [cut(made_up(kind, rng).series, 8) for _ in range(6)]
    together = measured(windows)
    assert np.isfinite(together.forecasts[together.ran]).all()
    for row, window in enumerate(windows[:3]):
        np.testing.assert_allclose(
            measured([window]).features.to_table()[0], together.features.to_table()[row], atol=2e-3
        )


@pytest.mark.parametrize("last_values", [0, 1, 3])
def test_a_backtest_neither_starts_from_a_filled_value_nor_is_scored_on_one(last_values):
    values = WALK.copy()
    values[60 : 90 - last_values] = np.nan
    window = cut(Series("a", values, seasons=()), 6)
    found = features_of(values)
    for number, back in enumerate(offsets_of(window), 1):
        last, after = values[-back - 1], values[-back:][:6]
        expected = np.nanmean(np.abs(after - last)) / np.nanmean(np.abs(np.diff(values)))
        error = np.exp(found[f"backtest_{number}[naive]"] + found[f"typical_backtest_{number}"])
        assert error == pytest.approx(expected, rel=1e-4)


def test_features_do_not_depend_on_the_unit():
    plain, scaled = (list(features_of(WALK * factor).values()) for factor in (1, -1e9))
    np.testing.assert_allclose(scaled, plain, atol=1e-4)


def test_joint_windows_share_the_mean_of_their_features():
    windows = [cut(Series("a", values, seasons=()), 6) for values in (WALK, WALK[::-1] ** 2)]
    raw = measured(windows).features
    apart, joint = raw.to_table(), raw.pooled(Batch([windows])).to_table()
    np.testing.assert_allclose(joint[:, 1:], [apart.mean(axis=0)[1:]] * 2, atol=1e-6)
    assert joint[0, NAMES.index("log_columns")] == pytest.approx(np.log(2))


def test_candidates_that_do_not_apply_are_not_run():
    found = measured([cut(Series("a", WALK - 50, seasons=()), 6)])
    names = {name for name, ran in zip(TIER.candidates, found.ran[0], strict=True) if ran}
    assert "drift" in names
    assert not {"drift/log", "seasonal_naive", "croston:alpha=0.1"} & names
