"""The array types that compiled code takes, and the memory that arrays may use."""

from __future__ import annotations

import contextlib
import functools
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def as_floats(values: ArrayLike) -> Floats:
    """The values as writeable, C-contiguous float64, copied only if they are not."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    return array if array.flags.writeable else array.copy()


def require_memory(n_floats: float, purpose: str) -> None:
    """Refuse, before allocating, what this process could never hold."""
    needed = 8.0 * n_floats
    if needed > 1e8 and needed > (limit := memory_limit()):
        raise MemoryError(
            f"{purpose} needs about {needed / 1e9:,.1f} GB of memory, but this process can use "
            f"at most {limit / 1e9:,.1f} GB."
        )


def memory_limit() -> float:
    """Bytes that this process may use: the least of the machine's, container's and own limits."""
    with contextlib.suppress(ImportError):
        import resource

        if (own := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            return min(own, _machine_memory())
    return _machine_memory()


@functools.cache
def _machine_memory() -> float:
    limits = [np.inf]
    with contextlib.suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
