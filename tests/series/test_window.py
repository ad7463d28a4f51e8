import numpy as np
import pandas as pd
import pytest
from sktime.performance_metrics import forecasting as reference

from metarec.series.calendar import Calendar
from metarec.series.metrics import METRICS, error, naive_scales
from metarec.series.repair import fill_gaps, find_outliers
from metarec.series.series import Series
from metarec.series.window import Trait, cut

MONTHLY = Calendar("MS", pd.Timestamp("2000-01-01"))


def wave(length=120, noise=0.5):
    time = np.arange(length)
    noise = np.random.default_rng(0).normal(0, noise, length)
    return 50 + 0.1 * time + 10 * np.sin(2 * np.pi * time / 12) + noise


@pytest.mark.parametrize("calendar", [MONTHLY, Calendar()])
def test_nothing_after_the_cut_off_reaches_a_window(calendar):
    values = wave()
    values[77:81] = np.nan  # a gap across the cut-off must not be filled from its far side
    changed = np.concatenate([values[:80], 1e6 * np.random.default_rng(1).normal(size=300)])
    one, other = (cut(Series("a", v, calendar), 6, end=80) for v in (values, changed))
    np.testing.assert_array_equal(one.history, other.history)
    assert (one.seasons, one.unit, one.traits) == (other.seasons, other.unit, other.traits)


@pytest.mark.parametrize("factor", [1e12, 1e-12, -1])
def test_a_window_does_not_depend_on_the_unit(factor):
    plain, scaled = (cut(Series("a", wave() * f, MONTHLY), 6) for f in (1, factor))
    np.testing.assert_allclose(scaled.history, plain.history, atol=2e-12)
    assert scaled.unit == pytest.approx(plain.unit * factor)


def test_under_two_cycles_there_is_no_season_and_a_notice():
    window = cut(Series("a", wave(23), MONTHLY), 6)
    assert Trait.SEASON not in window.traits
    assert "fewer than two cycles" in window.notices[0]
    assert cut(Series("a", wave(24), MONTHLY), 6).seasons == (12,)


def test_a_run_of_gaps_is_filled_with_the_season():
    values = wave(noise=0)
    gappy = np.where((np.arange(120) // 10) == 6, np.nan, values)
    np.testing.assert_allclose(fill_gaps(gappy, 12), values, atol=0.6)


def test_a_wild_value_is_replaced_and_named():
    values = wave()
    values[100] = 900
    window = cut(Series("a", values, MONTHLY), 6)
    assert window.history[100] * window.unit == pytest.approx(wave()[100], abs=2)
    assert "900 at 2008-05-01" in window.notices[0]


def test_yearly_peaks_level_shifts_and_lone_sales_are_not_wild():
    peaks = wave(36) + 300 * (np.arange(36) % 12 == 11)
    shift = wave() + 300 * (np.arange(120) > 100)
    sales = np.eye(60)[[10, 40]].sum(axis=0)
    assert (
        find_outliers(peaks, (12,))
        == find_outliers(shift, (12,))
        == find_outliers(sales, (12,))
        == []
    )


def test_error_measures_agree_with_sktime():
    history, truth, forecast = np.split(wave(72), [48, 60])
    scales, known = naive_scales(history, 12), {"y_train": history, "sp": 12}
    expected = [
        reference.mean_absolute_scaled_error(truth, forecast, **known),
        reference.mean_squared_scaled_error(truth, forecast, square_root=True, **known),
        100 * reference.mean_absolute_percentage_error(truth, forecast, symmetric=True),
    ]
    for metric, value in zip(METRICS, expected, strict=True):
        assert error(metric, forecast, truth, scales) == pytest.approx(value)
