"""Chosen rows of fast transforms, as measurement operators for `BasisPursuit`.

Each is a :class:`scipy.sparse.linalg.LinearOperator`: ``A @ x`` and ``A.T @ y`` take O(n log n)
time and O(n) memory, and ``A @ B`` composes it with another operator.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from sklearn_lpadmm._arrays import Floats, Indices, as_floats
from sklearn_lpadmm._parameters import ParameterError, check_integer
from sklearn_lpadmm._transforms.cosine import CosineRows
from sklearn_lpadmm._transforms.fourier import fourier_rows
from sklearn_lpadmm._transforms.hadamard import HadamardRows

__all__ = ["PartialDCT", "PartialFourier", "PartialHadamard"]


class _PartialTransform(LinearOperator):
    _outputs_per_row = 1
    _plan: Callable[[int, Indices], Any]

    def __init__(self, n: int, rows: ArrayLike) -> None:
        self.n = check_integer("n", n)
        self.rows = _check_rows(rows, self.n)
        self._transform = self._plan(self.n, self.rows.copy())
        super().__init__(np.float64, (self._outputs_per_row * len(self.rows), self.n))

    def __reduce__(self) -> tuple[type, tuple[int, Indices]]:
        return type(self), (self.n, self.rows)

    def _matvec(self, x: ArrayLike) -> Any:
        return _apply(self._transform.forward, x)

    def _rmatvec(self, y: ArrayLike) -> Any:
        return _apply(self._transform.transpose, y)


class PartialHadamard(_PartialTransform):
    """Rows of the orthonormal Walsh–Hadamard transform.

    The matrix is ``scipy.linalg.hadamard(n)[rows] / sqrt(n)``.

    Parameters
    ----------
    n : int
        Length of the signal, a power of two.
    rows : array-like of int
        The rows to keep, from 0 to ``n - 1``, in any order.

    Examples
    --------
    >>> from sklearn_lpadmm.operators import PartialHadamard
    >>> PartialHadamard(4, [0, 3]) @ [1, 2, 3, 5]
    array([5.5, 0.5])
    """

    @staticmethod
    def _plan(n: int, rows: Indices) -> Any:
        if n.bit_count() != 1:
            raise ParameterError(f"n must be a power of two, not {n}. PartialDCT takes any n.")
        return HadamardRows(n, rows)


class PartialDCT(_PartialTransform):
    """Rows of the orthonormal discrete cosine transform of type II.

    The product with x is ``scipy.fft.dct(x, norm="ortho")[rows]``.

    Parameters
    ----------
    n : int
        Length of the signal. Powers of two are the fastest.
    rows : array-like of int
        The frequencies to keep, from 0 to ``n - 1``, in any order.

    Examples
    --------
    >>> from sklearn_lpadmm.operators import PartialDCT
    >>> (PartialDCT(4, [0, 2]) @ [1, 2, 3, 5]).round(6)
    array([5.5, 0.5])
    """

    _plan = CosineRows


class PartialFourier(_PartialTransform):
    """Rows of the unitary Fourier transform of a real signal: real parts, then imaginary parts.

    With ``z = scipy.fft.fft(x, norm="ortho")[rows]``, the product with x is
    ``np.concatenate([z.real, z.imag])``, so the shape is ``(2 * len(rows), n)``.

    Parameters
    ----------
    n : int
        Length of the signal. Powers of two are the fastest.
    rows : array-like of int
        The frequencies to keep, from 0 to ``n - 1``, in any order. For a real signal, k and
        ``n - k`` measure the same thing.

    Examples
    --------
    >>> from sklearn_lpadmm.operators import PartialFourier
    >>> (PartialFourier(4, [1]) @ [1, 2, 3, 5]).round(6)
    array([-1. ,  1.5])
    """

    _outputs_per_row = 2

    @staticmethod
    def _plan(n: int, rows: Indices) -> Any:
        return fourier_rows(n, np.tile(rows, 2), np.repeat([1, -1j], len(rows)) / np.sqrt(n))


def _check_rows(rows: ArrayLike, n: int) -> Indices:
    indices = np.asarray(rows)
    if indices.ndim != 1 or indices.size == 0 or indices.dtype.kind not in "iu":
        raise ParameterError(
            "rows must be a non-empty 1-d array of integers, not one of shape "
            f"{indices.shape} and type {indices.dtype}."
        )
    if indices.min() < 0 or indices.max() >= n:
        raise ParameterError(
            f"rows must lie from 0 to {n - 1}, but they span {indices.min()} to {indices.max()}."
        )
    indices = indices.astype(np.int64)
    indices.flags.writeable = False
    return indices


def _apply(product: Callable[[Floats], Floats], vector: Any) -> Any:
    if np.iscomplexobj(vector):
        return _apply(product, vector.real) + 1j * _apply(product, vector.imag)
    return product(as_floats(vector).reshape(-1))
