"""One pass of LPADMM, as a Douglas–Rachford step on the variables and the row values together.

With w = (x, z), the problem is split into φ(w) = f(x) + g(z) and ½xᵀPx on {z = Ax}. Coordinate i
has the penalty ρ/metric[i]. The state s = p + metric·q/ρ holds both a primal point p and
multipliers q ∈ ∂φ(p), which the prox takes apart:

    p = prox(s)                  shrinkage or truncation
    w = projection of 2p − s     the linear step
    T(s) = s + w − p
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._jit import kernel
from sklearn_lpadmm._linalg.ldl import Factor, solve_factored
from sklearn_lpadmm._problem.penalty import LOWER, UPPER, Penalty, conjugate_prox, prox
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.halpern import balanced_rho

#: The step number of a pass of the plain iteration. It stays negative as passes are counted.
PLAIN = -(2**62)

# A move under this share of the point says nothing about ρ.
_ROUNDING = 1e-13
_MOST_IDLE, _HUGE = 10, 1e100
# The state holds p and q/ρ in one sum, so neither may outweigh the other by more than this.
_LOPSIDED = 1e5


class State(NamedTuple):
    phi: Floats
    metric: Floats
    s: Floats
    #: The last restart point.
    anchor: Floats
    p: Floats
    #: T(s) − s. Within a pass, it holds the right side of the linear step and then its solution.
    move: Floats
    n: int


class Splitting:
    """The state and ρ, and what a restart does to them."""

    _p: Floats
    _q: Floats

    def __init__(self, problem: Problem, start: Point, metric: Floats, rho: float | None) -> None:
        self._problem, self.phi = problem, Penalty.joined(problem.f, problem.g)
        arrays = np.empty((4, len(metric)))
        self.state = State._make([self.phi.table, metric, *arrays, len(start.x)])
        self._take(start)
        self.rho = rho or self._first_rho()
        #: The largest that p and q have been, since either may tend to 0.
        self._sizes, self._idle = np.zeros(2), 0
        self.restart()

    def pair(self) -> tuple[Floats, Floats]:
        """The values and the multipliers that T(s) holds."""
        p, q = np.empty((2, len(self.phi)))
        _split(self.state, self.rho, p, q)
        return p, q

    def point(self, p: Floats, q: Floats) -> Point:
        return Point(p[: self.state.n], q[self.state.n :])

    def rebalance(self) -> tuple[Floats, Floats]:
        """Make T(s) the next restart point, and update ρ. Returns how far p and q have moved."""
        p, q = self.pair()
        moves, self._p, self._q = (p - self._p, q - self._q), p, q
        primal, dual = _norms(self.state.metric, *moves)
        self._sizes = primal_size, dual_size = np.maximum(
            self._sizes, np.linalg.norm([p, q], axis=1)
        )
        if primal <= _ROUNDING * primal_size and dual <= _ROUNDING * dual_size:
            self._idle += 1
            return moves
        self._idle, self.rho = 0, balanced_rho(self.rho, primal, dual)
        if primal_size > 0.0 and dual_size > 0.0:
            ratio = float(dual_size / primal_size)
            self.rho = min(max(self.rho, ratio / _LOPSIDED), ratio * _LOPSIDED)
        return moves

    @property
    def has_stalled(self) -> bool:
        """Whether only rounding has moved the point for a while, or it has run off to infinity."""
        return self._idle > _MOST_IDLE or not self._sizes.max() < _HUGE

    def restart(self) -> None:
        _join(self.state, self.rho, self._p, self._q)

    def move_to(self, point: Point) -> None:
        self._take(point)
        self.restart()

    def _take(self, point: Point) -> None:
        (x, y), A, P = point, self._problem.A, self._problem.P
        slopes = -A.rmatvec(y) - (0.0 if P is None else P.matvec(x))
        self._p = np.clip(np.concatenate([x, A.matvec(x)]), self.phi.lower, self.phi.upper)
        self._q = np.concatenate([self._problem.f.subgradient(x, slopes), y])

    def _first_rho(self) -> float:
        """The ratio of the sizes that the multipliers and the values are likely to have."""
        phi = self.phi
        dual = np.linalg.norm(np.abs([self._q, phi.left, phi.right]).max(axis=0))
        primal = np.linalg.norm(np.abs([self._p, phi.kink]).max(axis=0))
        if primal == 0.0:
            ends = np.abs(phi.table[LOWER:])
            ends = ends[(ends > 0.0) & (ends < np.inf)]
            primal = np.median(ends) * math.sqrt(len(ends)) if len(ends) else dual
        return float(dual / primal) if dual > 0.0 else 1.0 / (float(primal) or 1.0)


@kernel
def shrink(state: State, rho: float, k: int) -> None:
    """Take step k of Halpern's iteration, or a plain step if k < 0, and set up the linear step."""
    phi, metric, s, anchor, p, move, n = state
    pull, stride, step = (1.0 / (k + 1), 2.0, 1.0 / rho) if k >= 0 else (0.0, 1.0, 1.0 / rho)
    for i in range(len(s)):
        # A reflection in an equality would only make its multiplier swing.
        reached = s[i] + (stride if phi[LOWER, i] < phi[UPPER, i] else 1.0) * move[i]
        s[i] = reached + pull * (anchor[i] - reached)
    for i in range(len(s)):
        p[i] = prox(phi, i, s[i], step * metric[i])
    for i in range(len(s)):
        move[i] = 2.0 * p[i] - s[i]
    for i in range(n):
        move[i] /= metric[i]


@kernel
def measure(state: State) -> float:
    """Turn the linear step's solution into T(s) − s, and return the norm of that."""
    _, metric, s, _, p, move, n = state
    for i in range(n):
        move[i] -= p[i]
    row_metric, row_s, row_p, row_move = metric[n:], s[n:], p[n:], move[n:]
    for i in range(len(row_s)):
        row_move[i] = row_p[i] - row_s[i] + row_metric[i] * row_move[i]
    square = 0.0
    for i in range(len(s)):
        square += move[i] * move[i] / metric[i]
    return math.sqrt(square)


@kernel
def factored_passes(
    state: State, factor: Factor, work: Floats, rho: float, first: int, count: int
) -> float:
    residual = 0.0
    for k in range(first, first + count):
        shrink(state, rho, k)
        solve_factored(factor, state.move, work)
        residual = measure(state)
    return residual


@kernel
def _split(state: State, rho: float, p: Floats, q: Floats) -> None:
    for i in range(len(p)):
        s, step = state.s[i] + state.move[i], state.metric[i] / rho
        p[i] = prox(state.phi, i, s, step)
        q[i] = conjugate_prox(state.phi, i, s / step, 1.0 / step)


@kernel
def _join(state: State, rho: float, p: Floats, q: Floats) -> None:
    for i in range(len(p)):
        state.s[i] = state.anchor[i] = p[i] + state.metric[i] * q[i] / rho
        state.move[i] = 0.0


@kernel
def _norms(metric: Floats, p: Floats, q: Floats) -> tuple[float, float]:
    primal = dual = 0.0
    for i in range(len(p)):
        primal += p[i] * p[i] / metric[i]
        dual += q[i] * q[i] * metric[i]
    return math.sqrt(primal), math.sqrt(dual)
