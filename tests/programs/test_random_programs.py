"""Small seeded programs of every awkward kind, against HiGHS and the optimality conditions."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

from sklearn_lpadmm import solve_qp

KINDS = ("plain", "degenerate", "dependent", "empty", "feasibility", "any")


def random_program(seed, kind, quadratic=False):
    """Small integers, so that ties are exact. All kinds but "any" have an optimum."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    m, n = rng.integers(1, 16, 2)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < rng.uniform(0.1, 0.8)) * 1.0
    if kind == "dependent":
        A = np.vstack([A, rng.integers(-1, 2, (3, m)) @ A])
        A = np.hstack([A, A[:, :2]])
    if kind == "empty":
        A[rng.random(m) < 0.4] = 0.0
        A[:, rng.random(n) < 0.4] = 0.0
    m, n = A.shape
    x = rng.integers(-3, 4, n) * 1.0
    gaps = [0.0, 0.0, np.inf] if kind == "degenerate" else [0.0, 1.0, 3.0, np.inf, np.inf]
    below, above = rng.choice(gaps, (2, m + n))
    values = np.append(A @ x, x)
    push = rng.integers(0, 3, (2, m + n))
    multipliers = push[0] * (above < np.inf) - push[1] * (below < np.inf)
    c = -A.T @ multipliers[:m] - multipliers[m:]
    if kind == "any":
        values[:m] += rng.integers(-2, 3, m) * (rng.random() < 0.5)
        c += rng.integers(-2, 3, n)
    root = rng.integers(-2, 3, (rng.integers(1, n + 1), n)) * 1.0
    low, high = values - below, values + above
    P = root.T @ root if quadratic else None
    return P, c * (kind != "feasibility"), A, low[:m], high[:m], low[m:], high[m:]


def highs(c, A, row_lower, row_upper, lower, upper):
    """The status and the value. HiGHS alone does not always tell infeasible from unbounded."""
    given = {"constraints": (A, row_lower, row_upper), "bounds": (lower, upper)}
    if scipy.optimize.milp(0.0 * c, **given).status != 0:
        return "infeasible", np.inf
    found = scipy.optimize.milp(c, **given)
    return ("optimal", found.fun) if found.status == 0 else ("unbounded", -np.inf)


def support(v, low, high):
    """The largest value of vᵀt over the box, rounding errors in v aside."""
    v = np.where(np.abs(v) > 1e-9, v, 0.0)
    return v[v > 0] @ high[v > 0] + v[v < 0] @ low[v < 0]


def assert_proved(program, result):
    P, c, A, row_lower, row_upper, lower, upper = program
    P = np.zeros((len(c), len(c))) if P is None else P
    x, y, z, ray = result.x, result.row_multipliers, result.bound_multipliers, result.ray
    if result.status == "infeasible":
        assert support(ray, row_lower, row_upper) + support(-A.T @ ray, lower, upper) < -1e-7
        return
    low, high = np.append(row_lower, lower), np.append(row_upper, upper)
    values = np.append(A @ x, x)
    np.testing.assert_allclose(np.clip(values, low, high), values, atol=1e-5)
    if result.status == "unbounded":
        along = np.append(A @ ray, ray)
        assert np.all(along[high < np.inf] <= 1e-9)
        assert np.all(along[low > -np.inf] >= -1e-9)
        assert np.abs(P @ ray).max() <= 1e-9
        assert c @ ray < -1e-7
        return
    assert result.status == "optimal"
    np.testing.assert_allclose(P @ x + c + A.T @ y + z, 0.0, atol=1e-5)
    dual = -0.5 * x @ P @ x - support(np.append(y, z), low, high)
    assert dual == pytest.approx(0.5 * x @ P @ x + c @ x, rel=1e-6, abs=1e-6)
    assert dual == pytest.approx(result.objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("kind", KINDS)
def test_linear_programs_agree_with_highs(kind, form):
    for seed in range(40 if kind == "any" else 12):
        _, c, A, *bounds = program = random_program(seed, kind)
        result = solve_qp(None, c, form(A), *bounds)
        status, objective = highs(*program[1:])
        assert (result.status, result.objective) == (status, pytest.approx(objective, abs=1e-7))
        assert_proved(program, result)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("kind", KINDS)
def test_quadratic_programs_come_with_proofs(kind, form):
    for seed in range(12):
        P, c, A, *bounds = program = random_program(seed, kind, quadratic=True)
        assert_proved(program, solve_qp(form(P), c, form(A), *bounds))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_no_solver_gives_a_false_status(solver):
    statuses = set()
    for seed in range(20):
        program = random_program(seed, "any")
        result = solve_qp(*program, solver=solver, max_iter=1500)
        if result.status != "max_iter":
            assert result.status == highs(*program[1:])[0]
            assert_proved(program, result)
        statuses.add(result.status)
    assert statuses >= {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("kind", ["degenerate", "dependent", "any"])
def test_units_do_not_matter(kind):
    for seed in range(15):
        _, c, A, row_lower, row_upper, lower, upper = program = random_program(seed, kind)
        rng = np.random.default_rng(seed)
        rows, columns = (2.0 ** rng.integers(-20, 21, size) for size in A.shape)
        result = solve_qp(
            None,
            c * columns,
            sp.csr_array(rows[:, None] * A * columns),
            row_lower * rows,
            row_upper * rows,
            lower / columns,
            upper / columns,
        )
        status, objective = highs(*program[1:])
        assert (result.status, result.objective) == (status, pytest.approx(objective, abs=1e-6))


@pytest.mark.parametrize("kind", ["plain", "degenerate", "dependent"])
def test_rounded_zeros_do_no_harm(kind):
    for seed in range(15):
        _, c, A, row_lower, row_upper, lower, upper = random_program(seed, kind)
        bounds = row_lower, row_upper, np.maximum(lower, -50), np.minimum(upper, 50)
        residue = 1e-16 * np.random.default_rng(seed).standard_normal(A.shape)
        result = solve_qp(None, c, A + residue * A.any(axis=1)[:, None], *bounds)
        assert result.objective == pytest.approx(highs(c, A, *bounds)[1], abs=1e-7)
