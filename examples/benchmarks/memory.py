"""Peak memory of binary and single-target fits, beside the size of their input."""

from scipy import sparse

from sklearn_lpadmm import L1SVC, ElasticNetADMM

from ._elastic import largest_alpha
from .elastic_net import GAUSSIAN, load
from .harness import Table, megabytes, peak_memory
from .l1svc import PENALTIES, load_binary


def row(model, name, X, y):
    model.fit(X[::7], y[::7])  # compile
    size = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes if sparse.issparse(X) else X.nbytes
    peak, _ = peak_memory(lambda: model.fit(X, y))
    return f"`{type(model).__name__}`", name, *map(megabytes, (size, peak, 4 * size + 200e6))


def table(bench):
    rows = Table(
        *("model", "data", "input", "peak", "4 × input + 200 MB"),
        note="The peak is the growth of the process's resident memory during `fit`.",
    )
    for name in bench.rows(["arcene", "madelon", "a9a", "w8a", "20newsgroups"]):
        rows.add(*row(L1SVC(PENALTIES[name]), name, *load_binary(bench, name)))
    for name in bench.rows(["arcene", "20newsgroups", *GAUSSIAN]):
        X, y = load(bench, name)
        rows.add(*row(ElasticNetADMM(largest_alpha(X, y, 0.5) / 100), name, X, y))
    return rows
