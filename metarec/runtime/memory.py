"""How much memory this process may take, and how it gets it."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

UNKNOWN = sys.maxsize
LARGEST_REUSED = 30 << 20
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Bytes: the least of the machine's memory, its container's limit and `ulimit`'s."""
    limits = [UNKNOWN]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [resource.getrlimit(one)[0] for one in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for place in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(place).read_text()))
    return min(limit for limit in limits if limit > 0)


def cap_memory(limit: int) -> None:
    """For a child process: fail beyond `limit` bytes, where the system can, and dump no core."""
    if sys.platform != "win32":
        import resource

        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


@cache
def reuse_freed_memory() -> None:
    """Keep glibc from handing each large temporary array back, and faulting the next one in.

    It does that for blocks above a threshold, which rises to the size of the largest one freed.
    """
    np.empty(LARGEST_REUSED, np.uint8)
