"""The LPs and QPs behind one answer, which share a matrix, a target and a budget."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sklearn_lpadmm._arrays import Floats, Mask
from sklearn_lpadmm._core.budget import Budget
from sklearn_lpadmm._core.certificate import Certificate
from sklearn_lpadmm._core.choice import automatic_solver
from sklearn_lpadmm._core.result import Result, Snapshot, Solution, as_history
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._core.solve import solve
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.operator import OperatorMatrix
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.base import Solver
from sklearn_lpadmm._solvers.lpadmm.solver import LPADMM


class Solves:
    def __init__(self, A: Matrix, f: Penalty, b: Floats, settings: Settings) -> None:
        self.A, self.f, self.b, self.size = A, f, b, float(np.linalg.norm(b))
        self.settings, self.budget = settings, Budget(settings)
        #: Whether the ball was found to hold no Ax.
        self.is_out_of_reach = False
        self._solver = ""

    def distance(self, z: Floats) -> float:
        return float(np.linalg.norm(z - self.b))

    def origin(self) -> tuple[Point, Floats, float]:
        """The best fit at which f is 0, its residual, and the least λ whose Lasso it solves."""
        weights = self.f.right
        x = np.zeros_like(weights) if weights.all() else self.least_squares(weights == 0.0).point.x
        residual = self.A.matvec(x) - self.b
        pull = -self.A.rmatvec(residual)
        pull = np.where(self.f.lower < 0.0, np.abs(pull), pull)
        top = np.max(pull / np.where(weights > 0.0, weights, np.inf), initial=0.0)
        return Point(x, np.zeros_like(residual)), residual, float(top)

    def lasso(self, penalty: float, start: Point, tol: float) -> Solution:
        """minimise f(x) + ‖Ax − b‖²/(2·penalty), whose multipliers change little along the path."""
        # Rows of a fixed weight keep their Gram matrix. An operator has none, but a long f.
        scale = penalty if self.A.has_cheap_blocks else 1.0
        f = self.f if scale == 1.0 else self.f.transformed(weight=scale)
        g = Penalty.of(len(self.b), curvature=scale / penalty, kink=self.b)
        solution = self._solve(f, g, Point(start.x, scale * start.y), tol)
        return solution._replace(point=Point(solution.point.x, solution.point.y / scale))

    def least_squares(self, columns: Mask | None = None, guess: Floats | None = None) -> Solution:
        free = np.ones(len(self.f), bool) if columns is None else columns
        f = Penalty.box(np.where(free, self.f.lower, 0.0), np.where(free, np.inf, 0.0))
        g = Penalty.of(len(self.b), curvature=1.0, kink=self.b)
        return self._solve(f, g, Problem(self.A, f, g).starting_point(guess), self.settings.tol)

    def equations(self, target: Floats, start: Point | None, tol: float) -> Solution:
        """minimise f(x) subject to Ax = target"""
        if self.A.is_view:
            self._write_out()
        # No working set could meet the equations, and one factor serves every target.
        solver = self.settings.solver or LPADMM()
        return self._solve(self.f, Penalty.box(target, target), start, tol, solver)

    def nearest_fit(self, closest: Solution, radius: float) -> Solution:
        """The least f among the points that fit as well as a least-squares solution does."""
        x, result = closest.point.x, closest.result
        if result.status != "optimal":
            return closest._replace(result=replace(result, objective=self.f(x), gap=math.inf))
        fitted = self.A.matvec(x)
        self.is_out_of_reach = self.distance(fitted) > radius
        return self.equations(fitted, Point(x, np.zeros_like(fitted)), self.settings.tol)

    def conclude(self, best: Certificate, is_optimal: bool) -> Solution:
        budget = self.budget
        status = "optimal" if is_optimal else budget.exhausted or "max_iter"
        objective, gap, primal, dual = best[3:]
        history = as_history(budget.snapshots)
        result = Result(status, objective, gap, primal, dual, budget.iterations, history)
        if not self._solver:  # the answer needed no solve
            problem = Problem(self.A, self.f, Penalty.box(self.b, self.b))
            self._solver = (self.settings.solver or automatic_solver(problem))._name
        return Solution(best.point, result, self._solver)

    def _solve(
        self, f: Penalty, g: Penalty, start: Point | None, tol: float, solver: Solver | None = None
    ) -> Solution:
        """A small operator that proves hard is written out, since Newton steps need entries."""
        A, budget = self.A, self.budget
        trial = A.patience - budget.iterations if isinstance(A, OperatorMatrix) else math.inf
        if trial <= 0:
            self._write_out()
            trial = math.inf
        limit, solver = int(min(trial, budget.iterations_left)), solver or self.settings.solver
        settings = replace(
            self.settings, solver=solver, tol=tol, max_iter=limit, observer=self._observe
        )
        solution = solve(Problem(self.A, f, g), settings, start)
        result, self._solver = solution.result, solution.solver
        budget.iterations += result.n_iter
        if result.status == "max_iter" and result.n_iter >= trial and not budget.exhausted:
            return self._solve(f, g, solution.point, tol, solver)
        return solution._replace(result=replace(result, n_iter=budget.iterations))

    def _observe(self, snapshot: Snapshot) -> bool:
        """Show a check of one solve as part of the whole, which a request to stop ends."""
        budget, observer = self.budget, self.settings.observer
        if observer and observer(
            snapshot._replace(iteration=budget.iterations + snapshot.iteration)
        ):
            budget.stop()
            return True
        return False

    def _write_out(self) -> None:
        """Once for all targets, so that they also share its scaling and factors."""
        if "stored" not in self.A.cache:
            self.A.cache["stored"] = self.A.stored()
        self.A = self.A.cache["stored"]
