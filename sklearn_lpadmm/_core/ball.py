"""minimise ‖weights·x‖₁ subject to ‖Ax − b‖ ≤ radius, which is neither an LP nor a QP.

Its solution is that of the Lasso, ‖weights·x‖₁ + ‖Ax − b‖²/(2λ), at the λ where the residual has
the radius as its length. That length grows with λ, but never faster than in proportion. A secant
search finds λ in a few solves, of which the early ones are loose.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._core.budget import Budget
from sklearn_lpadmm._core.certificate import Certificate, certify
from sklearn_lpadmm._core.result import Result, Solution, as_history
from sklearn_lpadmm._core.secant import Secant
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._core.solve import solve
from sklearn_lpadmm._matrices.base import Matrix
from sklearn_lpadmm._matrices.operator import OperatorMatrix
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem

_MOST_ROUNDS = 60
# The loosest and the tightest tolerance of a round.
_LOOSE, _TIGHT = 3e-2, 1e-13
# Once λ changes by less than this share, a round goes for the full accuracy.
_CLOSE = 0.03
# As shares of ‖b‖: a radius too small for a Lasso, one that counts as 0, and a safety margin.
_SMALL_RADIUS, _LEAST_RADIUS, _MARGIN = 1e-8, 1e-12, 1e-14
# An objective near 0 is measured against this share of the dual's terms.
_CANCELLED = 1e-7


class BallSearch:
    """The solves behind one answer, which share a budget. f is a weighted L1 norm, with or without
    x ≥ 0. If no x is within the radius, the answer is the least-squares fit with the least f.
    """

    def __init__(self, A: Matrix, f: Penalty, b: Floats, settings: Settings) -> None:
        self._A, self._f, self._b, self._size = A, f, b, float(np.linalg.norm(b))
        self._settings, self._budget = settings, Budget(settings)
        #: Whether the ball was found to be out of reach.
        self.is_out_of_reach = False

    def run(self, radius: float, start: Point | None) -> Solution:
        tol, share = self._settings.tol, radius / self._size if self._size else 0.0
        if share <= _LEAST_RADIUS:
            return self._on_centre(start, tol)
        accuracy = min(0.5 * tol, 3.0 * share)
        # A Lasso would lose its multipliers to rounding, and the centre is as good as optimal.
        while share < _SMALL_RADIUS and accuracy >= _TIGHT:
            exact = self._on_centre(start, accuracy)
            if self.is_out_of_reach:
                return exact
            reached = self._certify(exact.point, radius)
            if _rank(reached) <= (0.0, tol) or exact.result.status != "optimal":
                return self._solution(reached, exact.solver)
            start, accuracy = exact.point, 0.3 * accuracy if reached.gap <= tol else 0.0
        return self._within(radius, start)

    def _on_centre(self, start: Point | None, tol: float) -> Solution:
        if self._A.shape[0] <= self._A.shape[1]:
            exact = self._solve(self._f, Penalty.box(self._b, self._b), start, tol)
            if exact.result.status != "infeasible":
                return exact
        closest = self._least_squares(np.ones(len(self._f), bool), start and start.x)
        return self._nearest_fit(closest, tol * self._size)

    def _within(self, radius: float, start: Point | None) -> Solution:
        origin = self._least_squares(self._f.right == 0.0)
        best = self._certify(Point(origin.point.x, np.zeros_like(self._b)), radius)
        if best.primal_residual <= _MARGIN:
            return self._solution(best._replace(primal_residual=0.0), origin.solver)
        secant = Secant(self._emptying_penalty(best.z - self._b), self._distance(best.z), radius)
        point, accuracy, latest = best.point, _LOOSE, origin
        if start is not None and start.y.any():
            point, secant.penalty = start, min(radius / np.linalg.norm(start.y), secant.penalty)
        for _ in range(_MOST_ROUNDS):
            if secant.is_flat:
                closest = self._least_squares(np.ones(len(self._f), bool), point.x)
                secant.floor = self._distance(self._A.matvec(closest.point.x))
                if secant.floor >= radius or secant.penalty == 0.0:
                    return self._nearest_fit(closest, radius)
            fit = Penalty.of(len(self._b), curvature=1.0 / secant.penalty, kink=self._b)
            latest = self._solve(self._f, fit, point, accuracy)
            point, length = latest.point, float(np.linalg.norm(latest.point.y))
            is_cut_short = latest.result.status != "optimal"
            if accuracy <= self._settings.tol or is_cut_short:
                best = min(best, self._certify(self._onto_sphere(point, radius), radius), key=_rank)
                if _rank(best) <= (0.0, self._settings.tol) or is_cut_short:
                    break
            change = secant.update(secant.penalty * length)
            accuracy = self._next_accuracy(accuracy, change, radius * length, self._f(point.x))
        return self._solution(best, latest.solver)

    def _next_accuracy(self, last: float, change: float, price: float, objective: float) -> float:
        """The tolerance of the next round, given the change in log λ and the radius's price."""
        share = price / objective if objective > 0.0 else 1.0
        enough = min(self._settings.tol / (2.0 + share), 0.01 * share)
        if change > _CLOSE:
            return min(max(_LOOSE * change**2, enough), last)
        return max(enough if last > 2.0 * enough else 0.3 * last, _TIGHT)

    def _nearest_fit(self, closest: Solution, radius: float) -> Solution:
        """The least f among the points that fit as well as a least-squares solution does."""
        x, result = closest.point.x, closest.result
        if result.status != "optimal":
            return closest._replace(result=replace(result, objective=self._f(x), gap=math.inf))
        fitted = self._A.matvec(x)
        self.is_out_of_reach = self._distance(fitted) > radius
        return self._solve(self._f, Penalty.box(fitted, fitted), Point(x, np.zeros_like(fitted)))

    def _least_squares(self, columns: np.ndarray, guess: Floats | None = None) -> Solution:
        f = Penalty.box(np.where(columns, self._f.lower, 0.0), np.where(columns, np.inf, 0.0))
        g = Penalty.of(len(self._b), curvature=1.0, kink=self._b)
        return self._solve(f, g, Problem(self._A, f, g).starting_point(guess))

    def _solve(
        self, f: Penalty, g: Penalty, start: Point | None, tol: float | None = None
    ) -> Solution:
        """One solve. A small operator that proves hard is written out, for Newton steps."""
        A, budget = self._A, self._budget
        trial = A.patience - budget.iterations if isinstance(A, OperatorMatrix) else math.inf
        if trial <= 0:
            self._A, trial = A.stored(), math.inf
        limit = int(min(trial, budget.iterations_left))
        settings = replace(self._settings, tol=tol or self._settings.tol, max_iter=limit)
        solution = solve(Problem(self._A, f, g), settings, start)
        result = solution.result
        budget.iterations += result.n_iter
        if result.status == "max_iter" and result.n_iter >= trial and not budget.exhausted:
            return self._solve(f, g, solution.point, tol)
        return solution._replace(result=replace(result, n_iter=budget.iterations))

    def _emptying_penalty(self, residual: Floats) -> float:
        """The least λ at which every variable that has a weight stays at 0."""
        pull, weights = -self._A.rmatvec(residual), self._f.right
        pull = np.where(self._f.lower < 0.0, np.abs(pull), pull)
        return float(np.max(pull / np.where(weights > 0.0, weights, np.inf), initial=0.0))

    def _onto_sphere(self, point: Point, radius: float) -> Point:
        """Slide down or up the residual's gradient on the support, until it has the right length.

        At a Lasso solution that trades objective for residual at the optimal rate, so the loss is
        of second order in the error of λ.
        """
        A, x = self._A, point.x
        r = A.matvec(x) - self._b
        direction = A.rmatvec(r) * (x != 0.0)
        image = A.matvec(direction)
        slope, excess = float(r @ image), float(r @ r) - (radius - _MARGIN * self._size) ** 2
        discriminant = slope**2 - excess * float(image @ image)
        if slope <= 0.0 or discriminant < 0.0:
            return point
        return Point(x - excess / (slope + math.sqrt(discriminant)) * direction, point.y)

    def _certify(self, point: Point, radius: float) -> Certificate:
        """The gap with the rows held at their values, plus the ball's: radius·‖y‖ − yᵀr."""
        x = np.maximum(point.x, self._f.lower)
        z, length = self._A.matvec(x), float(np.linalg.norm(point.y))
        held = certify(Problem(self._A, self._f, Penalty.box(z, z)), Point(x, point.y))
        slack = abs(radius * length - float(point.y @ (z - self._b)))
        size = max(held.objective, _CANCELLED * length * self._size)
        certificate = held._replace(
            gap=held.gap + (slack / size if slack else 0.0),
            primal_residual=max(self._distance(z) - radius, 0.0) / self._size,
        )
        self._budget.record(certificate, self._A.shape)
        return certificate

    def _distance(self, z: Floats) -> float:
        return float(np.linalg.norm(z - self._b))

    def _solution(self, best: Certificate, solver: str) -> Solution:
        budget, optimal = self._budget, _rank(best) <= (0.0, self._settings.tol)
        status = "optimal" if optimal else budget.exhausted or "max_iter"
        objective, gap, primal, dual = best[3:]
        history = as_history(budget.snapshots)
        result = Result(status, objective, gap, primal, dual, budget.iterations, history)
        return Solution(best.point, result, solver)


def _rank(certificate: Certificate) -> tuple[float, float]:
    """Being inside the ball comes first, with no tolerance."""
    return certificate.primal_residual, certificate.error
