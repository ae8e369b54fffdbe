"""RAC-ADMM on stored matrices: equation (3) of the paper for Ax = z, with z as the last block.

On LPs the iterates circle the optimum, and their average lies far nearer to it. Restarting from
that average makes convergence linear. Unlike an anchored step it leaves the sweeps themselves
alone, which matters when they are random.
"""

from __future__ import annotations

import math

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._jit import kernel
from sklearn_lpadmm._matrices.columns import NO_INDICES, Columns
from sklearn_lpadmm._problem.penalty import conjugate_prox, prox
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.halpern import Restarts
from sklearn_lpadmm._solvers.rac.assembly import Assembly
from sklearn_lpadmm._solvers.rac.block import minimise_block
from sklearn_lpadmm._solvers.rac.factor import Scratch
from sklearn_lpadmm._solvers.rac.lagrangian import Lagrangian, add_weighted_squares
from sklearn_lpadmm._solvers.rac.penalties import Penalties

# A variable with no curvature at all is given this share of the largest.
_FLAT = 1e-14
# A step under this share of the state is rounding, and this many in a row mean that none is left.
_ROUNDING, _IDLE_SWEEPS = 1e-14, 8
# A state this much larger than after the first sweep has diverged.
_DIVERGED = 1e30


class Run:
    def __init__(
        self, problem: Problem, start: Point, assembly: Assembly, penalty: float | None
    ) -> None:
        m, n = problem.A.shape
        self._problem, self._assembly = problem, assembly
        self._A = problem.A.stored()
        self._P = None if problem.P is None else problem.P.stored()
        if self._P is None:
            P = Columns(np.empty(0), NO_INDICES, np.zeros(n + 1, np.int64), n, False)
            self._P_diagonal = np.zeros(n)
        else:
            P, self._P_diagonal = self._P.columns, self._P.array.diagonal()
        self.penalties = Penalties(problem, self._P_diagonal, penalty)
        self._scratch = Scratch.of(m, n, assembly.size)
        self._restarts = Restarts()
        self._n_blocks, self._idle, self._first_size = 1, 0, 0.0
        #: The length of the last sweep's step.
        self.step = math.inf
        #: Whether the sweeps have come to rest, or have diverged.
        self.is_over = False

        # The state (x, z, y): now, one sweep ago, at the last restart, and summed since then.
        self._path = np.zeros((4, n + 2 * m))
        self._x, self._z, self._y = x, z, y = self._parts(self._path[0])
        beta, smooth = self.penalties.beta, self.penalties.smooth
        vectors = np.empty(n), x, np.zeros(n), np.empty(m)
        self._L = Lagrangian(self._A.columns, P, problem.f.table, beta, *vectors)
        x[:], y[:] = start
        Ax = self._A.matvec(x)
        z[:] = problem.g.prox(Ax + y / self.penalties.shared, 1.0 / self.penalties.shared)
        if smooth.any():
            z[smooth], y[smooth] = Ax[smooth], problem.g.subgradient(Ax)[smooth]
        self._take_penalties()
        self._begin(Ax, moved=bool(x.any()))

    @property
    def point(self) -> Point:
        return Point(self._x.copy(), self._y.copy())

    def sweep(self) -> float:
        """One iteration. Returns its work, in multiplications."""
        L = self._L
        blocks = self._assembly.blocks(L)
        work = sum(minimise_block(L, block, factor, self._scratch) for block, factor in blocks)
        _update_rows(self._problem.g.table, L.beta, L.w, self._z, self._y)
        self._n_blocks = len(blocks)
        self.step, self._covered, size = _track(self._path, self._weights)
        self._first_size = self._first_size or size
        self._idle = self._idle + 1 if self.step <= _ROUNDING * size else 0
        self.is_over = self._idle >= _IDLE_SWEEPS or not size <= _DIVERGED * self._first_size
        return work

    def restart_if_due(self, *, rebalance: bool) -> None:
        count = self._restarts.steps + 1
        from_average = self._covered / count  # for a linear map, the step from the average
        if self.penalties.smooth.all() or not self._restarts.due(min(self.step, from_average)):
            return
        now, _, anchor, total = self._path
        if moved := from_average < self.step:
            np.divide(total, count, out=now)
            np.clip(self._x, self._problem.f.lower, self._problem.f.upper, out=self._x)
        if rebalance and not self._idle:
            self.penalties.rebalance(*self._parts(now - anchor), self._n_blocks)
            self._take_penalties()
        self._begin(self._A.matvec(self._x), moved=moved)

    def _begin(self, Ax: Floats, *, moved: bool) -> None:
        self._L.w[:] = self._y + self._L.beta * (Ax - self._z)
        if moved and self._P is not None:
            self._L.Px[:] = self._P.matvec(self._x)
        self._path[1:3] = self._path[0]
        self._path[3] = 0.0

    def _take_penalties(self) -> None:
        beta, diagonal = self._L.beta, self._L.diagonal
        diagonal[:] = self._P_diagonal
        add_weighted_squares(self._L.A, beta, diagonal)
        np.maximum(diagonal, _FLAT * (np.abs(diagonal).max() or 1.0), out=diagonal)
        self._weights = np.concatenate([self.penalties.x_weight * diagonal, beta, 1.0 / beta])
        self._assembly.forget_factors()

    def _parts(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        m, n = self._A.shape
        return state[:n], state[n : n + m], state[n + m :]


@kernel
def _update_rows(g: Floats, beta: Floats, w: Floats, z: Floats, y: Floats) -> None:
    """z ← the prox of g at Ax + y/β, and y ← y + β∘(Ax − z)."""
    for i in range(len(w)):
        new_z = prox(g, i, z[i] + w[i] / beta[i], 1.0 / beta[i])
        new_y = conjugate_prox(g, i, beta[i] * z[i] + w[i], beta[i])
        w[i] += new_y - y[i] + beta[i] * (z[i] - new_z)
        z[i], y[i] = new_z, new_y


@kernel
def _track(path: Floats, weights: Floats) -> tuple[float, float, float]:
    """Record a sweep. Returns the distances from the last state, from the restart and from 0."""
    now, before, anchor, total = path[0], path[1], path[2], path[3]
    step = covered = size = 0.0
    for i in range(len(now)):
        step += weights[i] * (now[i] - before[i]) ** 2
        covered += weights[i] * (now[i] - anchor[i]) ** 2
        size += weights[i] * now[i] ** 2
        before[i] = now[i]
        total[i] += now[i]
    return math.sqrt(step), math.sqrt(covered), math.sqrt(size)
