import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp
from sklearn.linear_model import Lasso

from sklearn_lpadmm import ConsensusADMM, _arrays
from sklearn_lpadmm._core.settings import Settings
from sklearn_lpadmm._core.solve import solve
from sklearn_lpadmm._matrices.operator import OperatorMatrix
from sklearn_lpadmm._matrices.sparse import as_stored
from sklearn_lpadmm._problem.penalty import Penalty
from sklearn_lpadmm._problem.problem import Point, Problem
from sklearn_lpadmm._solvers.base import Control
from sklearn_lpadmm._solvers.consensus import blocks

every_form = pytest.mark.parametrize(
    ("block_size", "coupling"), list(itertools.product([None, 1, 3], ["star", "chain"]))
)


def solved(problem, **options):
    return solve(problem, Settings.of(solver=ConsensusADMM(working_set=False, **options)))


def iterates(problem, start, count, **options):
    """The points after each of the first passes."""
    points = ConsensusADMM(**options)._iterate(problem, start, Control(0.0, 1, 0))
    return list(itertools.islice(points, count))


def random_lp(seed, layout=np.asarray):
    """Equalities, ranges and one-sided rows, with an empty row and an empty column."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(8, 11)) * (rng.random((8, 11)) < 0.5)
    A[5], A[:, 2] = 0.0, 0.0
    z, cost = A @ rng.uniform(-1, 1, 11), rng.normal(size=11)
    lower, upper = z + np.array([[0, 0, -1, -1, -np.inf, -1, -1, 0], [0, 0, 1, np.inf, 1, 1, 1, 2]])
    optimum = milp(cost, constraints=LinearConstraint(A, lower, upper), bounds=Bounds(-2, 2)).fun
    f = Penalty.box(np.full(11, -2.0), np.full(11, 2.0), cost)
    return Problem(as_stored(layout(A)), f, Penalty.box(lower, upper)), optimum


@every_form
@pytest.mark.parametrize("layout", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("seed", range(3))
def test_lp_matches_highs(seed, layout, block_size, coupling):
    problem, optimum = random_lp(seed, layout)
    result = solved(problem, block_size=block_size, coupling=coupling).result
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6)


@every_form
def test_lasso_matches_scikit_learn(block_size, coupling):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(10, 15)), rng.normal(size=10)
    X[4] = 0.0
    f, g = Penalty.l1(np.full(15, 0.1)), Penalty.of(10, curvature=0.1, kink=y)
    x = solved(Problem(as_stored(X), f, g), block_size=block_size, coupling=coupling).point.x
    expected = Lasso(0.1, fit_intercept=False, tol=1e-14, max_iter=10**5).fit(X, y).coef_
    np.testing.assert_allclose(x, expected, atol=1e-6)
    np.testing.assert_array_equal(x == 0.0, expected == 0.0)


@every_form
@pytest.mark.parametrize("m", [0, 1, 4])
def test_qp_matches_its_kkt_system(m, block_size, coupling):
    rng = np.random.default_rng(m)
    A, root, c, b = (rng.normal(size=shape) for shape in [(m, 7), (9, 7), 7, m])
    P = root.T @ root
    expected = np.linalg.solve(np.block([[P, A.T], [A, np.zeros((m, m))]]), np.append(-c, b))
    problem = Problem(as_stored(A), Penalty.of(7, left=c, right=c), Penalty.box(b, b), as_stored(P))
    point = solved(problem, block_size=block_size, coupling=coupling).point
    np.testing.assert_allclose(np.concatenate(point), expected, atol=1e-6)


@pytest.mark.parametrize("block_size", [None, 1])
def test_plain_iteration_converges(block_size):
    problem, optimum = random_lp(0)
    result = solved(problem, block_size=block_size, restarts=False, rho=1.0).result
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def test_operator_with_unlike_columns():
    problem, optimum = random_lp(1)
    scales = np.logspace(-3, 3, 11)
    A = problem.A.array * scales
    operator = OperatorMatrix(A.shape, A.__matmul__, A.T.__matmul__)
    result = solved(replace(problem, A=operator, f=problem.f.transformed(scale=scales))).result
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def standard_form():
    """With entries ±1, every copy has the same weight, as in the paper."""
    rng = np.random.default_rng(0)
    A = rng.choice([-1.0, 1.0], (5, 9))
    b, c = A @ rng.random(9), rng.random(9) - 0.2
    f = Penalty.box(np.zeros(9), np.full(9, np.inf), c)
    return A, b, c, Problem(as_stored(A), f, Penalty.box(b, b))


def test_plain_star_is_the_papers_iteration():
    A, b, c, problem = standard_form()
    start = Point(np.zeros(9), np.zeros(5))
    copies, multipliers = np.zeros((2, 5, 9))
    for point in iterates(problem, start, 20, block_size=1, restarts=False, rho=2.0):
        x = np.maximum((copies + multipliers / 2.0).mean(axis=0) - c / (2.0 * 5), 0.0)
        multipliers += 2.0 * (copies - x)
        q = x - multipliers / 2.0
        copies = q + ((b - (A * q).sum(axis=1)) / 9)[:, None] * A
        np.testing.assert_allclose(point.x, x, atol=1e-12)


def test_plain_chain_is_the_papers_iteration():
    A, b, c, problem = standard_form()
    start, beta = Point(np.zeros(9), np.zeros(5)), 2.0 * 0.5 * 5
    x, multipliers = np.zeros((6, 9)), np.zeros((5, 9))  # x[0] bears the cost and the bounds
    options = {"block_size": 1, "coupling": "chain", "restarts": False, "rho": 2.0}
    for point in iterates(problem, start, 20, **options):
        x[0] = np.maximum(x[1] + (multipliers[0] - c) / beta, 0.0)
        for i in (2, 4, 1, 3, 5):
            q = x[i - 1] - multipliers[i - 1] / beta
            q = q if i == 5 else (q + x[i + 1] + multipliers[i] / beta) / 2
            x[i] = q + (b[i - 1] - A[i - 1] @ q) / 9 * A[i - 1]
            if i == 4:
                multipliers -= beta * (x[:-1] - x[1:])
        np.testing.assert_allclose(point.x, x[0], atol=1e-12)


@every_form
def test_an_optimum_is_a_fixed_point(block_size, coupling):
    problem, _ = random_lp(2)
    optimum = solve(problem, Settings.of(solver="consensus", tol=1e-11)).point
    for point in iterates(problem, optimum, 5, block_size=block_size, coupling=coupling):
        np.testing.assert_allclose(point.x, optimum.x, atol=1e-7)
        np.testing.assert_allclose(point.y, optimum.y, atol=1e-7)


@every_form
def test_infeasible_and_unbounded(block_size, coupling):
    A = as_stored(np.array([[1.0, -1.0], [-1.0, 1.0]]))
    f = Penalty.box(np.zeros(2), np.full(2, np.inf), [-1.0, 0.0])
    for floor, status in [(1.0, "infeasible"), (-1.0, "unbounded")]:
        problem = Problem(A, f, Penalty.box(np.full(2, floor), np.full(2, np.inf)))
        assert solved(problem, block_size=block_size, coupling=coupling).result.status == status


def test_the_budget_is_met_exactly():
    settings = Settings.of(solver=ConsensusADMM(block_size=1, coupling="chain"), max_iter=3)
    assert solve(random_lp(0)[0], settings).result.n_iter == 3


def test_default_blocks_shrink_until_their_factors_fit(monkeypatch):
    A = as_stored(np.random.default_rng(0).normal(size=(64, 64)))
    assert len(blocks.factored_blocks(A, None, 32)) == 2
    monkeypatch.setattr(blocks, "memory_limit", lambda: 32.0 * 64 * 8)
    assert len(blocks.factored_blocks(A, None, 32)) == 8
    with pytest.raises(MemoryError, match="smaller block_size"):
        blocks.factored_blocks(A, 32, 32)


def test_a_chain_that_cannot_fit_is_refused_but_a_star_is_linear(monkeypatch):
    monkeypatch.setattr(_arrays, "memory_limit", lambda: 1e9)
    ones = np.ones(20_000)
    problem = Problem(as_stored(sp.diags_array(ones)), Penalty.l1(ones), Penalty.box(ones, ones))
    with pytest.raises(MemoryError, match=r"chain of 20,000 copies .* 76\.8 GB"):
        solved(problem, block_size=1, coupling="chain")
    assert solved(problem, block_size=1).result.objective == pytest.approx(20_000)


@pytest.mark.parametrize(
    "option",
    [{"block_size": 0}, {"block_size": 2.5}, {"coupling": "ring"}, {"rho": 0}, {"restarts": 1}],
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        Settings.of(solver=ConsensusADMM(**option))
