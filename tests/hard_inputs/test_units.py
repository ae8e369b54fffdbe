"""The model follows a change of units, and unlike columns do not hide the optimum."""

import numpy as np
import pytest
import scipy.sparse as sp

from sklearn_lpadmm import L1SVC, ElasticNetADMM, SparseInverseCovariance

from . import references

rng = np.random.default_rng(0)
X = rng.standard_normal((60, 6)) + 0.5 * rng.standard_normal((60, 1))
Y = X[:, :3] @ [2.0, -1.0, 0.5] + rng.standard_normal(60)
UNITS = [1e-30, 1e-8, 1e8, 1e30]


@pytest.mark.parametrize("unit", UNITS)
def test_l1svc(solver, unit):
    expected = L1SVC(0.2).fit(X, Y > 0)
    model = L1SVC(0.2 / unit, solver=solver).fit(unit * X, Y > 0)
    np.testing.assert_allclose(unit * model.coef_, expected.coef_, rtol=1e-6)
    np.testing.assert_allclose(model.intercept_, expected.intercept_, rtol=1e-6)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("alpha", [0.0, 0.1])
def test_lasso(solver, alpha, unit):
    expected = ElasticNetADMM(alpha, l1_ratio=1.0).fit(X, Y).coef_
    model = ElasticNetADMM(alpha * unit, l1_ratio=1.0, solver=solver)
    np.testing.assert_allclose(model.fit(X, unit * Y).coef_ / unit, expected, rtol=1e-6)
    np.testing.assert_allclose(model.fit(unit * X, Y).coef_ * unit, expected, rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-10, 1e10])
@pytest.mark.parametrize("method", ["clime", "dantzig"])
def test_a_covariance_that_is_not_standardised(solver, method, unit):
    options = {"method": method, "standardize": False, "covariance": "precomputed"}
    expected = SparseInverseCovariance(0.1, **options).fit(np.cov(X.T)).precision_
    alpha = 0.1 * unit if method == "dantzig" else 0.1
    model = SparseInverseCovariance(alpha, solver=solver, **options).fit(unit * np.cov(X.T))
    np.testing.assert_allclose(unit * model.precision_, expected, rtol=1e-6)


SCALES, MEANS = np.logspace(-3, 5, 6), np.array([1e2, 0, -1e3, 1e5, 0, 1e9])


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array])
def test_unlike_scales_and_large_means(solver, container):
    raw = X * SCALES + MEANS
    svc = L1SVC(solver=solver).fit(container(raw), Y > 0)
    optimum = references.hinge_optimum(svc, raw, Y > 0)
    assert references.hinge_objective(svc, raw, Y > 0) == pytest.approx(optimum, 1e-6)
    net = ElasticNetADMM(1e-3, solver=solver).fit(container(raw), Y + 1e6)
    optimum = references.net_optimum(net, raw, Y + 1e6)
    assert references.net_objective(net, raw, Y + 1e6) == pytest.approx(optimum, 1e-6)
    precision = SparseInverseCovariance(solver=solver).fit(container(raw)).precision_
    expected = SparseInverseCovariance().fit(X).precision_
    np.testing.assert_allclose(precision * np.outer(SCALES, SCALES), expected, rtol=1e-6)


def test_raw_census_columns_cost_about_what_scaled_ones_do(data):
    houses = data("ml/california-housing")
    raw, y = houses["X"], houses["y"].astype(float)
    scaled = (raw - raw.mean(axis=0)) / raw.std(axis=0)
    net = ElasticNetADMM().fit(raw, y)
    optimum = references.net_optimum(net, raw, y)
    assert references.net_objective(net, raw, y) == pytest.approx(optimum, 1e-6)
    assert net.n_iter_ <= 3 * ElasticNetADMM().fit(scaled, y).n_iter_
    raw, scaled, dear = raw[::40], scaled[::40], y[::40] > 2e5
    svc = L1SVC().fit(raw, dear)
    optimum = references.hinge_optimum(svc, raw, dear)
    assert references.hinge_objective(svc, raw, dear) == pytest.approx(optimum, 1e-6)
    assert svc.n_iter_ <= 3 * L1SVC().fit(scaled, dear).n_iter_
