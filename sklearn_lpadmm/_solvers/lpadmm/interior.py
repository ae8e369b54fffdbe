"""The interior finish: Newton steps from where ADMM has slowed, on the same saddle system.

It is Mehrotra's predictor–corrector method (1992). Every wall has a slack s > 0 and a multiplier
w > 0, and the steps drive their products to 0. Proximal terms centred on each iterate keep the
system quasi-definite (Friedlander and Orban 2012).
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._linalg.ldl import solve_factored
from sklearn_lpadmm._linalg.saddle import SaddleSystem
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.base import Control, Iterate
from sklearn_lpadmm._solvers.lpadmm.segments import Segments

_USUAL_STEPS, _MOST_STEPS = 15, 200
# The finish gives up after this many steps that do not halve its error.
_PATIENCE = 30
# Errors at which the active set is worth a polish, and at which nothing is left to gain.
_SETTLED, _EXACT = 1e-8, 1e-14
# A point that has grown by this factor may be on a ray.
_DIVERGED = 1e3
# The start is moved inside the walls by its residual, and by at least this share of a typical
# entry. A wall more than so many such moves away gets a smaller multiplier.
_INSIDE, _REMOTE = 0.03, 1e3
# The share of the way to the nearest wall that a step may go.
_BOUNDARY = 0.995
# The weight of the proximal terms: at first, and its range.
_PROXIMAL, _LEAST_PROXIMAL, _MOST_PROXIMAL = 1e-8, 1e-12, 1e-5
_REFINEMENTS = 3
# Stiffnesses that stand for 0 and ∞.
_LOOSE, _FIXED = 1e-30, 1e40


def finish_cost(system: SaddleSystem, size: int) -> float:
    """What a finish usually takes, in sparse multiplications."""
    return _USUAL_STEPS * (system.factor_cost + 4.0 * system.solve_cost + 100.0 * size + 2e5)


def finish(
    problem: Problem, phi: Penalty, system: SaddleSystem, p: Floats, q: Floats, control: Control
) -> Generator[Iterate, None, Point | None]:
    """Yield the steps from the terms' values p and multipliers q. Returns the best, if good."""
    path = _Path(problem, phi, system, p, q)
    best, least, marked, waited = None, math.inf, math.inf, 0
    for _ in range(_MOST_STEPS):
        with np.errstate(all="ignore"):  # a step that overflows is dropped just below
            path.step()
        if not math.isfinite(path.error):
            break
        point = path.point()
        check = path.error <= control.accuracy or path.growth > _DIVERGED
        yield Iterate(*point, 1, check, polish=path.error <= min(_SETTLED, least))
        if path.error < least:
            best, least = point, path.error
        marked, waited = (least, 0) if least < 0.5 * marked else (marked, waited + 1)
        if least <= _EXACT or waited > (_PATIENCE if least > _SETTLED else 3):
            break
    return best if least <= math.sqrt(_SETTLED) else None


class _Direction(NamedTuple):
    u: Floats
    y: Floats
    s: Floats
    w: Floats


class _Path:
    """The segments u, the rows' multipliers y, and the walls' s and w."""

    def __init__(
        self, problem: Problem, phi: Penalty, system: SaddleSystem, p: Floats, q: Floats
    ) -> None:
        self._problem, self._n = problem, len(problem.f)
        self._segments = segments = Segments(phi)
        self._is_linear = problem.P is None and not phi.curvature.any()
        primal, dual = (math.sqrt(v @ v / len(v)) or 1.0 for v in (p, q))
        self._units = np.array([primal, dual])
        self._newton = _NewtonSystem(problem, system, dual / primal)
        self._u, self._y = segments.of(p), q[self._n :].copy()
        pull = -segments.sign * segments.excess(self._u, q)[segments.walled]
        self._s, self._w = segments.clearances(self._u), np.maximum(pull, 0.0)
        self._measure()
        share = max(_INSIDE, _largest(self._primal) / primal, _largest(self._dual) / dual)
        self._s += share * primal
        self._w += share * dual / np.maximum(self._s / (_REMOTE * share * primal), 1.0)
        self._measure()

    def step(self) -> None:
        s, w = self._s, self._w
        self._factor()
        predictor = self._direction(-s * w)
        primal, dual = self._lengths(predictor, 1.0)
        reached = (s + primal * predictor.s) @ (w + dual * predictor.w)
        centre = reached**3 / (s @ w) ** 2 / len(s) if len(s) else 0.0
        corrector = self._direction(centre - s * w - predictor.s * predictor.w)
        primal, dual = self._lengths(corrector, _BOUNDARY)
        self._u += primal * corrector.u
        self._s += primal * corrector.s
        self._y += dual * corrector.y
        self._w += dual * corrector.w
        self._measure()

    def point(self) -> Point:
        """The iterate, moved to the walls whose slacks are smaller than their multipliers."""
        touching = self._s * self._units[1] < self._w * self._units[0]
        p = self._segments.values_at_walls(self._u, touching)
        return Point(p[: self._n], self._problem.g.subgradient(p[self._n :], self._y))

    def _measure(self) -> None:
        A, P, n, segments = self._problem.A, self._problem.P, self._n, self._segments
        p = segments.values(self._u)
        q = np.append(-A.rmatvec(self._y) - (0.0 if P is None else P.matvec(p[:n])), self._y)
        self._primal = p[n:] - A.matvec(p[:n])
        self._outside = segments.clearances(self._u) - self._s
        self._dual = segments.excess(self._u, q) + segments.sum_over_walls(segments.sign * self._w)

        sizes = np.array([_largest(p), _largest(q)])
        self.growth = (sizes / self._units).max() / math.sqrt(len(p))
        sizes = np.maximum(sizes, self._units)
        residuals = np.array([_largest(self._primal), _largest(self._dual)])
        self._harmless = np.maximum(0.1 * residuals, 1e-13 * sizes)
        objective = max(abs(segments.cost @ self._u), abs(p[:n] @ q[:n]), self._units.prod())
        gap = self._s @ self._w / objective
        self.error = float(np.max([*residuals / sizes, _largest(self._outside) / sizes[0], gap]))

    def _factor(self) -> None:
        """A term's stiffness is that of its segments in series."""
        segments, ratio = self._segments, self._units[1] / self._units[0]
        theta = segments.curvature + segments.sum_over_walls(self._w / self._s) + _LOOSE * ratio
        theta[segments.fixed] = _FIXED * ratio
        self._stiffness, second = np.split(theta, [len(theta) - len(segments.split)])
        self._both = self._stiffness[segments.split] + second
        self._share = self._stiffness[segments.split] / self._both
        self._stiffness[segments.split] = self._share * second
        self._newton.factor(self._stiffness)

    def _direction(self, change: Floats) -> _Direction:
        """The Newton step that removes the residuals and changes the products s·w as given."""
        n, segments, h, split = self._n, self._segments, self._stiffness, self._segments.split
        push = segments.sign * (change - self._w * self._outside) / self._s
        force = self._dual + segments.sum_over_walls(push)
        difference, force = force[len(h) :] - force[split], force[: len(h)]
        force[split] += self._share * difference
        right_side = np.append(force[:n], force[n:] / h[n:] + self._primal)
        t = self._newton.solve(right_side, self._harmless)
        y = t[n:].copy()
        t[n:] = (y + force[n:]) / h[n:]
        t[segments.fixed] = 0.0
        second = self._share * t[split] + difference / self._both
        t[split] -= second
        u = np.append(t, second)
        s = segments.sign * u[segments.walled] + self._outside
        return _Direction(u, y, s, (change - self._w * s) / self._s)

    def _lengths(self, direction: _Direction, share: float) -> tuple[float, float]:
        primal = share / max(share, -(direction.s / self._s).min(initial=0.0))
        dual = share / max(share, -(direction.w / self._w).min(initial=0.0))
        return (primal, dual) if self._is_linear else (min(primal, dual), min(primal, dual))


class _NewtonSystem:
    """The saddle system, with proximal terms as light as rounding allows."""

    def __init__(self, problem: Problem, system: SaddleSystem, ratio: float) -> None:
        self._problem, self._system, self._n = problem, system, len(problem.f)
        self._units = np.repeat([ratio, 1.0 / ratio], problem.A.shape[::-1])
        self._work = np.empty(len(self._units))
        self._proximal = self._next_proximal = _PROXIMAL

    def factor(self, stiffness: Floats) -> None:
        self._diagonal = np.append(stiffness[: self._n], 1.0 / stiffness[self._n :])
        self._proximal = min(max(self._next_proximal, _LEAST_PROXIMAL), _MOST_PROXIMAL)
        self._factor = self._system.factor(self._diagonal + self._proximal * self._units)

    def solve(self, right_side: Floats, harmless: Floats) -> Floats:
        """Refine towards the system without proximal terms, until its residuals are harmless."""
        best, residual, least = np.zeros(len(right_side)), right_side, math.inf
        for _ in range(1 + _REFINEMENTS):
            t = residual.copy()
            solve_factored(self._factor, t, self._work)
            t += best
            left = right_side - self._product(t)
            error = self._size(left, harmless)
            if error < least or least == math.inf:
                best, residual = t, left
            previous, least = least, min(least, error)
            if not 1.0 < error < 0.5 * previous:
                break
        if least > 1.0:
            bias = self._proximal * self._units * best
            bias[self._n :] *= -1.0
            is_rounding = self._size(residual - bias, harmless) > self._size(bias, harmless)
            self._next_proximal = self._proximal * (10.0 if is_rounding else 0.1)
        return best

    def _product(self, t: Floats) -> Floats:
        A, P, n = self._problem.A, self._problem.P, self._n
        image = self._diagonal * t
        image[:n] += A.rmatvec(t[n:]) + (0.0 if P is None else P.matvec(t[:n]))
        image[n:] = A.matvec(t[:n]) - image[n:]
        return image

    def _size(self, residual: Floats, harmless: Floats) -> float:
        dual, primal = _largest(residual[: self._n]), _largest(residual[self._n :])
        return max(primal / harmless[0], dual / harmless[1])


def _largest(v: Floats) -> float:
    return float(np.abs(v).max(initial=0.0))
