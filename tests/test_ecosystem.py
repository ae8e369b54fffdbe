"""The estimators inside scikit-learn's meta-estimators, and with data frames."""

import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency

from sklearn_lpadmm import (
    ALCD,
    L1SVC,
    BasisPursuit,
    ElasticNetADMM,
    KernelSVC,
    PathSearchCV,
    SeparableNMF,
    SparseInverseCovariance,
)

X = np.random.default_rng(0).standard_normal((80, 8))
TARGET = 2 * X[:, 1] - 2 * X[:, 5]
LABELS = (TARGET > 0).astype(int)
NAMES = list("abcdefgh")

SELECTORS = [(L1SVC(0.08), LABELS), (ElasticNetADMM(0.3), TARGET), (BasisPursuit(), TARGET)]
ESTIMATORS = [
    L1SVC(),
    ElasticNetADMM(),
    SparseInverseCovariance(),
    BasisPursuit(sigma=100.0),
    KernelSVC(),
    SeparableNMF(2),
    PathSearchCV(L1SVC(), 2, cv=2),
]


@pytest.fixture(params=["pandas", "polars"])
def frame(request):
    library = pytest.importorskip(request.param)
    if not hasattr(StandardScaler().fit(library.DataFrame({"a": [0.0]})), "feature_names_in_"):
        pytest.skip(f"this scikit-learn reads no names from this {request.param}")
    return lambda X, names=NAMES: library.DataFrame(dict(zip(names, X.T, strict=True)))


@pytest.mark.parametrize(("model", "y"), SELECTORS, ids=["svm", "net", "pursuit"])
def test_selectors_keep_the_true_features_by_name(model, y, frame):
    data = frame(X)
    for selector in (SelectFromModel(model, threshold=1e-12), RFE(model, n_features_to_select=2)):
        selector.set_output(transform=type(data).__module__.split(".")[0])
        assert list(selector.fit_transform(data, y).columns) == ["b", "f"]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_feature_names_are_kept_and_checked(estimator, frame):
    model = clone(estimator).fit(frame(abs(X)), LABELS)
    assert model.feature_names_in_.tolist() == NAMES
    use = model.transform if hasattr(model, "transform") else lambda X: model.score(X, LABELS)
    with pytest.raises(ValueError, match="feature names should match"):
        use(frame(abs(X), NAMES[::-1]))


@pytest.mark.parametrize("model", [L1SVC(), ElasticNetADMM(), SparseInverseCovariance()], ids=repr)
def test_scikit_learn_checks_of_feature_names(model):
    check_dataframe_column_names_consistency(type(model).__name__, model)


def reconstruction(pipeline, X, y):
    return -pipeline[-1].reconstruction_err_


@pytest.mark.parametrize(
    ("model", "grid", "scoring"),
    [
        (L1SVC(), {"C": [0.01, 3.0], "solver": ["alcd", "lpadmm"]}, None),
        (ElasticNetADMM(solver=ALCD()), {"alpha": [1, 0.01], "solver__variant": ["dual"]}, None),
        (SparseInverseCovariance(), {"alpha": [0.1, 0.5]}, None),
        (BasisPursuit(fit_intercept=True), {"sigma": [2.7, 3.0]}, None),
        (KernelSVC(), {"C": [0.01, 3.0]}, None),
        (SeparableNMF(), {"n_components": [1, 2]}, reconstruction),
    ],
    ids=["svm", "net", "graph", "pursuit", "kernel", "nmf"],
)
def test_a_pipeline_is_searched_on_two_workers_and_pickled(model, grid, scoring):
    pipeline = Pipeline([("scale", MinMaxScaler(clip=True)), ("model", model)])
    grid = {f"model__{name}": values for name, values in grid.items()}
    search = GridSearchCV(pipeline, grid, scoring=scoring, cv=2, error_score="raise")
    serial, parallel = (clone(search).set_params(n_jobs=n).fit(X, LABELS) for n in (1, 2))
    scores = serial.cv_results_["mean_test_score"]
    assert scores.min() < scores.max()
    assert_allclose(parallel.cv_results_["mean_test_score"], scores)
    assert pickle.loads(pickle.dumps(parallel)).score(X, LABELS) == serial.score(X, LABELS)


def test_transformer_gives_frames(frame):
    data = frame(abs(X))
    nmf = SeparableNMF(2).set_output(transform=type(data).__module__.split(".")[0])
    weights = nmf.fit_transform(data)
    assert type(weights) is type(data)
    assert list(weights.columns) == ["separablenmf0", "separablenmf1"]
    assert_array_equal(weights.to_numpy(), SeparableNMF(2).fit_transform(abs(X)))


@pytest.mark.parametrize("model", [L1SVC(), ElasticNetADMM(0.1), KernelSVC()], ids=repr)
def test_weights_are_routed(model):
    weights, cv = np.arange(len(X)) % 3 + 0.5, KFold(2)
    with sklearn.config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(scaler, clone(model).set_fit_request(sample_weight="w"))
        scorer = make_scorer(r2_score).set_score_request(sample_weight=False)
        found = cross_validate(pipeline, X, LABELS, cv=cv, scoring=scorer, params={"w": weights})
    for (train, test), score in zip(cv.split(X), found["test_score"], strict=True):
        Z = StandardScaler().fit(X[train]).transform(X)
        expected = clone(model).fit(Z[train], LABELS[train], sample_weight=weights[train])
        assert score == pytest.approx(r2_score(LABELS[test], expected.predict(Z[test])))


@pytest.mark.parametrize("model", [L1SVC(), KernelSVC()], ids=repr)
def test_calibration_gives_probabilities(model):
    probabilities = CalibratedClassifierCV(model, cv=2).fit(X, LABELS).predict_proba(X)
    assert np.mean(probabilities.argmax(axis=1) == LABELS) > 0.9


def test_covariance_serves_discriminant_analysis():
    exact = LinearDiscriminantAnalysis("lsqr").fit(X, LABELS)
    ours = LinearDiscriminantAnalysis("lsqr", covariance_estimator=SparseInverseCovariance(0.0))
    assert_allclose(ours.fit(X, LABELS).coef_, exact.coef_, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_notebook_representation(estimator):
    fitted = clone(estimator).fit(abs(X), LABELS)
    assert type(estimator).__name__ in sklearn.utils.estimator_html_repr(fitted)
