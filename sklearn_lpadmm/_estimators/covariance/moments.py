"""The covariance or correlation matrix S, stored or as its factors."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._estimators.design import Design
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.dense import DenseMatrix, SymmetricMatrix
from sklearn_lpadmm._matrices.factored import FactoredMatrix
from sklearn_lpadmm._matrices.sparse import SparseMatrix

_LEAST_DEVIATION = 1e-140

# Up to this many variables, S is quicker stored even if it has far fewer samples.
_LARGEST_STORED = 8000
# An eigenvalue under this share of the largest is rounding.
_NULL = 1e-12


class Moments(NamedTuple):
    S: Matrix
    diagonal: Floats
    location: Floats
    #: What each variable was divided by: its standard deviation, or 1.
    scale: Floats
    #: A matrix with the range of S and fewer columns, if the samples are fewer than the variables.
    factor: Matrix | None = None

    @classmethod
    def of_covariance(cls, covariance: Floats, standardize: bool) -> Moments:
        scale = _scale(np.sqrt(np.maximum(covariance.diagonal(), 0.0)), standardize)
        S = _symmetric((covariance + covariance.T) / (2.0 * np.outer(scale, scale)))
        return cls(S, S.array.diagonal().copy(), np.zeros(len(scale)), scale)

    @classmethod
    def of_samples(cls, X: Any, centre: bool, standardize: bool) -> Moments:
        n, p = X.shape
        design = Design.of(X, centre)
        Z = design.A.block(np.arange(n), np.arange(p))
        # Sparse columns stay uncentred, and their means come off as a term of rank one.
        rest = Z.rmatvec(np.full(n, 1.0 / n)) * (centre and sp.issparse(X))
        variances = np.maximum(Z.column_norms**2 / n - rest**2, 0.0)
        scale = _scale(np.sqrt(variances), standardize)
        Z = Z.scaled(np.full(n, n**-0.5), 1.0 / scale)
        S: Matrix
        factor: Matrix | None
        if isinstance(Z, SparseMatrix):  # S is no larger than the result, and far quicker stored
            S = _symmetric((Z.array.T @ Z.array).toarray() - np.outer(rest / scale, rest / scale))
            factor = DenseMatrix.of((Z.toarray() - rest / scale / np.sqrt(n)).T) if n < p else None
        else:
            Z = DenseMatrix.of(Z.array - rest / scale / np.sqrt(n) if rest.any() else Z.array)
            S = (
                FactoredMatrix(Z, Z)
                if p > max(n, _LARGEST_STORED)
                else _symmetric(Z.array.T @ Z.array)
            )
            factor = Z.T if n < p else None
        return cls(S, variances / scale**2, design.means + rest, scale, factor)

    def span(self) -> Matrix:
        """A matrix with the range of S, and few columns."""
        if self.factor is not None:
            return self.factor
        if "span" not in self.S.cache:
            root = _scale(np.sqrt(self.diagonal), standardize=True)[:, None]
            values, vectors = np.linalg.eigh(self.S.stored().toarray() / root / root.T)
            self.S.cache["span"] = DenseMatrix.of(root * vectors[:, values > _NULL * values[-1]])
        return self.S.cache["span"]


def _scale(deviations: Floats, standardize: bool) -> Floats:
    if (faint := np.flatnonzero((deviations > 0.0) & (deviations < _LEAST_DEVIATION))).size:
        raise ValueError(
            f"Column {faint[0]} of X varies too little for its precision to fit in float64: its "
            f"standard deviation is {deviations[faint[0]]:.1e}. Scale it or drop it."
        )
    return np.where(standardize & (deviations > 0.0), deviations, 1.0)


def _symmetric(array: Floats) -> SymmetricMatrix:
    return SymmetricMatrix(DenseMatrix.of(array.T).columns)
