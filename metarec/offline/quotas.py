"""How many windows each series gets.

Kinds of frequency get fixed shares. Within a kind, a collection's share goes by the square root of
its size, so that a huge one does not drown the rest. Within a collection, long series get more.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metarec.offline.draws import typical_horizon
from metarec.offline.presets import Preset
from metarec.series.series import Array

HORIZONS_PER_SIZE = 8
"""A series counts once for every so many horizons of its length."""

WINDOWS_PER_HORIZON = 4
"""No series gives more windows than this for each horizon of its length: more would be copies."""


class Stratum(NamedTuple):
    """The series of one collection that have, or are added up to, one kind."""

    collection: str
    kind: str
    aggregated: bool


@dataclass
class Tally:
    """The totals of `size_of` and `capacity_of` over a stratum."""

    series: int = 0
    size: float = 0.0
    capacity: float = 0.0

    def add(self, kind: str, length: int, count: int) -> None:
        """Count in so many series of one length."""
        self.series += count
        self.size += count * size_of(kind, length)
        self.capacity += count * capacity_of(kind, length)


def size_of(kind: str, length: int) -> float:
    """How much a series counts for."""
    return max(length / (HORIZONS_PER_SIZE * typical_horizon(kind)), 1)


def capacity_of(kind: str, length: int) -> float:
    """The most windows that a series can usefully give."""
    return max(WINDOWS_PER_HORIZON * length / typical_horizon(kind), WINDOWS_PER_HORIZON)


def quotas(
    tallies: Mapping[Stratum, Tally], weights: Mapping[str, float], preset: Preset
) -> dict[Stratum, float]:
    """The windows of each stratum. `weights` are the collections' own."""
    share = {True: preset.aggregated_share, False: 1 - preset.aggregated_share}
    observed = {stratum.kind for stratum in tallies if not stratum.aggregated}
    parts: dict[tuple[str, bool], list[Stratum]] = defaultdict(list)
    for stratum in tallies:
        parts[stratum.kind, stratum.aggregated].append(stratum)

    def part_weight(kind: str, aggregated: bool) -> float:
        # A kind that exists only by aggregation stays small: a corpus of daily data is mostly
        # wanted for daily forecasts.
        alone = kind in observed and (kind, True) not in parts
        return preset.kind_weights.get(kind, 0) * (1 if alone else share[aggregated])

    amounts = _share_out(
        preset.windows,
        np.array([part_weight(*part) for part in parts]),
        np.array([sum(tallies[s].capacity for s in strata) for strata in parts.values()]),
    )
    found: dict[Stratum, float] = {}
    for strata, amount in zip(parts.values(), amounts, strict=True):
        tempered = np.array([weights[s.collection] * tallies[s].size ** 0.5 for s in strata])
        capacities = np.array([tallies[stratum].capacity for stratum in strata])
        found.update(zip(strata, _share_out(amount, tempered, capacities).tolist(), strict=True))
    return found


def _share_out(total: float, weights: Array, capacities: Array) -> Array:
    """Shares in proportion to `weights`. What one cannot take goes to the others."""
    shares = np.zeros(len(weights))
    has_room = weights > 0
    while has_room.any():
        shares[has_room] = total * weights[has_room] / weights[has_room].sum()
        full = has_room & (shares >= capacities)
        if not full.any():
            break
        shares[full] = capacities[full]
        total -= capacities[full].sum()
        has_room &= ~full
    return shares
