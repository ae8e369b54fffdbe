import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from sklearn.covariance import EmpiricalCovariance
from sklearn.exceptions import NotFittedError

from sklearn_lpadmm import SparseInverseCovariance, extended_bic, regularization_path


def with_graph(X, graph):
    model = EmpiricalCovariance(store_precision=False).fit(X)
    model.precision_ = np.eye(X.shape[1]) + graph + graph.T
    return model


def test_a_cycle_matches_direct_maximisation():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 5)) @ (np.eye(5) + 0.3 * rng.random((5, 5))) + 7
    cycle = np.roll(np.eye(5), 1, axis=1)

    def deviance(entries):
        half = np.diag(entries[:5]) + cycle * entries[5:]
        if np.linalg.eigvalsh(half + half.T)[0] <= 0:
            return 1e9
        return (
            -2 * multivariate_normal(X.mean(axis=0), np.linalg.inv(half + half.T)).logpdf(X).sum()
        )

    least = minimize(deviance, np.repeat([0.5, 0.0], 5)).fun
    expected = least + 5 * (np.log(40) + 4 * 0.3 * np.log(5))
    assert extended_bic(with_graph(X, cycle), X, gamma=0.3) == pytest.approx(expected)


def test_a_chain_with_fewer_samples_than_variables_matches_its_closed_form():
    n, p = 8, 30
    X = np.random.default_rng(0).standard_normal((n, p)).cumsum(axis=1)
    correlations = np.diag(np.corrcoef(X.T), 1)
    log_det = np.log(X.var(axis=0)).sum() + np.log(1 - correlations**2).sum()
    expected = n * (log_det + p * np.log(2 * np.pi * np.e)) + (p - 1) * np.log(n)
    assert extended_bic(with_graph(X, np.eye(p, k=1)), X, gamma=0) == pytest.approx(expected)
    assert extended_bic(with_graph(X, np.ones((p, p))), X) == np.inf


def test_a_constant_column_leaves_differences_alone():
    X = np.random.default_rng(0).standard_normal((30, 4)).cumsum(axis=1)

    def gain(X):
        edge = np.zeros((X.shape[1],) * 2)
        empty = extended_bic(with_graph(X, edge), X, gamma=0)
        edge[0, 1] = 1
        return empty - extended_bic(with_graph(X, edge), X, gamma=0)

    assert gain(np.column_stack([X, np.full(30, 0.1)])) == pytest.approx(gain(X))


def test_recovers_a_chain():
    precision = np.eye(20) + 0.4 * (np.eye(20, k=1) + np.eye(20, k=-1))
    X = np.random.default_rng(0).multivariate_normal(np.zeros(20), np.linalg.inv(precision), 600)
    path = regularization_path(SparseInverseCovariance(), X, values=12)
    best = min(path.estimators, key=lambda model: extended_bic(model, X))
    assert np.array_equal(best.precision_ != 0, precision != 0)


def test_bad_input_is_named():
    X = np.random.default_rng(0).standard_normal((20, 3))
    with pytest.raises(NotFittedError):
        extended_bic(SparseInverseCovariance(), X)
    with pytest.raises(ValueError, match="gamma"):
        extended_bic(SparseInverseCovariance().fit(X), X, gamma=2)
    with pytest.raises(ValueError, match="3 features"):
        extended_bic(SparseInverseCovariance().fit(X), X[:, :2])
    with pytest.raises(ValueError, match="needs the samples"):
        extended_bic(SparseInverseCovariance(0.1, covariance="precomputed").fit(np.eye(3)), X)
