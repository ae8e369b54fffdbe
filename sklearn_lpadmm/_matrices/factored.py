"""A = U·Vᵀ, kept as its factors (Yen et al. 2015, section 4.3)."""

from __future__ import annotations

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices, require_memory
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.dense import DenseMatrix


class FactoredMatrix(Matrix):
    """Takes Uᵀ and Vᵀ, whose columns belong to the rows and the columns of A."""

    def __init__(self, Ut: DenseMatrix, Vt: DenseMatrix) -> None:
        self._Ut, self._Vt = Ut, Vt
        self.shape = (Ut.shape[1], Vt.shape[1])

    def matvec(self, x: Floats) -> Floats:
        return self._Ut.rmatvec(self._Vt.matvec(x))

    def rmatvec(self, y: Floats) -> Floats:
        return self._Vt.rmatvec(self._Ut.matvec(y))

    def block(self, rows: Indices, columns: Indices) -> DenseMatrix:
        require_memory(len(rows) * len(columns), "A block of the factored matrix")
        inner = np.arange(self._Ut.shape[0])
        product = self._Vt.block(inner, columns).array.T @ self._Ut.block(inner, rows).array
        return DenseMatrix.of(product.T)
