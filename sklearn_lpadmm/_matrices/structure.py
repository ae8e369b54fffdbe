"""The check of a SciPy matrix's indices, which compiled code trusts."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

# Stored matrices keep their indices in 32 bits.
_LONGEST_SIDE = 2**31 - 2


def check_structure(matrix: Any, name: str) -> None:
    """Refuse indices that point outside the matrix. Call it before any change of format."""
    if not sp.issparse(matrix) or matrix.ndim != 2:
        return
    if max(matrix.shape) > _LONGEST_SIDE:
        raise ValueError(
            f"{name} has shape {matrix.shape}, but a sparse matrix can have at most "
            f"{_LONGEST_SIDE:,} rows and as many columns."
        )
    if not _is_sound(matrix):
        raise ValueError(
            f"{name} is a damaged {matrix.format.upper()} matrix: its index arrays do not fit its "
            f"shape {matrix.shape} and its data."
        )


def _is_sound(matrix: Any) -> bool:
    if matrix.format in ("csr", "csc", "bsr"):
        blocks = np.floor_divide(matrix.shape, getattr(matrix, "blocksize", 1))
        major, minor = blocks[::-1] if matrix.format == "csc" else blocks
        indptr, indices = matrix.indptr, matrix.indices
        return (
            len(indptr) == major + 1
            and indptr[0] == 0
            and indptr[-1] <= min(len(indices), len(matrix.data))
            and bool(np.all(indptr[:-1] <= indptr[1:]))
            and _within(indices[: indptr[-1]], minor)
        )
    if matrix.format == "coo":
        return len(matrix.row) == len(matrix.col) == len(matrix.data) and all(
            map(_within, (matrix.row, matrix.col), matrix.shape)
        )
    if matrix.format == "lil":
        columns = np.array([j for row in matrix.rows for j in row])
        lengths_agree = list(map(len, matrix.rows)) == list(map(len, matrix.data))
        return lengths_agree and _within(columns, matrix.shape[1])
    return True


def _within(indices: np.ndarray, size: int) -> bool:
    return len(indices) == 0 or bool(indices.min() >= 0 and indices.max() < size)
