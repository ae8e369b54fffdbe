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
from sklearn_lpadmm._solvers.base import Control, Solver

# An error this small is as exact as a polish would make it.
_EXACT = 1e-10
_error = operator.attrgetter("error")


class Descent:
    def __init__(
        self, problem: Problem, start: Point, solver: Solver, control: Control, budget: Budget
    ) -> None:
        self._problem, self._control, self._budget = problem, control, budget
        self._scaled, self._scaling = equilibrate(problem)
        self._previous = self._latest = self._scaling.scaled(start) if self._scaling else start
        self._iterates = solver._iterate(self._scaled, self._latest, control)
        self._n_checks, self._needs_polish = 0, not solver._finishes_exactly
        #: Whether the solver has given up.
        self.stalled = False

    def advance(self, accuracy: float, *, exact: bool) -> Certificate:
        """Reach the accuracy, and polish if `exact`. A long run returns early, ever less often."""
        self._control.accuracy, self._control.exact = accuracy, exact
        self._previous = self._latest
        patience = 2 + self._n_checks // 4
        while True:
            self._control.iterations_left = self._budget.iterations_left
            iterate = next(self._iterates, None)
            if iterate is None:
                self.stalled = True
            else:
                self._budget.iterations += iterate.iterations
                self._latest = Point(iterate.x, iterate.y)
            must_stop = self.stalled or self._budget.exhausted is not None
            if iterate is not None and not (iterate.check or must_stop):
                continue
            reached = self._certified(self._latest)
            self._control.error = reached.error
            settled = reached.error <= accuracy
            wants_polish = self.stalled or (iterate is not None and iterate.polish)
            if exact and self._needs_polish if settled else wants_polish:
                reached = self._polished(reached)
            self._n_checks += 1
            patience -= 1
            if must_stop or reached.error <= accuracy or patience == 0:
                return reached

    def refine(self, reached: Certificate) -> Certificate:
        """Make a point exact that met the tolerance in a loose round."""
        if self._needs_polish:
            return self._polished(reached)
        if reached.error <= _EXACT or self._budget.exhausted:
            return reached
        return min(reached, self.advance(reached.error, exact=True), key=_error)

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
