"""What a second worker gains on fits with independent subproblems."""

from sklearn.base import clone

from sklearn_lpadmm import L1SVC, SparseInverseCovariance

from .harness import Table, speedup, timed

CASES = {
    "CLIME columns, sp500-returns, alpha 0.1": (SparseInverseCovariance(0.1), "sp500-returns"),
    "CLIME columns, sp500-returns, alpha 0.05": (SparseInverseCovariance(0.05), "sp500-returns"),
    "one-vs-rest classes, isolet, C 0.1": (L1SVC(0.1), "isolet"),
    "one-vs-rest classes, 20newsgroups, C 1": (L1SVC(1.0), "20newsgroups"),
}


def fit_time(model, X, y, n_jobs):
    model = clone(model).set_params(n_jobs=n_jobs, random_state=0)
    model.fit(X[::5, :40], y if y is None else y[::5])  # starts the workers
    return timed(lambda: model.fit(X, y))


def table(bench):
    rows = Table(
        "fit",
        "`n_jobs=1`",
        "`n_jobs=2`",
        "speed-up",
        note="Workers are processes that are reused. Starting them, on first use, is not counted.",
    )
    for case in bench.rows(CASES):
        model, name = CASES[case]
        X, y = bench.load(name)
        one, two = (fit_time(model, X, y, n_jobs) for n_jobs in (1, 2))
        rows.add(case, one, two, speedup(two, one))
    return rows
