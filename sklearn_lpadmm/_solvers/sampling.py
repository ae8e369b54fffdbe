"""Random numbers for compiled code, from a state that the caller owns (SplitMix64)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from sklearn_lpadmm._arrays import Indices
from sklearn_lpadmm._jit import inline, subroutine

Stream = NDArray[np.uint64]


def new_stream(seed: int) -> Stream:
    return np.array([seed], np.uint64)


@inline
def uniform(stream: Stream) -> float:
    """The next number in [0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@subroutine
def shuffle(items: Indices, stream: Stream) -> None:
    for i in range(len(items) - 1, 0, -1):
        other = int(uniform(stream) * (i + 1))
        items[i], items[other] = items[other], items[i]
