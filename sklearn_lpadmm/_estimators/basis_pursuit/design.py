"""The matrix and targets that the core sees, with any intercept taken care of."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sklearn_lpadmm._arrays import Floats, as_floats
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.operator import OperatorMatrix
from sklearn_lpadmm._matrices.sparse import as_stored
from sklearn_lpadmm._problem.penalty import Penalty


@dataclass(frozen=True)
class Design:
    A: Matrix
    f: Penalty
    #: One row for each column of y.
    targets: Floats

    @classmethod
    def of(cls, X: Any, Y: Floats, f: Penalty, fit_intercept: bool) -> Design:
        """X is an array, a sparse matrix or an `OperatorMatrix`.

        An intercept removes the mean of the residual. Sparse data gets a free last column for it.
        Other data loses a row instead, which keeps orthonormal rows orthonormal.
        """
        if not fit_intercept:
            A = X if isinstance(X, Matrix) else as_stored(X)
            return cls(A, f, as_floats(Y.T))
        if sp.issparse(X):
            A = as_stored(sp.hstack([X, np.ones((len(Y), 1))], format="csc"))
            Y = Y - Y[0]  # so that a constant becomes exactly 0
            return cls(A, Penalty.joined(f, Penalty.of(1)), as_floats((Y - Y.mean(axis=0)).T))
        if len(Y) == 1:
            A = as_stored(np.empty((0, len(f))))
        elif isinstance(X, Matrix):
            rows = _Contrasts(X)
            A = OperatorMatrix((len(Y) - 1, len(f)), rows.matvec, rows.rmatvec)
        else:
            A = as_stored(_contrasts(X))
        return cls(A, f, as_floats(_contrasts(Y).T))


@dataclass(frozen=True)
class _Contrasts:
    A: Matrix

    def matvec(self, x: Floats) -> Floats:
        return _contrasts(self.A.matvec(x))

    def rmatvec(self, y: Floats) -> Floats:
        m = len(y) + 1
        rest = y - y.sum() / (m + math.sqrt(m))
        return self.A.rmatvec(np.concatenate([[-rest.sum()], rest]))


def _contrasts(values: Floats) -> Floats:
    """The coordinates of each column in an orthonormal basis of the vectors with mean 0.

    The basis is a Householder reflection, less its first row. A constant gives exactly 0.
    """
    m, differences = len(values), values[1:] - values[0]
    differences -= differences.sum(axis=0) / (m + math.sqrt(m))
    return differences
