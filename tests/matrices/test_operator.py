import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_lpadmm._matrices.operator import OperatorMatrix


def operator(array):
    return OperatorMatrix(array.shape, array.__matmul__, array.T.__matmul__)


def orthonormal(m=30, n=80):
    return np.linalg.qr(np.random.default_rng(0).standard_normal((n, m)))[0].T


@pytest.mark.parametrize("lengths", [np.ones(30), np.linspace(0.0, 9.0, 30), np.full(30, 1e-9)])
def test_orthogonal_rows_are_found_with_their_lengths(lengths):
    A = operator(lengths[:, None] * orthonormal())
    assert A.has_orthogonal_rows
    assert_allclose(A.row_norms, lengths, rtol=1e-10)


@pytest.mark.parametrize(("length", "angle"), [(1.0, 1e-8), (1e-7, 1e-5), (1.0, 1.0)])
def test_one_leaning_row_is_noticed(length, angle):
    array = orthonormal()
    array[3] = length * (array[3] + angle * array[7])
    assert not operator(array).has_orthogonal_rows


@pytest.mark.parametrize("seed", range(20))
def test_the_row_bounds_hold_and_are_tight(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 200, size=2)
    array = rng.standard_normal((m, n)) * rng.random(n) ** (seed % 4) + seed % 3 * 0.1
    assert 1.0 <= operator(array).row_bounds[0] / np.linalg.norm(array, 2) ** 2 <= 1.11


@pytest.mark.parametrize("columns", [[2, 5], range(0, 80, 3)])
def test_a_block_holds_the_entries(columns):
    array, rows = orthonormal(), np.array([0, 4, 29])
    block = operator(array).block(rows, np.array(columns))
    assert_allclose(block.toarray(), array[np.ix_(rows, columns)])
