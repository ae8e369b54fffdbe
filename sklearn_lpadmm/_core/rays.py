"""Proofs that a problem has no feasible point, or no lowest one."""

from __future__ import annotations

import numpy as np

from sklearn_lpadmm._arrays import Floats
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem

#: How small the violations of a ray must be against what it gains, to count as a proof.
PROOF = 1e-8
#: The same, for a ray that only steers a working set.
HINT = 1e-3


def find_ray(problem: Problem, direction: Point, tolerance: float) -> Point | None:
    """The ray that a direction of travel suggests, if it checks. Its other half is zero."""
    x, y = direction
    if (ray := _infeasibility_ray(problem, y, tolerance)) is not None:
        return Point(np.zeros_like(x), ray)
    if (ray := _unboundedness_ray(problem, x, tolerance)) is not None:
        return Point(ray, np.zeros_like(y))
    return None


def _infeasibility_ray(problem: Problem, y: Floats, tolerance: float) -> Floats | None:
    """Farkas: yᵀz − (Aᵀy)ᵀx is 0 where z = Ax, yet negative all over the bounds of z and x."""
    f, g, A = problem.f, problem.g, problem.A
    y, row_terms = _support(y, g.lower, g.upper)
    if not y.any():
        return None
    s = -A.rmatvec(y)
    allowed, column_terms = _support(s, f.lower, f.upper)
    excess = _relative(s - allowed, A.column_norms) / np.linalg.norm(y)
    proved = _gains(np.concatenate([row_terms, column_terms]), excess, tolerance)
    return y / np.abs(y).max() if proved else None


def _unboundedness_ray(problem: Problem, x: Floats, tolerance: float) -> Floats | None:
    """A direction that no bound or curvature stops, and along which the objective falls."""
    A, P = problem.A, problem.P
    x, column_terms = _support(x, *_final_slopes(problem.f))
    if not x.any():
        return None
    z = A.matvec(x)
    allowed, row_terms = _support(z, *_final_slopes(problem.g))
    excess = _relative(z - allowed, A.row_norms)
    if P is not None:
        excess = max(excess, _relative(P.matvec(x), P.row_norms))
    terms = np.concatenate([row_terms, column_terms])
    return x / np.abs(x).max() if _gains(terms, excess / np.linalg.norm(x), tolerance) else None


def _support(v: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The part of v on which max vᵀt over the box is finite, and the terms of that maximum."""
    end = np.where(v > 0.0, high, low)
    finite = np.isfinite(end)
    return v * finite, v * np.where(finite, end, 0.0)


def _final_slopes(phi: Penalty) -> tuple[Floats, Floats]:
    linear = phi.curvature == 0.0
    return (
        np.where(linear & (phi.lower == -np.inf), phi.left, -np.inf),
        np.where(linear & (phi.upper == np.inf), phi.right, np.inf),
    )


def _relative(excess: Floats, norms: Floats) -> float:
    return float(np.max(np.abs(excess) / np.where(norms > 0.0, norms, 1.0), initial=0.0))


def _gains(terms: Floats, excess: float, tolerance: float) -> bool:
    size = np.abs(terms).sum()
    return bool(size > 0.0 and -terms.sum() / size > max(1e-9, excess / tolerance))
