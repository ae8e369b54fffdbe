import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cholesky

from sklearn_lpadmm._linalg import cholesky as routines

SIZE = 7
ROOT = np.random.default_rng(0).standard_normal((12, SIZE))
H, VECTOR = ROOT.T @ ROOT, ROOT[0]


@pytest.fixture(autouse=True)
def _interpreted(monkeypatch):
    """Only compiled code can call a compiled subroutine, so run their Python sources."""
    for name, routine in vars(routines).items():
        if hasattr(routine, "py_func"):
            monkeypatch.setattr(routines, name, routine.py_func)


def factor(matrix):
    """In a larger workspace, with NaN wherever the routines must not read."""
    R = np.full((SIZE + 2, SIZE + 2), np.nan)
    R[np.triu_indices(len(matrix))] = cholesky(matrix)[np.triu_indices(len(matrix))]
    return R


def assert_factors(R, matrix):
    assert_allclose(np.triu(R[: len(matrix), : len(matrix)]), cholesky(matrix), atol=1e-12)


def test_solves():
    R, v = factor(H), VECTOR.copy()
    routines.solve_lower(R, SIZE, v)
    routines.solve_upper(R, SIZE, v)
    assert_allclose(v, np.linalg.solve(H, VECTOR))


@pytest.mark.parametrize("first", [0, 3])
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_update(sign, first):
    R, v = factor(H), VECTOR * (np.arange(SIZE) >= first) / 2
    assert routines.update(R, first, SIZE, v.copy(), sign)
    assert_factors(R, H + sign * np.outer(v, v))


def test_append():
    R = factor(H[:0, :0])
    for size in range(SIZE):
        assert routines.append(R, size, H[size].copy())
    assert_factors(R, H)


@pytest.mark.parametrize("index", range(SIZE))
def test_delete(index):
    R, kept = factor(H), np.arange(SIZE) != index
    routines.delete(R, SIZE, index, np.empty(SIZE))
    assert_factors(R, H[kept][:, kept])


def test_a_singular_result_is_reported():
    assert not routines.update(factor(H), 0, SIZE, cholesky(H)[0].copy(), -1.0)
    assert not routines.append(factor(H), SIZE, np.append(H[2], H[2, 2]))
