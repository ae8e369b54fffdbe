from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from sklearn.linear_model import LassoLars

from sklearn_lpadmm._core.certificate import certify
from sklearn_lpadmm._matrices.dense import DenseMatrix
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem


def lasso(rng):
    X, y = rng.standard_normal((15, 25)), rng.standard_normal(15)
    w = LassoLars(1 / 15, fit_intercept=False).fit(X, y).coef_
    problem = Problem(
        DenseMatrix.of(X), Penalty.l1(np.ones(25)), Penalty.of(15, curvature=1, kink=y)
    )
    return problem, Point(w, X @ w - y), np.sum((X @ w - y) ** 2) / 2 + abs(w).sum()


def hinge(rng):
    A = rng.standard_normal((20, 6)) + 0.3
    best = linprog(np.ones(32), -np.hstack([A, -A, np.eye(20)]), -np.ones(20))
    problem = Problem(DenseMatrix.of(A), Penalty.l1(np.ones(6)), Penalty.of(20, kink=1, left=-1))
    return problem, Point(best.x[:6] - best.x[6:12], best.ineqlin.marginals), best.fun


def equations(rng):
    A, c = rng.standard_normal((5, 12)), rng.uniform(1, 2, 12)
    b = A @ rng.random(12)
    best = linprog(c, A_eq=A, b_eq=b)
    problem = Problem(DenseMatrix.of(A), Penalty.box(np.zeros(12), np.inf, c), Penalty.box(b, b))
    return problem, Point(best.x, -best.eqlin.marginals), best.fun


def quadratic(rng):
    A, root, b = rng.standard_normal((3, 8)), rng.standard_normal((10, 8)), rng.standard_normal(3)
    P = root.T @ root
    kkt = np.block([[P, A.T], [A, np.zeros((3, 3))]])
    x, y = np.split(np.linalg.solve(kkt, np.append(np.zeros(8), b)), [8])
    problem = Problem(DenseMatrix.of(A), Penalty.of(8), Penalty.box(b, b), DenseMatrix.of(P), 2.0)
    return problem, Point(x, y), x @ P @ x / 2 + 2.0


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def moved(vector, size, rng):
    return vector + size * rng.standard_normal(len(vector))


each_program = pytest.mark.parametrize("program", [lasso, hinge, equations, quadratic])


@each_program
def test_only_the_optimum_passes(program, rng):
    problem, (x, y), optimum = program(rng)
    exact = certify(problem, Point(x, y))
    assert exact.error < 1e-10
    assert exact.objective == pytest.approx(optimum, rel=1e-10)
    assert certify(problem, Point(moved(x, 1e-3, rng), y)).error > 1e-5
    assert certify(problem, Point(x, moved(y, 1e-3, rng))).error > 1e-5


@pytest.mark.parametrize("program", [lasso, hinge])
def test_the_gap_bounds_the_distance_from_the_optimum(program, rng):
    problem, (x, y), optimum = program(rng)
    for x_noise, y_noise in 10.0 ** rng.uniform(-8, 1, (50, 2)):
        found = certify(problem, Point(moved(x, x_noise, rng), moved(y, y_noise, rng)))
        assert found.primal_residual == 0.0
        assert found.dual_residual < 1e-12
        assert -1e-12 <= found.objective - optimum <= found.gap * found.objective + 1e-12


def test_a_violated_equation_shows_in_the_primal_residual():
    one = np.ones(1)
    problem = Problem(DenseMatrix.of([[1.0, 1.0]]), Penalty.l1(np.ones(2)), Penalty.box(one, one))
    found = certify(problem, Point(np.array([0.9, 0.0]), -one))
    assert found.primal_residual == pytest.approx(0.1)
    assert found.dual_residual == 0.0


@each_program
@pytest.mark.parametrize(("unit", "weight"), [(1e-9, 1.0), (1e9, 1.0), (1.0, 1e-9), (1e3, 1e9)])
def test_units_change_nothing(program, unit, weight):
    rng = np.random.default_rng(0)
    problem, (x, y), _ = program(rng)
    x, y, P = moved(x, 1e-3, rng), moved(y, 1e-3, rng), problem.P
    f, g = (
        phi.transformed(scale=np.full(len(phi), unit), weight=weight)
        for phi in (problem.f, problem.g)
    )
    P = P and DenseMatrix.of(weight * unit**2 * P.array)
    rescaled = replace(problem, f=f, g=g, P=P, offset=weight * problem.offset)
    ours, theirs = (
        certify(problem, Point(x, y)),
        certify(rescaled, Point(x / unit, y * unit * weight)),
    )
    assert theirs.objective == pytest.approx(weight * ours.objective)
    for name in ("gap", "primal_residual", "dual_residual"):
        assert getattr(theirs, name) == pytest.approx(getattr(ours, name), rel=1e-6, abs=1e-12)


@each_program
@pytest.mark.parametrize("side", range(2))
def test_a_nan_never_passes(program, side):
    problem, point, _ = program(np.random.default_rng(0))
    point[side][0] = np.nan
    assert certify(problem, point).error == np.inf
