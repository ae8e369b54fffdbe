"""K = LDLᵀ for a quasi-definite K, whose pivots have known signs in any order (Vanderbei 1995).

A factor has two parts. The *lead* is eliminated a column at a time. What is left, the *tail*, is
dense, and is factored by blocks as RᵀSR, where S = diag(1, …, 1, −1, …, −1).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import inline, kernel
from sklearn_lpadmm._linalg.blas import add_trailing_gram
from sklearn_lpadmm._linalg.cholesky import solve_lower, solve_upper
from sklearn_lpadmm._matrices.columns import Columns, add_column, column_dot

# A pivot below this share of the terms that made it is rounding error.
_NOISE, _RAISE = 1e-14, 1e3
_PANEL = 32


class Factor(NamedTuple):
    #: The unknowns, in the order of their elimination.
    order: Indices
    #: The lead's columns of LD, below the diagonal. They span the last `lead.n_rows` unknowns.
    lead: Columns
    #: One over each of the lead's pivots.
    inverse: Floats
    #: R, in the upper triangle.
    tail: Floats
    n_positive: int


@kernel
def solve_factored(factor: Factor, v: Floats, work: Floats) -> None:
    """v ← K⁻¹v"""
    order, lead, inverse, tail, n_positive = factor
    for k in range(len(order)):
        work[k] = v[np.uint64(order[k])]
    below, last = work[len(work) - lead.n_rows :], work[len(inverse) :]
    for j in range(len(inverse)):
        add_column(lead, j, -work[j] * inverse[j], below)
    solve_lower(tail, len(last), last)
    for i in range(n_positive, len(last)):
        last[i] = -last[i]
    solve_upper(tail, len(last), last)
    for j in range(len(inverse) - 1, -1, -1):
        work[j] = (work[j] - column_dot(lead, j, below)) * inverse[j]
    for k in range(len(order)):
        v[np.uint64(order[k])] = work[k]


@inline
def safe_pivot(pivot: float, least: float, terms: float) -> float:
    """The size of a pivot, which is at least `least` in exact arithmetic.

    One that has cancelled is raised well above its rounding error, which else would grow with
    each later pivot.
    """
    noise = _NOISE * terms
    return max(least, pivot if pivot > noise else _RAISE * max(noise, -pivot))


def factor_tail(tail: Floats, n_positive: int, least: Floats, terms: Floats) -> None:
    """Overwrite the upper triangle of the tail with R. The last two are as in `safe_pivot`."""
    for start, stop, sign in ((0, n_positive, 1.0), (n_positive, len(tail), -1.0)):
        if start < stop:
            terms = np.maximum(terms, np.abs(tail.diagonal()))
        for first in range(start, stop, _PANEL):
            _eliminate_panel(tail, first, min(first + _PANEL, stop), sign, least, terms)


@kernel
def _eliminate_panel(
    R: Floats, start: int, stop: int, sign: float, least: Floats, terms: Floats
) -> None:
    for i in range(start, stop):
        row = R[i, i:]
        for k in range(start, i):
            above = R[k, i:]
            weight = sign * above[0]
            for p in range(len(row)):
                row[p] -= weight * above[p]
        root = math.sqrt(safe_pivot(sign * row[0], least[i], terms[i]))
        weight = sign / root
        for p in range(len(row)):
            row[p] *= weight
        row[0] = root
    if stop < len(R):
        add_trailing_gram(R, start, stop, -sign)
