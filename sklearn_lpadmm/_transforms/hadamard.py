"""Rows of the Walsh–Hadamard transform.

H(n) = H(n/8) ⊗ H(8). The first factor acts on whole lanes. The second would mix them, so it is
applied to the chosen rows only, as a sum with signs.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import hadamard

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import kernel
from sklearn_lpadmm._transforms.lanes import WIDTH, aligned_empty, dot, load, store


class HadamardRows:
    """Rows of the orthonormal Hadamard matrix in Sylvester's order; `n` is a power of two."""

    def __init__(self, n: int, rows: Indices) -> None:
        self.n = n
        self.rows = rows
        self.signs = hadamard(WIDTH, dtype=np.float64).ravel() / np.sqrt(n)

    def forward(self, x: Floats) -> Floats:
        if self.n < WIDTH:  # A smaller Hadamard matrix is the corner of a larger one.
            x = np.pad(x, (0, WIDTH - self.n))
        work, out = aligned_empty(x.size), np.empty(len(self.rows))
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
    """Apply H(n/8) ⊗ I(8), two levels of butterflies to a pass."""
    groups = source.size // WIDTH
    if groups == 1:
        store(target, 0, load(source, 0))
    step = 1
    while 4 * step <= groups:
        for start in range(0, groups, 4 * step):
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
    if step < groups:
        for i in range(step):
            a, b = load(source, i), load(source, i + step)
            store(target, i, a + b)
            store(target, i + step, a - b)


@kernel
def _gather(work: Floats, rows: Indices, signs: Floats, out: Floats) -> None:
    for i in range(rows.size):
        out[i] = dot(load(work, rows[i] // WIDTH), load(signs, rows[i] % WIDTH))


@kernel
def _scatter(y: Floats, rows: Indices, signs: Floats, work: Floats) -> None:
    for i in range(rows.size):
        group = rows[i] // WIDTH
        store(work, group, load(work, group) + y[i] * load(signs, rows[i] % WIDTH))
