"""The family of pretrained networks, and the two retired ones, which forecast only a median."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metarec.models import networks
from metarec.models.candidate import Family, grid, retired, since
from metarec.models.fast.forms import MAIN, PLAIN, WITH_CALENDAR
from metarec.models.fast.network_inputs import Inputs, plain_inputs, seasonal_inputs
from metarec.models.fast.quantile_network import long_network, reconciled_network, short_network
from metarec.models.histories import Histories
from metarec.models.representations import (
    BOXCOX,
    COVARIATES,
    DATES,
    DESEASON_MEDIAN,
    DESEASON_RATIO,
    DESEASON_RECENT,
    DESEASON_SHRUNK,
    DESEASON_YEAR,
    LOG,
    MIRRORED,
)
from metarec.models.tags import Tag, declared
from metarec.series.series import Array
from metarec.series.window import Trait


@declared("network", "Earlier pretrained network", Tag.MEDIAN, Tag.NEURAL, network="plain_network")
def network(past: Histories, horizon: int) -> Array:
    return _forecast("plain_network", plain_inputs(past, _steps(horizon)), horizon)


@declared(
    "seasonal_network",
    "Earlier pretrained seasonal network",
    Tag.MEDIAN,
    Tag.NEURAL,
    network="seasonal_network",
)
def seasonal_network(past: Histories, horizon: int) -> Array:
    return _forecast("seasonal_network", seasonal_inputs(past, _steps(horizon)), horizon)


def forward(weights: Mapping[str, Any], context: Any, steps: Any) -> Any:
    """(rows, steps). Written in operators alone, so that torch trains this very function."""
    rows, count, _ = steps.shape

    def layer(name: str, inputs: Any) -> Any:
        outputs = inputs @ weights[name]
        outputs += weights[f"{name}_bias"]
        return outputs

    summary = layer("context", context).clip(min=0)
    summary = summary + layer("context_deep", summary).clip(min=0)
    each = layer("steps", steps.reshape(rows * count, -1)).reshape(rows, count, -1)
    hidden = (each + layer("shift", summary)[:, None]).clip(min=0)
    hidden = (hidden * (1 + layer("gain", summary))[:, None]).reshape(rows * count, -1)
    hidden = hidden + layer("deep", hidden).clip(min=0)
    return layer("output", hidden).reshape(rows, count)


def growth(steps: NDArray[np.int_]) -> Array:
    """Outputs are in multiples of this, since a far step can lie further from the last value."""
    return np.sqrt(steps)


def _steps(horizon: int) -> NDArray[np.int_]:
    return np.arange(1, horizon + 1)[None]


def _forecast(name: str, inputs: Inputs, horizon: int) -> Array:
    output = forward(networks.weights(name), inputs.context, inputs.steps)
    return inputs.base + inputs.scale * growth(_steps(horizon)) * output


_EFFECTS = [scale / effects for scale in PLAIN for effects in (DATES, COVARIATES)]
_ADJUSTED = [DESEASON_SHRUNK, DESEASON_RATIO, LOG / DESEASON_RECENT, LOG / DESEASON_MEDIAN]

FAMILY = Family(
    "network",
    "A small neural network, pretrained on other series",
    [
        *retired(
            2,
            *grid(network, representation=[*MAIN, BOXCOX, LOG / DESEASON_SHRUNK, *WITH_CALENDAR]),
            *grid(seasonal_network, representation=[*PLAIN, BOXCOX], needs=[Trait.SEASON]),
        ),
        *since(
            2,
            *grid(short_network, representation=[*PLAIN, *_ADJUSTED, *_EFFECTS[1:]]),
            *grid(long_network, representation=[*PLAIN, *_EFFECTS, DESEASON_YEAR, DESEASON_SHRUNK]),
            *grid(long_network, representation=[MIRRORED]),
            *grid(reconciled_network, needs=[Trait.SEASON, Trait.LONG]),
        ),
    ],
    tier="fast",
)
