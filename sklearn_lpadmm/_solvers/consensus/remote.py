"""The chunks of a Dask array as blocks, which take their steps on the workers.

A step projects (u, v) on z = Ax. With weights W on the copy and R on the rows, and B = √R·A/√W,

    x = u + δ/√W,    δ = (I + BᵀB)⁻¹Bᵀr = Bᵀ(I + BBᵀ)⁻¹r,    r = √R·(v − Au).

A worker keeps only the factor of the smaller of these two matrices, so the rows can stay on disk.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_factor, cho_solve

from sklearn_lpadmm._arrays import Floats, Indices
from sklearn_lpadmm._linalg.cg import conjugate_gradients
from sklearn_lpadmm._matrices.chunk import Chunk
from sklearn_lpadmm._matrices.chunked import ChunkedMatrix
from sklearn_lpadmm._matrices.passes import fetch, keep
from sklearn_lpadmm._problem.problem import Point
from sklearn_lpadmm._solvers.consensus.blocks import Blocks, Entries, Step

# A factor may hold this many floats, or as many as the chunk. Past that, conjugate gradients run.
_SMALL_FACTOR = 250_000
_CG_REDUCTION, _CG_LIMIT = 1e-11, 2000


class RemoteBlocks(Blocks):
    def __init__(self, A: ChunkedMatrix) -> None:
        self._A = A
        self.count, self.cost = len(A.spans), np.inf  # any pass is long enough to yield after

    def entries(self, start: Point, scales: Floats) -> Entries:
        spans, n = self._A.spans, len(scales)
        parts = fetch(*self._A.tasks(_describe, [(start.y[own], scales) for own in spans]))
        self._columns, norms, slopes = zip(*parts, strict=True)
        rows = [np.arange(n + own.start, n + own.stop) for own in spans]
        variables = list(map(np.append, self._columns, rows))
        self._ends = np.cumsum([0, *map(len, variables)])
        block = np.repeat(np.arange(self.count), np.diff(self._ends))
        return Entries(block, *map(np.concatenate, (variables, norms, slopes)))

    def step(self, chosen: Indices, values: Floats, weights: Floats, y: Floats) -> Step:
        slots = [slice(self._ends[k], self._ends[k + 1]) for k in chosen]
        layouts = [(self._columns[k], weights[own]) for k, own in zip(chosen, slots, strict=True)]
        projections = keep(*self._A.tasks(_Projection, layouts, chosen))

        def project(rho: float) -> None:
            arguments = [(kept, values[own]) for kept, own in zip(projections, slots, strict=True)]
            parts = fetch(*self._A.tasks(_project, arguments, chosen))
            for own, part in zip(slots, parts, strict=True):
                values[own] = part

        return project


def _describe(chunk: Chunk, y: Floats, scales: Floats) -> tuple[Indices, Floats, Floats]:
    """The columns that the chunk touches, and the norms and slopes of its entries."""
    squares = chunk.combine(sp.eye_array(len(y)), np.arange(len(scales))) ** 2
    columns = np.flatnonzero(by_column := squares.sum(axis=0))
    norms = np.sqrt(np.append(by_column[columns], squares @ scales**-2.0))
    return columns, norms, np.append(chunk.rmatvec(y)[columns], -y)


class _Projection:
    def __init__(self, chunk: Chunk, columns: Indices, weights: Floats) -> None:
        self._columns, self._roots = columns, np.sqrt(weights[len(columns) :])
        #: 1/√W, and 0 for a column that the chunk does not touch.
        self._scales = np.zeros(chunk.shape[1])
        self._scales[columns] = weights[: len(columns)] ** -0.5
        self._is_tall, self._factor = chunk.shape[0] >= len(columns), None
        B = chunk.combine(sp.diags_array(self._roots), columns) * self._scales[columns]
        if 0 < min(B.shape) ** 2 <= max(_SMALL_FACTOR, B.size):
            gram = B.T @ B if self._is_tall else B @ B.T
            self._factor = cho_factor(gram + np.eye(min(B.shape)))

    def __call__(self, chunk: Chunk, values: Floats) -> Floats:
        columns, x = self._columns, np.zeros(chunk.shape[1])
        x[columns], v = np.split(values, [len(columns)])
        r = self._roots * (v - chunk.matvec(x))
        x[columns] += self._scales[columns] * self._solve(chunk, r)
        return np.append(x[columns], chunk.matvec(x))

    def _solve(self, chunk: Chunk, r: Floats) -> Floats:
        """δ, on the touched columns."""

        def times(delta: Floats) -> Floats:
            x = np.zeros(chunk.shape[1])
            x[self._columns] = delta
            return self._roots * chunk.matvec(self._scales * x)

        def transposed_times(r: Floats) -> Floats:
            return (self._scales * chunk.rmatvec(self._roots * r))[self._columns]

        def normal_times(delta: Floats) -> Floats:
            return delta + transposed_times(times(delta))

        if self._factor is None:
            delta = np.zeros(len(self._columns))
            residual = transposed_times(r)
            conjugate_gradients(normal_times, delta, residual, 1.0, _CG_REDUCTION, _CG_LIMIT)
            return delta
        if self._is_tall:
            return cho_solve(self._factor, transposed_times(r))
        return transposed_times(cho_solve(self._factor, r))


def _project(chunk: Chunk, projection: _Projection, values: Floats) -> Floats:
    return projection(chunk, values)
