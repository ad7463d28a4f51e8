"""The pretrained networks, on series built to have a known future."""

import numpy as np
import pytest

from metarec.models.catalogue import find
from metarec.models.run import run
from metarec.series.series import Series
from metarec.series.window import cut

TIME, HORIZON = np.arange(84), 12
NOISE = np.random.default_rng(0).normal(size=len(TIME))


def forecast(name, values):
    window = cut(Series("y", values[:-HORIZON], seasons=(12,)), HORIZON)
    return run(find(name), [window]).forecasts[0] * window.unit


@pytest.mark.parametrize("name", ["network", "seasonal_network"])
@pytest.mark.parametrize("start", [-50, 20, 1000])
def test_a_steady_rise_goes_on_whether_or_not_it_has_crossed_zero(name, start):
    values = start + TIME + 0.2 * NOISE
    rise = forecast(name, values)[-1] - values[-HORIZON - 1]
    assert rise == pytest.approx(HORIZON, rel=0.4)


def test_the_seasonal_network_repeats_a_season():
    wave = 50 + 10 * np.sin(2 * np.pi * TIME / 12)
    np.testing.assert_allclose(forecast("seasonal_network", wave + NOISE), wave[-HORIZON:], atol=2)
