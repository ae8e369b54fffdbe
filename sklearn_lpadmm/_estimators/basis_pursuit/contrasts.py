"""An intercept for an operator, by dropping the direction of the mean from its rows.

A column of ones would do too, but then orthonormal rows would no longer be orthonormal.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.operator import OperatorMatrix


def contrasts(values: Floats) -> Floats:
    """The coordinates of a vector in an orthonormal basis of those with mean 0.

    The basis is a Householder reflection, less its first row. A constant gives exactly 0.
    """
    return _reflected(values[1:] - values[0])


def contrasts_of(A: Matrix) -> OperatorMatrix:
    m, n = A.shape
    return OperatorMatrix((m - 1, n), partial(_forward, A), partial(_transpose, A))


def _forward(A: Matrix, x: Floats) -> Floats:
    return contrasts(A.matvec(x))


def _transpose(A: Matrix, y: Floats) -> Floats:
    rest = _reflected(y)
    return A.rmatvec(np.concatenate([[-rest.sum()], rest]))


def _reflected(v: Floats) -> Floats:
    m = len(v) + 1
    return v - v.sum() / (m + math.sqrt(m))
