import numpy as np
import pytest
from scipy.optimize import linprog
from sklearn.linear_model import LassoLars

from sklearn_lpadmm._core.polish import polish
from sklearn_lpadmm._matrices.dense import DenseMatrix
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_a_nearly_right_support_is_corrected(unit):
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((40, 60)) / np.sqrt(40), rng.standard_normal(40)
    exact = LassoLars(alpha=0.8 / 40, fit_intercept=False).fit(X, y).coef_
    f, g = Penalty.l1(np.full(60, 0.8 * unit)), Penalty.of(40, curvature=1.0, kink=unit * y)
    problem = Problem(DenseMatrix.of(X), f, g)
    x = exact * rng.uniform(0.99, 1.01, 60)
    x[np.flatnonzero(exact)[0]], x[np.flatnonzero(exact == 0)[0]] = 0.0, 1e-3
    polished = polish(problem, problem.starting_point(unit * x))
    np.testing.assert_allclose(polished.x, unit * exact, rtol=1e-9)


def test_repeated_rows_and_columns_are_solved_exactly():
    rng = np.random.default_rng(0)
    A, c = rng.uniform(0, 1, (6, 10)), rng.uniform(1, 2, 10)
    found = linprog(c, -A, -np.ones(6))
    twice = np.tile(A, (2, 2))
    f = Penalty.box(np.zeros(20), np.full(20, np.inf), np.tile(c, 2))
    problem = Problem(DenseMatrix.of(twice), f, Penalty.box(np.ones(12), np.full(12, np.inf)))
    near = [np.tile(v / 2, 2) for v in (found.x, found.ineqlin.marginals)]
    x, y = polish(problem, Point(*(v * rng.uniform(0.999, 1.001, len(v)) for v in near)))
    np.testing.assert_allclose(x[:10] + x[10:], found.x, atol=1e-12)
    np.testing.assert_allclose(y[:6] + y[6:], found.ineqlin.marginals, atol=1e-12)
    np.testing.assert_allclose(x, near[0], atol=1e-2)


def test_one_free_variable_too_many_is_dropped():
    f = Penalty.box(np.zeros(3), np.full(3, np.inf), [1.0, 1.001, 2.0])
    problem = Problem(DenseMatrix.of(np.ones((1, 3))), f, Penalty.box(np.ones(1), np.ones(1)))
    x, y = polish(problem, Point(np.array([0.99, 0.01, 0.0]), np.array([-1.0005])))
    np.testing.assert_allclose(np.append(x, y), [1, 0, 0, -1], rtol=1e-13)


def test_an_optimum_at_zero_is_exactly_zero():
    A = DenseMatrix.of([[1.0, 0.3], [0.2, 1.0]])
    problem = Problem(A, Penalty.of(2), Penalty.of(2, curvature=1.0))
    x, y = polish(problem, problem.starting_point(np.array([1e-7, -3e-7])))
    assert not x.any()
    assert not y.any()
