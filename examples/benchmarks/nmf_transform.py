"""SeparableNMF's fit on dense and sparse data, and its `transform` against a loop over SciPy's."""

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from sklearn_lpadmm import SeparableNMF

from .harness import Table, speedup, timed

CASES = {"samson": 3, "jasper-ridge": 4, "sonar": 30, "basehock": 10}


def row(bench, name):
    X = abs(bench.load(name, raw=True)[0])
    X = X.T.tocsr() if sparse.issparse(X) else X
    model = SeparableNMF(CASES[name]).fit(X)
    fit, ours = timed(lambda: model.fit(X)), timed(lambda: model.transform(X))
    dense = X.toarray() if sparse.issparse(X) else X
    basis = dense[model.anchors_].T.copy()
    loop = bench.peer(lambda: np.array([nnls(basis, x)[0] for x in dense]))
    difference = None if loop.capped else f"{abs(ours.value - loop.value).max():.0e}"
    return CASES[name], model.result_.status, fit, ours, loop, speedup(ours, loop), difference


def table(bench):
    rows = Table(
        "data",
        "components",
        "status",
        "`fit`",
        "`transform`",
        "loop over `nnls`",
        "speed-up",
        "weights differ by",
        note="All rows. basehock is the sparse counts transposed, so its anchors are words.",
    )
    for name in bench.rows(CASES):
        rows.add(name, *row(bench, name))
    return rows
