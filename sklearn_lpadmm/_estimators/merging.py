"""Repeated samples as one sample of their total weight.

The merged rows come in an order that depends only on their content. So repeating a row, weighting
it, or shuffling the rows gives the same problem, and the same model even where several are optimal.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import inline, kernel

Bits = NDArray[np.uint64]


def merge_rows(X: Any, labels: Indices, weights: Floats) -> tuple[Any, Indices, Floats]:
    """The distinct labelled rows of positive weight, their labels and their total weights."""
    X = canonical(X)
    order, starts = group_rows(X, labels, weights)
    rows = order[starts]
    merged = X[rows] if sp.issparse(X) else X.take(rows, axis=0)
    return merged, labels[rows], np.add.reduceat(weights[order], starts)


def group_rows(X: Any, labels: Indices, weights: Floats) -> tuple[Indices, Indices]:
    """The rows of positive weight with equal ones together, and where each group starts."""
    digests = _digests(X, labels)
    order = np.flatnonzero(weights)
    order = order[np.argsort(digests[order, 0])]
    digests = digests.take(order, axis=0)
    differs = (digests[1:, 0] != digests[:-1, 0]) | (digests[1:, 1] != digests[:-1, 1])
    return order, np.flatnonzero(np.concatenate([[True], differs]))


def canonical(X: Any) -> Any:
    """X by rows, as `group_rows` takes it: in C order, or as CSR with distinct indices."""
    if not sp.issparse(X):
        return np.ascontiguousarray(X)
    X = X.tocsr()
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def _digests(X: Any, labels: Indices) -> Bits:
    """128 bits a row, so that a false match is far less likely than a fault in the hardware."""
    if sp.issparse(X):
        values, indices, indptr = X.data, X.indices.astype(np.uint32), X.indptr.astype(np.int64)
    else:
        values, indices, indptr = X, np.empty(0, np.uint32), np.arange(len(X) + 1) * X.shape[1]
    bits = np.ascontiguousarray(values).reshape(-1).view(np.uint64)
    bits.flags.writeable = False
    digests = np.empty((X.shape[0], 2), np.uint64)
    _digest_rows(bits, indices, indptr, labels, digests)
    return digests


@kernel
def _digest_rows(
    bits: Bits, indices: NDArray[np.uint32], indptr: Indices, labels: Indices, out: Bits
) -> None:
    for i in range(len(out)):
        row, columns = bits[indptr[i] : indptr[i + 1]], indices[indptr[i] : indptr[i + 1]]
        first = second = _mix(np.uint64(labels[i] + 1))
        for p in range(len(row)):
            column = np.uint64(columns[p] if len(columns) else np.uint32(p))
            term = _mix(_mix(row[p]) + column) if row[p] << np.uint64(1) else np.uint64(0)  # ±0
            first += term
            second += _mix(term)
        out[i, 0], out[i, 1] = first, second


@inline
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
    return bits ^ (bits >> np.uint64(29))
