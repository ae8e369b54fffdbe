"""A ball of any radius.

The solution is that of the Lasso, f(x) + ‖Ax − b‖²/(2λ), at the λ where the residual has the radius
as its length. A secant search finds λ in a few solves, of which the early ones are loose.
"""

from __future__ import annotations

import math

import numpy as np

from sklearn_lpadmm._core.ball.centre import solve_at_centre
from sklearn_lpadmm._core.ball.secant import Secant
from sklearn_lpadmm._core.ball.solves import Solves
from sklearn_lpadmm._core.certificate import Certificate, certify
from sklearn_lpadmm._core.result import Solution
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem

_MOST_ROUNDS, _MOST_STALLS = 60, 5
# The loosest and the tightest tolerance of a round, and the factor by which a failure tightens it.
_LOOSE, _TIGHT, _TIGHTER = 3e-2, 1e-13, 0.3
# Once λ changes by less than this share, a round goes for the full accuracy.
_CLOSE = 0.03
# As shares of ‖b‖: a radius too small for a Lasso, one that counts as 0, and a safety margin.
_SMALL_RADIUS, _LEAST_RADIUS, _MARGIN = 1e-8, 1e-12, 1e-14
# An objective near 0 is measured against this share of the dual's terms.
_CANCELLED = 1e-7


def solve_in_ball(solves: Solves, radius: float, start: Point | None) -> Solution:
    """The certified optimum or, if the ball holds no Ax, the least-squares fit with the least f."""
    tol, share = solves.settings.tol, radius / solves.size if solves.size else 0.0
    if share <= _LEAST_RADIUS:
        return solve_at_centre(solves, start, tol)
    # Here a Lasso would lose its multipliers to rounding, and the centre is as good as optimal.
    accuracy = min(0.5 * tol, 3.0 * share)
    while share < _SMALL_RADIUS and accuracy >= _TIGHT:
        centre = solve_at_centre(solves, start, accuracy)
        if solves.is_out_of_reach:
            return centre
        reached = _certify(solves, centre.point, radius)
        if _is_optimal(reached, tol) or centre.result.status != "optimal":
            return solves.conclude(reached, _is_optimal(reached, tol))
        start, accuracy = centre.point, _TIGHTER * accuracy if reached.gap <= tol else 0.0
    return _search(solves, radius, start)


def _search(solves: Solves, radius: float, start: Point | None) -> Solution:
    tol, (point, residual, top) = solves.settings.tol, solves.origin()
    if (distance := float(np.linalg.norm(residual))) <= radius + _MARGIN * solves.size:
        return solves.conclude(_certify(solves, point, max(radius, distance)), is_optimal=True)
    secant, accuracy, stalls, candidates = Secant(top, distance, radius), _LOOSE, 0, []
    if start is not None and start.y.any():
        point, secant.penalty = start, min(radius / float(np.linalg.norm(start.y)), top)
    for rounds_left in range(_MOST_ROUNDS, 0, -1):
        if secant.is_flat:
            closest = solves.least_squares(guess=point.x)
            secant.floor = solves.distance(solves.A.matvec(closest.point.x))
            if secant.floor >= radius or top == 0.0:
                return solves.nearest_fit(closest, radius)
        latest = solves.lasso(secant.penalty, point, accuracy)
        point, stalls = latest.point, stalls + (latest.result.status != "optimal")
        is_last = solves.budget.exhausted or stalls > _MOST_STALLS or rounds_left == 1
        if accuracy <= tol or is_last:
            candidates.append(_certify(solves, _onto_sphere(solves, point, radius), radius))
            candidates = [min(candidates, key=lambda c: (c.primal_residual, c.error))]
            if _is_optimal(candidates[0], tol) or is_last:
                break
        length, objective = float(np.linalg.norm(point.y)), solves.f(point.x)
        change = secant.update(secant.penalty * length)
        price = radius * length / objective if objective > 0.0 else 1.0
        accuracy = _next_accuracy(accuracy, change, min(tol / (2.0 + price), 0.01 * price))
    return solves.conclude(candidates[0], _is_optimal(candidates[0], tol))


def _next_accuracy(last: float, change: float, enough: float) -> float:
    """The tolerance of the next round, given the change in log λ."""
    if change > _CLOSE:
        return min(max(_LOOSE * change**2, enough), last)
    return max(enough if last > 2.0 * enough else _TIGHTER * last, _TIGHT)


def _onto_sphere(solves: Solves, point: Point, radius: float) -> Point:
    """Slide along the residual's gradient on the support, until the residual has the right length.

    At a Lasso solution that trades objective for residual at the optimal rate, so the loss is of
    second order in the error of λ.
    """
    A, x = solves.A, point.x
    r = A.matvec(x) - solves.b
    direction = A.rmatvec(r) * (x != 0.0)
    image = A.matvec(direction)
    slope, excess = float(r @ image), float(r @ r) - (radius - _MARGIN * solves.size) ** 2
    discriminant = slope**2 - excess * float(image @ image)
    if slope <= 0.0 or discriminant < 0.0:
        return point
    x = x - excess / (slope + math.sqrt(discriminant)) * direction
    return Point(np.maximum(x, solves.f.lower), point.y)


def _certify(solves: Solves, point: Point, radius: float) -> Certificate:
    """The gap with the rows held at their values, plus the ball's own: radius·‖y‖ − yᵀ(Ax − b)."""
    z, length = solves.A.matvec(point.x), float(np.linalg.norm(point.y))
    held = certify(Problem(solves.A, solves.f, Penalty.box(z, z)), point, z)
    slack = abs(radius * length - float(point.y @ (z - solves.b)))
    size = max(held.objective, _CANCELLED * length * solves.size)
    certificate = held._replace(
        gap=held.gap + (slack / size if slack else 0.0),
        primal_residual=max(solves.distance(z) - radius, 0.0) / solves.size,
    )
    solves.budget.record(certificate, solves.A.shape)
    return certificate


def _is_optimal(certificate: Certificate, tol: float) -> bool:
    """Being inside the ball has no tolerance."""
    return certificate.primal_residual == 0.0 and certificate.error <= tol
