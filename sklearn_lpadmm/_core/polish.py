"""The exact solution on the active set that a nearly optimal point suggests."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from sklearn_lpadmm._problem.problem import Point, Problem

_LARGEST_SYSTEM = 1500


def polish(problem: Problem, point: Point) -> Point | None:
    """The nearest point that meets the active set's equations. The caller checks that it helps."""
    A, P, f, g = problem.A, problem.P, problem.f, problem.g
    x, y = point.x.copy(), point.y.copy()
    at_corner = (x == f.lower) | (x == f.upper) | ((x == f.kink) & (f.left < f.right))
    on_slope = (g.curvature == 0.0) & ((y == g.left) | (y == g.right)) & (g.lower < g.upper)
    columns, rows = np.flatnonzero(~at_corner), np.flatnonzero(~on_slope)
    cheap = A.has_cheap_blocks and (P is None or P.has_cheap_blocks)
    if not 0 < len(columns) + len(rows) <= (_LARGEST_SYSTEM if cheap else 200):
        return None

    f, g = f.take(columns), g.take(rows)
    excess = y[rows] - np.clip(y[rows], g.left, g.right)
    with np.errstate(divide="ignore", invalid="ignore"):
        target = np.clip(g.kink + np.where(excess, excess / g.curvature, 0.0), g.lower, g.upper)
        curved = (g.lower < target) & (target < g.upper) & ((excess != 0.0) | (g.left == g.right))
        give = np.where(curved & (g.curvature > 0.0), 1.0 / g.curvature, 0.0)
    gradient = A.rmatvec(y) + (0.0 if P is None else P.matvec(x))
    block, hessian = A.block(rows, columns).toarray(), np.diag(f.curvature)
    if P is not None:
        hessian += P.block(columns, columns).toarray()
    system = np.block([[hessian, block.T], [block, -np.diag(give)]])
    residual = [-gradient[columns] - f.subgradient(x[columns]), target - A.matvec(x)[rows]]
    step = scipy.linalg.lstsq(system, np.concatenate(residual), 1e-13, lapack_driver="gelsy")[0]
    x[columns] += step[: len(columns)]
    y[rows] += step[len(columns) :]
    return Point(x, y)
