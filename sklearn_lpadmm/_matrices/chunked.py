"""A Dask array, centred and with a column of ones, whose rows stay where they are.

Every operation is one *pass*: a task for each chunk of rows, run by Dask's own scheduler. Tasks
keep no state and their inputs travel in the graph, so the scheduler can redo any that it loses.
"""

from __future__ import annotations

import functools
import itertools
import operator
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from sklearn_lpadmm._arrays import Floats, Indices, memory_limit
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.chunk import Centring, Chunk, Moments
from sklearn_lpadmm._matrices.sparse import as_stored
from sklearn_lpadmm._matrices.stored import StoredMatrix

# Products with the uncentred rows lose too many digits past this ratio of mean to spread.
_LARGE_MEAN = 30.0
# A block may hold this share of the entries, or this many, within this share of the memory.
_BLOCK_SHARE, _SMALL_BLOCK, _MEMORY_SHARE = 0.5, 1e5, 0.1
# Sums of the squares of larger values could overflow.
_LARGEST = 1e140
# The results that one task adds up.
_FAN_IN = 8


class ChunkedMatrix(Matrix):
    """[X − 1·meansᵀ, 1] if there is an intercept, and otherwise X."""

    has_cheap_blocks = False

    def __init__(self, X: Any, intercept: bool, check: Callable[[Any], Any]) -> None:
        """X has whole rows in each chunk. One pass applies `check` to each, and measures it."""
        m, p = X.shape
        self.shape, self._chunks = (m, p + intercept), list(X.to_delayed().ravel())
        #: The rows of each chunk.
        self.spans = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *X.chunks[0]]))]
        shapes = [(height, p) for height in X.chunks[0]]
        surveys = list(map(_delayed(_survey, check), self._chunks, shapes))
        moments = _compute(_folded(surveys))[1]

        # Centring a column that is mostly empty would fill it.
        self.means = moments.means * (intercept & (2 * moments.n_entries > m))
        squares = moments.squares + m * (moments.means - self.means) ** 2
        explicit = bool(np.any(m * self.means**2 > _LARGE_MEAN**2 * squares))
        self._centring = Centring(self.means, intercept, explicit)
        self.column_norms = np.sqrt(np.append(squares, [m] * intercept))
        self.row_norms = np.full(m, np.linalg.norm(self.column_norms) / np.sqrt(m))
        #: The stored entries of each column.
        self.n_entries = np.append(np.where(self.means, m, moments.n_entries), [m] * intercept)
        allowed = max(_BLOCK_SHARE * self.n_entries.sum(), _SMALL_BLOCK)
        self.largest_block = min(allowed, _MEMORY_SHARE * memory_limit() / 8.0)
        # The latest product on each side is kept, since a fit often asks for it again.
        self._x, self._Aty = np.zeros((2, self.shape[1]))
        self._y, self._Ax = np.zeros((2, m))

    def matvec(self, x: Floats) -> Floats:
        p = len(self.means)
        if not x[:p].any():
            return np.full(self.shape[0], x[p:].sum())
        if not np.array_equal(x, self._x):
            parts = self.run(_product, [(x,)] * len(self.spans))[0]
            self._x, self._Ax = x.copy(), np.concatenate(parts)
        return self._Ax.copy()

    def rmatvec(self, y: Floats) -> Floats:
        if not np.array_equal(y, self._y):
            self._Aty = self.run(_transposed_product, [(y[own],) for own in self.spans])[1]
            self._y = y.copy()
        return self._Aty.copy()

    def prepare_products(self, x: Floats, y: Floats, gain: Floats | None = None) -> None:
        """Form z = Ax and Aᵀ(y + gain·z) in one pass, so that asking for them costs none."""
        if x[: len(self.means)].any() and not np.array_equal(x, self._x):
            arguments = [(x, y[own], 0.0 if gain is None else gain[own]) for own in self.spans]
            parts, self._Aty = self.run(_both_products, arguments)
            self._x, self._Ax = x.copy(), np.concatenate(parts)
            self._y = y.copy() if gain is None else y + gain * self._Ax

    def block(self, rows: Indices, columns: Indices) -> StoredMatrix:
        return self.combined(_selection(rows, self.shape[0]), None, columns)

    def stored(self) -> StoredMatrix:
        raise ValueError(
            "This solver needs all entries at once when it has no working set, and a Dask array is "
            "never gathered. Use working_set=True, solver='consensus', or X.compute()."
        )

    def combined(
        self, singles: sp.sparray, groups: sp.sparray | None, columns: Indices
    ) -> StoredMatrix:
        """[singles; groups]·A[:, columns], where the singles pick increasing rows of A."""
        singles, groups = singles.tocsc(), None if groups is None else groups.tocsc()
        mixes = [
            (_used_rows(singles[:, own]), None if groups is None else groups[:, own], columns)
            for own in self.spans
        ]
        parts, total = self.run(_combine, mixes)
        parts += [] if groups is None else [total]
        if any(map(sp.issparse, parts)):
            return as_stored(sp.vstack([sp.csr_array(part) for part in parts]))
        out = np.empty((sum(map(len, parts)), len(columns)), order="F")
        return as_stored(np.concatenate(parts, out=out))

    def gram(self, weights: Floats, columns: Indices) -> Floats:
        """Bᵀ·diag(weights)·B, where B = A[:, columns]."""
        return self.run(_gram, [(weights[own], columns) for own in self.spans])[1]

    def run(
        self,
        task: Callable[..., tuple[Any, Any]],
        arguments: Sequence[tuple],
        chosen: Iterable[int] | None = None,
    ) -> tuple[list[Any], Any]:
        """One pass of `task(chunk, *own arguments)`, which returns a part and a term.

        Returns the parts in order, and the sum of the terms, which the workers form.
        """
        return _compute(_folded(self._tasks(task, arguments, chosen, _listed)))

    def keep(
        self, task: Callable[..., Any], arguments: Sequence[tuple], chosen: Iterable[int]
    ) -> list[Any]:
        """One pass whose results stay on the workers, to be arguments of later passes."""
        import dask

        with warnings.catch_warnings():
            _allow_large_graphs()
            return list(dask.persist(*self._tasks(task, arguments, chosen, None)))

    def _tasks(
        self, task: Callable, arguments: Sequence[tuple], chosen: Iterable[int] | None, finish: Any
    ) -> list[Any]:
        chunks = self._chunks if chosen is None else [self._chunks[k] for k in chosen]
        on_chunk = _delayed(_on_chunk, task, self._centring, finish)
        return [on_chunk(chunk, *own) for chunk, own in zip(chunks, arguments, strict=True)]


def _delayed(function: Callable, *fixed: Any) -> Any:
    import dask

    return dask.delayed(functools.partial(function, *fixed), pure=False)


def _compute(task: Any) -> Any:
    with warnings.catch_warnings():
        _allow_large_graphs()
        return task.compute()


def _allow_large_graphs() -> None:
    """Dask would have vectors scattered, but scattered data is lost with its worker."""
    warnings.filterwarnings("ignore", "Sending large graph", UserWarning)


def _folded(results: list[Any]) -> Any:
    """A fixed tree of sums, so that rounding does not depend on which worker is first."""
    while len(results) > 1:
        firsts = range(0, len(results), _FAN_IN)
        results = [_delayed(_fold)(*results[first : first + _FAN_IN]) for first in firsts]
    return results[0]


def _fold(*results: tuple[list[Any], Any]) -> tuple[list[Any], Any]:
    parts, terms = zip(*results, strict=True)
    return list(itertools.chain(*parts)), functools.reduce(operator.add, terms)


def _on_chunk(task: Callable, centring: Centring, finish: Any, rows: Any, *arguments: Any) -> Any:
    result = task(Chunk(rows, centring), *arguments)
    return result if finish is None else finish(*result)


def _listed(part: Any, term: Any) -> tuple[list[Any], Any]:
    return [part], term


def _survey(
    check: Callable[[Any], Any], rows: Any, shape: tuple[int, int]
) -> tuple[list[Any], Moments]:
    if np.shape(rows) != shape:
        raise ValueError(f"A chunk of X has shape {np.shape(rows)}, where X declares {shape}.")
    with np.errstate(over="ignore", invalid="ignore"):
        moments = Moments.of(check(rows))
    if not np.all(np.abs(moments.means) + np.sqrt(moments.squares) < _LARGEST):
        raise ValueError("X has values too large to square in float64. Scale the features.")
    return [], moments


def _product(chunk: Chunk, x: Floats) -> tuple[Floats, float]:
    return chunk.matvec(x), 0.0


def _transposed_product(chunk: Chunk, y: Floats) -> tuple[None, Floats]:
    return None, chunk.rmatvec(y)


def _both_products(chunk: Chunk, x: Floats, y: Floats, gain: Any) -> tuple[Floats, Floats]:
    z = chunk.matvec(x)
    return z, chunk.rmatvec(y + gain * z)


def _combine(chunk: Chunk, singles: Any, groups: Any, columns: Indices) -> tuple[Any, Any]:
    if groups is None:
        return chunk.combine(singles, columns), 0.0
    both = chunk.combine(sp.vstack([singles.tocsr(), groups.tocsr()]), columns)
    return both[: singles.shape[0]], both[singles.shape[0] :]


def _gram(chunk: Chunk, weights: Floats, columns: Indices) -> tuple[None, Floats]:
    B = chunk.combine(sp.diags_array(np.sqrt(weights)), columns)
    return None, (B.T @ B).toarray() if sp.issparse(B) else B.T @ B


def _selection(rows: Indices, m: int) -> sp.sparray:
    return sp.csr_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (len(rows), m))


def _used_rows(mix: sp.sparray) -> sp.sparray:
    return mix.tocsr()[np.sort(mix.indices)]
