"""The cost of one small fit, of which a grid search makes hundreds."""

from sklearn.covariance import GraphicalLasso
from sklearn.datasets import load_diabetes, load_iris, load_wine
from sklearn.linear_model import ElasticNet, LogisticRegression
from sklearn.preprocessing import scale
from sklearn.svm import LinearSVC

from sklearn_lpadmm import L1SVC, ElasticNetADMM, SparseInverseCovariance

from .harness import Ratio, Table, timed


def cases():
    iris, wine, diabetes = (load() for load in (load_iris, load_wine, load_diabetes))
    X, y = scale(iris.data), iris.target
    liblinear = LinearSVC(penalty="l1", max_iter=10_000, random_state=0)
    yield "iris", L1SVC(), liblinear, X, y
    yield "iris", L1SVC(), LogisticRegression(), X, y
    yield "iris, two classes", L1SVC(), liblinear, X[50:], y[50:]
    yield "iris", ElasticNetADMM(0.01), ElasticNet(0.01), X[:, :3], X[:, 3]
    yield "diabetes", ElasticNetADMM(0.1), ElasticNet(0.1), scale(diabetes.data), diabetes.target
    yield "wine", SparseInverseCovariance(0.2), GraphicalLasso(0.2), scale(wine.data), None


def row(name, model, peer, X, y):
    ours = timed(lambda: model.fit(X, y), repeats=51)
    other = timed(lambda: peer.fit(X, y), repeats=51)
    names = [f"`{type(each).__name__}`" for each in (model, peer)]
    return name, names[0], ours, names[1], other, Ratio(ours.seconds / other.seconds)


def table(bench):
    rows = Table("data", "model", "time", "scikit-learn", "time", "our time over theirs")
    for case in cases():
        rows.add(*row(*case))
    return rows
