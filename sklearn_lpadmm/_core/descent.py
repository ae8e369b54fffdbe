"""One run of a solver on one problem, which the core can pause, check and resume."""

from __future__ import annotations

import operator

import numpy as np

from sklearn_lpadmm._core.budget import Budget
from sklearn_lpadmm._core.certificate import Certificate, certify
from sklearn_lpadmm._core.polish import polish
from sklearn_lpadmm._core.rays import find_ray
from sklearn_lpadmm._core.scaling import equilibrate
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.base import Control, Iterate, Solver

# An error this small is as exact as a polish would make it.
_EXACT = 1e-10
_error = operator.attrgetter("error")


class Descent:
    def __init__(
        self,
        problem: Problem,
        start: Point,
        solver: Solver,
        control: Control,
        budget: Budget,
        tol: float,
    ) -> None:
        self._problem, self._control, self._budget, self._tol = problem, control, budget, tol
        self._scaled, self._scaling = equilibrate(problem)
        self._previous = self._latest = self._scaling.scaled(start) if self._scaling else start
        self._iterates = solver._iterate(self._scaled, self._latest, control)
        self._finishes_exactly, self._is_near_exact = solver._finishes_exactly, False
        self._n_slow_checks, control.error = 0, np.inf
        #: Whether the solver has given up.
        self.stalled = False
        #: Whether the last advance reached its accuracy.
        self.settled = False
        #: Whether it ended early, at a point that has grown suspiciously.
        self.runaway = False

    def advance(self, accuracy: float, to_beat: float) -> Certificate:
        """Reach the accuracy, and make a point within the tolerance exact where that is cheap.

        A loose run that ends at a feasible point goes on while the objective is above `to_beat`.
        """
        reached, P = self._run(accuracy), self._problem.P
        while self.settled and reached.is_feasible and reached.objective > to_beat:
            if min(accuracy, reached.error) <= self._tol or self.stalled or self._budget.exhausted:
                break
            reached = self._run(accuracy := max(0.3 * accuracy, self._tol))
        if not _EXACT < reached.error <= min(accuracy, self._tol) or self._budget.exhausted:
            return reached
        if not self._finishes_exactly:
            return self._polished(reached) if P is None or P.has_cheap_blocks else reached
        if accuracy > self._tol and self._is_near_exact:  # a loose round that overshot its aim
            reached, self.settled = min(reached, self._run(reached.error), key=_error), True
        return reached

    def _run(self, accuracy: float) -> Certificate:
        """A slow run returns early, ever less often, for the core to look for rays."""
        control, budget = self._control, self._budget
        control.accuracy, control.exact = accuracy, accuracy <= self._tol
        self._previous, last_check = self._latest, 2 + 5 * self._n_slow_checks // 4
        while True:
            control.iterations_left = budget.iterations_left
            iterate = next(self._iterates, None)
            if iterate is None:
                self.stalled, iterate = True, Iterate(*self._latest, 0, polish=True)
            budget.iterations += iterate.iterations
            self._latest = Point(iterate.x, iterate.y)
            must_stop = self.stalled or budget.exhausted is not None
            if not (iterate.check or must_stop):
                continue
            reached = self._certified(self._latest)
            self._n_slow_checks += not reached.error < 0.5 * control.error
            control.error, self._is_near_exact = reached.error, iterate.near_exact
            if iterate.polish and reached.error > accuracy:
                reached = self._polished(reached)
            self.settled = reached.error <= accuracy or (iterate.settled and not control.exact)
            self.runaway = iterate.runaway and not self.settled
            if must_stop or self.settled or self.runaway or self._n_slow_checks == last_check:
                return reached

    def ray(self, tolerance: float) -> Point | None:
        """The ray along which the last advance ran, if it did run along one."""
        (x, y), (x0, y0) = self._latest, self._previous
        P = self._problem.P
        if not np.isfinite(x.sum() + y.sum()) or not (P is None or P.has_cheap_blocks):
            return None
        for direction in (Point(x - x0, y - y0), self._latest):
            if (ray := find_ray(self._scaled, direction, tolerance)) is not None:
                return self._unscaled(ray)
        return None

    def _polished(self, reached: Certificate) -> Certificate:
        if not _EXACT < reached.error < np.inf or self._budget.exhausted == "max_time":
            return reached
        point = polish(self._scaled, self._latest)
        if point is None:
            return reached
        return min(reached, self._certified(point), key=_error)

    def _certified(self, point: Point) -> Certificate:
        return certify(self._problem, self._unscaled(point))

    def _unscaled(self, point: Point) -> Point:
        return self._scaling.unscaled(point) if self._scaling else point
