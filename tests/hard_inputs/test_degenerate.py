"""Data with ties, repeats, nothing to fit or too little of it, under every solver."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import nnls
from sklearn.covariance import graphical_lasso
from sklearn.model_selection import KFold, cross_validate

from sklearn_lpadmm import L1SVC, ElasticNetADMM, SparseInverseCovariance

from . import references

rng = np.random.default_rng(0)
BASE = rng.standard_normal((30, 5))
TARGET = BASE[:, :2] @ [2.0, -1.0] + 0.5 * rng.standard_normal(30)

DESIGNS = {
    "repeated rows, with other targets": BASE[np.arange(30) % 7],
    "all rows alike": BASE[np.zeros(30, int)],
    "repeated and opposite columns": np.hstack([BASE, BASE[:, :2], -BASE[:, :1]]),
    "constant and empty columns": np.hstack([BASE, np.tile([0.1, 0.0], (30, 1))]),
    "empty rows": BASE * np.resize([1, 0], (30, 1)),
    "one-hot codes": np.eye(3)[np.argsort(TARGET).argsort() // 11],
    "one feature": BASE[:, :1],
    "all zero": 0 * BASE,
}
either_container = pytest.mark.parametrize("container", [np.asarray, sp.csr_array])


@pytest.mark.parametrize(("container", "intercept"), [(np.asarray, True), (sp.csr_array, False)])
@pytest.mark.parametrize("design", DESIGNS)
def test_linear_models(solver, design, container, intercept):
    assert_optimal(DESIGNS[design], container, solver=solver, fit_intercept=intercept)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("size", [1e-17, 1e-160])
@pytest.mark.parametrize("shape", [(1, 5), (30, 1)], ids=["columns", "rows"])
def test_lines_that_hold_only_rounding(shape, size, intercept):
    assert_optimal(BASE * np.resize([1, 1, size], shape), np.asarray, fit_intercept=intercept)


def assert_optimal(X, container, **options):
    labels, seen = TARGET > 0, np.where(np.abs(X) < 1e-15, 0.0, X)
    svc = L1SVC(**options).fit(container(X), labels)
    optimum = references.hinge_optimum(svc, seen, labels)
    assert references.hinge_objective(svc, X, labels) == pytest.approx(optimum, 1e-6)
    lasso = ElasticNetADMM(0.05, l1_ratio=1.0, **options).fit(container(X), TARGET)
    optimum = references.net_optimum(lasso, seen, TARGET)
    assert references.net_objective(lasso, X, TARGET) == pytest.approx(optimum, 1e-6)
    idle = ~(seen - svc.fit_intercept * seen[0]).any(axis=0)
    assert not svc.coef_[0, idle].any()
    assert not lasso.coef_[idle].any()


@either_container
@pytest.mark.parametrize("method", ["clime", "dantzig"])
@pytest.mark.parametrize("design", DESIGNS)
def test_covariance(design, method, container):
    X = DESIGNS[design]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The covariance is singular")
        model = SparseInverseCovariance(0.2, method=method).fit(container(X))
    assert_usable(model, X)
    if method == "clime":
        S = references.correlation(X)
        assert model.result_.objective == pytest.approx(references.clime_optimum(S, model.alphas_))


def assert_usable(model, X):
    assert model.result_.status == "optimal"
    np.testing.assert_array_equal(model.precision_, model.precision_.T)
    np.linalg.cholesky(model.precision_)
    assert np.isfinite(model.score(X))


@pytest.mark.parametrize("C", [1e-3, 1e-12])
@pytest.mark.parametrize("majority", [0, 1])
def test_a_tiny_c_predicts_the_majority(solver, majority, C):
    y = np.where(np.arange(30) < 21, majority, 1 - majority)
    model = L1SVC(C, solver=solver).fit(BASE, y)
    assert not model.coef_.any()
    assert (model.predict(BASE) == majority).all()


@pytest.mark.parametrize("form", ["ovr", "crammer_singer"])
def test_a_tiny_c_predicts_the_largest_of_three_classes(solver, form):
    y = np.repeat([0, 1, 2], [8, 12, 10])
    model = L1SVC(1e-3, multi_class=form, solver=solver).fit(BASE, y)
    assert not model.coef_.any()
    assert (model.predict(BASE) == 1).all()


def test_two_points(solver):
    X, y = [[-1.0], [1.0]], ["no", "yes"]
    assert not L1SVC(0.1, solver=solver).fit(X, y).coef_.any()
    model = L1SVC(1.0, solver=solver).fit(X, y)
    np.testing.assert_allclose([model.coef_[0, 0], model.intercept_[0]], [1.0, 0.0], atol=1e-9)


def test_separable_classes_with_a_huge_c(solver):
    y = BASE[:, :2] @ [2.0, -1.0] > 0.3
    model = L1SVC(1e6, solver=solver).fit(BASE, y)
    optimum = references.hinge_optimum(model, BASE, y)
    assert references.hinge_objective(model, BASE, y) == pytest.approx(optimum, 1e-6)
    assert model.score(BASE, y) == 1.0


@either_container
@pytest.mark.parametrize("alpha", [0.0, 1.0])
@pytest.mark.parametrize("n", [1, 30])
def test_one_sample_or_a_constant_target(solver, n, alpha, container):
    model = ElasticNetADMM(alpha, solver=solver).fit(container(BASE[:n]), np.full(n, 0.1))
    assert not model.coef_.any()
    assert model.intercept_ == 0.1


def test_a_column_that_is_empty_in_one_fold():
    X = np.column_stack([BASE, np.where(np.arange(30) < 10, TARGET, 0.0)])
    for model, y in [(ElasticNetADMM(0.01), TARGET), (L1SVC(10.0), TARGET > 0)]:
        folds = cross_validate(model, X, y, cv=KFold(3), return_estimator=True, error_score="raise")
        assert folds["estimator"][0].coef_.ravel()[-1] == 0.0
        assert np.isfinite(folds["test_score"]).all()


@pytest.mark.parametrize("n", [30, 4])
@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("alpha", [0.0, 0.3])
def test_ridge_least_squares_and_nnls(solver, alpha, positive, n):
    X, y = BASE[:n], TARGET[:n]
    options = {"l1_ratio": 0.0, "positive": positive, "fit_intercept": False, "solver": solver}
    model = ElasticNetADMM(alpha, **options).fit(X, y)
    A, b = np.vstack([X, np.sqrt(n * alpha) * np.eye(5)]), np.append(y, np.zeros(5))
    expected = nnls(A, b)[0] if positive else np.linalg.lstsq(A, b, rcond=None)[0]
    np.testing.assert_allclose(A @ model.coef_, A @ expected, atol=1e-6)
    assert 0.0 <= model.result_.gap <= model.tol
    assert not positive or model.coef_.min() >= 0.0


def test_a_variable_whose_precision_would_overflow():
    with pytest.raises(ValueError, match="Column 4 of X varies too little"):
        SparseInverseCovariance().fit(BASE * [1, 1, 1, 1, 1e-160])


def test_covariance_of_one_sample_or_one_variable():
    with pytest.warns(UserWarning, match="singular"):
        assert_usable(SparseInverseCovariance(0.5).fit(BASE[:1]), BASE)
    model = SparseInverseCovariance().fit(BASE[:, :1])
    np.testing.assert_allclose(model.precision_, 1 / BASE[:, 0].var())


@pytest.mark.filterwarnings("ignore:The covariance is singular")
def test_far_more_variables_than_samples():
    X = np.random.default_rng(1).standard_normal((62, 1000))
    assert_usable(SparseInverseCovariance().fit(X[:31]), X[31:])


@pytest.mark.filterwarnings("ignore:Objective did not converge")
def test_returns_on_which_the_graphical_lasso_fails(data):
    X = data("ml/sp500-returns")["X"][:60, :80]
    with pytest.raises(FloatingPointError, match="Non SPD"):
        graphical_lasso(np.corrcoef(X.T), 0.01)
    assert_usable(SparseInverseCovariance(0.01, method="dantzig").fit(X), X)
    with pytest.warns(UserWarning, match="singular"):
        assert_usable(SparseInverseCovariance(0.01).fit(X), X)


@pytest.mark.parametrize("seed", range(4))
def test_a_huge_c_does_not_turn_rounding_into_loss(seed):
    X, y = np.random.default_rng(seed).standard_normal((12, 30)), np.arange(12) % 2
    model = L1SVC(1e6).fit(X + 1e6, y)
    optimum = references.hinge_optimum(model, X, y)
    assert references.hinge_objective(model, X + 1e6, y) == pytest.approx(optimum, 1e-6)
