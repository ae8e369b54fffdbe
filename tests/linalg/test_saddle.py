import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from sklearn_lpadmm._linalg.cg import conjugate_gradients
from sklearn_lpadmm._linalg.definite import is_semidefinite
from sklearn_lpadmm._linalg.ldl import solve_factored
from sklearn_lpadmm._linalg.ordering import minimum_degree
from sklearn_lpadmm._linalg.saddle import DenseSystem, SparseSystem, analyse
from sklearn_lpadmm._matrices.sparse import as_stored


def laplacian(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csc_array(sp.kronsum(line, line))


def residual(system, A, P, diagonal, weight, right_side):
    n = A.shape[1]
    top = sp.diags_array(diagonal[:n]) + (0 if P is None else weight * sp.csr_array(P))
    A = sp.csr_array(A)
    solution = right_side.copy()
    solve_factored(system.factor(diagonal, weight), solution, np.empty(len(solution)))
    x, y = solution[:n], solution[n:]
    return np.abs(np.append(top @ x + A.T @ y, A @ x - diagonal[n:] * y) - right_side).max()


@pytest.mark.parametrize("with_P", [False, True])
@pytest.mark.parametrize("shape", [(0, 5), (1, 1), (70, 40), (40, 70)])
def test_dense_systems(shape, with_P):
    rng = np.random.default_rng(0)
    A, root = rng.standard_normal(shape), rng.standard_normal((3, shape[1]))
    P = root.T @ root if with_P else None
    system = analyse(as_stored(A), as_stored(P) if with_P else None, 1e6)
    assert isinstance(system, DenseSystem)
    diagonal, right_side = rng.uniform(0.1, 10, (2, sum(shape)))
    assert residual(system, A, P, diagonal, 0.3, right_side) < 1e-10


@pytest.mark.parametrize("with_P", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_sparse_systems_with_full_and_empty_lines(seed, with_P):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(600, 900, 2)
    A = sp.lil_array(sp.random_array((m, n), density=0.003, random_state=rng))
    A[0, :], A[:, 1], A[2, :] = 1.0, -1.0, 0.0
    root = sp.random_array((n // 2, n), density=0.002, random_state=rng)
    P = root.T @ root if with_P else None
    system = analyse(as_stored(A), as_stored(P) if with_P else None, 1e7)
    assert isinstance(system, SparseSystem)
    for weight in (1.0, 7.0):
        diagonal, right_side = rng.uniform(0.1, 10, (2, m + n))
        assert residual(system, A, P, diagonal, weight, right_side) < 1e-9


def test_dependent_rows_keep_the_factor_finite():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 5)) @ rng.standard_normal((5, 80))
    diagonal = np.append(np.ones(80), np.full(60, 1e-30))
    right_side = np.append(np.zeros(80), A @ rng.standard_normal(80))
    assert residual(analyse(as_stored(A), None, 1e6), A, None, diagonal, 1.0, right_side) < 1e-9


def test_a_factor_that_does_not_fit_is_refused():
    assert analyse(as_stored(np.ones((200, 200))), None, 1e4) is None
    scattered = sp.random_array((3000, 3000), density=0.003, random_state=0)
    assert analyse(as_stored(scattered), None, 1e5) is None


def test_the_order_fills_a_grid_about_as_little_as_superlu():
    K = laplacian(40)
    first, second = (index.astype(np.int64) for index in sp.triu(K, 1).nonzero())
    order = minimum_degree(first, second, 1600, np.inf)
    np.testing.assert_array_equal(np.sort(order), np.arange(1600))
    options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    fill = splu(sp.csc_array(K[order][:, order]), "NATURAL", **options).L.nnz
    assert fill < 1.3 * splu(K, "MMD_AT_PLUS_A", **options).L.nnz


def test_conjugate_gradients_keep_the_residual_in_step():
    K, b = laplacian(8), np.arange(64.0)
    x, left = np.zeros(64), b.copy()
    assert conjugate_gradients(lambda v: K @ v, x, left, 0.25, 1e-10, 64) < 64
    np.testing.assert_allclose(x, np.linalg.solve(K.toarray(), b), rtol=1e-8)
    np.testing.assert_allclose(left, b - K @ x, atol=1e-10)


@pytest.mark.parametrize("form", [sp.csc_array, lambda matrix: matrix.toarray()])
def test_semidefiniteness_is_decided_near_the_edge(form):
    square = laplacian(25) @ laplacian(25)
    least = (4 - 4 * np.cos(np.pi / 26)) ** 2
    units = sp.diags_array(np.logspace(-6, 6, 625))
    for shift, expected in ((0.0, True), (least, True), (least + 1e-5, False), (15.0, False)):
        P = units @ (square - shift * sp.eye_array(625)) @ units
        assert is_semidefinite(as_stored(form(P))) == expected
