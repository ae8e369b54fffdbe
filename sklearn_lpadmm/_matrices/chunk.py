"""Some rows of a chunked matrix, as the worker that holds them sees them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dsyrk

from sklearn_lpadmm._arrays import Floats, Indices

# Dense rows are worked on in slabs of this many entries.
_SLAB, _LEAST_SLAB_ROWS = 100_000, 64


class Centring(NamedTuple):
    """How the user's rows become [X − 1·meansᵀ, 1], or stay X if there is no intercept."""

    means: Floats
    intercept: bool
    #: Whether products with the uncentred rows would lose too many digits.
    explicit: bool


class Chunk:
    def __init__(self, rows: Any, centring: Centring) -> None:
        self._X, self._means = _as_float64(rows), centring.means
        self._intercept = centring.intercept
        self.shape = (rows.shape[0], rows.shape[1] + centring.intercept)
        if centring.explicit:
            self._X = _less_outer(self._X, np.ones(rows.shape[0]), self._means)
            self._means = np.zeros_like(self._means)

    def matvec(self, x: Floats) -> Floats:
        w, b = np.split(x, [len(self._means)])
        return self._X @ w + (b.sum() - self._means @ w)

    def rmatvec(self, y: Floats) -> Floats:
        total = y.sum()
        return np.append(y @ self._X - total * self._means, [total] * self._intercept)

    def combine(self, mix: sp.sparray, columns: Indices) -> Any:
        """mix·A[:, columns], dense or sparse as the rows are."""
        features, sums = columns[columns < len(self._means)], mix.sum(axis=1)
        mix, X = mix.tocsr(), self._X
        if len(features) == len(self._means):
            mixed = mix @ X
        elif mix.nnz * X.shape[1] < X.shape[0] * len(features) or 2 * mix.shape[0] < mix.nnz:
            mixed = (mix @ X)[:, features]  # few rows go in, or few come out
        else:
            mixed = mix @ (X[:, features] if sp.issparse(X) else X.take(features, axis=1))
        mixed = _less_outer(mixed, sums, self._means[features])
        if len(features) == len(columns):
            return mixed
        if sp.issparse(mixed):
            return sp.hstack([mixed, sp.csr_array(sums[:, None])], "csr")
        return np.column_stack([mixed, sums])

    def gram(self, weights: Floats, columns: Indices) -> Floats:
        """Bᵀ·diag(weights)·B, where B = A[:, columns]."""
        roots, features = np.sqrt(weights), columns[columns < len(self._means)]
        if sp.issparse(self._X):
            B = self.combine(sp.diags_array(roots), columns)
            return (B.T @ B).toarray()
        gram, k = np.zeros((len(columns), len(columns)), order="F"), len(features)
        for rows, slab in _slabs(len(roots), len(columns)):
            X = self._X[rows] if k == len(self._means) else self._X[rows].take(features, axis=1)
            np.subtract(X, self._means[features], out=slab[:, :k])
            slab[:, k:] = 1.0
            slab *= roots[rows, None]
            dsyrk(1.0, slab.T, 1.0, gram, overwrite_c=True)
        return gram + np.triu(gram, 1).T


@dataclass(frozen=True)
class Moments:
    """Of each column of some rows. The sum of two describes the rows of both."""

    n_rows: int
    n_entries: Indices
    means: Floats
    #: About the means.
    squares: Floats

    @classmethod
    def of(cls, rows: Any) -> Moments:
        # Sums about the first row stay accurate under any mean, and are exact for a constant.
        X, (m, n) = _as_float64(rows), rows.shape
        if sp.issparse(X):
            origin, counts = X[[0]].toarray()[0], np.bincount(X.indices, minlength=n)
            offsets = X.data - origin[X.indices]
            sums = np.bincount(X.indices, offsets, n) - (m - counts) * origin
            squares = np.bincount(X.indices, offsets**2, n) + (m - counts) * origin**2
        else:
            origin, counts, (sums, squares) = X[0], np.full(n, m), np.zeros((2, n))
            for part, slab in _slabs(m, n):
                sums += np.subtract(X[part], origin, out=slab).sum(axis=0)
                squares += np.einsum("ij,ij->j", slab, slab)
        return cls(m, counts, origin + sums / m, np.maximum(squares - sums * (sums / m), 0.0))

    def __add__(self, other: Moments) -> Moments:
        m, step = self.n_rows + other.n_rows, other.means - self.means
        squares = self.squares + other.squares + step**2 * (self.n_rows * other.n_rows / m)
        means = self.means + step * (other.n_rows / m)
        return Moments(m, self.n_entries + other.n_entries, means, squares)


def _slabs(m: int, n: int) -> Iterator[tuple[slice, Floats]]:
    """Runs of rows with room for them, which spares a copy of the chunk and stays in the cache."""
    room = np.empty((min(m, max(_SLAB // n, _LEAST_SLAB_ROWS)), n))
    for first in range(0, m, len(room)):
        yield slice(first, first + len(room)), room[: m - first]


def _as_float64(rows: Any) -> Any:
    if not sp.issparse(rows):
        return np.asarray(rows, np.float64)
    X = sp.csr_array(rows, dtype=np.float64)
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    return X


def _less_outer(X: Any, u: Floats, v: Floats) -> Any:
    """X − uvᵀ, where v is mostly zero if X is sparse."""
    if not v.any():
        return X
    if sp.issparse(X):
        return X - sp.csr_array(u[:, None]) @ sp.csr_array(v[None, :])
    outer = np.outer(u, v)
    return np.subtract(X, outer, out=outer)
