import numpy as np
import pytest

from metarec.offline.simulate import simulate
from metarec.series.calendar import Calendar
from metarec.series.series import Series


def wave(season, length, frequency, phase=0.0, slope=0.0, noise=1.0):
    steps = np.arange(length)
    values = 200 + slope * steps + 20 * np.sin(2 * np.pi * steps / season + phase)
    values += noise * np.random.default_rng(length).normal(size=length)
    return Series("parent", values, Calendar(frequency))


@pytest.mark.parametrize("origin", ["ets", "arima"])
@pytest.mark.parametrize(("season", "frequency"), [(4, "QS"), (24, "h")])
def test_a_fitted_simulation_keeps_its_parents_season_and_level(origin, season, frequency):
    parent = wave(season, 10 * season, frequency)
    child = simulate(origin, [parent], "child", seed=1)
    assert (len(child), child.calendar) == (len(parent), parent.calendar)
    assert np.corrcoef(child.values, parent.values)[0, 1] > 0.9
    assert child.values.mean() == pytest.approx(200, rel=0.1)


def test_the_seed_decides_a_simulation_and_global_state_is_kept():
    parent, state = wave(4, 40, "QS"), np.random.get_state()  # noqa: NPY002
    first, same, other = (simulate("ets", [parent], "x", seed).values for seed in (1, 1, 2))
    assert list(first) == list(same) != list(other)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002


def test_counts_stay_counts():
    parent = Series("x", np.random.default_rng(0).poisson(1, 80).astype(float), Calendar("YS"))
    values = simulate("arima", [parent], "child", 0).values
    assert values.min() == 0 < values.max() and (values == values.round()).all()


def test_recombination_takes_each_part_from_another_parent():
    rising = wave(12, 120, "MS", slope=1, noise=0)
    shifted = wave(12, 120, "MS", phase=np.pi, noise=0)
    noisy = wave(12, 120, "MS", noise=4)
    steps = np.arange(120)
    child = simulate("recombined", [rising, shifted, noisy], "child", 0).values
    left = np.log(child) - np.log(200 + steps) - np.log(shifted.values / 200)
    noise = np.random.default_rng(120).normal(size=120)
    assert left.std() < 0.025
    assert np.corrcoef(left, noise)[0, 1] > 0.7
