"""The one matrix format of compiled code, so that dense and sparse data share their kernels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._jit import inline, kernel, subroutine

NO_INDICES = np.empty(0, np.uint32)


class Columns(NamedTuple):
    """Column j holds data[indptr[j]:indptr[j + 1]]: every row if dense, else those in `indices`."""

    data: Floats
    indices: NDArray[np.uint32]  # unsigned, which spares numba a test for negative indices
    indptr: Indices
    n_rows: int
    dense: bool


@subroutine
def clear(v: Floats) -> None:
    for i in range(len(v)):
        v[i] = 0.0


@subroutine
def column_dot(A: Columns, j: int, v: Floats) -> float:
    entries = A.data[A.indptr[j] : A.indptr[j + 1]]
    total = 0.0
    if A.dense:
        for i in range(len(entries)):
            total += entries[i] * v[i]
    else:
        rows = A.indices[A.indptr[j] : A.indptr[j + 1]]
        for p in range(len(entries)):
            total += entries[p] * v[rows[p]]
    return total


@subroutine
def add_column(A: Columns, j: int, factor: float, v: Floats) -> None:
    """v += factor·A[:, j]"""
    entries = A.data[A.indptr[j] : A.indptr[j + 1]]
    if A.dense:
        for i in range(len(entries)):
            v[i] += factor * entries[i]
    else:
        rows = A.indices[A.indptr[j] : A.indptr[j + 1]]
        for p in range(len(entries)):
            v[rows[p]] += factor * entries[p]


@inline
def row_of(A: Columns, j: int, p: int) -> int:
    """The row of data[p], which is in column j."""
    return p - A.indptr[j] if A.dense else A.indices[p]


@subroutine
def column_entry(A: Columns, j: int, i: int) -> float:
    """A[i, j]"""
    if A.dense:
        return A.data[A.indptr[j] + i]
    for p in range(A.indptr[j], A.indptr[j + 1]):
        if A.indices[p] == i:
            return A.data[p]
    return 0.0


@kernel
def add_product(A: Columns, x: Floats, out: Floats) -> None:
    """out += A·x, at the cost of the columns where x is not zero."""
    for j in range(len(x)):
        if x[j] != 0.0:
            add_column(A, j, x[j], out)


@kernel
def transposed_product(A: Columns, y: Floats, out: Floats) -> None:
    """out = Aᵀ·y"""
    for j in range(len(out)):
        out[j] = column_dot(A, j, y)


@kernel
def add_squares(A: Columns, by_row: Floats, by_column: Floats) -> None:
    """Add each squared entry to the totals of its row and of its column."""
    for j in range(len(by_column)):
        entries = A.data[A.indptr[j] : A.indptr[j + 1]]
        total = 0.0
        if A.dense:
            for i in range(len(entries)):
                by_row[i] += entries[i] ** 2
                total += entries[i] ** 2
        else:
            rows = A.indices[A.indptr[j] : A.indptr[j + 1]]
            for p in range(len(entries)):
                by_row[rows[p]] += entries[p] ** 2
                total += entries[p] ** 2
        by_column[j] += total


@kernel
def scale_entries(A: Columns, by_row: Floats, by_column: Floats, out: Floats) -> None:
    """Write the data of diag(by_row)·A·diag(by_column)."""
    for j in range(len(by_column)):
        start, stop = A.indptr[j], A.indptr[j + 1]
        entries, scaled, factor = A.data[start:stop], out[start:stop], by_column[j]
        if A.dense:
            for i in range(len(entries)):
                scaled[i] = entries[i] * by_row[i] * factor
        else:
            rows = A.indices[start:stop]
            for p in range(len(entries)):
                scaled[p] = entries[p] * by_row[rows[p]] * factor
