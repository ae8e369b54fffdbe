"""A ball of radius 0: minimise f(x) subject to Ax = b.

No few columns can meet the equations until they hold the whole support, which defeats a working
set. But the Lasso always has a solution, and below some λ that moves in a straight line to this
one, with constant multipliers. So a stored matrix first walks down that path.
"""

from __future__ import annotations

import numpy as np

from sklearn_lpadmm._core.ball.solves import Solves
from sklearn_lpadmm._core.certificate import certify
from sklearn_lpadmm._core.result import Solution
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem

# Each step divides λ by this, at most so many times. A warm start skips the first few.
_STRIDE, _MOST_STEPS, _SKIPPED = 8.0, 9, 2
# A step is loose until the multipliers change by less than this share.
_LOOSE, _SETTLING = 1e-2, 0.5
# With more nonzeros than this share of the rows, the solution is not sparse.
_CROWDED = 0.8
# An entry that the line takes to under this share of its size is on its way to 0.
_VANISHING = 1e-3


def solve_at_centre(solves: Solves, start: Point | None, tol: float) -> Solution:
    """If no x meets the equations, the least-squares fit with the least f."""
    (m, n), solver = solves.A.shape, solves.settings.solver
    if m <= n:
        likes_lasso = solver is None or (solver._takes_gram and solver.working_set)
        if likes_lasso and solves.A.has_cheap_blocks:
            reached = _down_the_path(solves, start, tol)
            if isinstance(reached, Solution):
                return reached
            start = reached
        exact = solves.equations(solves.b, start, tol)
        if exact.result.status != "infeasible":
            return exact
    closest = solves.least_squares(guess=start.x if start else None)
    return solves.nearest_fit(closest, tol * solves.size)


def _down_the_path(solves: Solves, start: Point | None, tol: float) -> Solution | Point:
    """The solution, or else the point at which the path stopped being worth following."""
    problem = Problem(solves.A, solves.f, Penalty.box(solves.b, solves.b))
    origin, _, penalty = solves.origin()
    point = guess = start or origin
    penalty /= _STRIDE**_SKIPPED if start else 1.0
    accuracy, was_exact, is_line = _LOOSE, False, True
    for _ in range(_MOST_STEPS):
        if is_line:
            reached = certify(problem, guess)
            solves.budget.record(reached, problem.A.shape)
            if reached.error <= tol:
                return solves.conclude(reached, is_optimal=True)
        if penalty == 0.0 or np.count_nonzero(point.x) > _CROWDED * len(point.y):
            break
        penalty /= _STRIDE
        last, step = point, solves.lasso(penalty, point, accuracy)
        point, is_line, was_exact = step.point, was_exact, step.result.gap <= tol
        if step.result.status != "optimal":
            break
        x = point.x + (point.x - last.x) / (_STRIDE - 1.0)
        guess = Point(x * (x * point.x > _VANISHING * point.x**2), point.y)
        if np.linalg.norm(point.y - last.y) < _SETTLING * np.linalg.norm(point.y):
            accuracy = 0.1 * tol
    return point
