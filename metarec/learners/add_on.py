"""Add-ons: small networks that ship with the package, and serve every recommender.

Each reads a window's features by name, and a few inputs of its own at each step. They weigh the
guests of a blend, and give the intervals of totals. `scripts/shipped/train_add_ons.py` makes them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from metarec.learners.descent import (
    Weights,
    batches,
    descend,
    dropped,
    layer,
    new_layers,
    per_window,
    relu,
    stacked,
    unstacked,
)
from metarec.learners.learner import Arrays
from metarec.learners.meta_features import standardised
from metarec.runtime.progress import silent
from metarec.series.series import Array, Integers

FOLDER = Path(__file__).parents[1] / "pretrained"
WIDTH, MEMBERS = 32, 3
RATE, DECAY, DROPOUT = 3e-3, 1.0, 0.25


@dataclass(frozen=True)
class AddOn:
    features: tuple[str, ...]
    centre: Array
    spread: Array
    members: list[Arrays]

    def outputs(self, context: Array, names: Iterable[str], inputs: Array) -> Array:
        """(windows, steps, outputs), of raw features with these `names`, and of `inputs` (windows,
        steps, k). A feature that is no longer measured counts as usual."""
        place = {name: at for at, name in enumerate(names)}
        places = np.array([place.get(name, -1) for name in self.features])
        own = np.where(places >= 0, context[:, places], np.float32("nan"))
        own = standardised(own, self.centre, self.spread)
        return np.mean([_forward(one, own, inputs) for one in self.members], axis=0)

    def save(self, path: Path) -> None:
        scales = {"features": np.array(self.features), "centre": self.centre, "spread": self.spread}
        np.savez(path, **dict[str, Any](scales | stacked(self.members)))


def path_of(name: str) -> Path:
    return FOLDER / f"{name}_add_on.npz"


@cache
def installed(name: str) -> AddOn:
    with np.load(path_of(name), allow_pickle=False) as stored:
        arrays = dict(stored)
    names, centre, spread = (arrays.pop(part) for part in ("features", "centre", "spread"))
    return AddOn(tuple(names.tolist()), centre, spread, unstacked(arrays))


def fit(
    context: Array,
    names: Iterable[str],
    inputs: Array,
    outputs: int,
    loss: Callable[[Any, Integers], Any],
    steps: int,
) -> AddOn:
    """`loss` takes the outputs of some rows, and their numbers."""
    known = np.ma.masked_invalid(context)
    centre, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    centre, spread = np.array([centre, np.where(spread > 1e-6, spread, np.inf)], np.float32)
    context = standardised(context, centre, spread)

    def member(rng: np.random.Generator) -> Arrays:
        def batch_loss(weights: Weights, rows: Integers) -> Any:
            return loss(_forward(weights, dropped(context[rows], DROPOUT, rng), inputs[rows]), rows)

        weights = new_layers(rng, inputs=(inputs.shape[2], WIDTH), deep=(WIDTH, WIDTH))
        weights |= new_layers(rng, 0.3, context=(context.shape[1], WIDTH), shift=(WIDTH, WIDTH))
        weights |= new_layers(rng, 0.01, outputs=(WIDTH, outputs))
        rows = batches(len(context), steps, rng)
        return descend(weights, batch_loss, rows, rate=RATE, decay=DECAY, stage="", progress=silent)

    members = [member(np.random.default_rng(seed)) for seed in range(MEMBERS)]
    return AddOn(tuple(names), centre, spread, members)


def _forward(weights: Weights, context: Array, inputs: Array) -> Any:
    summary = layer(weights, "shift", relu(layer(weights, "context", context)))
    hidden = relu(layer(weights, "inputs", inputs.astype(np.float32)) + per_window(summary))
    return layer(weights, "outputs", hidden + relu(layer(weights, "deep", hidden)))
