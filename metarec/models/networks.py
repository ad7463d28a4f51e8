"""The weights of the pretrained networks. A recommender keeps a copy of those that it runs."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from metarec.series.series import Array

FOLDER = Path(__file__).parents[1] / "pretrained"
NAMES = ("short_network", "long_network")


@dataclass(frozen=True, eq=False)
class Network:
    arrays: Mapping[str, Array]
    """As stored, with a first axis for the members, whose quantiles are averaged."""

    @cached_property
    def members(self) -> list[dict[str, Array]]:
        layers = (array.astype(np.float32) for array in self.arrays.values())
        return [dict(zip(self.arrays, own, strict=True)) for own in zip(*layers, strict=True)]

    @cached_property
    def digest(self) -> str:
        content = b"".join(self.arrays[name].tobytes() for name in sorted(self.arrays))
        return hashlib.sha256(content).hexdigest()[:16]


@cache
def installed(name: str) -> Network:
    """The one that new databases measure."""
    with np.load(FOLDER / f"{name}.npz", allow_pickle=False) as stored:
        return Network(dict(stored))
