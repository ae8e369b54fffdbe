"""Batched non-negative least squares against SciPy's."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import nnls

from sklearn_lpadmm._estimators.separable_nmf import projection
from sklearn_lpadmm._estimators.separable_nmf.projection import Projection


def problem(k, m):
    rng = np.random.default_rng(k)
    components = (rng.random((k, m)) < 0.6) * rng.random((k, m)) + np.eye(m)[np.arange(k) % m]
    return rng.random((70, m)), components * 10.0 ** rng.uniform(-4, 4, (k, 1))


def least_errors(X, components):
    return np.array([nnls((components / components.max(1)[:, None]).T, x)[1] for x in X])


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(("k", "m"), [(1, 1), (1, 5), (6, 30), (12, 12), (40, 9)])
def test_weights_are_optimal(k, m, container):
    X, components = problem(k, m)
    fit, errors = Projection(container(components)), least_errors(X, components)
    W, copies = fit.weights(container(X)), np.arange(1.0, 71.0)
    assert W.min() >= 0
    np.testing.assert_allclose(np.linalg.norm(X - W @ components, axis=1), errors, atol=1e-9)
    error = fit.error(container(X), np.arange(70), copies)
    assert error == pytest.approx(np.sqrt(copies @ errors**2), abs=1e-9)


def test_dependent_components():
    X, components = problem(4, 10)
    components = np.vstack([components, 2 * components, components[:2].sum(axis=0)])
    found = np.linalg.norm(X - Projection(components).weights(X) @ components, axis=1)
    np.testing.assert_allclose(found, least_errors(X, components[:4]), atol=1e-9)


def test_a_gram_matrix_that_does_not_fit_gives_the_same_weights(monkeypatch):
    X, components = problem(40, 9)
    expected = Projection(components).weights(X)
    monkeypatch.setattr(projection, "_GRAM_ENTRIES", 100)
    np.testing.assert_array_equal(Projection(components).weights(X), expected)
