"""The options of ALCD, and the choice of its variant and first penalties."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._jit import kernel
from sklearn_lpadmm._matrices.columns import NO_INDICES, Columns
from sklearn_lpadmm._matrices.stored import StoredMatrix
from sklearn_lpadmm._parameters import check_choice, check_flag
from sklearn_lpadmm._problem.penalty import KINK, LEFT, RIGHT, Penalty
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.alcd import subproblem as fields
from sklearn_lpadmm._solvers.alcd.direction import N_VECTORS, Krylov
from sklearn_lpadmm._solvers.alcd.hessian import PANEL_ROWS, Factor
from sklearn_lpadmm._solvers.alcd.lagrangian import run
from sklearn_lpadmm._solvers.alcd.subproblem import Subproblem, begin
from sklearn_lpadmm._solvers.base import Control, Iterate, Solver
from sklearn_lpadmm._solvers.sampling import new_stream

_ABSENT = Columns(np.empty(0), NO_INDICES, np.zeros(1, np.int64), 0, True)
# Past this many active variables, a dense factor costs too much time and memory.
_LARGEST_FACTOR = 5000
# Outer iterations without progress after which there will be none.
_PATIENCE = 60
_EXACT = 1e-12
TUNE = np.array([0.5, 0.1, 0.5, 2, 10, 2, 0.05, 100, 1.5, 0.3, 3, 1, 8, 1e4, 0, 0, 0.3, 2, 48, 1, 0.1, 2,0.25,10,1, 2,2,3e5,0.01,0.01,5,0.3])
LOG = []
PROF = np.zeros(16, np.int64)


class ALCD(Solver):
    """Augmented Lagrangian coordinate descent, with a projected Newton finish.

    Each outer iteration minimises an augmented Lagrangian. Sweeps of coordinate descent do so
    while they pay, and then Newton steps on the active set, which end at the exact optimum.

    Parameters
    ----------
    variant : {"auto", "primal", "dual"}, default="auto"
        Whether to descend on the variables or on the multipliers. ``"auto"`` takes the side with
        fewer active unknowns. A quadratic term that couples the variables has no dual that
        coordinate descent can use, so such a problem always takes the primal variant.
    newton : bool, default=True
        Whether to finish with Newton steps. Without them, high accuracy on an LP is slow.
    working_set : bool, default=True
        Whether to solve on a few rows and columns at a time, and price the rest.

    References
    ----------
    I. Yen, K. Zhong, C.-J. Hsieh, P. Ravikumar and I. Dhillon, "Sparse linear programming via
    primal and dual augmented coordinate descent", NIPS 2015.

    Examples
    --------
    >>> from sklearn_lpadmm import ALCD, L1SVC
    >>> L1SVC(solver=ALCD(variant="dual")).fit([[0.0], [1.0]], [0, 1]).solver_
    'alcd'
    """

    _name = "alcd"
    _finishes_exactly = True

    def __init__(
        self, *, variant: str = "auto", newton: bool = True, working_set: bool = True
    ) -> None:
        self.variant = variant
        self.newton = newton
        self.working_set = working_set

    @property
    def _takes_gram(self) -> bool:  # type: ignore[override]
        return self.variant != "dual"

    def _check_options(self) -> None:
        check_choice("variant", self.variant, ("auto", "primal", "dual"))
        check_flag("newton", self.newton)
        check_flag("working_set", self.working_set)

    def _iterate(self, problem: Problem, start: Point, control: Control) -> Iterator[Iterate]:
        dual = self._is_dual(problem)
        sub = _dual_subproblem(problem, start) if dual else _primal_subproblem(problem, start)
        state, memory = sub.state, control.memory
        state["tune"] = TUNE
        state["sweeping"], state["may_finish"] = True, self.newton
        state["direct"] = memory.get("direct", sub.A.dense)
        sizes = _natural_sizes(problem.f.table, problem.g.table, *start)
        state["x_size"], state["x_floor"], state["y_size"], state["y_floor"] = (*sizes[2:], *sizes[:2]) if dual else sizes
        x_size, y_size = state["x_size"], state["y_size"]
        if state["smooth"]:
            state["y_floor"] = y_size
        stiffness = (
            TUNE[13] if state["smooth"] else max(TUNE[10], memory.get("stiffness", 0.0) / TUNE[12])
        )
        if stiffness > TUNE[14] and not state["smooth"] and self.newton:
            state["sweeping"] = False
        if state["smooth"] and TUNE[14] < 0:
            state["sweeping"] = False
        state["mu"] = 0.0 if state["smooth"] else x_size / (stiffness * y_size)
        state["nu"] = y_size / (TUNE[11] * stiffness * x_size)
        begin(sub)
        workspace = *_workspace(sub), memory.setdefault("stream", new_stream(control.seed))

        caution = max(memory.get("caution", 0.3), TUNE[28])
        while state["stagnant"] < _PATIENCE:
            target = control.accuracy * caution
            if control.exact and (state["direct"] or max(problem.A.shape) < 1000):
                target = min(target, _EXACT)
            spent, solved = run(sub, *workspace, target, control.iterations_left)
            PROF[:] += state["prof"]; state["prof"] = 0
            x = sub.columns[fields.X0 if solved else fields.X].copy()
            y = sub.rows[fields.Y0 if solved else fields.Y].copy()
            if state["mu"]:
                memory["stiffness"] = min(state["x_size"] / (state["mu"] * state["y_size"]), 1e5)
            memory["direct"] = bool(state["direct"])
            LOG.append(
                (
                    problem.A.shape,
                    spent,
                    solved,
                    f"k={memory.get('stiffness', 0):.1e} err={state['error']:.1e} target={target:.1e} act={state['n_active']} curved={np.count_nonzero(sub.rows[0])} direct={state['direct']} sw={state['sweeping']} work={state['work']:.1e}",
                )
            ) if TUNE[15] else 0
            yield Iterate(*((-y, x) if dual else (x, y)), spent, check=solved)
            if solved and state["stagnant"]:
                begin(sub)
            if solved and control.error > control.accuracy:
                caution = min(caution, max(0.7 * state["error"] / control.error, 1e-12))
                memory["caution"] = caution

    def _is_dual(self, problem: Problem) -> bool:
        m, n = problem.A.shape
        if problem.P is not None or m == 0:
            return False
        return n > 4 * m + 50 if self.variant == "auto" else self.variant == "dual"


def _primal_subproblem(problem: Problem, start: Point) -> Subproblem:
    P = None if problem.P is None else problem.P.stored()
    sub = _subproblem(problem.A.stored(), P, problem.f, problem.g, start)
    if problem.g.is_quadratic:
        sub.state["smooth"] = True
        sub.state["curvature"] += problem.g.curvature.max(initial=0.0)
    return sub


def _dual_subproblem(problem: Problem, start: Point) -> Subproblem:
    """minimise g*(y) + f*(−Aᵀy). Reflecting f saves negating A, so the multiplier is −x."""
    curvature, kink, left, right, lower, upper = problem.f.table
    reflected = Penalty(np.array([curvature, -kink, -right, -left, -upper, -lower]))
    sub = _subproblem(problem.A.stored().T, None, problem.g, reflected, Point(start.y, -start.x))
    sub.state["conjugate"] = True
    return sub


def _subproblem(
    A: StoredMatrix, P: StoredMatrix | None, f: Penalty, g: Penalty, start: Point
) -> Subproblem:
    m, n = A.shape
    rows, columns = np.zeros((fields.N_ROW_FIELDS, m)), np.zeros((fields.N_COLUMN_FIELDS, n))
    columns[fields.X0], rows[fields.Y0] = start
    state = np.zeros(1, fields.STATE)[0]
    state["steps"], state["error"], state["least_error"] = -1, math.inf, math.inf
    columns[fields.CORNER] = math.nan
    if P is not None:
        state["curvature"] = P.column_norms.max()
    hessian = _ABSENT if P is None else P.columns
    lists = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(max(m, n) + 1, np.int64)
    return Subproblem(
        A.columns,
        A.T.columns,
        hessian,
        f.table,
        g.table,
        rows,
        columns,
        *lists,
        np.zeros(max(m, n)),
        state,
    )


def _workspace(sub: Subproblem) -> tuple[Factor, Krylov]:
    """Room for either kind of Newton step. Pages that are never used cost nothing."""
    m, n, nnz = sub.rows.shape[1], sub.columns.shape[1], len(sub.A.data) + 1
    size = min(n, _LARGEST_FACTOR) | 1  # an odd stride keeps rows out of each other's cache sets
    order, position = np.empty(n, np.int64), np.empty(n, np.int64)
    factor = Factor(np.empty((size, size)), order, position, np.empty((PANEL_ROWS, size + 1)))
    block = Columns(np.empty(nnz), np.empty(nnz, np.uint32), np.zeros(m + 1, np.int64), n, False)
    return factor, Krylov(block, np.empty((N_VECTORS, n)))


@kernel
def _natural_sizes(f: Floats, g: Floats, x: Floats, y: Floats) -> tuple[float, float, float, float]:
    """The norms to expect of x and y, each with a floor. Kinks set those of x, and slopes of y."""
    x_size = y_size = kinks = slopes = 0.0
    least_kink = least_slope = np.inf
    for j in range(len(x)):
        x_size += x[j] ** 2
        slope = max(f[LEFT, j] ** 2, f[RIGHT, j] ** 2)
        slopes, least_slope = slopes + slope, min(least_slope, slope or np.inf)
    for i in range(len(y)):
        y_size += y[i] ** 2
        kink = g[KINK, i] ** 2
        kinks, least_kink = kinks + kink, min(least_kink, kink or np.inf)
    x_size = x_size if x_size > 0.01 * least_kink else max(kinks, x_size)
    y_size = y_size if y_size > 0.01 * least_slope else max(slopes, y_size)
    x_size, y_size = x_size or y_size or 1.0, y_size or x_size or 1.0
    x_floor, y_floor = min(least_kink, 1e-4 * x_size), min(least_slope, 1e-4 * y_size)
    return math.sqrt(x_size), math.sqrt(x_floor), math.sqrt(y_size), math.sqrt(y_floor)
