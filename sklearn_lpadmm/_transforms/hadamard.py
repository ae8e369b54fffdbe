"""Rows of the Walsh–Hadamard transform.

H(n) = H(n/8) ⊗ H(8). The first factor acts on whole lanes. The second would mix them, so it is
applied to the chosen rows only, as a sum with signs.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import hadamard

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import kernel, subroutine
from sklearn_lpadmm._transforms.lanes import WIDTH, Scratch, aligned_empty, load, store, total

# Groups of lanes that fit the first and the second cache. Powers of four leave no odd level.
_SMALL_BLOCK, _LARGE_BLOCK = 4**4, 4**6


class HadamardRows:
    """Rows of the orthonormal Hadamard matrix in Sylvester's order; `n` is a power of two."""

    def __init__(self, n: int, rows: Indices) -> None:
        self.n = n
        self.rows = rows
        self.signs = hadamard(WIDTH, dtype=np.float64).ravel() / np.sqrt(n)
        self.scratch = Scratch(max(n, WIDTH))

    def forward(self, x: Floats) -> Floats:
        if self.n < WIDTH:  # A smaller Hadamard matrix is the corner of a larger one.
            x = np.pad(x, (0, WIDTH - self.n))
        work, out = self.scratch.array, np.empty(len(self.rows))
        _transform(x, work)
        _gather(work, self.rows, self.signs, out)
        return out

    def transpose(self, y: Floats) -> Floats:
        work = aligned_empty(max(self.n, WIDTH))
        work.fill(0.0)
        _scatter(y, self.rows, self.signs, work)
        _transform(work, work)
        return work[: self.n]


@kernel
def _transform(source: Floats, target: Floats) -> None:
    """Apply H(n/8) ⊗ I(8), finishing the low levels of each block while it is in the cache."""
    groups = source.size // WIDTH
    small, large = min(groups, _SMALL_BLOCK), min(groups, _LARGE_BLOCK)
    for outer in range(0, groups, large):
        for inner in range(outer, outer + large, small):
            _butterflies(source, target, inner, small, 1)
        _butterflies(target, target, outer, large, small)
    _butterflies(target, target, 0, groups, large)
    if groups == 1:
        store(target, 0, load(source, 0))


@subroutine
def _butterflies(source: Floats, target: Floats, first: int, count: int, step: int) -> None:
    """The levels from `step` up on `count` groups of lanes, two levels to a pass."""
    while 4 * step <= count:
        for start in range(first, first + count, 4 * step):
            for i in range(start, start + step):
                a, b = load(source, i), load(source, i + step)
                c, d = load(source, i + 2 * step), load(source, i + 3 * step)
                a, b, c, d = a + b, a - b, c + d, c - d
                store(target, i, a + c)
                store(target, i + step, b + d)
                store(target, i + 2 * step, a - c)
                store(target, i + 3 * step, b - d)
        source = target
        step *= 4
    if step < count:
        for i in range(first, first + step):
            a, b = load(source, i), load(source, i + step)
            store(target, i, a + b)
            store(target, i + step, a - b)


@kernel
def _gather(work: Floats, rows: Indices, signs: Floats, out: Floats) -> None:
    for i in range(rows.size):
        out[i] = total(load(work, rows[i] // WIDTH) * load(signs, rows[i] % WIDTH))


@kernel
def _scatter(y: Floats, rows: Indices, signs: Floats, work: Floats) -> None:
    for i in range(rows.size):
        group = rows[i] // WIDTH
        store(work, group, load(work, group) + y[i] * load(signs, rows[i] % WIDTH))
