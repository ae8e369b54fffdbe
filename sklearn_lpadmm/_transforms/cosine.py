"""Rows of the orthonormal DCT-II, each a Fourier row of the reordered signal (Makhoul 1980)."""

from __future__ import annotations

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import kernel
from sklearn_lpadmm._transforms.fourier import fourier_rows


class CosineRows:
    def __init__(self, n: int, rows: Indices) -> None:
        weights = np.sqrt(np.where(rows == 0, 1, 2) / n) * np.exp(-0.5j * np.pi / n * rows)
        self.fourier = fourier_rows(n, rows, weights)

    def forward(self, x: Floats) -> Floats:
        folded = self.fourier.scratch.array
        _fold(x, folded)
        return self.fourier.forward(folded)

    def transpose(self, y: Floats) -> Floats:
        folded = self.fourier.transpose(y, transient=True)
        x = np.empty(len(folded))
        _unfold(folded, x)
        return x


@kernel
def _fold(x: Floats, folded: Floats) -> None:
    """The even entries forwards, then the odd ones backwards."""
    half = len(x) // 2
    for i in range(half):
        folded[i], folded[np.uint64(len(x) - 1 - i)] = x[2 * i], x[2 * i + 1]
    if len(x) % 2:
        folded[half] = x[-1]


@kernel
def _unfold(folded: Floats, x: Floats) -> None:
    half = len(x) // 2
    for i in range(half):
        x[2 * i], x[2 * i + 1] = folded[i], folded[np.uint64(len(x) - 1 - i)]
    if len(x) % 2:
        x[-1] = folded[half]
