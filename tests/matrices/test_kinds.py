"""Each kind of matrix against the array that it stands for."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_lpadmm._matrices.centred import CentredMatrix
from sklearn_lpadmm._matrices.dense import DenseMatrix, SymmetricMatrix
from sklearn_lpadmm._matrices.factored import FactoredMatrix
from sklearn_lpadmm._matrices.margins import MarginMatrix
from sklearn_lpadmm._matrices.sparse import SparseMatrix

rng = np.random.default_rng(0)
X = rng.standard_normal((37, 11)) * (rng.random((37, 11)) < 0.25)
X[:, 4] = X[9] = 0.0
LABELS = np.arange(37) % 3
CENTRED = np.column_stack([X - X.mean(axis=0), np.ones(37)])
MARGINS = np.array(
    [
        np.append(np.kron(np.eye(3)[label] - np.eye(3)[rival], X[i]), np.eye(37)[i])
        for i, label in enumerate(LABELS)
        for rival in range(3)
        if rival != label
    ]
)


def sparse(array):
    return SparseMatrix.of(sp.csr_array(array))


STORED = {
    "dense": (lambda: DenseMatrix.of(X), X),
    "sparse": (lambda: sparse(X), X),
    "symmetric": (lambda: SymmetricMatrix.of(X.T @ X), X.T @ X),
}
KINDS = {
    **STORED,
    "centred by rows": (lambda: CentredMatrix(X, True), CENTRED),
    "centred by columns": (lambda: CentredMatrix(np.asfortranarray(X), True), CENTRED),
    "uncentred": (lambda: CentredMatrix(X[::2], False), X[::2]),
    "dense factors": (lambda: FactoredMatrix(*map(DenseMatrix.of, (X, CENTRED))), X.T @ CENTRED),
    "dense margins": (lambda: MarginMatrix(DenseMatrix.of(X), LABELS, 3), MARGINS),
    "sparse margins": (lambda: MarginMatrix(sparse(X), LABELS, 3), MARGINS),
}


def each(kinds):
    return pytest.mark.parametrize(("build", "array"), kinds.values(), ids=kinds)


@each(KINDS)
@pytest.mark.parametrize("fill", [0.0, 0.2, 1.0])
def test_products(build, array, fill):
    A, rng = pickle.loads(pickle.dumps(build())), np.random.default_rng(1)
    y, x = (rng.standard_normal(size) * (rng.random(size) < fill) for size in array.shape)
    assert A.shape == array.shape
    assert_allclose(A.matvec(x), array @ x, atol=1e-12)
    assert_allclose(A.rmatvec(y), array.T @ y, atol=1e-12)


@each(KINDS)
def test_blocks(build, array):
    A, rng = build(), np.random.default_rng(2)
    assert_allclose(A.stored().toarray(), array, atol=1e-12)
    for shares in [(0.5, 0.5), (1.0, 0.3), (0.3, 1.0), (0.0, 0.5), (0.5, 0.0)]:
        rows, columns = map(np.flatnonzero, map(np.less, map(rng.random, array.shape), shares))
        assert_allclose(A.block(rows, columns).toarray(), array[rows][:, columns], atol=1e-12)


@each(KINDS)
def test_norms_have_the_right_size(build, array):
    A = build()
    for norms, length in zip((A.row_norms, A.column_norms), array.shape, strict=True):
        assert norms.shape == (length,)
        assert 0.5 < np.linalg.norm(norms) / np.linalg.norm(array) < 2.0


@each(STORED)
def test_stored_matrices_transpose_scale_and_know_their_norms(build, array):
    A = build()
    by_row, by_column = (np.arange(1.0, size + 1) for size in array.shape)
    assert_array_equal(A.T.toarray(), array.T)
    scaled = A.scaled(by_row, by_column[::-1].copy())
    assert_allclose(scaled.T.toarray(), (array * np.outer(by_row, by_column[::-1])).T)
    assert_allclose(A.row_norms, np.linalg.norm(array, axis=1))
    assert_allclose(A.column_norms, np.linalg.norm(array, axis=0))


def test_repeated_and_unsorted_entries_are_summed_in_a_copy():
    given = sp.csc_array(([1.0, 2.0, 4.0], [2, 0, 2], [0, 3, 3]), shape=(3, 2))
    assert_array_equal(SparseMatrix.of(given).toarray(), [[2, 0], [0, 0], [5, 0]])
    assert given.indices.tolist() == [2, 0, 2]


def test_centring_is_accurate_under_a_huge_mean():
    A = CentredMatrix(X + 1e8, True)
    assert_allclose(A.column_norms, np.linalg.norm(CENTRED, axis=0), rtol=1e-7)
