"""Some rows of a chunked matrix, as the worker that holds them sees them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sklearn_lpadmm._arrays import Floats, Indices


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
            origin, counts, offsets = X[0], np.full(n, m), X - X[0]
            sums, squares = offsets.sum(axis=0), np.einsum("ij,ij->j", offsets, offsets)
        return cls(m, counts, origin + sums / m, np.maximum(squares - sums * (sums / m), 0.0))

    def __add__(self, other: Moments) -> Moments:
        m, step = self.n_rows + other.n_rows, other.means - self.means
        squares = self.squares + other.squares + step**2 * (self.n_rows * other.n_rows / m)
        means = self.means + step * (other.n_rows / m)
        return Moments(m, self.n_entries + other.n_entries, means, squares)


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
