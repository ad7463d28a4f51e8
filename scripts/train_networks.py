"""Train one of the two pretrained networks of the fast tier. It needs the `deep` extra.

    python scripts/train_networks.py CORPUS plain
    python scripts/train_networks.py CORPUS seasonal

Their forecasts are stored in every database, so rebuild the shipped recommender afterwards.
"""

import argparse
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from corpus_roles import teaching
from numpy.random import Generator
from numpy.typing import NDArray

from metarec.models.fast.network import forward, growth
from metarec.models.fast.network_inputs import plain_inputs, seasonal_inputs
from metarec.models.histories import Histories
from metarec.models.seasonal_patterns import seasonal_pattern
from metarec.offline.aggregate import aggregate, coarser_lengths
from metarec.offline.generators import generate
from metarec.series.repair import fill_gaps
from metarec.series.seasons import kind_of, seasons_of
from metarec.series.series import Array, Series

PRETRAINED = Path(__file__).parents[1] / "metarec" / "pretrained"
ROWS, STEPS, BATCH = 128, 8, 512
"""Examples drawn at a time, steps ahead in each, and examples in a batch of training."""
WIDTHS = {"plain": (192, 64), "seasonal": (256, 128)}
SIGNED_SHARE = 0.1
"""Examples moved so that they cross zero. Few series in the corpus do, and the networks see the
height above zero, so they would learn that every fall stops there."""


@dataclass(frozen=True)
class Diet:
    """How the examples of one kind are drawn."""

    plain_share: float
    seasonal_share: float
    generated_share: float
    horizon: int
    longest: int


DIETS = {
    "yearly": Diet(0.36, 0, 0.02, 8, 80),
    "quarterly": Diet(0.14, 0.16, 0.08, 10, 160),
    "monthly": Diet(0.20, 0.34, 0.08, 24, 300),
    "weekly": Diet(0.12, 0.12, 0.25, 26, 450),
    "daily": Diet(0.12, 0.20, 0.25, 56, 1200),
    "hourly": Diet(0.02, 0.16, 0.55, 60, 1200),
    "subhourly": Diet(0.01, 0.02, 0.5, 72, 1400),
    "other": Diet(0.03, 0, 0.6, 40, 400),
}
Pool = tuple[str, tuple[int, ...], list[Array]]
"""A kind, its seasons, and the values of one collection's series."""


def pools_of(corpus: Path, name: str, rng: Generator) -> tuple[list[Pool], Array]:
    """The pools, and the chance of each. A collection counts as the root of its size."""
    found = defaultdict(list)

    def add(source: str, series: Series) -> None:
        seasons = seasons_of(series)
        kind, known = kind_of(series.calendar.frequency, seasons), np.isfinite(series.values)
        shortest = 2 * seasons[0] + 4 if seasons and name == "seasonal" else 12
        if (seasons or name == "plain") and len(series) > shortest and known.mean() > 0.8:
            values = fill_gaps(series.values, seasons[0] if seasons else 1)
            found[kind, source, seasons].append(values / (np.abs(values).mean() or 1))

    for collection in teaching(corpus):
        for series in (entry.series for entry in collection.load()):
            add(collection.name, series)
            kind = kind_of(series.calendar.frequency, seasons_of(series))
            for coarser in coarser_lengths(series, kind):
                add(collection.name, aggregate(series, coarser))
    for kind in DIETS:
        for _ in range(500 if kind == "other" else 3000):
            add("generated", generate(kind, rng, ""))

    sizes, totals = {}, defaultdict(float)
    for (kind, source, seasons), pool in found.items():
        size = sum(min(len(values) / DIETS[kind].longest, 8) ** 0.5 for values in pool) ** 0.5
        sizes[kind, source, seasons] = size
        totals[kind, source == "generated"] += size
    chances = []
    for (kind, source, _), size in sizes.items():
        diet, generated = DIETS[kind], source == "generated"
        share = diet.generated_share if generated else 1 - diet.generated_share
        chances.append(getattr(diet, f"{name}_share") * share * size / totals[kind, generated])
    pools = [(kind, seasons, pool) for (kind, _, seasons), pool in found.items()]
    return pools, np.array(chances) / sum(chances)


def represented(table: Array, lengths: NDArray[np.int_], width: int, rng: Generator) -> Array:
    """Each row as a window would have it, raw or bent. The first `width` columns are its past."""

    def mean(values: Array) -> Array:
        return Histories(values[:, :width], lengths).mean()

    low, high = (extreme(table[:, :width], axis=1, keepdims=True) for extreme in (np.min, np.max))
    zero = rng.uniform(low - 0.1 * (high - low), high)
    table = table - zero * (rng.random((ROWS, 1)) < SIGNED_SHARE)
    unit = mean(np.abs(table)) * np.where(mean(np.sign(table)) < 0, -1, 1)
    table /= np.where(unit != 0, unit, 1)
    low = table[:, :width].min(axis=1, keepdims=True)
    lifted, chance = np.maximum(table + 0.25 * (low <= 0), 0.01), rng.random((ROWS, 1))
    bent = np.where(chance < 0.4, np.log(lifted), lifted ** rng.uniform(0.1, 0.9, (ROWS, 1)))
    return np.where((chance < 0.55) & (low >= 0), bent, table)


def examples(pool: Pool, name: str, rng: Generator) -> tuple[Array, ...]:
    """Context, step inputs and targets of windows cut at random, in a random representation."""
    kind, seasons, series = pool
    diet, season = DIETS[kind], seasons[0] if seasons else 1
    shortest = season + 3 if name == "seasonal" else 5
    width = max(int(diet.longest * rng.uniform(0.12, 1)), 3 * season)
    table, lengths = np.full((ROWS, width + diet.horizon), np.nan), np.empty(ROWS, int)
    for row, pick in enumerate(rng.integers(len(series), size=ROWS)):
        values = series[pick]
        end = shortest + int(rng.random() ** 0.6 * max(len(values) - shortest - 2, 1))
        lengths[row] = length = min(end, width)
        piece = values[end - length : end + diet.horizon]
        table[row, : width - length] = piece[0]
        table[row, width - length :][: len(piece)] = piece

    table = represented(table, lengths, width, rng)
    visible = tuple(s for s in seasons if s == season or width >= 1.5 * s)
    past = Histories(table[:, :width], lengths, visible)
    if name == "plain" and seasons and rng.random() < 0.7:
        decay = rng.choice([0.6, 0.88, 0.88])
        table -= seasonal_pattern(past, season, diet.horizon, decay=decay, shrink=decay > 0.7)
        past = past.with_values(table[:, :width])

    known = np.isfinite(table[:, width:]).sum(axis=1, keepdims=True)
    steps = 1 + ((np.arange(STEPS) + rng.random((ROWS, STEPS))) / STEPS * known).astype(int)
    inputs = (plain_inputs if name == "plain" else seasonal_inputs)(past, steps)
    truth = np.take_along_axis(table[:, width:], steps - 1, axis=1)
    targets = np.clip((truth - inputs.base) / (inputs.scale * growth(steps)), -50, 50)
    return tuple(part.astype(np.float16) for part in (inputs.context, inputs.steps, targets))


def train(name: str, data: list[torch.Tensor], epochs: int) -> dict[str, Array]:
    context, steps, targets = data
    wide, narrow = WIDTHS[name]
    shapes = {
        "context": (context.shape[1], wide),
        "context_deep": (wide, wide),
        "steps": (steps.shape[2], narrow),
        "shift": (wide, narrow),
        "gain": (wide, narrow),
        "deep": (narrow, narrow),
        "output": (narrow, 1),
    }
    weights = {}
    for layer, (inputs, outputs) in shapes.items():
        spread = (0.1 if layer in ("gain", "output") else 0.7) / inputs**0.5
        weights[layer] = (torch.randn(inputs, outputs) * spread).requires_grad_()
        weights[f"{layer}_bias"] = torch.zeros(outputs, requires_grad=True)
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=0.1, fused=True)
    total = epochs * (len(targets) // BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 2e-3, total, pct_start=0.05)
    for epoch in range(epochs):
        losses = []
        for rows in torch.randperm(len(targets)).split(BATCH)[: total // epochs]:
            output = forward(weights, context[rows].float(), steps[rows].float())
            loss = (output - targets[rows]).abs().mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            losses.append(loss.item())
        print(f"{name}, epoch {epoch + 1} of {epochs}: loss {np.mean(losses):.4f}", flush=True)
    return {key: value.detach().numpy().astype(np.float16) for key, value in weights.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("name", choices=WIDTHS)
    parser.add_argument("--examples", type=int, default=2_500_000)
    parser.add_argument("--epochs", type=int, default=2)
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(0)
    pools, chances = pools_of(args.corpus, args.name, rng)
    print(f"Drawing {args.examples:,} examples from {len(pools)} pools", flush=True)
    picks = rng.choice(len(pools), args.examples // ROWS, p=chances)
    drawn = [examples(pools[pick], args.name, rng) for pick in picks]
    data = [torch.from_numpy(np.concatenate(part)) for part in zip(*drawn, strict=True)]
    np.savez(PRETRAINED / f"{args.name}_network.npz", **train(args.name, data, args.epochs))


if __name__ == "__main__":
    main()
