"""AᵀWA on the columns asked for so far, extended and never rebuilt."""

from __future__ import annotations

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.dense import DenseMatrix, SymmetricMatrix


class Gram:
    def __init__(self, A: Matrix, weights: Floats) -> None:
        self._weights = weights.copy()
        self._position = np.full(A.shape[1], -1)
        #: The known columns of A, a few matrices of them, in the order they were asked for.
        self._panels: list[DenseMatrix] = []
        self._entries = np.empty((0, 0))

    @classmethod
    def of(cls, A: Matrix, weights: Floats) -> Gram:
        """The one that problems on this matrix share: several targets, or a path."""
        gram = A.cache.get("gram")
        if gram is None or not np.array_equal(gram._weights, weights):
            gram = A.cache["gram"] = cls(A, weights)
        return gram

    def block(self, A: Matrix, columns: Indices) -> SymmetricMatrix:
        if len(new := columns[self._position[columns] < 0]):
            self._extend(A, new)
        where = self._position[columns]
        return SymmetricMatrix(DenseMatrix.of(self._entries.T).block(where, where).columns)

    def product(self, columns: Indices, x: Floats) -> Floats:
        """A[:, columns]·x, from the copies at hand."""
        spread, out = np.zeros(len(self._entries)), np.zeros(len(self._weights))
        spread[self._position[columns]] = x
        for panel in self._panels:
            out += panel.matvec(spread[: panel.shape[1]])
            spread = spread[panel.shape[1] :]
        return out

    def _extend(self, A: Matrix, columns: Indices) -> None:
        new = DenseMatrix.of(A.block(np.arange(A.shape[0]), columns).toarray())
        weights, known = self._weights, len(self._entries)
        # Equal weights are applied afterwards, which spares a copy and half of the last product.
        equal = weights.min() == weights.max()
        weighted = new.array if equal else weights[:, None] * new.array
        border = np.concatenate([old.array.T @ weighted for old in (*self._panels, new)])
        entries = np.empty((len(border), len(border)))
        entries[:known, :known] = self._entries
        entries[:, known:] = border * weights[0] if equal else border
        entries[known:, :known] = entries[:known, known:].T
        self._panels, self._entries = [*self._panels, new], entries
        self._position[columns] = np.arange(known, len(entries))
