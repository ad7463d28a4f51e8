"""Train one of the two quantile networks of the fast tier. It needs the `deep` extra.

    python scripts/train_networks.py CORPUS short
    python scripts/train_networks.py CORPUS long

It carries on where it was stopped, and is several times quicker on a processor with bfloat16.
Stored files know a network by its hash, so new weights need a new name.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from network_examples import ROWS, Pools, draw_batch

from metarec.models import networks
from metarec.models.fast.quantile_network import QUANTILES, SHORT_REACH, forward
from metarec.series.window import LONGEST_PAST


class Design(NamedTuple):
    wide: int
    """The width of the layers that see the context."""
    narrow: int
    """The width of those that see each step."""
    reach: int
    steps_ahead: int
    """In each example."""
    updates: int
    decay: float
    """Of the weights."""
    median_weight: float
    """In the loss, beside 1 for each other quantile."""


DESIGNS = {
    # The corpus has few short series, and a larger network learns them by heart.
    "short": Design(160, 64, SHORT_REACH, 6, 9_000, 0.4, 6),
    "long": Design(256, 192, LONGEST_PAST, 10, 26_000, 0.08, 3),
}
BATCH, BUFFER, FRESH = 768, 153_600, 160
"""Examples in an update, in the buffer that it draws from, and new in that buffer each time."""
RATE = 2e-3
SAVE_EVERY = 500


class Examples(NamedTuple):
    context: torch.Tensor
    steps: torch.Tensor
    flat: torch.Tensor
    shaped: torch.Tensor
    truth: torch.Tensor
    floor: torch.Tensor


def batches(pools: Pools, name: str, rng: np.random.Generator) -> Iterator[Examples]:
    """Drawing an example costs more than learning from it, so each is used a few times."""
    design, buffer, count = DESIGNS[name], [], 0
    while True:
        for _ in range(FRESH // ROWS if count else BUFFER // ROWS // 8):
            drawn = draw_batch(pools, name == "long", design.steps_ahead, design.reach, rng)
            parts = vars(drawn.inputs) | {"truth": drawn.truth, "floor": drawn.floor}
            parts = [torch.from_numpy(parts[field]) for field in Examples._fields]
            buffer = buffer or [torch.empty(BUFFER, *part.shape[1:]) for part in parts]
            for table, part in zip(buffer, parts, strict=True):
                table[count % BUFFER :][:ROWS] = part
            count += ROWS
        rows = torch.from_numpy(rng.integers(min(count, BUFFER), size=BATCH))
        yield Examples(*(table.index_select(0, rows) for table in buffer))


def quantile_loss(weights: dict[str, torch.Tensor], batch: Examples, design: Design) -> torch.Tensor:
    """Each example counts in multiples of about its own spread, as in a mean of log errors."""
    with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
        quantiles = forward(weights, batch, torch).float()
    below = (batch.floor[:, :, None] - quantiles).relu()  # forecasts stop at zero
    misses = batch.truth.nan_to_num()[:, :, None] - quantiles - 0.95 * below
    levels = torch.tensor(QUANTILES)
    shares = torch.where(levels == 0.5, design.median_weight, 1.0)
    losses = torch.maximum(levels * misses, (levels - 1) * misses) @ (9 * shares / shares.sum())
    losses = (losses * batch.truth.isfinite()).mean(1)
    spread = (quantiles + below)[:, :, -2] - (quantiles + below)[:, :, 1]
    losses = losses / (1 + spread.detach().mean(1)) ** 0.8
    # An example that is hundreds of spreads off would swamp the rest of its batch.
    return (20 * torch.log1p(losses / 20)).mean()


def new_weights(design: Design, batch: Examples) -> dict[str, torch.Tensor]:
    wide, narrow = design.wide, design.narrow
    shapes = {
        "context": (batch.context.shape[1], wide, 0.7),
        "context_deep": (wide, wide, 0.5),
        "context_deeper": (wide, wide, 0.5),
        "steps": (batch.steps.shape[2], narrow, 0.7),
        "shift": (wide, narrow, 0.5),
        "gain": (wide, narrow, 0.1),
        "deep": (narrow, narrow, 0.5),
        "deeper": (narrow, narrow, 0.5),
        "flat": (narrow, batch.flat.shape[2], 0),
        "shaped": (narrow, batch.shaped.shape[2], 0),
        "outputs": (narrow, len(QUANTILES), 0),
    }
    weights = {}
    for layer, (inputs, outputs, gain) in shapes.items():
        weights[layer] = (torch.randn(inputs, outputs) * gain / inputs**0.5).requires_grad_()
        weights[f"{layer}_bias"] = torch.zeros(outputs, requires_grad=True)
    return weights


def muon_step(matrix: torch.Tensor, momentum: torch.Tensor, rate: float, decay: float) -> None:
    """Muon: a step along the nearest orthogonal matrix to the momentum, by Newton-Schulz.

    torch's own always works in bfloat16, which is thirty times slower on a processor without it.
    """
    direction = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95)
    tall = len(direction) > direction.shape[1]
    step = (direction.T if tall else direction) / (direction.norm() + 1e-7)
    for _ in range(5):
        gram = step @ step.T
        step = torch.addmm(
            step, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), step, beta=3.4445
        )
    size = 0.2 * max(matrix.shape) ** 0.5  # that of Adam's steps
    matrix.mul_(1 - rate * decay).sub_(step.T if tall else step, alpha=rate * size)
    matrix.grad = None


def train(pools: Pools, name: str, updates: int, checkpoint: Path, output: Path) -> None:
    saved = torch.load(checkpoint) if checkpoint.exists() else {"update": 0}
    examples = batches(pools, name, np.random.default_rng(saved["update"]))
    weights = saved.get("weights") or new_weights(DESIGNS[name], next(examples))
    hidden = [key for key in weights if not key.endswith(("_bias", "flat", "shaped", "outputs"))]
    momenta = {key: torch.zeros_like(weights[key]) for key in hidden}
    adam = torch.optim.AdamW([w for key, w in weights.items() if key not in hidden], fused=True)
    if "adam" in saved:
        adam.load_state_dict(saved["adam"])
    losses, start = [], time.monotonic()
    for update in range(saved["update"] + 1, updates + 1):
        loss = quantile_loss(weights, next(examples), DESIGNS[name])
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 2.0)
        rate = RATE * min(update / 200, 1, 1.25 * (1 - update / updates) + 0.003)
        adam.param_groups[0]["lr"] = 0.15 * rate
        adam.step()
        adam.zero_grad()
        with torch.no_grad():
            for key, momentum in momenta.items():
                muon_step(weights[key], momentum, rate, DESIGNS[name].decay)
        losses.append(loss.item())
        if update % SAVE_EVERY == 0 or update == updates:
            torch.save(
                {"update": update, "weights": weights, "adam": adam.state_dict()}, checkpoint
            )
            np.savez(output, **{key: w.detach().half().numpy() for key, w in weights.items()})
            seconds, recent = time.monotonic() - start, np.mean(losses[-SAVE_EVERY:])
            print(f"{update:,} of {updates:,}: loss {recent:.4f}, {seconds:.0f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("name", choices=DESIGNS)
    parser.add_argument("--output", type=Path, help="by default, in the package")
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    output = args.output or networks.FOLDER / f"{args.name}_network.npz"
    pools = Pools(args.corpus, np.random.default_rng(0))
    checkpoint = Path(f"{args.name}_network.checkpoint")
    train(pools, args.name, DESIGNS[args.name].updates, checkpoint, output)
    checkpoint.unlink()


if __name__ == "__main__":
    main()
