"""The options of ALCD, and the choice of its variant and first penalties."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sklearn_lpadmm._matrices.columns import NO_INDICES, Columns
from sklearn_lpadmm._matrices.dense import DenseMatrix
from sklearn_lpadmm._matrices.stored import StoredMatrix
from sklearn_lpadmm._parameters import check_choice, check_flag
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.alcd import subproblem as fields
from sklearn_lpadmm._solvers.alcd.direction import N_VECTORS, Krylov
from sklearn_lpadmm._solvers.alcd.hessian import PANEL_ROWS, Factor
from sklearn_lpadmm._solvers.alcd.lagrangian import run
from sklearn_lpadmm._solvers.alcd.schedule import first_penalties, stiffness_to_resume
from sklearn_lpadmm._solvers.alcd.subproblem import Subproblem, begin
from sklearn_lpadmm._solvers.alcd.vertices import walk_vertices
from sklearn_lpadmm._solvers.base import Control, Iterate, Solver
from sklearn_lpadmm._solvers.sampling import new_stream

_ABSENT = Columns(np.empty(0), NO_INDICES, np.zeros(1, np.int64), 0, True)
# Past this many active variables, a dense factor costs too much time and memory.
_LARGEST_FACTOR = 5000
# Outer iterations without progress after which there will be none.
_PATIENCE = 60
# Pivots read whole rows and columns, and past this many entries a working set saves memory.
_LARGEST_PIVOTED = 8000**2
_EXACT = 1e-12
# The estimate of the error is in other norms than the core's, and is usually the smaller.
_CAUTION, _CAUTION_OF_SWEEPS = 0.35, 0.1
# The core's measure may be the easier to meet, so a costly run reports each such fall in error.
_MILESTONE = 0.03
# Growth of the point by this factor is reported too.
_RUNAWAY = 8.0
# Up to this many rows and columns, ALCD's own active set is cheaper than rounds of pricing.
_SMALL = 600


class ALCD(Solver):
    """Augmented Lagrangian coordinate descent, with a projected Newton finish.

    Each outer iteration minimises an augmented Lagrangian. Sweeps of coordinate descent do so
    while they pay, and then Newton steps on the active set, which end at the exact optimum. On a
    dense LP of inequalities, such as CLIME, ``variant="auto"`` takes those steps with no smoothing
    at all, where they are the pivots of a dual simplex method.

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

    def _uses_working_set(self, problem: Problem) -> bool:
        is_small = max(problem.A.shape) <= _SMALL and not problem.g.is_quadratic
        return super()._uses_working_set(problem) and not (is_small or self._pivots(problem))

    def _iterate(self, problem: Problem, start: Point, control: Control) -> Iterator[Iterate]:
        if self._pivots(problem):
            start = yield from walk_vertices(problem, start, control)
        dual, memory = self._is_dual(problem), control.memory
        sub = _dual_subproblem(problem, start) if dual else _primal_subproblem(problem, start)
        state, is_small = sub.state, max(problem.A.shape) <= _SMALL
        caution = _CAUTION if len(sub.active) <= _LARGEST_FACTOR else _CAUTION_OF_SWEEPS
        # On a dense LP of few variables, a Newton step costs no more than a sweep.
        skips_sweeps = sub.A.dense and not state["smooth"] and len(sub.active) <= 2 * _SMALL
        state["sweeping"], state["may_finish"] = not (self.newton and skips_sweeps), self.newton
        state["direct"] = sub.A.dense
        first = first_penalties(state, problem, start, memory.get("stiffness", 0.0))
        state["far"] = _RUNAWAY * state["x_size"] * state["y_size"]
        begin(sub)
        workspace = *_workspace(sub), memory.setdefault("stream", new_stream(control.seed))

        near_exact = self.newton and is_small
        while state["stagnant"] < _PATIENCE:
            aim = control.accuracy * caution
            state["target"] = min(aim, _EXACT) if control.exact and near_exact else aim
            milestone = 0.0 if near_exact else _MILESTONE * min(state["error"], 1.0)
            spent, solved = run(sub, *workspace, milestone, control.iterations_left)
            memory["stiffness"] = stiffness_to_resume(state, first)
            near_exact |= state["direct"] and not state["sweeping"]
            settled = solved and state["error"] <= state["target"]
            if runaway := (size := state["x_size"] * state["y_size"]) > state["far"]:
                state["far"] = _RUNAWAY * size
            x = sub.columns[fields.X0 if solved else fields.X].copy()
            y = sub.rows[fields.Y0 if solved else fields.Y].copy()
            point = (-y, x) if dual else (x, y)
            check = solved or state["crowded"]
            yield Iterate(
                *point, spent, check, settled=settled, runaway=runaway, near_exact=near_exact
            )
            if solved and state["stagnant"]:
                begin(sub)
            if settled and control.exact and control.error > control.accuracy:
                caution = min(caution, max(0.7 * state["error"] / control.error, _EXACT))

    def _pivots(self, problem: Problem) -> bool:
        """Whether to go straight to steps with no smoothing: on a dense LP of inequalities."""
        A, f, g = problem.A, problem.f, problem.g
        if not (self.newton and self.variant == "auto" and isinstance(A, DenseMatrix)):
            return False
        if problem.P is not None or not 0 < A.nnz <= _LARGEST_PIVOTED:
            return False
        has_only_inequalities = ((g.left == g.right) & (g.lower < g.upper)).all()
        return bool(has_only_inequalities and not (f.curvature.any() or g.curvature.any()))

    def _is_dual(self, problem: Problem) -> bool:
        m, n = problem.A.shape
        if problem.P is not None or m == 0:
            return False
        if self.variant == "auto":
            return n > (m if m <= _SMALL else 4 * m)
        return self.variant == "dual"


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
    state["error"] = state["least_error"] = math.inf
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
