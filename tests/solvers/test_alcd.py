"""ALCD through its public options."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from sklearn.datasets import load_iris
from sklearn.linear_model import ElasticNet

from sklearn_lpadmm import ALCD, L1SVC, ElasticNetADMM, SparseInverseCovariance, solve_qp

pytestmark = pytest.mark.parametrize("variant", ["primal", "dual"])
with_and_without_working_set = pytest.mark.parametrize("working_set", [True, False])


def labelled(n, p, fill):
    rng = np.random.default_rng([n, p])
    X = rng.standard_normal((n, p)) * (rng.random((n, p)) < fill)
    signs = np.sign(X[:, :20].sum(axis=1) + 0.5 * rng.standard_normal(n))
    return X if fill == 1.0 else sp.csr_array(X), signs


def least_hinge(X, signs):
    G = sp.diags_array(signs) @ sp.csr_array(X)
    A = sp.hstack([G, -G, sp.eye_array(len(signs))])
    return linprog(np.ones(A.shape[1]), -A, -np.ones(len(signs))).fun


def assert_optimum(result, optimum, tol=1e-6):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=tol)


@with_and_without_working_set
@pytest.mark.parametrize("shape", [(25, 700, 1.0), (700, 8, 1.0), (200, 650, 0.03)], ids=str)
def test_hinge(variant, working_set, shape):
    X, signs = labelled(*shape)
    model = L1SVC(fit_intercept=False, solver=ALCD(variant=variant, working_set=working_set))
    assert_optimum(model.fit(X, signs).result_, least_hinge(X, signs))


def test_coordinate_descent_alone_reaches_a_loose_tolerance(variant):
    X, signs = labelled(40, 30, 1.0)
    model = L1SVC(fit_intercept=False, solver=ALCD(variant=variant, newton=False), tol=1e-3)
    assert_optimum(model.fit(X, signs).result_, least_hinge(X, signs), tol=1e-3)


@with_and_without_working_set
@pytest.mark.parametrize("shape", [(30, 300, 1.0), (200, 150, 0.05)], ids=str)
def test_elastic_net(variant, working_set, shape):
    X, y = labelled(*shape)
    ours = ElasticNetADMM(0.03, solver=ALCD(variant=variant, working_set=working_set)).fit(X, y)
    theirs = ElasticNet(0.03, tol=1e-12, max_iter=100_000).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)


@with_and_without_working_set
def test_factored_covariance_of_few_samples(variant, working_set):
    X, _ = labelled(15, 20, 1.0)
    S = np.corrcoef(X.T)
    A = np.block([[S, -S], [-S, S]])
    optimum = sum(linprog(np.ones(40), A, 0.35 + np.r_[e, -e]).fun for e in np.eye(20))
    model = SparseInverseCovariance(0.35, solver=ALCD(variant=variant, working_set=working_set))
    assert_optimum(model.fit(X).result_, optimum)


@pytest.mark.parametrize("seed", range(4))
def test_equations_ranges_and_bounds(variant, seed):
    rng = np.random.default_rng(seed)
    A, c = rng.standard_normal((10, 25)), rng.standard_normal(25)
    room, inside = rng.random(10) * (np.arange(10) % 2), A @ rng.random(25)
    optimum = linprog(c, np.vstack([A, -A]), np.r_[room + inside, room - inside], bounds=(0, 2)).fun
    result = solve_qp(None, c, A, inside - room, inside + room, 0, 2, solver=ALCD(variant=variant))
    assert_optimum(result, optimum)


def test_coupled_quadratic(variant):
    rng = np.random.default_rng(0)
    root, A, c = rng.standard_normal((9, 6)), rng.standard_normal((2, 6)), rng.standard_normal(6)
    P, b = root.T @ root, np.ones(2)
    expected = np.linalg.solve(np.block([[P, A.T], [A, np.zeros((2, 2))]]), np.r_[-c, b])
    result = solve_qp(P, c, A, b, b, solver=ALCD(variant=variant))
    assert_allclose(np.r_[result.x, result.row_multipliers], expected, atol=1e-6)


def test_programs_without_an_optimum(variant):
    options = {"solver": ALCD(variant=variant), "presolve": False}
    A = [[1.0, 1.0], [1.0, 1.0]]
    assert solve_qp(None, [1, 1], A, [-np.inf, 2], [1, np.inf], **options).status == "infeasible"
    assert solve_qp(None, [1, -1], A, [0, 0], [1, 2], **options).status == "unbounded"


def test_a_seed_fixes_the_model(variant):
    X, signs = labelled(200, 650, 0.03)
    first, second = (L1SVC(solver=ALCD(variant=variant), random_state=3) for _ in range(2))
    assert_array_equal(first.fit(X, signs).coef_, second.fit(X, signs).coef_)


def test_sweeps_finish_when_the_active_block_cannot_be_factored(variant, monkeypatch):
    X, y = load_iris(return_X_y=True)
    expected = L1SVC(multi_class="crammer_singer", solver="lpadmm").fit(X, y).result_.objective
    monkeypatch.setattr("sklearn_lpadmm._solvers.alcd.solver._LARGEST_FACTOR", 3)
    result = L1SVC(multi_class="crammer_singer", solver=ALCD(variant=variant)).fit(X, y).result_
    assert result.objective == pytest.approx(expected, rel=2e-6)
