"""Non-negative least squares for many samples against the same components.

Lawson and Hanson's active-set method, on rows of a Gram matrix that all samples share. After one
matrix product, the cost of a sample does not depend on the number of features.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from sklearn.utils.extmath import safe_sparse_dot

from sklearn_lpadmm._arrays import Floats, Indices, as_floats, require_memory
from sklearn_lpadmm._jit import by_reference, kernel, subroutine
from sklearn_lpadmm._linalg.cholesky import append, delete, solve_lower, solve_upper
from sklearn_lpadmm._matrices.columns import Columns, add_column
from sklearn_lpadmm._matrices.sparse import as_stored

# A gradient below this share of the largest correlation is rounding.
_FLAT = 1e-14
# Samples between returns to Python, times the squared number of components.
_WORK_PER_CALL = 10**8
# The most entries that are kept of the Gram matrix, and of a batch of residuals.
_GRAM_ENTRIES, _BATCH_ENTRIES = 2**24, 2**17


class _Gram(NamedTuple):
    """Inner products of the components. A row is made when first needed, and kept while it fits."""

    by_component: Columns
    by_feature: Columns
    rows: Floats
    held: Indices


class Projection:
    """The W ≥ 0 that minimises ‖X − W·components‖. Either may be sparse."""

    def __init__(self, components: Any) -> None:
        self._components, (k, m) = components, components.shape
        # Length 1 is reached in two steps, so that no square overflows.
        ones, stored = np.ones(m), as_stored(components.T)
        peaks = np.maximum.reduceat(np.abs(stored.columns.data), stored.columns.indptr[:-1])
        norms = stored.scaled(ones, 1.0 / np.where(peaks, peaks, 1.0)).column_norms
        self._lengths = np.where(peaks, peaks * norms, 1.0)
        self._unit = unit = stored.scaled(ones, 1.0 / self._lengths)
        n_held = min(k, max(_GRAM_ENTRIES // k, 1))
        rows, held = np.empty((n_held, k)), np.full(n_held, -1)
        self._gram = _Gram(unit.columns, unit.T.columns, rows, held)

    def weights(self, X: Any) -> Floats:
        n, k = X.shape[0], len(self._lengths)
        require_memory(n * k, f"Weighing {n:,} samples on {k:,} components")
        W = self.solve(as_floats(safe_sparse_dot(X, self._unit.array, dense_output=True)))
        W /= self._lengths
        return W

    def cosines(self, j: int) -> Floats:
        """Between component j and each component."""
        return self._gram.rows[_locate(self._gram, j)].copy()

    def solve(self, W: Floats) -> Floats:
        """Turn products with components of length 1 into weights on them. −∞ bars a component."""
        k, rank = len(self._lengths), min(self._components.shape)
        require_memory(rank**2, f"Least squares on {k:,} components")
        workspace = np.empty((rank, rank)), np.empty(rank, np.int64), *np.empty((4, k))
        batch = max(_WORK_PER_CALL // k**2, 16)
        for start in range(0, len(W), batch):
            _solve_all(self._gram, W[start : start + batch], *workspace)
        return W

    def error(self, X: Any, rows: Indices, copies: Floats) -> float:
        """The norm of the residual on repeated rows, in batches, since W need not fit in memory."""
        width = max(len(self._lengths), 1 if sp.issparse(X) else X.shape[1])
        total, step = 0.0, max(_BATCH_ENTRIES // width, 64)
        for start in range(0, len(rows), step):
            batch, roots = X[rows[start : start + step]], np.sqrt(copies[start : start + step])
            W = self.weights(batch)
            if sp.issparse(X):
                rest = sp.csr_array(batch - sp.csr_array(W) @ self._components)
                residual = rest.data * np.repeat(roots, np.diff(rest.indptr))
            else:
                residual = ((batch - W @ self._components) * roots[:, None]).ravel()
            total = math.hypot(total, scipy.linalg.norm(residual, check_finite=False))
        return total


@kernel
def _solve_all(
    rows: _Gram,
    W: Floats,
    factor: Floats,
    passive: Indices,
    correlations: Floats,
    gradient: Floats,
    trial: Floats,
    scratch: Floats,
) -> None:
    """Replace each row of correlations in W by its weights."""
    gram, k = by_reference(rows), len(gradient)
    for i in range(len(W)):
        w, size, flat = W[i], 0, 0.0
        for j in range(k):
            correlations[j], w[j] = w[j], 0.0
            flat = max(flat, _FLAT * correlations[j])
        for _ in range(10 * k):
            for j in range(k):
                gradient[j] = correlations[j]
            for j in passive[:size]:
                row, weight = gram.rows[_place(gram, j)], w[j]
                for other in range(k):
                    gradient[other] -= weight * row[other]
            if not _admit(gram, gradient, flat, factor, passive, size, scratch):
                break
            size = _settle(correlations, w, factor, passive, size + 1, trial, scratch)


@subroutine
def _admit(
    gram: _Gram,
    gradient: Floats,
    flat: float,
    factor: Floats,
    passive: Indices,
    size: int,
    column: Floats,
) -> bool:
    """Make passive the steepest component that is independent of those already so, if any."""
    for j in passive[:size]:
        gradient[j] = 0.0
    while size < len(passive):
        best, steepest = -1, flat
        for j in range(len(gradient)):
            if gradient[j] > steepest:
                best, steepest = j, gradient[j]
        if best < 0:
            break
        passive[size], gradient[best] = best, 0.0
        row = gram.rows[_place(gram, best)]
        for p in range(size + 1):
            column[p] = row[passive[p]]
        if append(factor, size, column):
            return True
    return False


@subroutine
def _settle(
    correlations: Floats,
    w: Floats,
    factor: Floats,
    passive: Indices,
    size: int,
    trial: Floats,
    scratch: Floats,
) -> int:
    """Move w to the least squares fit on the passive set, dropping any weight that reaches zero."""
    while True:
        for p in range(size):
            trial[p] = correlations[passive[p]]
        solve_lower(factor, size, trial)
        solve_upper(factor, size, trial)
        step, blocking = 1.0, -1
        for p in range(size):
            reach = w[passive[p]] / (w[passive[p]] - trial[p])
            if trial[p] < 0.0 and reach <= step:
                step, blocking = reach, p
        for p in range(size):
            w[passive[p]] = max(w[passive[p]] + step * (trial[p] - w[passive[p]]), 0.0)
        if blocking < 0:
            return size
        w[passive[blocking]] = 0.0
        delete(factor, size, blocking, scratch)
        size -= 1
        for p in range(blocking, size):
            passive[p] = passive[p + 1]


@kernel
def _locate(rows: _Gram, j: int) -> int:
    return _place(by_reference(rows), j)


@subroutine
def _place(gram: _Gram, j: int) -> int:
    """Where row j is, once it has been made."""
    place, A = j % len(gram.held), gram.by_component
    row = gram.rows[place]
    if gram.held[place] != j:
        gram.held[place] = j
        for other in range(len(row)):
            row[other] = 0.0
        for p in range(A.indptr[j], A.indptr[j + 1]):
            feature = p - A.indptr[j] if A.dense else A.indices[p]
            add_column(gram.by_feature, feature, A.data[p], row)
    return place
