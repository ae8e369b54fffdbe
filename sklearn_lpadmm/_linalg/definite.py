"""Whether a symmetric matrix, dense or sparse, is positive semidefinite."""

from __future__ import annotations

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._linalg.cg import conjugate_gradients
from sklearn_lpadmm._linalg.ldl import solve_factored
from sklearn_lpadmm._linalg.saddle import analyse
from sklearn_lpadmm._matrices.dense import DenseMatrix
from sklearn_lpadmm._matrices.stored import StoredMatrix

# With its diagonal scaled to 1, a matrix may have eigenvalues this far below 0.
_SHIFT = 1e-8
# A sparse factor may hold this many floats. Past that, so many products look for a negative value.
_ROOM, _PRODUCTS = 3e7, 300


def is_semidefinite(P: StoredMatrix) -> bool:
    diagonal = P.array.diagonal()
    if np.any(diagonal < 0.0) or np.any(P.column_norms[diagonal == 0.0]):
        return False
    scales = np.where(diagonal > 0.0, diagonal, 1.0) ** -0.5
    P, n = P.scaled(scales, scales), len(scales)
    if np.all(abs(P.array).sum(axis=0) <= 2.0):  # diagonally dominant
        return True

    curvatures: list[float] = []

    def product(v: Floats) -> Floats:
        image = P.matvec(v) + _SHIFT * v
        curvatures.append(float(v @ image))
        return image

    probe = np.random.default_rng(0).standard_normal(n)
    system = analyse(DenseMatrix.of(np.empty((0, n))), P, max(_ROOM, P.nnz))
    if system is None:
        conjugate_gradients(product, np.zeros(n), probe, 1.0, _SHIFT, _PRODUCTS)
        return min(curvatures) > 0.0
    # The factorisation raises any negative pivot, and is then that of another matrix.
    image = product(probe)
    solution = image.copy()
    with np.errstate(all="ignore"):
        solve_factored(system.factor(np.full(n, _SHIFT)), solution, np.empty(n))
        return bool(np.abs(product(solution) - image).max() <= _SHIFT * np.abs(image).max())
