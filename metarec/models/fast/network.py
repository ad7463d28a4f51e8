"""Pretrained networks that forecast quantiles, run on numpy.

`scripts/shipped/train_networks.py` makes their weights. Their training series are disjoint from the
shipped recommender's.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metarec.models import networks
from metarec.models.candidate import FAST, Candidate, Family, grid
from metarec.models.fast.forms import PLAIN
from metarec.models.fast.network_inputs import network_inputs
from metarec.models.histories import Histories, Origins, origins_of
from metarec.models.networks import Network
from metarec.models.representations import (
    COVARIATES,
    DATES,
    DESEASON_MEDIAN,
    DESEASON_RATIO,
    DESEASON_RECENT,
    DESEASON_SHRUNK,
    DESEASON_YEAR,
    INCREMENTS,
    LOG,
    MIRRORED,
    RAW,
)
from metarec.models.run import floors
from metarec.models.tags import Tag, declared
from metarec.series.arrays import positive_part
from metarec.series.calendar import Dates
from metarec.series.seasons import Periods
from metarec.series.series import Array, Integers
from metarec.series.window import Trait

QUANTILES = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
SHORT_REACH = 320
HOURS, FEWEST_BLOCKS = 24, 14
STEPS_AT_ONCE = 2000
"""Over all rows. More would fall out of the processor's cache."""
_SIDE = len(QUANTILES) // 2
_FROM_GAPS = np.zeros((2 * _SIDE, len(QUANTILES)), np.float32)
_FROM_GAPS[:_SIDE, :_SIDE] = -np.tril(np.ones((_SIDE, _SIDE)))
_FROM_GAPS[_SIDE:, _SIDE + 1 :] = np.triu(np.ones((_SIDE, _SIDE)))
"""The quantiles are running sums of gaps on each side of the median, so they never cross."""


@declared("short_network", "Pretrained network", Tag.MEDIAN, Tag.NEURAL, network="short_network")
def short_network(network: Network, past: Histories, horizon: int) -> Array:
    """It sees the latest values and one seasonal period."""
    return _medians(network, past, horizon, far=False)


@declared(
    "long_network",
    "Pretrained long-range network",
    *(Tag.MEDIAN, Tag.NEURAL, Tag.WHOLE_PAST),
    network="long_network",
)
def long_network(network: Network, past: Histories, horizon: int) -> Array:
    """It sees the whole past, every seasonal period and the calendar."""
    return _medians(network, past, horizon, far=True)


@declared(
    "reconciled_network",
    "Pretrained network, reconciled with longer steps",
    *(Tag.MEDIAN, Tag.NEURAL, Tag.WHOLE_PAST),
    network="long_network",
)
def reconciled_network(network: Network, past: Histories, horizon: int) -> Array:
    """The long network, shifted to agree with its forecast of the means of blocks.

    A block is a seasonal period, or a 24th of a long one. Such means show the level more clearly.
    """
    fine, origins = past.shared(quantiles, network, horizon, True)[:, :, _SIDE], origins_of(past)
    block = past.season // HOURS if past.season >= 2 * HOURS else past.season
    if not (count := horizon // block):
        return fine
    means = past.tail(past.width // block * block).values.reshape(len(past), -1, block).mean(axis=2)
    coarse = Histories(means, np.maximum(past.lengths // block, 1)).with_values(means)
    longer = [period / block for period in origins.windows[0].periods if period >= 2 * block]
    periods = np.tile(Periods(*longer), (len(past), 1))
    middles = np.arange(count + 1) * block - (block - 1) // 2
    ahead = _at(network, coarse, periods, np.arange(1, count + 1), origins.dates_of(middles), True)
    shifts = ahead[:, :, _SIDE] - fine[:, : count * block].reshape(-1, count, block).mean(axis=2)
    shifts *= coarse.lengths[:, None] >= FEWEST_BLOCKS
    steps, known = np.arange(1, horizon + 1), middles.clip(0)
    return fine + [np.interp(steps, known, np.append(0, row)) for row in shifts]


def undated_medians(past: Histories, seasons: tuple[int, ...], horizon: int) -> Array:
    """(rows, horizon), of pasts that have no windows, by the installed network that suits them."""
    network = networks.installed("long_network" if (far := len(seasons) > 1) else "short_network")
    past, periods = (
        past if far else past.tail(SHORT_REACH),
        np.tile(Periods(*seasons), (len(past), 1)),
    )
    steps, size = np.arange(1, horizon + 1), max(10 * STEPS_AT_ONCE // len(past), 1)
    parts = np.split(steps, range(size, horizon, size))
    return np.hstack([_at(network, past, periods, some, None, far)[:, :, _SIDE] for some in parts])


def _medians(network: Network, past: Histories, horizon: int, far: bool) -> Array:
    """The other quantiles are kept for the intervals."""
    found = quantiles(past, network, horizon, far)
    for part, own in zip(past.parts, np.split(found, len(past.parts)), strict=True):
        part.keep(own, quantiles, network, horizon, far)
    return found[:, :, _SIDE]


def quantiles(
    past: Histories, network: Network, horizon: int, far: bool, steps: Any = None
) -> Array:
    """(rows, steps, quantiles), by default at every step of the horizon."""
    origins, steps = origins_of(past), np.arange(1, horizon + 1) if steps is None else steps
    past = past if far else past.tail(SHORT_REACH)
    copies = (len(past) // len(origins.periods), 1)  # one for each representation
    periods, parts = np.tile(origins.periods, copies), []
    size = max(STEPS_AT_ONCE // len(past), 250)
    for some in np.split(steps, range(size, len(steps), size)):
        dates = np.tile(origins.dates_of(np.append(0, some)), copies) if far else None
        parts.append(_at(network, past, periods, some, dates, far))
    return np.concatenate(parts, axis=1)


def _at(
    network: Network,
    past: Histories,
    periods: Array,
    steps: Integers,
    dates: Dates | None,
    far: bool,
) -> Array:
    inputs = network_inputs(past, periods, np.tile(steps, (len(past), 1)), dates, far)
    # Laid out once for all members, as the matrix products want them.
    inputs = replace(inputs, steps=inputs.steps.copy(), shaped=inputs.shaped.copy())
    outputs = sum(forward(weights, inputs, np) for weights in network.members) / len(
        network.members
    )
    return inputs.base[:, :, None] + inputs.scale[:, None] * outputs


def forward(weights: Mapping[str, Any], inputs: Any, xp: Any) -> Any:
    """(rows, steps, quantiles) of `NetworkInputs`. `xp` is numpy, or torch for training."""
    rows, count, _ = inputs.steps.shape

    def layer(name: str, values: Any) -> Any:
        outputs = values @ weights[name]
        outputs += weights[f"{name}_bias"]
        return outputs

    def relu(values: Any) -> Any:
        return positive_part(values) if xp is np else values.relu()

    summary = relu(layer("context", inputs.context))
    summary = summary + relu(layer("context_deep", summary))
    summary = summary + relu(layer("context_deeper", summary))
    hidden = (inputs.steps.reshape(rows * count, -1) @ weights["steps"]).reshape(rows, count, -1)
    hidden += (layer("shift", summary) + weights["steps_bias"])[:, None]
    hidden = (relu(hidden) * (1 + layer("gain", summary))[:, None]).reshape(rows * count, -1)
    hidden = hidden + relu(layer("deep", hidden))
    hidden = hidden + relu(layer("deeper", hidden))
    flat, shaped, outputs = (
        layer(name, hidden).reshape(rows, count, -1) for name in ("flat", "shaped", "outputs")
    )
    gaps = xp.exp(outputs[:, :, 1:].clip(-9, 7))
    median = (flat @ inputs.flat.swapaxes(1, 2))[:, :, 0]
    median = median + xp.einsum("rsk,rsk->rs", shaped, inputs.shaped)
    median = median + outputs[:, :, 0] * (gaps[:, :, _SIDE - 1] + gaps[:, :, _SIDE])
    return median[:, :, None] + (gaps.reshape(-1, 2 * _SIDE) @ xp.asarray(_FROM_GAPS)).reshape(
        outputs.shape
    )


def present_quantiles(anchor: Candidate, origins: Origins, steps: Any = None) -> Array:
    """(windows, steps, quantiles) at the first cut-off of each, by default at every step.

    The effects of any covariates are taken out first, so what they explain widens nothing.
    """
    first, every = origins.windows[0], origins.offsets.shape[1]
    network, far = anchor.fitted, Tag.WHOLE_PAST in anchor.tags
    scale = LOG if Trait.NONNEGATIVE in first.traits else RAW
    form = scale / COVARIATES if Trait.COVARIATES in first.traits else RAW
    past, restore = form.apply(origins.whole if far else origins.recent, first.horizon)
    if steps is None:
        found = restore(past.shared(quantiles, network, first.horizon, far).transpose(2, 0, 1))
    else:
        whole = np.zeros((len(QUANTILES), len(past), first.horizon))  # as `restore` takes them
        whole[:, :, steps - 1] = quantiles(past, network, first.horizon, far, steps).transpose(
            2, 0, 1
        )
        found = restore(whole)[:, :, steps - 1]
    return np.maximum(found[:, ::every].transpose(1, 2, 0), floors(origins.windows)[:, :, None])


_EFFECTS = [scale / effects for scale in PLAIN for effects in (DATES, COVARIATES)]
_ADJUSTED = [DESEASON_SHRUNK, DESEASON_RATIO, LOG / DESEASON_RECENT, LOG / DESEASON_MEDIAN]

FAMILY = Family(
    "network",
    "A small neural network, pretrained on other series",
    [
        *grid(short_network, representation=[*PLAIN, *_ADJUSTED, *_EFFECTS[1:]]),
        *grid(short_network, representation=[INCREMENTS]),
        *grid(long_network, representation=[*PLAIN, *_EFFECTS, DESEASON_YEAR, DESEASON_SHRUNK]),
        *grid(long_network, representation=[MIRRORED]),
        *grid(reconciled_network, needs=[Trait.SEASON, Trait.LONG]),
    ],
    seconds=FAST,
)
