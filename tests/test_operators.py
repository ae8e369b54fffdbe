import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.fft
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_lpadmm.operators import PartialDCT, PartialFourier, PartialHadamard

POWERS_OF_TWO = [2**k for k in range(11)]
OPERATORS = [PartialHadamard, PartialDCT, PartialFourier]


def entries(kind, n, rows):
    if kind is PartialHadamard:
        return scipy.linalg.hadamard(n)[rows] / np.sqrt(n)
    if kind is PartialDCT:
        return scipy.fft.dct(np.eye(n), norm="ortho", axis=0)[rows]
    chosen = scipy.linalg.dft(n, scale="sqrtn")[rows]
    return np.vstack([chosen.real, chosen.imag])


@pytest.mark.parametrize(
    ("kind", "n"),
    [(kind, n) for kind in OPERATORS for n in POWERS_OF_TWO]
    + [(kind, n) for kind in OPERATORS[1:] for n in (3, 6, 33, 100)],
)
def test_products_match_the_matrix(kind, n):
    rng = np.random.default_rng(n)
    rows = np.concatenate([rng.permutation(n), rng.integers(n, size=3)])
    A, expected = kind(n, rows), entries(kind, n, rows)
    x, y = rng.standard_normal((n, 2)), rng.standard_normal((len(expected), 2))
    assert_allclose(A @ x, expected @ x, atol=1e-11)
    assert_allclose(A.T @ y, expected.T @ y, atol=1e-11)


@pytest.mark.parametrize("n", [2**15, 2**16])
def test_long_cosine_transform_is_accurate_to_rounding(n):
    x = np.random.default_rng(0).standard_normal(n)
    A = PartialDCT(n, np.arange(n))
    assert_allclose(A @ x, scipy.fft.dct(x, norm="ortho"), rtol=0, atol=1e-13)
    assert_allclose(A.T @ x, scipy.fft.idct(x, norm="ortho"), rtol=0, atol=1e-13)


@pytest.mark.parametrize("kind", OPERATORS)
def test_any_vector_is_taken_and_left_unchanged(kind):
    A, expected = kind(64, [5, 1, 40]), entries(kind, 64, [5, 1, 40])
    ramp = np.arange(64.0)
    frozen = np.broadcast_to(ramp, 64)
    for x in ramp, frozen, ramp[::-1], ramp.astype(np.uint8), list(ramp), ramp * (1 + 2j):
        assert_allclose(A @ x, expected @ x, atol=1e-11)
    assert_array_equal(ramp, np.arange(64))
    with pytest.raises(ValueError, match=r"(?i)dimension mismatch"):
        A @ np.ones(63)


def test_long_hadamard_transform_factorises():
    x = np.random.default_rng(0).standard_normal((512, 256))
    expected = scipy.linalg.hadamard(512) @ x @ scipy.linalg.hadamard(256) / np.sqrt(x.size)
    assert_allclose(
        PartialHadamard(x.size, range(x.size)) @ x.ravel(), expected.ravel(), atol=1e-13
    )


@pytest.mark.parametrize("kind", OPERATORS)
def test_threads_may_share_an_operator(kind):
    A = kind(2**15, np.arange(0, 2**15, 7))
    signals = np.random.default_rng(0).standard_normal((40, 2**15))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda x: A.rmatvec(A.matvec(x)), signals))
    assert_array_equal(together, [A.rmatvec(A.matvec(x)) for x in signals])


@pytest.mark.parametrize("kind", OPERATORS)
def test_pickle_holds_only_the_arguments(kind):
    A = kind(2**16, [7, 3])
    stored = pickle.dumps(A)
    assert len(stored) < 1000
    x = np.arange(2.0**16)
    assert_array_equal(pickle.loads(stored) @ x, A @ x)


@pytest.mark.parametrize(
    ("n", "rows", "message"),
    [
        (12, [0], "power of two"),
        (0, [0], "n must be an integer"),
        (8, [8], "from 0 to 7"),
        (8, [-1], "from 0 to 7"),
        (8, [], "non-empty"),
        (8, [0.5], "integers"),
        (8, [[1]], "1-d"),
    ],
)
def test_bad_arguments_are_named(n, rows, message):
    with pytest.raises(ValueError, match=message):
        PartialHadamard(n, rows)
