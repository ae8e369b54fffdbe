"""KernelSVC against libsvm and scikit-learn-intelex, all at their defaults."""

import importlib.util
import itertools

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from sklearn_lpadmm import KernelSVC

from .harness import Table, speedup, timed

DATA = ["madelon", "isolet", "basehock", "ijcnn1-12", "a9a", "w8a"]
PREDICTED_ROWS = 1000
INTEL_CAP = 20

if HAS_INTEL := importlib.util.find_spec("sklearnex") is not None:  # it exists only for x86
    from sklearnex.svm import SVC as IntelSVC


def dual_objective(model, gamma):
    """The sum over the pairs of classes, from the attributes alone."""
    table = sparse.csr_array(model.dual_coef_).toarray()
    vectors = model.support_vectors_
    if sparse.issparse(vectors) and vectors.shape[1] < 1000:
        vectors = vectors.toarray()
    labels = np.repeat(np.arange(len(model.classes_)), model.n_support_)
    total = -np.abs(table).sum()
    for first, second in itertools.combinations(range(len(model.classes_)), 2):
        members = np.flatnonzero((labels == first) | (labels == second))
        x, own = (
            table[np.where(labels[members] == first, second - 1, first), members],
            vectors[members],
        )
        for part in np.array_split(np.arange(len(x)), 1 + len(x) // 500):
            total += x[part] @ rbf_kernel(own[part], own, gamma=gamma) @ x / 2
    return total


def row(bench, name):
    X, y = bench.load(name)
    some = np.random.default_rng(0).choice(len(y), PREDICTED_ROWS, replace=False)
    KernelSVC().fit(X[some], y[some])  # compile
    ours = timed(lambda: KernelSVC().fit(X, y))
    assert ours.value.result_.status == "optimal"
    libsvm = bench.peer(lambda: SVC().fit(X, y))
    intel = excess = prediction = None
    if HAS_INTEL:
        intel = bench.peer(lambda: IntelSVC(n_jobs=1).fit(X, y).fit_status_, cap=INTEL_CAP)
    if not libsvm.capped:
        variance = X.multiply(X).mean() - X.mean() ** 2 if sparse.issparse(X) else X.var()
        own, its = (dual_objective(t.value, 1 / X.shape[1] / variance) for t in (ours, libsvm))
        excess = f"{(own - its) / abs(its):+.0e}"
        new = X[some]
        prediction = speedup(*(timed(lambda t=t: t.value.predict(new)) for t in (ours, libsvm)))
    shape = "{} × {}".format(*X.shape)
    against_intel = intel and speedup(ours, intel)
    return shape, ours, libsvm, speedup(ours, libsvm), excess, prediction, intel, against_intel


def table(bench):
    rows = Table(
        *("data", "shape", "`KernelSVC`", "`SVC`", "speed-up", "objective", "`predict` speed-up"),
        *("scikit-learn-intelex", "speed-up"),
        note="The RBF kernel with C = 1. The objective is our dual value less `SVC`'s, relative "
        "to it, and both are recomputed from `dual_coef_`: a negative number is in our favour. "
        f"`predict` is timed on {PREDICTED_ROWS} rows.",
    )
    for name in bench.rows(DATA):
        rows.add(name, *row(bench, name))
    return rows
