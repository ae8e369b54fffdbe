import numpy as np
import pytest
from scipy.optimize import linprog
from sklearn.linear_model import Lasso

from sklearn_lpadmm import LPADMM
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._core.solve import solve
from sklearn_lpadmm._matrices.operator import OperatorMatrix
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Problem
from sklearn_lpadmm._solvers.lpadmm.closed_form import has_closed_form

M, N = 60, 150


def rows(kind):
    rng = np.random.default_rng(0)
    array = rng.standard_normal((M, N))
    if kind == "coherent":  # the lowest cosines, whose neighbouring columns are nearly equal
        array = np.cos(np.pi / N * np.outer(np.arange(M), np.arange(N) + 0.5))
    elif kind != "gaussian":
        array = np.linalg.qr(array.T)[0].T
    return array * (rng.uniform(0.1, 10.0, (M, 1)) if kind == "scaled" else 1.0)


def solved(array, f, g, **options):
    problem = Problem(OperatorMatrix(array.shape, array.__matmul__, array.T.__matmul__), f, g)
    assert has_closed_form(problem, exactly=False)
    return solve(problem, Settings.of(solver=LPADMM(**options))).result


each_kind = pytest.mark.parametrize("kind", ["orthonormal", "scaled", "coherent", "gaussian"])
each_option = pytest.mark.parametrize("options", [{}, {"rho": 30.0}, {"restarts": False}])


@each_kind
@each_option
def test_a_lasso_agrees_with_scikit_learn(kind, options):
    array = rows(kind)
    b = array[:, [10, 12, 90]] @ [3.0, -2.0, 1.0] + 0.01 * np.sin(np.arange(M))
    penalty = 0.05 * np.abs(array.T @ b).max()
    x = Lasso(penalty / M, fit_intercept=False, tol=1e-12, max_iter=10**6).fit(array, b).coef_
    g = Penalty.of(M, curvature=1 / penalty, kink=b)
    result = solved(array, Penalty.l1(np.ones(N)), g, **options)
    assert result.status == "optimal"
    expected = np.abs(x).sum() + np.sum((array @ x - b) ** 2) / (2 * penalty)
    assert result.objective == pytest.approx(expected, rel=1e-6)


@each_kind
def test_ranges_and_bounds_agree_with_highs(kind):
    array, rng = rows(kind), np.random.default_rng(1)
    centre, cost = array @ rng.random(N), rng.standard_normal(N)
    f, g = Penalty.box(np.zeros(N), np.ones(N), cost), Penalty.box(centre - 0.1, centre + 0.1)
    limits = np.vstack([array, -array]), np.r_[centre + 0.1, 0.1 - centre]
    result = solved(array, f, g)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(linprog(cost, *limits, bounds=(0, 1)).fun, rel=1e-6)


@each_kind
def test_infeasibility_is_proved(kind):
    array = rows(kind)
    b = array @ (np.random.default_rng(1).standard_normal(N) - 3.0 * (kind == "coherent"))
    f = Penalty.box(np.zeros(N), np.full(N, 0.1), 1.0)
    assert solved(array, f, Penalty.box(b, b)).status == "infeasible"
