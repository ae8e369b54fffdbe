"""The matrix of a linear model: the features, and a column of ones for the intercept.

A large mean makes a feature nearly parallel to the ones, so features are centred wherever that
costs little. The intercept absorbs the difference.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.utils import assert_all_finite

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._estimators.dask_arrays import chunked_matrix, is_dask
from sklearn_lpadmm._estimators.validation import LARGEST, check_magnitude
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.centred import CentredMatrix
from sklearn_lpadmm._matrices.sparse import SparseMatrix

# Below this many entries, a copy costs less than working around the user's array.
_SMALL = 50_000
# Products with the uncentred array lose too many digits past this ratio of mean to spread.
_LARGE_MEAN = 30.0


class Design(NamedTuple):
    A: Matrix
    means: Floats

    @classmethod
    def of(cls, X: Any, intercept: bool) -> Design:
        """Also refuses values that are not finite or in range, as its own pass over X reveals."""
        if is_dask(X):
            return cls(A := chunked_matrix(X, intercept), A.means)
        with np.errstate(invalid="ignore", over="ignore"):
            design = _sparse_design(X, intercept) if sp.issparse(X) else _dense_design(X, intercept)
        if not X.shape[0] / LARGEST < design.A.column_norms[: X.shape[1]].max() < LARGEST:
            assert_all_finite(X, input_name="X")
            check_magnitude("X", X)
        return design

    @property
    def has_intercept(self) -> bool:
        return self.A.shape[1] > len(self.means)

    def padded(self, values: Any, for_intercept: float = 0.0) -> Floats:
        """A value for each column of A, from those of the features."""
        out = np.full(self.A.shape[1], for_intercept)
        out[: len(self.means)] = values
        return out

    def rounding(self, coef: Floats) -> float:
        """About the most that rounding changes a prediction from any row of coefficients."""
        largest = np.abs(self.means) + self.A.column_norms[: len(self.means)]
        return 1e-15 * float((np.abs(coef) @ largest).max())

    def model(self, variables: Floats) -> tuple[Floats, Floats]:
        """The coefficients and the intercept that each row of a problem's variables stands for."""
        coef = variables[:, : len(self.means)] + 0.0  # a copy, and without negative zeros
        return coef, variables[:, len(self.means) :].sum(axis=1) - coef @ self.means


def _dense_design(X: Floats, intercept: bool) -> Design:
    A = CentredMatrix(X, intercept)
    if X.size < _SMALL:
        return Design(A.stored(), A.means)
    spread = A.column_norms[: X.shape[1]] / np.sqrt(len(X))
    has_large_mean = np.any((np.abs(A.means) > _LARGE_MEAN * spread) & (spread > 0.0))
    return Design(A.stored() if has_large_mean else A, A.means)


def _sparse_design(X: Any, intercept: bool) -> Design:
    A, means = SparseMatrix.of(X), np.zeros(X.shape[1])
    if not intercept:
        return Design(A, means)
    m = X.shape[0]
    full = np.flatnonzero(2 * np.diff(A.columns.indptr) > m)
    centred = CentredMatrix(A.block(np.arange(m), full).toarray(), intercept=True)
    means[full] = centred.means
    return Design(A.with_columns(np.append(full, X.shape[1]), centred.stored().toarray()), means)
