"""The linear step of LPADMM. With the metric split as (a, d), it solves

    ⎡ P/ρ + diag(1/a)      Aᵀ    ⎤ ⎡x⎤   ⎡u⎤
    ⎣        A         −diag(d)  ⎦ ⎣λ⎦ = ⎣v⎦,

which is the paper's (I + AᵀA)x = u + Aᵀv when a = d = 1 and there is no P.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._linalg.cg import conjugate_gradients
from sklearn_lpadmm._linalg.saddle import SaddleSystem
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.stored import StoredMatrix
from sklearn_lpadmm._problem.problem import Problem
from sklearn_lpadmm._solvers.lpadmm.splitting import State, factored_passes, measure, shrink

# An inexact step starts from the last solution, and shrinks that one's residual by this factor.
# Its error so stays in proportion to the progress of the outer iteration.
REDUCTION = 0.03
_MOST_PRODUCTS = 200
# The weight of a row of length 1 against that of a variable.
_ROW_WEIGHT = 1.0
# An equality this stiff is in effect part of the projection. Its multiplier removes what is left.
_RIGID = 1e6


class LinearStep(ABC):
    #: Sparse multiplications, or their equivalent, spent so far.
    spent = 0.0
    #: The analysed system, if it is factored.
    system: SaddleSystem | None = None

    def __init__(self, problem: Problem, stiffness: float) -> None:
        """Rows weigh as if of equal length, and equalities `stiffness` times more."""
        A, equalities = problem.A, problem.g.lower == problem.g.upper
        squares = np.where(A.row_norms > 0.0, A.row_norms**2, 1.0)
        rows = squares * np.where(equalities, 1.0 / stiffness, 1.0) / _ROW_WEIGHT
        self.metric = np.concatenate([np.ones(A.shape[1]), rows])

    @abstractmethod
    def passes(self, state: State, rho: float, first: int, count: int) -> float:
        """Run `count` passes, the first as step `first`. Returns the last one's residual."""


class FactoredStep(LinearStep):
    """A factor, which is made again only if the metric changes, or ρ does and there is a P."""

    system: SaddleSystem

    def __init__(self, problem: Problem, system: SaddleSystem) -> None:
        super().__init__(problem, _RIGID)
        self.system = system
        self._has_P = problem.P is not None
        # Problems that differ in their right-hand sides alone share a factor.
        self._cache = {} if self._has_P else problem.A.cache
        self._work = np.empty(sum(problem.A.shape))
        self._rho = np.nan

    def passes(self, state: State, rho: float, first: int, count: int) -> float:
        if rho != self._rho or first == 0:
            self._refresh(state, rho)
        self.spent += count * (self.system.solve_cost + 5.0 * len(self._work))
        return factored_passes(state, self._factor, self._work, rho, first, count)

    def _refresh(self, state: State, rho: float) -> None:
        weight, self._rho = 1.0 / rho if self._has_P else 1.0, rho
        known = self._cache.get(FactoredStep)
        if known is None or known[0] != weight or not np.array_equal(known[1], state.metric):
            diagonal = state.metric.copy()
            diagonal[: state.n] **= -1.0
            factor = self.system.factor(diagonal, weight)
            known = self._cache[FactoredStep] = weight, state.metric.copy(), factor
        self._factor = known[2]


class InexactStep(LinearStep):
    def passes(self, state: State, rho: float, first: int, count: int) -> float:
        n = state.n
        for k in range(first, first + count):
            shrink(state, rho, k)
            self._solve(state.move[:n], state.move[n:], state.metric[:n], state.metric[n:], rho)
            residual = measure(state)
        return residual

    @abstractmethod
    def _solve(self, u: Floats, v: Floats, a: Floats, d: Floats, rho: float) -> None:
        """Overwrite u with x, and v with λ."""


class ConjugateGradientStep(InexactStep):
    """Works on λ if A is wide and there is no P, and else on x."""

    def __init__(self, problem: Problem) -> None:
        self._A, self._P = problem.A, problem.P
        self._product_cost = 2.0 * _product_cost(problem.A) + _product_cost(problem.P) + 2e4
        m, n = problem.A.shape
        self._by_rows = problem.P is None and m <= n
        super().__init__(problem, _RIGID if self._by_rows else 1.0)
        self._last = np.zeros(m if self._by_rows else n)

    def _solve(self, u: Floats, v: Floats, a: Floats, d: Floats, rho: float) -> None:
        A, P, last = self._A, self._P, self._last

        def on_rows(y: Floats) -> Floats:
            return A.matvec(a * A.rmatvec(y)) + d * y

        def on_columns(x: Floats) -> Floats:
            image = A.rmatvec(A.matvec(x) / d) + x / a
            return image if P is None else image + P.matvec(x) / rho

        if self._by_rows:
            residual = A.matvec(a * (u - A.rmatvec(last))) - v - d * last
            scales = 1.0 / (a.mean() * A.row_norms**2 + d)
            count = conjugate_gradients(on_rows, last, residual, scales, REDUCTION, _MOST_PRODUCTS)
            u[:], v[:] = a * (u - A.rmatvec(last)), last
        else:
            residual = u + A.rmatvec(v / d) - on_columns(last)
            count = conjugate_gradients(on_columns, last, residual, a, REDUCTION, _MOST_PRODUCTS)
            u[:], v[:] = last, (A.matvec(last) - v) / d
        self.spent += (count + 2) * self._product_cost


def _product_cost(matrix: Matrix | None) -> float:
    """For an implicit matrix, a guess between a fast transform and a dense product."""
    if matrix is None:
        return 0.0
    return matrix.nnz if isinstance(matrix, StoredMatrix) else sum(matrix.shape) ** 1.5
