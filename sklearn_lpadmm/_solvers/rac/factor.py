"""The Cholesky factor of the Hessian on a block's free variables, kept up as they come and go."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices, Mask
from sklearn_lpadmm._jit import subroutine
from sklearn_lpadmm._linalg.blas import add_gram, factor_in_place
from sklearn_lpadmm._linalg.cholesky import append, delete
from sklearn_lpadmm._matrices.columns import add_column, column_dot
from sklearn_lpadmm._problem.penalty import CURVATURE
from sklearn_lpadmm._solvers.rac.lagrangian import (
    Lagrangian,
    add_weighted_column,
    erase_column,
    is_free,
    length,
)

# The share of its diagonal that is added to a block, which may be singular.
_DAMPING = 1e-10
# How much faster a multiplication is in a matrix product than in a vector product.
_BLAS_SPEED = 5.0
# What a row of a triangle costs apart from its entries, in multiplications.
_ROW = 150.0
_PANEL_ROWS = 128

#: The most variables in a block's first Newton step.
FIRST_ROOM = 256


class Factor(NamedTuple):
    R: Floats
    #: The variable of each row of R, and in the last place how many there are.
    members: Indices
    #: One number: the work of the coordinate steps since the last Newton step.
    credit: Floats
    #: One number: the most variables that the next Newton step should take.
    room: Indices

    @classmethod
    def of(cls, size: int) -> Factor:
        members, room = np.zeros(size + 1, np.int64), np.array([min(size, FIRST_ROOM)])
        return cls(np.empty((size, size)), members, np.zeros(1), room)


class Scratch(NamedTuple):
    #: These three are zero between uses.
    by_row: Floats
    by_column: Floats
    wanted: Mask
    #: Four vectors as long as a block.
    vectors: Floats
    panel: Floats

    @classmethod
    def of(cls, m: int, n: int, block_size: int) -> Scratch:
        vectors, panel = np.empty((4, block_size)), np.empty((min(m, _PANEL_ROWS), block_size))
        return cls(np.zeros(m), np.zeros(n), np.zeros(n, bool), vectors, panel)


@subroutine
def costs(L: Lagrangian, block: Indices, factor: Factor, wanted: Mask) -> tuple[float, float]:
    """Multiplications that a solve on the free variables takes: by updates, or by a new factor."""
    size = entries = kept = 0.0
    for j in block:
        if is_free(L, j):
            wanted[j] = True
            size += 1.0
            entries += length(L.A, j)
    held = factor.members[-1]
    for j in factor.members[:held]:
        kept += wanted[j]
    for j in block:
        wanted[j] = False
    solve = size * (size + _ROW)
    by_updates = (size - kept) * (entries + 0.5 * solve) + (held - kept) * held * (held + _ROW)
    gram = 0.5 * size * entries / (_BLAS_SPEED if L.A.dense else 1.0)
    return solve + by_updates, solve * (3.0 + size / (6.0 * _BLAS_SPEED)) + gram


@subroutine
def update_factor(L: Lagrangian, block: Indices, factor: Factor, scratch: Scratch) -> None:
    """Drop the members that are no longer free, and take in the variables that now are."""
    R, members = factor.R, factor.members
    wanted, column = scratch.wanted, scratch.vectors[0]
    for j in block:
        wanted[j] = is_free(L, j)
    for k in range(members[-1] - 1, -1, -1):
        if wanted[members[k]]:
            wanted[members[k]] = False
        else:
            remove_member(factor, k, column)
    for j in block:
        if wanted[j]:
            wanted[j] = False
            size = members[-1]
            members[size] = j
            _hessian_entries(L, members[: size + 1], j, True, scratch, column)
            column[size] = _damped_diagonal(L, j)
            members[-1] += append(R, size, column)


@subroutine
def new_factor(L: Lagrangian, block: Indices, factor: Factor, scratch: Scratch) -> None:
    """Factor the free variables' block afresh. If P is indefinite there, it gets no members."""
    R, members = factor.R, factor.members
    size = 0
    for j in block:
        if is_free(L, j):
            members[size] = j
            size += 1
    for k in range(size):
        _hessian_entries(L, members[k:size], members[k], not L.A.dense, scratch, R[k, k:])
    if L.A.dense and size > 0:
        for top in range(0, L.A.n_rows, _PANEL_ROWS):
            count = min(_PANEL_ROWS, L.A.n_rows - top)
            for i in range(count):
                root = math.sqrt(L.beta[top + i])
                for k in range(size):
                    scratch.panel[i, k] = root * L.A.data[L.A.indptr[members[k]] + top + i]
            add_gram(scratch.panel, count, size, R)
    for k in range(size):
        R[k, k] = _damped_diagonal(L, members[k])
    members[-1] = size if factor_in_place(R, size) else 0


@subroutine
def remove_member(factor: Factor, index: int, spare: Floats) -> None:
    R, members = factor.R, factor.members
    delete(R, members[-1], index, spare)
    members[-1] -= 1
    for k in range(index, members[-1]):
        members[k] = members[k + 1]


@subroutine
def _damped_diagonal(L: Lagrangian, j: int) -> float:
    return (1.0 + _DAMPING) * L.diagonal[j] + L.f[CURVATURE, j]


@subroutine
def _hessian_entries(
    L: Lagrangian, rows: Indices, j: int, with_A: bool, scratch: Scratch, out: Floats
) -> None:
    """Some rows of column j of P, and `with_A` of P + Aᵀdiag(β)A."""
    if L.P.dense:
        column = L.P.data[L.P.indptr[j] :]
    else:
        column = scratch.by_column
        add_column(L.P, j, 1.0, column)
    for k, i in enumerate(rows):
        out[k] = column[i]
    if not L.P.dense:
        erase_column(L.P, j, column)
    if with_A:
        add_weighted_column(L.A, j, 1.0, L.beta, scratch.by_row)
        for k, i in enumerate(rows):
            out[k] += column_dot(L.A, i, scratch.by_row)
        erase_column(L.A, j, scratch.by_row)
