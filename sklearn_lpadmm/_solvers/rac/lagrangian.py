"""The augmented Lagrangian as a function of x, while z and y stand still:

    L(x) = ½xᵀPx + f(x) + yᵀ(Ax − z) + ½·Σᵢ βᵢ·(Ax − z)ᵢ².

Its Hessian P + Aᵀdiag(β)A is never formed. Two running products give any entry of the gradient.
"""

from __future__ import annotations

from typing import NamedTuple

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._jit import inline, kernel, subroutine
from sklearn_lpadmm._matrices.columns import Columns, add_column, column_dot
from sklearn_lpadmm._problem.penalty import subdifferential

# A variable with no curvature at all is given this share of the largest.
_FLAT = 1e-10


class Lagrangian(NamedTuple):
    A: Columns
    P: Columns
    f: Floats
    beta: Floats
    #: The Hessian's diagonal.
    diagonal: Floats
    x: Floats
    Px: Floats
    #: y + β∘(Ax − z)
    w: Floats


@inline
def gradient(L: Lagrangian, j: int) -> float:
    """∂L/∂xⱼ, without the part of f."""
    if L.A.n_rows == 1 and L.A.dense:  # setting up a loop would cost more than all the rest
        return L.Px[j] + L.A.data[j] * L.w[0]
    return L.Px[j] + column_dot(L.A, j, L.w)


@inline
def move(L: Lagrangian, j: int, target: float) -> None:
    change = target - L.x[j]
    L.x[j] = target
    add_column(L.P, j, change, L.Px)
    add_weighted_column(L.A, j, change, L.beta, L.w)


@inline
def is_free(L: Lagrangian, j: int) -> bool:
    """Whether xⱼ is away from the corners of f."""
    low, high = subdifferential(L.f, j, L.x[j])
    return low == high


@inline
def is_settled(L: Lagrangian, j: int) -> bool:
    """Whether xⱼ is at a corner of f, and the gradient holds it there."""
    low, high = subdifferential(L.f, j, L.x[j])
    return low < high and low <= -gradient(L, j) <= high


@inline
def length(A: Columns, j: int) -> int:
    return A.indptr[j + 1] - A.indptr[j]


@subroutine
def add_weighted_column(A: Columns, j: int, factor: float, weights: Floats, v: Floats) -> None:
    """v += factor·weights∘A[:, j]"""
    entries = A.data[A.indptr[j] : A.indptr[j + 1]]
    if A.dense:
        for i in range(len(entries)):
            v[i] += factor * weights[i] * entries[i]
    else:
        for p, i in enumerate(A.indices[A.indptr[j] : A.indptr[j + 1]]):
            v[i] += factor * weights[i] * entries[p]


@subroutine
def erase_column(A: Columns, j: int, v: Floats) -> None:
    """Zero v wherever A[:, j] has an entry."""
    for p in range(length(A, j)):
        v[p if A.dense else int(A.indices[A.indptr[j] + p])] = 0.0


@kernel
def fill_diagonal(L: Lagrangian, P_diagonal: Floats) -> None:
    A, diagonal, largest = L.A, L.diagonal, 0.0
    for j in range(len(diagonal)):
        entries, total = A.data[A.indptr[j] : A.indptr[j + 1]], P_diagonal[j]
        if A.dense:
            for i in range(len(entries)):
                total += L.beta[i] * entries[i] ** 2
        else:
            for p, i in enumerate(A.indices[A.indptr[j] : A.indptr[j + 1]]):
                total += L.beta[i] * entries[p] ** 2
        diagonal[j], largest = total, max(largest, abs(total))
    for j in range(len(diagonal)):
        if not diagonal[j] > 0.0:
            diagonal[j] = _FLAT * largest if largest > 0.0 else 1.0
