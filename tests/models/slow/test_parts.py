import numpy as np
import pytest

from metarec.models.slow.parts.decomposition import BoxCox, dominant_periods, main_period, stl
from metarec.models.slow.parts.regressors import ModelTree, SearchedTree
from metarec.models.slow.parts.windows import discover_look_back

TIME = np.arange(400)


def sine(period):
    return np.sin(2 * np.pi * TIME / period)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(TIME))


def test_periods_are_found_strongest_first_under_a_trend():
    assert dominant_periods(0.05 * TIME + 3 * sine(7) + 2 * sine(30) + 0.3 * noise()) == [7, 30]


@pytest.mark.parametrize("shape", [np.asarray, np.cumsum])
def test_noise_and_random_walks_seldom_have_a_period(shape):
    assert sum(bool(dominant_periods(shape(noise(seed)))) for seed in range(100)) <= 8


def test_a_strong_overtone_stands_for_its_known_season():
    periods = dominant_periods(3 * sine(6) + sine(12) + 0.1 * noise(), (12,))
    assert (periods, main_period(periods, (12,))) == ([6, 12], 12)


def test_stl_recovers_a_line_and_a_fixed_season():
    parts = stl(0.1 * TIME + sine(20), 20)
    assert parts.trend == pytest.approx(0.1 * TIME, abs=0.02)
    assert parts.season == pytest.approx(sine(20), abs=0.02)


def test_guerrero_takes_logs_where_the_season_grows_with_the_level():
    level = np.exp(TIME / 100)
    assert BoxCox.by_guerrero(level * (1 + 0.3 * sine(4)), 4).power < 0.05
    assert BoxCox.by_guerrero(10 + TIME / 10 + 3 * sine(4), 4).power > 0.95


def test_boxcox_is_undone_for_negative_values_too():
    boxcox = BoxCox.by_guerrero(noise(), 4)
    assert boxcox.undo(boxcox.apply(noise())) == pytest.approx(noise())


def test_the_look_back_reaches_a_whole_cycle_of_a_jagged_pattern():
    pattern = np.resize(noise()[:30], len(TIME)) + 0.3 * noise(1)
    assert discover_look_back(pattern, (7, 30)) == 30
    assert discover_look_back(TIME.astype(float), ()) == 8  # the paper's default


def test_a_model_tree_fits_two_lines_and_a_searched_tree_fits_steps():
    x = np.linspace(-3, 3, 300)[:, None]
    lines, steps = np.where(x > 0, 9 - x, x).ravel(), np.sign(x).ravel()
    assert np.abs(ModelTree().fit(x, lines).predict(x) - lines).max() < 0.05
    assert np.mean(SearchedTree().fit(x, steps).predict(x) == steps) > 0.95
