"""How time and memory grow with ten times the rows, and with ten times the columns."""

import warnings

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_lpadmm import (
    L1SVC,
    BasisPursuit,
    ElasticNetADMM,
    KernelSVC,
    SeparableNMF,
    SparseInverseCovariance,
)

from .harness import Ratio, Table, megabytes, peak_memory, timed

N_TRUE = 5


def dense(n, p, rng):
    return rng.standard_normal((n, p))


def scattered(n, p, rng):
    """One entry in a thousand, besides the true features, which are full."""
    rest = sparse.random_array((n, p - N_TRUE), density=1e-3, random_state=rng)
    return sparse.hstack([sparse.csr_array(dense(n, N_TRUE, rng)), rest], format="csr")


def signal(X):
    return X[:, :N_TRUE] @ np.ones(N_TRUE)


def l1svc(X, rng):
    n = X.shape[0]
    return L1SVC(0.2 / np.sqrt(n)), X, signal(X) > rng.standard_normal(n)


def elastic_net(X, rng):
    return ElasticNetADMM(0.1), X, signal(X) + rng.standard_normal(X.shape[0])


def kernel_svc(X, rng):
    return KernelSVC(), X, signal(X) > rng.standard_normal(len(X))


def covariance(X, rng):
    return SparseInverseCovariance(0.2), X + 0.5 * np.roll(X, 1, axis=1), None


def basis_pursuit(X, rng):
    return BasisPursuit(), X, signal(X)


def separable_nmf(X, rng):
    mixtures = rng.dirichlet(np.ones(N_TRUE), len(X)) @ np.abs(X[:N_TRUE])
    return SeparableNMF(N_TRUE), mixtures * (1 + 0.01 * X), None


CASES = {
    "`L1SVC`": (l1svc, dense, 5000, 200),
    "`L1SVC`, tall": (l1svc, dense, 200_000, 5),
    "`L1SVC`, sparse": (l1svc, scattered, 200, 200_000),
    "`ElasticNetADMM`": (elastic_net, dense, 5000, 200),
    "`ElasticNetADMM`, tall": (elastic_net, dense, 200_000, 5),
    "`ElasticNetADMM`, sparse": (elastic_net, scattered, 200, 200_000),
    "`KernelSVC`": (kernel_svc, dense, 2000, 20),
    "`SparseInverseCovariance`": (covariance, dense, 2000, 100),
    "`BasisPursuit`": (basis_pursuit, dense, 100, 2000),
    "`SeparableNMF`": (separable_nmf, dense, 5000, 50),
}


def measured(case, features, n, p, cap):
    """The fit's timing, its peak memory, and whether it ended optimal."""
    rng = np.random.default_rng(0)
    model, X, y = case(features(n, p, rng), rng)
    model.set_params(max_time=cap)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        timing = timed(lambda: model.fit(X, y).result_.status, budget=0.3)
        peak, _ = peak_memory(lambda: model.fit(X, y).result_.status)
    return timing, peak


def row(bench, name):
    case, features, n, p = CASES[name]
    first, *larger = (
        measured(case, features, *shape, bench.cap) for shape in [(n, p), (10 * n, p), (n, 10 * p)]
    )
    cells = [name, f"{n:,} × {p:,}", first[0], megabytes(first[1])]
    for timing, peak in larger:
        growth = Ratio(timing.seconds / first[0].seconds, at_least=timing.value != "optimal")
        cells += [growth, megabytes(peak)]
    return cells


def table(bench):
    rows = Table(
        *("model", "rows × columns", "time", "memory"),
        *("time, 10× rows", "memory", "time, 10× columns", "memory"),
        note=f"The data are seeded and Gaussian, with {N_TRUE} true features or anchors at every "
        "size, or a chain for the covariance. Sparse data have one entry in a thousand. Memory is "
        "the peak growth of the process during `fit`, and so leaves out the input. A fit that did "
        "not end optimal within `--cap` is marked ≥. The kernel matrix has rows² entries and the "
        "precision matrix columns², so 100× is what those two models themselves need.",
        means=False,
    )
    for name in bench.rows(CASES):
        rows.add(*row(bench, name))
    return rows
