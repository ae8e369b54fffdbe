"""The kernels of `sklearn.svm.SVC`, as functions of inner products."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._jit import kernel, subroutine
from sklearn_lpadmm._kernels.samples import LARGEST, Samples
from sklearn_lpadmm._transforms.lanes import aligned_empty

NAMES = ("linear", "poly", "rbf", "sigmoid")

_TILE = 256

# ‖a‖² + ‖b‖² − 2a·b is rounding noise below this share of ‖a‖² + ‖b‖².
_SAME_POINT = 2e-15


def _exp2_polynomial() -> tuple[float, ...]:
    """2ʳ on [−½, ½] to rounding, highest power first: Taylor's series, economised."""
    series = Polynomial([math.log(2.0) ** k / math.factorial(k) for k in range(16)])
    shortened = series.convert(kind=Chebyshev, domain=(-0.5, 0.5)).truncate(11)
    return (*shortened.convert(kind=Polynomial).coef[:0:-1].tolist(), 1.0)


_EXP2 = _exp2_polynomial()


class KernelFunction(NamedTuple):
    name: str
    gamma: float
    degree: int
    coef0: float

    @property
    def is_semidefinite(self) -> bool:
        """Whether it is so on any data."""
        return self.name != "sigmoid" and (self.name != "poly" or self.coef0 >= 0.0)

    @property
    def ignores_shifts(self) -> bool:
        """Whether moving all samples alike changes no more of a classifier than its intercept."""
        return self.name in ("linear", "rbf")

    def check_range(self, samples: Samples) -> None:
        """Refuse samples on which a polynomial would overflow."""
        base = self.gamma * samples.squares.max(initial=0.0) + abs(self.coef0)
        if self.name == "poly" and base > LARGEST ** (1.0 / max(self.degree, 1)):
            raise ValueError("X is too large for this polynomial kernel. Scale the features.")

    def tiles(
        self, A: Samples, B: Samples, *, upper: bool = False
    ) -> Iterator[tuple[slice, slice, Floats]]:
        """K(A, B) in pieces, each overwriting the last. `upper` skips those below the diagonal."""
        buffer = aligned_empty(min(len(A), _TILE) * min(len(B), _TILE))
        for top in range(0, len(A), _TILE):
            rows = slice(top, min(top + _TILE, len(A)))
            for left in range(top if upper else 0, len(B), _TILE):
                columns = slice(left, min(left + _TILE, len(B)))
                height, width = rows.stop - top, columns.stop - left
                tile = buffer[: height * width].reshape(height, width)
                A.inner_products(rows, B, columns, tile)
                self._transform(tile, A.squares[rows], B.squares[columns])
                yield rows, columns, tile

    def product(self, A: Samples, B: Samples, weights: Floats) -> Floats:
        """K(A, B)·weights, for a vector or a matrix of weights."""
        out = np.zeros((len(A), *weights.shape[1:]))
        for rows, columns, tile in self.tiles(A, B):
            out[rows] += tile @ weights[columns]
        return out

    def entries(self, A: Samples, B: Samples) -> Floats:
        """K(A, B), at half the cost if B is A."""
        out = np.empty((len(A), len(B)))
        for rows, columns, tile in self.tiles(A, B, upper=B is A):
            out[rows, columns] = tile
            if B is A and rows != columns:
                _place_transpose(tile, columns.start, rows.start, out)
        return out

    def _transform(self, tile: Floats, row_squares: Floats, column_squares: Floats) -> None:
        if self.name == "rbf":
            _gaussian(tile, row_squares, column_squares, self.gamma / math.log(2.0))
        elif self.name == "poly":
            _polynomial(tile.reshape(-1), self.gamma, self.coef0, self.degree)
        elif self.name == "sigmoid":
            _polynomial(tile.reshape(-1), self.gamma, self.coef0, 1)
            np.tanh(tile, out=tile)


@subroutine
def _exp2(t: float) -> float:
    """2ᵗ for t ≤ 0. Unlike the C library's, it vectorises. It stops well short of denormals."""
    t = t if t > -200.0 else -200.0
    whole = np.rint(t)
    total = 0.0
    for coefficient in _EXP2:
        total = total * (t - whole) + coefficient
    return total * np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64)


@kernel
def _gaussian(tile: Floats, row_squares: Floats, column_squares: Floats, rate: float) -> None:
    for i in range(len(tile)):
        row, square = tile[i], row_squares[i]
        for k in range(len(row)):
            squares = square + column_squares[k]
            distance = squares - 2.0 * row[k]
            row[k] = _exp2(-rate * distance if distance > _SAME_POINT * squares else 0.0)


@kernel
def _polynomial(entries: Floats, gamma: float, coef0: float, degree: int) -> None:
    for k in range(len(entries)):
        base = gamma * entries[k] + coef0
        # The first factors are written out, so that the usual degrees vectorise.
        power = (base if degree > 0 else 1.0) * (base if degree > 1 else 1.0)
        for _ in range(2, degree):
            power *= base
        entries[k] = power


@kernel
def _place_transpose(tile: Floats, top: int, left: int, out: Floats) -> None:
    for first in range(0, len(tile), 16):  # a strip's cache lines are each read once
        strip = tile[first : first + 16]
        for k in range(tile.shape[1]):
            target = out[top + k, left + first :]
            for i in range(len(strip)):
                target[i] = strip[i, k]
