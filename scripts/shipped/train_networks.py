"""Train one of the two quantile networks of the fast tier. It needs the `deep` extra.

    python -m scripts.shipped.train_networks CORPUS short
    python -m scripts.shipped.train_networks CORPUS long

It carries on where it was stopped, and is several times quicker on a processor with bfloat16.
With `--further`, the installed weights are the start, and it takes a fraction of the time.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from metarec.models import networks
from metarec.models.fast.network import QUANTILES, SHORT_REACH, forward
from metarec.series.window import LONGEST_PAST
from scripts.shipped.network_examples import ROWS, Pools, draw_batch


class Design(NamedTuple):
    wide: int
    """The width of the layers that see the context."""
    narrow: int
    """The width of those that see each step."""
    reach: int
    steps_ahead: int
    """In each example."""
    members: int
    updates: int
    batch: int
    rate: float
    output_rate: float
    """Of the biases and the last layers."""
    decay: float
    median_weight: float
    """In the loss, beside 1 for each other quantile."""
    tempering: float


DESIGNS = {
    # The corpus has few short series, and one large network would learn them by heart.
    "short": Design(144, 64, SHORT_REACH, 6, 3, 5000, 512, 3e-3, 1.2e-4, 0.4, 6, 0.68),
    "long": Design(256, 192, LONGEST_PAST, 10, 1, 26_000, 768, 2e-3, 3e-4, 0.08, 3, 0.45),
}
BUFFER, FRESH = 153_600, 160
"""Examples in the buffer that updates draw from, and new in that buffer for each update."""
SAVE_EVERY = 500
FURTHER_RATE = 0.4
"""Of the learning rates, for weights that have been trained before."""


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
        for _ in range(design.members):
            rows = torch.from_numpy(rng.integers(min(count, BUFFER), size=design.batch))
            yield Examples(*(table.index_select(0, rows) for table in buffer))


def quantile_loss(
    weights: dict[str, torch.Tensor], batch: Examples, design: Design
) -> torch.Tensor:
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


def train(pools: Pools, name: str, further: int | None, checkpoint: Path, output: Path) -> None:
    design, saved = DESIGNS[name], torch.load(checkpoint) if checkpoint.exists() else {"update": 0}
    examples = batches(pools, name, np.random.default_rng(saved["update"]))
    if further:
        slower = {rate: FURTHER_RATE * getattr(design, rate) for rate in ("rate", "output_rate")}
        design = design._replace(updates=further, **slower)
        installed = [
            {key: torch.tensor(array, requires_grad=True) for key, array in member.items()}
            for member in networks.installed(f"{name}_network").members
        ]
        saved.setdefault("members", installed)
    members = saved.get("members") or [
        new_weights(design, next(examples)) for _ in range(design.members)
    ]
    outputs = [key for key in members[0] if key.endswith(("_bias", "flat", "shaped", "outputs"))]
    momenta = {
        w: torch.zeros_like(w) for one in members for key, w in one.items() if key not in outputs
    }
    adam = torch.optim.AdamW([one[key] for one in members for key in outputs], fused=True)
    if "adam" in saved:
        adam.load_state_dict(saved["adam"])
    start = time.monotonic()
    for update in range(saved["update"] + 1, design.updates + 1):
        for weights in members:
            quantile_loss(weights, next(examples), design).backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 2.0)
        share = min(update / 200, 1, 1.25 * (1 - update / design.updates) + 0.003)
        adam.param_groups[0]["lr"] = share * design.output_rate
        adam.step()
        adam.zero_grad()
        with torch.no_grad():
            for matrix, momentum in momenta.items():
                muon_step(matrix, momentum, share * design.rate, design.decay)
        if update % SAVE_EVERY == 0:
            torch.save(
                {"update": update, "members": members, "adam": adam.state_dict()}, checkpoint
            )
            print(f"{update:,} of {design.updates:,}, {time.monotonic() - start:.0f} s", flush=True)
    halves = {
        key: torch.stack([one[key] for one in members]).detach().half().numpy()
        for key in members[0]
    }
    np.savez(output, **halves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("name", choices=DESIGNS)
    parser.add_argument("--output", type=Path, help="by default, in the package")
    parser.add_argument("--further", type=int, help="so many updates of the installed weights")
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    output = args.output or networks.FOLDER / f"{args.name}_network.npz"
    pools = Pools(args.corpus, DESIGNS[args.name].tempering, np.random.default_rng(0))
    checkpoint = Path(f"{args.name}_network.checkpoint")
    train(pools, args.name, args.further, checkpoint, output)
    checkpoint.unlink()


if __name__ == "__main__":
    main()
