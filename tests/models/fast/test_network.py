"""The quantile networks, on series whose future is known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import torch

import metarec
from metarec.models import networks
from metarec.models.fast.network import forward, quantiles
from metarec.models.fast.network_inputs import network_inputs
from metarec.models.histories import Histories
from metarec.series.series import Series
from metarec.series.window import cut


@pytest.mark.parametrize(
    "model", ["short_network", "long_network", "long_network/mirrored", "reconciled_network"]
)
@pytest.mark.parametrize(("step", "period"), [("h", 24), ("15min", 96)])
def test_a_daily_cycle_is_carried_on(model, step, period):
    time, horizon = np.arange(23 * period + 5), 2 * period + 5
    expected = 50 + 10 * np.sin(2 * np.pi * time / period)
    values = expected + np.random.default_rng(0).normal(0, 0.5, len(time))
    series = pd.Series(values, pd.date_range("2021", periods=len(time), freq=step))[:-horizon]
    found = metarec.forecast(series, horizon, None, model=model).forecast
    assert np.abs(found - expected[-horizon:]).mean() < 0.6


@pytest.mark.parametrize("far", [False, True])
def test_the_quantiles_of_noise_are_near_the_normal_ones(far):
    rows = np.random.default_rng(0).normal(20, 1, (30, 300))
    windows = [cut(Series("", row, seasons=()), 5) for row in rows]
    network = networks.installed("long_network" if far else "short_network")
    found = quantiles(Histories.of(windows), network, 5, far) * [
        [[window.unit]] for window in windows
    ]
    assert (np.diff(found, axis=2) > 0).all()
    low, *inner, high = found.mean(axis=(0, 1)) - 20
    assert inner == pytest.approx([-1.28, -0.67, 0, 0.67, 1.28], abs=0.2)
    assert min(high, -low) > 1.96 - 0.2  # as near as the others, or wider to allow for a shock
    assert high - low < 5


def test_torch_trains_the_function_that_numpy_runs():
    past = Histories(np.random.default_rng(0).normal(9, 1, (3, 50)), np.full(3, 50))
    inputs = network_inputs(past, np.zeros((3, 3)), np.tile([1, 2, 9], (3, 1)), None, far=True)
    weights = networks.installed("long_network").members[0]
    tensors = [{n: torch.tensor(a) for n, a in part.items()} for part in (weights, vars(inputs))]
    found = forward(tensors[0], SimpleNamespace(**tensors[1]), torch).numpy()
    assert found == pytest.approx(forward(weights, inputs, np), abs=1e-3)
