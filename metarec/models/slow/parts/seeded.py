"""Repeatable training with torch."""

from collections.abc import Callable
from typing import Any

from metarec.series.series import Array


def seeded(work: Callable[["Any"], Array]) -> Array:
    """Run `work` on one thread. It is given a context, in which torch draws from a fixed seed.

    The global generator is shared with other threads, so it is neither used nor changed. Layers
    and distributions take no generator, but a dispatch mode sees each draw of this thread alone.
    It doubles the time of small operations, so `work` enters it only where it draws.
    """
    import torch
    from torch.utils._python_dispatch import TorchDispatchMode

    generator = torch.Generator().manual_seed(0)

    class OwnGenerator(TorchDispatchMode):
        def __torch_dispatch__(
            self, op: "Any", types: object, args: tuple = (), kwargs: dict | None = None
        ) -> object:
            if torch.Tag.nondeterministic_seeded in op.tags:
                op = getattr(op.overloadpacket, "generator", op)
                if any(argument.name == "generator" for argument in op._schema.arguments):
                    kwargs = {**(kwargs or {}), "generator": generator}
            return op(*args, **(kwargs or {}))

    threads = torch.get_num_threads()
    try:
        torch.set_num_threads(1)
        with torch.enable_grad():
            return work(OwnGenerator())
    finally:
        torch.set_num_threads(threads)
