"""Deep Factors: a recurrent network draws a few curves over time, and each row is a mix of them.

A second, small network gives each row's noise, so that noisy stretches weigh less in the fit.
"""

from contextlib import AbstractContextManager

import numpy as np

from metarec.models.candidate import Family, grid
from metarec.models.histories import Histories
from metarec.models.representations import RAW, SMOOTHED
from metarec.models.slow.parts.fourier import fourier_terms
from metarec.models.slow.parts.inputs import standard_rows
from metarec.models.slow.parts.seeded import seeded
from metarec.models.tags import Tag, declared
from metarec.series.series import Array

NOISE_CELLS = 5
SMALLEST_NOISE = 0.05  # in deviations of the row; keeps the likelihood bounded


@declared("deep_factors", "Deep Factors", Tag.NEURAL)
def deep_factors(
    past: Histories,
    horizon: int,
    *,
    cells: int,
    factors: int,
    steps: int = 60,
    learning_rate: float = 0.02,
    history: int = 350,
) -> Array:
    import torch
    from torch import nn

    values, mean, deviation = standard_rows(past, history)
    rows, length = values.shape
    clock = torch.tensor(_clock(length, horizon, past.seasons), dtype=torch.float32)
    observed = torch.tensor(np.isfinite(values.T))
    targets = torch.tensor(np.nan_to_num(values.T), dtype=torch.float32)

    def train_and_extend(drawing: "AbstractContextManager") -> Array:
        with drawing:
            shared, local = nn.LSTM(clock.shape[1], cells), nn.LSTM(clock.shape[1], NOISE_CELLS)
            mix = nn.Sequential(nn.Linear(cells, factors), nn.Linear(factors, rows))
            noise = nn.Sequential(nn.Linear(NOISE_CELLS, rows), nn.Softplus())
        weights = nn.ModuleList([shared, local, mix, noise]).parameters()
        optimiser = torch.optim.Adam(weights, learning_rate)
        for _ in range(min(steps, 2 * rows * length)):  # more would learn the values by heart
            fitted = mix(shared(clock[:length])[0])
            spread = noise(local(clock[:length])[0]) + SMALLEST_NOISE
            surprise = spread.log() + ((targets - fitted) / spread) ** 2 / 2
            optimiser.zero_grad()
            surprise[observed].mean().backward()
            optimiser.step()
        return mix(shared(clock)[0])[length:].detach().numpy().T

    return seeded(train_and_extend) * deviation + mean


def _clock(length: int, horizon: int, seasons: tuple[int, ...]) -> Array:
    """(length + horizon, inputs): the position, and the phase of each season."""
    position = 2 * np.arange(length + horizon) / length - 1
    phases = [fourier_terms(length + horizon, s, 2) for s in seasons if s <= length]
    return np.column_stack([position, *phases])


FAMILY = Family(
    "deep_factors",
    "Shared curves from a recurrent network, mixed for each column (torch)",
    grid(
        deep_factors, cells=[10, 30, 50], factors=[1, 5, 10, 15, 20], representation=[RAW, SMOOTHED]
    ),
    usual="deep_factors:cells=30,factors=10",
    extra="deep",
    seconds=0.25,
    joint=True,
)
