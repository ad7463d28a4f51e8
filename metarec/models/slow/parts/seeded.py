"""Repeatable training with torch."""

from collections.abc import Callable

import numpy as np

from metarec.series.series import Array


def seeded(work: Callable[[], Array]) -> Array:
    """Run `work` on one thread from a fixed seed, and leave the global generators as they were."""
    import torch

    threads = torch.get_num_threads()
    numpy_state = np.random.get_state()  # noqa: NPY002 (gluonts draws from the global generator)
    try:
        with torch.random.fork_rng(devices=[]), torch.enable_grad():
            torch.set_num_threads(1)
            torch.default_generator.manual_seed(0)
            np.random.seed(0)  # noqa: NPY002
            return work()
    finally:
        torch.set_num_threads(threads)
        np.random.set_state(numpy_state)  # noqa: NPY002
