"""The sparse lead of an LDLᵀ factor: its pattern from the elimination tree, then its values.

Both go a row at a time. Row i of L solves a triangular system whose pattern is the set of tree
paths from the entries of row i of K (Liu 1990).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import kernel
from sklearn_lpadmm._linalg.ldl import Factor, safe_pivot
from sklearn_lpadmm._matrices.columns import Columns

# Multiplications that a kernel does before it returns to Python.
_SLICE = 100_000_000


class Triangle(NamedTuple):
    """Entries left of the diagonal: row i has columns[indptr[i]:indptr[i + 1]]."""

    indptr: Indices
    columns: NDArray[np.uint32]


def lower_triangle(first: Indices, second: Indices, order: Indices) -> tuple[Triangle, Indices]:
    """The pattern of the reordered matrix with the given edges, and the edge of each entry."""
    triangle = Triangle(np.zeros(len(order) + 1, np.int64), np.empty(len(first), np.uint32))
    position, edges = np.empty_like(order), np.empty_like(first)
    position[order] = np.arange(len(order))
    first, second = position[first], position[second]
    rows = np.maximum(first, second)
    np.cumsum(np.bincount(rows, minlength=len(order))[:-1], out=triangle.indptr[2:])
    _bucket(rows, np.minimum(first, second), triangle, edges)
    return triangle, edges


@kernel
def _bucket(rows: Indices, columns: Indices, out: Triangle, edges: Indices) -> None:
    ends = out.indptr[1:]
    for e, i in enumerate(rows):
        out.columns[ends[i]], edges[ends[i]] = columns[e], e
        ends[i] += 1


def column_counts(K: Triangle, room: float) -> Indices | None:
    """The entries below the diagonal in each column of L, or None if there are more than `room`."""
    size = len(K.indptr) - 1
    counts, nothing = np.zeros(size, np.int64), np.empty(0, np.uint32)
    L = Triangle(np.zeros(size + 1, np.int64), nothing)
    complete = _trace_rows(K, np.full((3, size), size), counts, L, nothing, room)
    return counts if complete else None


def lead_pattern(K: Triangle, indptr: Indices) -> tuple[Triangle, NDArray[np.uint32]]:
    """The pattern of the first columns of L, given their extents: by rows, and by columns."""
    size = len(K.indptr) - 1
    rows = np.empty(indptr[-1], np.uint32)
    L = Triangle(np.zeros(size + 1, np.int64), np.empty_like(rows))
    _trace_rows(K, np.full((3, size), size), indptr[:-1].copy(), L, rows, np.inf)
    return L, rows


@kernel
def _trace_rows(
    K: Triangle, work: Indices, ends: Indices, L: Triangle, rows: NDArray[np.uint32], room: float
) -> bool:
    """Advance ends[j] for each entry of column j of L, and record the entry if there are `rows`.

    A row's columns are recorded with parents before their children.
    """
    parent, seen, path = work[0], work[1], work[2]
    total = 0
    for i in range(len(parent)):
        for start in K.columns[K.indptr[i] : K.indptr[i + 1]]:
            j, length = np.int64(start), 0
            while j < min(i, len(ends)) and seen[j] != i:
                seen[j], path[length], parent[j] = i, j, min(parent[j], i)
                j, length = parent[j], length + 1
            for k in range(length):
                j = path[length - 1 - k]
                if len(rows):
                    L.columns[total + k], rows[ends[j]] = j, i
                ends[j] += 1
            total += length
        L.indptr[i + 1] = total
        if total > room:
            return False
    return True


def eliminate_lead(
    K: Columns, diagonal: Floats, least: Floats, L: Triangle, factor: Factor
) -> Floats:
    """Fill in the factor's lead, and leave the Schur complement in its tail.

    Column i of K holds the entries above the diagonal. Returns the `terms` of the tail's pivots.
    """
    work, ends = np.zeros((2, len(diagonal))), factor.lead.indptr[:-1].copy()
    row = 0
    while row < len(diagonal):
        row = _eliminate_rows(K, diagonal, least, L, factor, ends, work, row)
    return work[1, len(ends) :]


@kernel
def _eliminate_rows(
    K: Columns,
    diagonal: Floats,
    least: Floats,
    L: Triangle,
    factor: Factor,
    ends: Indices,
    work: Floats,
    first: int,
) -> int:
    data, rows, indptr = factor.lead.data, factor.lead.indices, factor.lead.indptr
    row, terms, n_lead, spent = work[0], work[1], len(ends), 0
    for i in range(first, len(diagonal)):
        if spent > _SLICE:
            return i
        for p in range(K.indptr[i], K.indptr[i + 1]):
            row[K.indices[p]] = K.data[p]
        pivot, terms[i] = diagonal[i], abs(diagonal[i])
        for q in range(L.indptr[i + 1] - 1, L.indptr[i] - 1, -1):
            j = L.columns[np.uint64(q)]
            entry, row[j] = row[j], 0.0
            weight = entry * factor.inverse[j]
            for p in range(np.uint64(indptr[j]), np.uint64(ends[j])):
                row[rows[p]] -= weight * data[p]
            data[np.uint64(ends[j])] = entry
            ends[j] += 1
            spent += ends[j] - indptr[j]
            pivot -= weight * entry
            terms[i] += abs(weight * entry)
        if i < n_lead:
            sign = 1.0 if diagonal[i] > 0.0 else -1.0
            factor.inverse[i] = sign / safe_pivot(sign * pivot, least[i], terms[i])
        else:
            row[i] = pivot
            for k in range(n_lead, i + 1):
                factor.tail[k - n_lead, i - n_lead], row[k] = row[k], 0.0
    return len(diagonal)
